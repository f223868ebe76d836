//! Notices a robot that says it is moving and is not seen to.

use crate::robots::Fix;
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::protocol::{Mode, Motion};

const PATIENCE: f64 = 0.8;
/// Less than this share of the wanted motion is none.
const LEAST_SHARE: f64 = 0.1;
/// A longer gap between frames is no time spent trying.
const LONGEST_LOOK: f64 = 0.2;
/// A robot that tries for a half turn's time and this much more, and gets less than `HEADWAY` forward, is miswired.
const AIMLESS_TIME: f64 = 3.0;
const HEADWAY: f64 = 0.02;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stall {
    None,
    Begins,
    Lasts,
}

#[derive(Default)]
pub(crate) struct StallWatch {
    /// Where it last made progress.
    anchor: Pose,
    /// For how long it has tried in vain. Pauses between tries, as when blocked, do not reset this.
    tried_for: f64,
    last_look: f64,
    moved_at: f64,
    /// Whether the present stall has been counted.
    is_counted: bool,
    headway: Headway,
}

/// Tells motion that follows orders from any other.
#[derive(Default)]
struct Headway {
    last_seen: Option<Pose>,
    /// Both since it last got ahead, or finished a turn and was blocked.
    forward: f64,
    tried_for: f64,
    is_lacking: bool,
}

impl Headway {
    fn check(&mut self, fix: &Fix, elapsed: f64, motion: &Motion) {
        if !fix.is_seen {
            return;
        }
        let before = self.last_seen.replace(fix.pose).unwrap_or(fix.pose);
        let step = (fix.pose.position() - before.position()).dot(Vec2::along(fix.pose.heading));
        self.forward = (self.forward + step).max(-HEADWAY);
        if fix.mode == Mode::Blocked || (fix.mode == Mode::Driving && self.forward > HEADWAY) {
            self.forward = 0.0;
            self.tried_for = 0.0;
        } else if matches!(fix.mode, Mode::Turning | Mode::Driving) {
            self.tried_for += elapsed;
        }
        self.is_lacking = self.tried_for > std::f64::consts::PI / motion.turn_speed + AIMLESS_TIME;
    }
}

impl StallWatch {
    /// Whether it was seen to make progress in the last frame.
    pub(crate) fn has_just_moved(&self) -> bool {
        self.moved_at == self.last_look && !self.headway.is_lacking
    }

    pub(crate) fn check(&mut self, fix: &Fix, now: f64, motion: &Motion) -> Stall {
        let elapsed = (now - self.last_look).min(LONGEST_LOOK);
        self.last_look = now;
        self.headway.check(fix, elapsed, motion);
        let least_distance = (LEAST_SHARE * PATIENCE * motion.speed).max(0.002);
        let least_turn = (LEAST_SHARE * PATIENCE * motion.turn_speed).clamp(0.02, 0.1);
        let has_moved = fix.pose.position().distance(self.anchor.position()) > least_distance;
        let has_turned = wrap_angle(fix.pose.heading - self.anchor.heading).abs() > least_turn;
        let is_trying = matches!(fix.mode, Mode::Turning | Mode::Driving);
        if fix.is_seen && (has_moved || has_turned) {
            self.anchor = fix.pose;
            self.moved_at = now;
            self.tried_for = 0.0;
            if is_trying && has_moved {
                self.is_counted = false;
            }
        } else if matches!(fix.mode, Mode::Shaking | Mode::Stuck | Mode::Holding | Mode::Idle) {
            self.tried_for = 0.0;
        } else if is_trying && fix.is_seen {
            self.tried_for += elapsed;
        }
        // Motion shows only a lag after it starts.
        if !is_trying || self.tried_for <= PATIENCE + fix.lag {
            return Stall::None;
        }
        let was_counted = std::mem::replace(&mut self.is_counted, true);
        if was_counted { Stall::Lasts } else { Stall::Begins }
    }
}
