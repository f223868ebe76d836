//! Notices a robot that says it is moving and is not seen to.

use jostle_logbook::entries::RobotFrame;
use jostle_shared::geometry::{Pose, wrap_angle};
use jostle_shared::protocol::{Mode, Motion};

const PATIENCE: f64 = 0.8;
/// Less than this share of the wanted motion is none.
const LEAST_SHARE: f64 = 0.1;

#[derive(Default)]
pub(super) struct StallWatch {
    /// Where it last made progress.
    anchor: Pose,
    /// For how long it has tried in vain. Pauses between tries, as when blocked, do not reset this.
    tried_for: f64,
    last_look: f64,
    /// Whether the present stall has been counted.
    counted: bool,
}

impl StallWatch {
    /// Sets the robot's stall flag, and returns whether this is the start of a stall.
    pub(super) fn check(&mut self, robot: &mut RobotFrame, now: f64, motion: &Motion) -> bool {
        let elapsed = (now - std::mem::replace(&mut self.last_look, now)).min(0.2);
        let moved =
            robot.position().distance(self.anchor.position()) > (LEAST_SHARE * PATIENCE * motion.speed).max(0.002);
        let turned = wrap_angle(robot.heading - self.anchor.heading).abs()
            > (LEAST_SHARE * PATIENCE * motion.turn_speed).clamp(0.02, 0.1);
        let trying = matches!(robot.mode, Mode::Turning | Mode::Driving);
        if robot.seen && (moved || turned) {
            self.counted &= !trying || !moved;
            (self.anchor, self.tried_for) = (robot.pose(), 0.0);
        } else if matches!(robot.mode, Mode::Shaking | Mode::Stuck | Mode::Holding | Mode::Idle) {
            self.tried_for = 0.0;
        } else if trying && robot.seen {
            self.tried_for += elapsed;
        }
        // Motion shows only a lag after it starts.
        robot.stalled = trying && self.tried_for > PATIENCE + robot.lag;
        robot.stalled && !std::mem::replace(&mut self.counted, true)
    }
}
