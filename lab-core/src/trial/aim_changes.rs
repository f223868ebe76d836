//! Detects a controller that keeps changing its direction while the robot turns.
//!
//! Such a robot makes no progress although its motors work. Counting that as a stall would spoil the trials of poor
//! controllers, which would bias those controllers' results.

use jostle_shared::geometry::wrap_angle;
use jostle_shared::protocol::Mode;
use jostle_sim_core::controllers::ALIGNMENT_TOLERANCE;

/// For this long after a change of direction, a turn is no evidence about the motors.
const AIM_SETTLING_TIME: f64 = 1.0;

#[derive(Default)]
pub(super) struct AimChanges {
    /// The latest target direction of the current turn.
    aim: Option<f64>,
    changed_at: Option<f64>,
}

impl AimChanges {
    /// The mode by which to judge the motors. `aim` is the direction in which the robot wants to travel.
    pub(super) fn effective_mode(&mut self, now: f64, mode: Mode, aim: f64) -> Mode {
        if mode != Mode::Turning {
            self.aim = None;
            return mode;
        }
        let previous_aim = *self.aim.get_or_insert(aim);
        if wrap_angle(aim - previous_aim).abs() > ALIGNMENT_TOLERANCE {
            self.aim = Some(aim);
            self.changed_at = Some(now);
        }
        let has_changed_recently = self.changed_at.is_some_and(|changed_at| now - changed_at < AIM_SETTLING_TIME);
        if has_changed_recently { Mode::Blocked } else { mode }
    }
}
