//! Where robots start, and where they park.

use crate::config::Config;
use anyhow::{Context, Result};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_sim_core::bodies::{BODY_DIAMETER, scatter};
use jostle_sim_core::random::{Purpose, Random};

/// A body this far from a corner leaves its marker in view.
const CORNER_CLEARANCE: f64 = 0.15;
/// The roomiest of these that fits is used.
const START_SPACINGS: [f64; 4] = [0.2, 0.17, 0.145, BODY_DIAMETER];
const PARKING_SPACING: f64 = 0.15;
const WALL_GAP: f64 = 0.02;

/// Seeded random poses in the goal square that leave the corner markers in view.
pub(crate) fn start_poses(config: &Config, count: usize, seed: u64) -> Result<Vec<Pose>> {
    let clear = |point: Vec2| config.corners().iter().all(|corner| corner.distance(point) >= CORNER_CLEARANCE);
    let attempt =
        |&spacing| scatter(count, config.arena.size, spacing, clear, &mut Random::new(seed, Purpose::Start, 0));
    START_SPACINGS
        .iter()
        .find_map(attempt)
        .with_context(|| format!("{count} robots do not fit into the arena; raise arena.size"))
}

/// Places along the four walls, away from the corners. Those within a cone's reach of a start are left out, as far as
/// that leaves the `needed` number.
pub(crate) fn parking_places(config: &Config, starts: &[Pose], needed: usize) -> Vec<Vec2> {
    let (half, usable) = (config.arena.size / 2.0, config.arena.size - 2.0 * CORNER_CLEARANCE);
    let count = (usable / PARKING_SPACING + 1.001) as usize;
    let place = |(wall, index): (u8, usize)| {
        let along = (index as f64 - (count - 1) as f64 / 2.0) * PARKING_SPACING;
        Vec2::new(half, half)
            + Vec2::new(along, half + parking_depth(config)).rotated(f64::from(wall) * std::f64::consts::FRAC_PI_2)
    };
    let mut places: Vec<Vec2> = (0..4).flat_map(|wall| (0..count).map(move |index| (wall, index))).map(place).collect();
    let room =
        |place: &Vec2| starts.iter().map(|start| start.position().distance(*place)).fold(f64::INFINITY, f64::min);
    places.sort_by(|a, b| room(b).total_cmp(&room(a)));
    places.truncate(
        places.partition_point(|place| room(place) > config.trial.cone_radius.max(START_SPACINGS[0])).max(needed),
    );
    places
}

/// Whether a robot at `position` stands against a wall, outside the goal square.
pub(crate) fn is_parked(config: &Config, position: Vec2) -> bool {
    let half = config.arena.size / 2.0;
    (position.x - half).abs().max((position.y - half).abs()) - half > (parking_depth(config) - 0.04).max(0.0)
}

/// How far outside the goal square a robot's centre can safely go.
pub(super) fn parking_depth(config: &Config) -> f64 {
    config.arena.wall_margin - BODY_DIAMETER / 2.0 - WALL_GAP
}
