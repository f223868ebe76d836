//! Whether the robots are known to stand.

use super::Lab;
use crate::controls::Brake;
use crate::diagnostic::Diagnostic;
use crate::leadership::LeaderState;
use crate::standstill::{Context, StopCheck, StopDoubt};
use jostle_shared::RobotId;

impl Lab {
    /// Checks the evidence that every robot stands. Only this may confirm a stop.
    pub fn check_stop(&self) -> StopCheck {
        let state = &self.state;
        let context =
            Context { now: state.now, roster: &state.roster, controls: &state.controls, activity: state.activity };
        state.standstill.check(context, self.is_cut_off())
    }

    /// The same check for a coordinator that is ending. It covers only the robots that this one has driven or sees moving.
    pub fn check_shutdown(&self) -> StopCheck {
        let mut unconfirmed = self.check_stop().unconfirmed;
        unconfirmed.retain(|&(robot, doubt)| {
            doubt == StopDoubt::SeenMoving || self.state.standstill.was_ever_ordered_to_move(robot)
        });
        StopCheck { unconfirmed, ..StopCheck::default() }
    }

    /// The robots that are not known to stand.
    pub fn unconfirmed_robots(&self) -> Vec<RobotId> {
        self.check_stop().robots()
    }

    /// Brings the evidence up to date, and raises or ends each robot's alarm.
    pub(super) fn watch_for_motion(&mut self) {
        let state = &mut self.state;
        if state.leadership.leader_state(state.now) == LeaderState::Sole {
            state.standstill.handle_sole_command(state.now);
        } else {
            let is_stopped = state.controls.brake() == Brake::Stopped || state.controls.interruption().is_some();
            let stopped_at = is_stopped.then_some(self.stop_changed_at);
            state.standstill.handle_doubtful_command(state.now, &state.roster, stopped_at);
        }
        let context =
            Context { now: state.now, roster: &state.roster, controls: &state.controls, activity: state.activity };
        let moving = state.standstill.update_alarms(context);
        state.diagnostics.withdraw(
            |diagnostic| matches!(diagnostic, Diagnostic::UnexpectedMotion(robot) if !moving.contains(robot)),
        );
        for robot in moving {
            state.raise(Diagnostic::UnexpectedMotion(robot));
        }
    }
}
