//! Shaking out of a stall, and resting when that fails.

use jostle_shared::geometry::{Pose, wrap_angle};

/// Left, right, right, left: the robot ends up facing as it did.
const SHAKE_PATTERN: [f64; 4] = [1.0, -1.0, -1.0, 1.0];
const SHAKE_PHASE_TIME: f64 = 0.1;
const SHAKES_BEFORE_REST: u32 = 3;
const REST_TIME: f64 = 5.0;
/// Stall flags raised before a shake or rest ended may still be on their way for this long.
const GRACE_TIME: f64 = 0.5;
/// More than a shake itself moves a robot.
const FREED_DISTANCE: f64 = 0.03;
const FREED_TURN: f64 = 0.8;

pub(super) enum RecoveryAction {
    /// Spin in this sense, counter-clockwise if positive.
    Shake(f64),
    Rest,
}

#[derive(Default)]
pub(super) struct Recovery {
    state: State,
    failed_shakes: u32,
    stall_pose: Pose,
}

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Monitoring,
    Shaking {
        since: f64,
    },
    Resting {
        until: f64,
    },
    Retrying {
        until: f64,
    },
}

impl Recovery {
    /// What to do in place of walking, if anything.
    pub(super) fn update(&mut self, now: f64, pose: Pose, stalled: bool, may_shake: bool) -> Option<RecoveryAction> {
        if matches!(self.state, State::Monitoring) {
            let moved = pose.position().distance(self.stall_pose.position()) > FREED_DISTANCE;
            if moved || wrap_angle(pose.heading - self.stall_pose.heading).abs() > FREED_TURN {
                self.failed_shakes = 0;
            }
            if stalled && may_shake && self.failed_shakes < SHAKES_BEFORE_REST {
                self.failed_shakes += 1;
                self.stall_pose = pose;
                self.state = State::Shaking { since: now };
            } else if stalled {
                self.failed_shakes = 0;
                self.state = State::Resting { until: now + REST_TIME };
            }
        }
        let retry = State::Retrying { until: now + GRACE_TIME };
        match self.state {
            State::Shaking { since } => match SHAKE_PATTERN.get(((now - since) / SHAKE_PHASE_TIME) as usize) {
                Some(&direction) => return Some(RecoveryAction::Shake(direction)),
                None => self.state = retry,
            },
            State::Resting { until } if now < until => return Some(RecoveryAction::Rest),
            State::Resting { .. } => self.state = retry,
            State::Retrying { until } if now >= until => self.state = State::Monitoring,
            State::Retrying { .. } | State::Monitoring => {}
        }
        None
    }
}
