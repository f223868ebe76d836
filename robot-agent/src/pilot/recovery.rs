//! Shaking out of a stall, and resting when that fails.

use jostle_shared::geometry::{Pose, wrap_angle};

/// Left, right, right, left: the robot ends up facing as it did.
const SHAKE_PATTERN: [f64; 4] = [1.0, -1.0, -1.0, 1.0];
const SHAKE_BEAT: f64 = 0.1;
const SHAKES_BEFORE_REST: u32 = 3;
const REST_TIME: f64 = 5.0;
/// Stall flags raised before a shake or rest ended may still be on their way for this long.
const GRACE_TIME: f64 = 0.5;
/// More than a shake itself moves a robot.
const FREED_DISTANCE: f64 = 0.03;
const FREED_TURN: f64 = 0.8;

pub(super) enum Remedy {
    /// Spin in this sense, counter-clockwise if positive.
    Shake(f64),
    Rest,
}

#[derive(Default)]
pub(super) struct Recovery {
    state: State,
    failed_shakes: u32,
    stalled_at: Pose,
}

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Watching,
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
    pub(super) fn remedy(&mut self, now: f64, pose: Pose, stalled: bool, may_shake: bool) -> Option<Remedy> {
        if matches!(self.state, State::Watching) {
            let moved = pose.position().distance(self.stalled_at.position()) > FREED_DISTANCE;
            if moved || wrap_angle(pose.heading - self.stalled_at.heading).abs() > FREED_TURN {
                self.failed_shakes = 0;
            }
            if stalled && may_shake && self.failed_shakes < SHAKES_BEFORE_REST {
                self.failed_shakes += 1;
                self.stalled_at = pose;
                self.state = State::Shaking { since: now };
            } else if stalled {
                self.failed_shakes = 0;
                self.state = State::Resting { until: now + REST_TIME };
            }
        }
        let retry = State::Retrying { until: now + GRACE_TIME };
        match self.state {
            State::Shaking { since } => match SHAKE_PATTERN.get(((now - since) / SHAKE_BEAT) as usize) {
                Some(&sense) => return Some(Remedy::Shake(sense)),
                None => self.state = retry,
            },
            State::Resting { until } if now < until => return Some(Remedy::Rest),
            State::Resting { .. } => self.state = retry,
            State::Retrying { until } if now >= until => self.state = State::Watching,
            State::Retrying { .. } | State::Watching => {}
        }
        None
    }
}
