//! Whether the robots are known to stand.

use super::Lab;
use crate::controls::Brake;
use crate::diagnostic::Diagnostic;
use crate::leadership::Standing;
use crate::standstill::{Context, StopCheck, StopDoubt};
use jostle_shared::RobotId;

impl Lab {
    /// Checks the evidence that every robot stands. Only this may confirm a stop.
    pub fn check_stop(&self) -> StopCheck {
        let floor = &self.floor;
        let context =
            Context { now: floor.now, roster: &floor.roster, controls: &floor.controls, activity: floor.activity };
        floor.standstill.check(context, self.is_cut_off())
    }

    /// The same check for a coordinator that is ending. It covers only the robots that this one has driven or sees moving.
    pub fn check_shutdown(&self) -> StopCheck {
        let mut unconfirmed = self.check_stop().unconfirmed;
        unconfirmed.retain(|&(robot, doubt)| {
            doubt == StopDoubt::SeenMoving || self.floor.standstill.was_ever_ordered_to_move(robot)
        });
        StopCheck { unconfirmed, ..StopCheck::default() }
    }

    /// The robots that are not known to stand.
    pub fn rolling_robots(&self) -> Vec<RobotId> {
        self.check_stop().robots()
    }

    /// Brings the evidence up to date, and raises or ends each robot's alarm.
    pub(super) fn watch_for_motion(&mut self) {
        let floor = &mut self.floor;
        if floor.claim.standing(floor.now) == Standing::Sole {
            floor.standstill.handle_sole_command(floor.now);
        } else {
            let is_stopped = floor.controls.brake() == Brake::Stopped || floor.controls.interruption().is_some();
            let stopped_at = is_stopped.then_some(self.stop_changed_at);
            floor.standstill.handle_doubtful_command(floor.now, &floor.roster, stopped_at);
        }
        let context =
            Context { now: floor.now, roster: &floor.roster, controls: &floor.controls, activity: floor.activity };
        let moving = floor.standstill.update_alarms(context);
        floor
            .troubles
            .withdraw(|trouble| matches!(trouble, Diagnostic::UnexpectedMotion(robot) if !moving.contains(robot)));
        for robot in moving {
            floor.raise(Diagnostic::UnexpectedMotion(robot));
        }
    }
}
