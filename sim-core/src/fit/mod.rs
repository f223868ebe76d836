//! Estimates how robots move from their logged poses.
//!
//! Speeds, the radius and the physical values need nothing but poses, so another tracker's log gives the same numbers.

mod motion;
mod surroundings;
#[cfg(test)]
mod tests;

use crate::bodies::BODY_DIAMETER;
use crate::estimate::Estimate;
use crate::scenario::Terrain;
use jostle_shared::geometry::{Cone, Pose};
use jostle_shared::size::Size;
use motion::Track;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{Scale, fit_to_scale};

/// One sighting of one robot. Poses that were only predicted must be left out.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub t: f64,
    /// Counts the trial's robots from 0.
    pub robot: u32,
    pub pose: Pose,
    /// Whether the robot was told that it is blocked, if the log says.
    pub told_blocked: Option<bool>,
}

/// What one trial shows. The values of the speeds are single robots'.
#[derive(Clone, Debug, Default)]
pub struct TrialFit {
    pub forward_speeds: Vec<Estimate>,
    pub turn_speeds: Vec<Estimate>,
    /// From a blocked robot to the nearest robot in its cone, after the warm-up.
    pub blocker_distance: Estimate,
    /// From the capture of a frame that blocks a driving robot until the robot stands: the median, by the stops' number.
    pub lag: Estimate,
    /// The same from the moment that the cone really is occupied. Lag compensation brings it near zero.
    pub cone_lag: Estimate,
    /// The mean square of the heading's distance from where it settles in a straight run.
    pub squared_heading_error: Estimate,
    /// Standing still with nothing in the way.
    pub stall_time: Estimate,
    pub moving_time: f64,
    /// The least distance between two robots, and the farthest that one was outside the goal area.
    pub closest_approach: f64,
    pub farthest_out: f64,
    /// The mean cosine between the heading and the direction of travel. Near 1 unless headings use another convention.
    pub alignment: Estimate,
}

/// How large and quick the robots are. The default suits an AlphaBot2.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RobotScale {
    /// The least time over which a speed is taken.
    pub window: f64,
    /// Below these a robot is taken to stand, when the typical speeds are sought.
    pub creep: f64,
    pub slow_turn: f64,
    pub body_diameter: f64,
}

impl Default for RobotScale {
    fn default() -> Self {
        Self { window: 0.19, creep: 0.02, slow_turn: 0.25, body_diameter: BODY_DIAMETER }
    }
}

/// Fits one trial, whose samples are in order of time.
pub fn fit_trial(samples: &[Sample], cone: Cone, arena: impl Into<Size>, measure_from: f64) -> TrialFit {
    fit_trial_at_scale(samples, cone, arena.into(), measure_from, RobotScale::default(), None)
}

/// The same for robots of another scale, or among a scenario's walls.
pub fn fit_trial_at_scale(
    samples: &[Sample],
    cone: Cone,
    arena: Size,
    measure_from: f64,
    scale: RobotScale,
    terrain: Option<&Terrain>,
) -> TrialFit {
    let robots = samples.iter().map(|sample| sample.robot as usize + 1).max().unwrap_or(0);
    let mut fit = TrialFit { closest_approach: f64::INFINITY, ..TrialFit::default() };
    let mut tracks: Vec<Track> = (0..robots).map(|_| Track::new(scale)).collect();
    let environment = surroundings::Environment { cone, arena, terrain, body_diameter: scale.body_diameter };
    surroundings::build_tracks(samples, environment, measure_from, &mut tracks, &mut fit);
    motion::fit(&mut tracks, scale, &mut fit);
    fit
}
