//! Notices a robot that says it is moving and is not seen to.

use crate::robots::RobotEstimate;
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::protocol::{Mode, Motion};

const STALL_TIME: f64 = 0.8;
/// Less than this share of the wanted motion is none.
const MIN_SPEED_SHARE: f64 = 0.1;
/// A longer gap between frames is no time spent trying.
const MAX_FRAME_INTERVAL: f64 = 0.2;
/// A robot that tries for a half turn's time and this much more, and gets less than `MIN_FORWARD_PROGRESS` forward, is miswired.
const FORWARD_PROGRESS_TIMEOUT: f64 = 3.0;
const MIN_FORWARD_PROGRESS: f64 = 0.02;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stall {
    None,
    Begins,
    Continues,
}

#[derive(Default)]
pub(crate) struct StallDetector {
    /// Where it last made progress.
    anchor: Pose,
    /// For how long it has tried in vain. Pauses between tries, as when blocked, do not reset this.
    tried_for: f64,
    checked_at: f64,
    moved_at: f64,
    /// Whether the present stall has been counted.
    is_counted: bool,
    forward_progress: ForwardProgress,
}

/// Tells motion that follows orders from any other.
#[derive(Default)]
struct ForwardProgress {
    last_seen: Option<Pose>,
    /// Both since it last got ahead, or finished a turn and was blocked.
    forward: f64,
    tried_for: f64,
    is_lacking: bool,
}

impl ForwardProgress {
    fn check(&mut self, estimate: &RobotEstimate, elapsed: f64, motion: &Motion) {
        if !estimate.is_seen {
            return;
        }
        let before = self.last_seen.replace(estimate.pose).unwrap_or(estimate.pose);
        let step = (estimate.pose.position() - before.position()).dot(Vec2::along(estimate.pose.heading));
        self.forward = (self.forward + step).max(-MIN_FORWARD_PROGRESS);
        if estimate.mode == Mode::Blocked || (estimate.mode == Mode::Driving && self.forward > MIN_FORWARD_PROGRESS) {
            self.forward = 0.0;
            self.tried_for = 0.0;
        } else if matches!(estimate.mode, Mode::Turning | Mode::Driving) {
            self.tried_for += elapsed;
        }
        self.is_lacking = self.tried_for > std::f64::consts::PI / motion.turn_speed + FORWARD_PROGRESS_TIMEOUT;
    }
}

impl StallDetector {
    /// Whether it was seen to make progress in the last frame.
    pub(crate) fn has_just_moved(&self) -> bool {
        self.moved_at == self.checked_at && !self.forward_progress.is_lacking
    }

    pub(crate) fn check(&mut self, estimate: &RobotEstimate, now: f64, motion: &Motion) -> Stall {
        let elapsed = (now - self.checked_at).min(MAX_FRAME_INTERVAL);
        self.checked_at = now;
        self.forward_progress.check(estimate, elapsed, motion);
        let min_distance = (MIN_SPEED_SHARE * STALL_TIME * motion.speed).max(0.002);
        let min_turn = (MIN_SPEED_SHARE * STALL_TIME * motion.turn_speed).clamp(0.02, 0.1);
        let has_moved = estimate.pose.position().distance(self.anchor.position()) > min_distance;
        let has_turned = wrap_angle(estimate.pose.heading - self.anchor.heading).abs() > min_turn;
        let is_trying = matches!(estimate.mode, Mode::Turning | Mode::Driving);
        if estimate.is_seen && (has_moved || has_turned) {
            self.anchor = estimate.pose;
            self.moved_at = now;
            self.tried_for = 0.0;
            if is_trying && has_moved {
                self.is_counted = false;
            }
        } else if matches!(estimate.mode, Mode::Shaking | Mode::Stuck | Mode::Holding | Mode::Idle) {
            self.tried_for = 0.0;
        } else if is_trying && estimate.is_seen {
            self.tried_for += elapsed;
        }
        // Motion shows only a lag after it starts.
        if !is_trying || self.tried_for <= STALL_TIME + estimate.lag {
            return Stall::None;
        }
        let was_counted = std::mem::replace(&mut self.is_counted, true);
        if was_counted { Stall::Continues } else { Stall::Begins }
    }
}
