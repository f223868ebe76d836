//! Stall recovery: the robot shakes to free itself, and rests if that fails.

use jostle_shared::geometry::{Pose, wrap_angle};

/// Turn directions: left, right, right, left. The net rotation is zero.
const SHAKE_PATTERN: [f64; 4] = [1.0, -1.0, -1.0, 1.0];
const SHAKE_PHASE_TIME: f64 = 0.1;
const SHAKES_BEFORE_REST: u32 = 3;
const REST_TIME: f64 = 5.0;
/// Stall flags are ignored for this long after a shake or a rest, because outdated flags may still be in transit.
const GRACE_TIME: f64 = 0.5;
/// A robot is free once it has moved or turned this far from its stall pose. A shake alone moves it less far.
const FREED_DISTANCE: f64 = 0.03;
const FREED_TURN: f64 = 0.8;

pub(super) enum RecoveryAction {
    /// Turn on the spot in this direction, counter-clockwise if positive.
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
    /// Advances the state machine. Returns the action that overrides navigation, if any.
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
