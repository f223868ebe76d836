//! Connects the standstill monitor to the rest of the lab's state.

use super::LabState;
use crate::diagnostic::Diagnostic;
use crate::standstill::{Context, StopCheck};

impl LabState {
    pub(crate) fn check_stop(&self) -> StopCheck {
        let activity = self.progress.activity();
        let context = Context { now: self.now, roster: &self.roster, controls: self.controls(), activity };
        self.standstill.check(context, self.leadership().is_cut_off(self.now))
    }

    /// Brings the evidence up to date, and raises or ends each robot's alarm.
    pub(super) fn update_motion_alarms(&mut self) {
        if self.leadership().is_sole(self.now) {
            self.standstill.handle_sole_leadership(self.now);
        } else {
            self.standstill.handle_uncertain_leadership(self.now, &self.roster, self.authority.stopped_at());
        }
        let activity = self.progress.activity();
        let context = Context { now: self.now, roster: &self.roster, controls: self.authority.controls(), activity };
        let moving = self.standstill.update_alarms(context);
        self.outbox.withdraw_diagnostics(
            |diagnostic| matches!(diagnostic, Diagnostic::UnexpectedMotion(robot) if !moving.contains(robot)),
        );
        for robot in moving {
            self.raise(Diagnostic::UnexpectedMotion(robot));
        }
    }
}
