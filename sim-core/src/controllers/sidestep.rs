//! Keep right: veer clockwise while blocked, and drift back towards the goal while free.
//!
//! The controller knows only whether it is blocked, and the bearing to its goal. All robots pass on the same side, so
//! head-on meetings resolve at once. `wrap_around_angle` keeps a dense team moving: a robot that has veered past that
//! angle completes the circle instead of turning back, and so first walks away from the jam.

use super::{ALIGNMENT_TOLERANCE, Controller, Senses, Step, Tuning};
use crate::random::Random;
use jostle_shared::geometry::wrap_angle;
use std::f64::consts::TAU;

/// Angles are in radians, and rates are for one tick.
struct Parameters {
    /// Each veer is drawn from this range. The noise keeps neighbours from turning in unison.
    veer: (f64, f64),
    /// The drift back is a constant plus a fraction of the offset.
    drift: (f64, f64),
    wrap_around_angle: f64,
}

/// Tuned in the `comparison` preset.
const WITH_INSTANT_TURNS: Parameters =
    Parameters { veer: (0.23, 0.275), drift: (0.0042, 0.0132), wrap_around_angle: 2.0 };
/// Tuned in the `lab` preset. Here the veer is the margin that is added once the cone is free.
const WITH_SLOW_TURNS: Parameters = Parameters { veer: (0.02, 0.04), drift: (0.035, 0.008), wrap_around_angle: 4.7 };
/// A turn is commanded as at least this angle, because robots turn slowly when the error is small.
const MIN_TURN: f64 = 2.1 * ALIGNMENT_TOLERANCE;
/// While the heading error exceeds this, a robot that sweeps through the cone does not start an evasion.
const MAX_SETTLED_ERROR: f64 = 0.22;

#[derive(Default)]
pub(crate) struct Sidestep {
    /// The desired direction, clockwise from the goal's bearing.
    offset: f64,
    is_evading: bool,
}

impl Controller for Sidestep {
    #[inline(always)]
    fn next_step(&mut self, senses: &Senses, tuning: &Tuning, random: &mut Random) -> Step {
        if senses.new_goal {
            self.offset = 0.0;
        }
        let clockwise = if tuning.turn_speed.is_finite() {
            self.turn_slowly(senses, random)
        } else {
            self.turn_instantly(senses, random)
        };
        Step { offset: -clockwise, ticks: 1 }
    }
}

impl Sidestep {
    #[inline(always)]
    fn turn_instantly(&mut self, senses: &Senses, random: &mut Random) -> f64 {
        if senses.blocked {
            self.veer(0.0, &WITH_INSTANT_TURNS, random)
        } else {
            self.drift(&WITH_INSTANT_TURNS)
        }
        self.offset
    }

    /// The heading lags the desired direction, so an evasion keeps the desired direction just ahead of the heading.
    fn turn_slowly(&mut self, senses: &Senses, random: &mut Random) -> f64 {
        let heading = -senses.heading_offset();
        let turn_error = wrap_angle(self.offset - heading);
        let was_evading = self.is_evading;
        self.is_evading = senses.blocked && (was_evading || turn_error.abs() < MAX_SETTLED_ERROR);
        if self.is_evading || was_evading {
            let lead_angle = if self.is_evading { MIN_TURN } else { 0.0 };
            self.veer(lead_angle - turn_error, &WITH_SLOW_TURNS, random);
        } else if turn_error.abs() < ALIGNMENT_TOLERANCE {
            self.drift(&WITH_SLOW_TURNS);
        }
        let turn_error = wrap_angle(self.offset - heading);
        let must_stop = turn_error.abs() > ALIGNMENT_TOLERANCE;
        heading + if must_stop { turn_error.abs().max(MIN_TURN).copysign(turn_error) } else { turn_error }
    }

    #[inline(always)]
    fn veer(&mut self, extra_angle: f64, parameters: &Parameters, random: &mut Random) {
        self.offset += extra_angle + random.uniform(parameters.veer.0, parameters.veer.1);
        if self.offset > parameters.wrap_around_angle {
            self.offset -= TAU;
        }
    }

    #[inline(always)]
    fn drift(&mut self, parameters: &Parameters) {
        let magnitude = self.offset.abs();
        let correction = parameters.drift.0 + parameters.drift.1 * magnitude;
        // Cheaper than `f64::min`, which must handle NaN.
        let correction = if correction < magnitude { correction } else { magnitude };
        self.offset -= correction.copysign(self.offset);
    }
}
