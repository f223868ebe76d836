//! Keep right: veer clockwise while blocked, and drift back towards the goal while free.
//!
//! It knows only whether it is blocked, and the bearing to its goal. Everyone passes on the same side, so head-on
//! meetings resolve at once. What keeps a dense crowd flowing is the `wrap_around_angle` angle: a robot that has veered past it
//! does not turn back into the crowd, but carries on round, and so first walks away from it.

use super::{ALIGNMENT_TOLERANCE, Controller, Senses, Step, Tuning};
use crate::random::Random;
use jostle_shared::geometry::wrap_angle;
use std::f64::consts::TAU;

/// Angles are in radians, and rates are for one tick.
struct Parameters {
    /// The veer is drawn from this range. Its noise keeps neighbours from turning in step.
    veer: (f64, f64),
    /// The drift back is a fixed part plus a share of the offset.
    drift: (f64, f64),
    wrap_around_angle: f64,
}

/// Tuned in the `comparison` preset.
const WITH_INSTANT_TURNS: Parameters =
    Parameters { veer: (0.23, 0.275), drift: (0.0042, 0.0132), wrap_around_angle: 2.0 };
/// Tuned in the `lab` preset. Here the veer is the margin that is added once the cone is free.
const WITH_SLOW_TURNS: Parameters = Parameters { veer: (0.02, 0.04), drift: (0.035, 0.008), wrap_around_angle: 4.7 };
/// Robots slow their turn as the error gets small, so a turn is asked for as at least this.
const MIN_TURN: f64 = 2.1 * ALIGNMENT_TOLERANCE;
/// What sweeps through the cone while more than this is still to turn is not in the way.
const MAX_SETTLED_ERROR: f64 = 0.22;

#[derive(Default)]
pub(crate) struct Sidestep {
    /// The course that it wants, clockwise from the goal's bearing.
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

    /// The body trails the wanted course, so while evading, the course is kept just ahead of the body.
    fn turn_slowly(&mut self, senses: &Senses, random: &mut Random) -> f64 {
        let facing = -senses.heading_offset();
        let to_turn = wrap_angle(self.offset - facing);
        let was_evading = self.is_evading;
        self.is_evading = senses.blocked && (was_evading || to_turn.abs() < MAX_SETTLED_ERROR);
        if self.is_evading || was_evading {
            self.veer(if self.is_evading { MIN_TURN } else { 0.0 } - to_turn, &WITH_SLOW_TURNS, random);
        } else if to_turn.abs() < ALIGNMENT_TOLERANCE {
            self.drift(&WITH_SLOW_TURNS);
        }
        let to_turn = wrap_angle(self.offset - facing);
        facing
            + if to_turn.abs() > ALIGNMENT_TOLERANCE { to_turn.abs().max(MIN_TURN).copysign(to_turn) } else { to_turn }
    }

    #[inline(always)]
    fn veer(&mut self, extra: f64, parameters: &Parameters, random: &mut Random) {
        self.offset += extra + random.uniform(parameters.veer.0, parameters.veer.1);
        if self.offset > parameters.wrap_around_angle {
            self.offset -= TAU;
        }
    }

    #[inline(always)]
    fn drift(&mut self, parameters: &Parameters) {
        let magnitude = self.offset.abs();
        let correction = parameters.drift.0 + parameters.drift.1 * magnitude;
        // Unlike `min`, this spends nothing on NaN.
        let correction = if correction < magnitude { correction } else { magnitude };
        self.offset -= correction.copysign(self.offset);
    }
}
