//! Messages from robots and from other coordinators.

use super::Lab;
use crate::diagnostic::Diagnostic;
use crate::input::MotorPortState;
use crate::leadership::OtherCoordinator;
use crate::output::{Output, TaskError};
use crate::robots::AdmissionError;
use crate::task::ActiveTask;
use jostle_logbook::entries::Report;
use jostle_shared::RobotId;
use jostle_shared::protocol::{Beacon, BeaconNotes, Mode, Status, StatusNotes};
use jostle_shared::text::printable;

/// Of any text that an agent has sent.
const MAX_LOGGED_CHARS: usize = 200;

impl Lab {
    pub(super) fn handle_status(&mut self, arrived: f64, status: Status, notes: &StatusNotes, seat: MotorPortState) {
        let robot = status.robot;
        if let Err(error) = self.state.roster.admit(arrived, &status, notes.body, seat) {
            if error != AdmissionError::OutOfOrder {
                self.state.standstill.handle_refused_status(arrived, &status);
            }
            tracing::debug!("status of robot {robot} (boot {:08x}) refused: {error}", status.boot);
            return self.reject(robot, error);
        }
        let is_halted = self.state.is_halted();
        let state = &mut self.state;
        let previous = state.roster.member(robot).status.as_ref().filter(|previous| previous.boot == status.boot);
        let round_trip = state.run.handle_status(arrived, &status, previous);
        if state.leadership.is_active() && previous.is_some_and(|previous| state.run.shows_takeover(&status, previous))
        {
            self.taken_over.insert(robot);
        }

        tracing::trace!(
            "status of robot {robot}: {}, {:?}, round trip {round_trip:.3?}",
            status.mode.name(),
            status.wheels
        );
        if previous.is_none() {
            tracing::debug!(
                "robot {robot} has a new agent: boot {:08x}, version {}",
                status.boot,
                printable(&status.version, MAX_LOGGED_CHARS)
            );
        }
        if previous.is_none() && state.roster.member(robot).status.is_some() {
            state.fleet.handle_restart(robot);
        }
        if let Some(learnt) =
            notes.holding.and_then(|regulation| regulation.learnt).filter(|_| status.mode == Mode::Driving)
        {
            state.fleet.handle_report(robot, learnt, state.setup.motion.speed);
        }

        let newly_dropped = previous.map_or(0, |previous| status.dropped.saturating_sub(previous.dropped));
        if newly_dropped > 0 {
            let reason = notes.refusal.as_deref().unwrap_or("its own log has the reason");
            tracing::debug!(
                "robot {robot} refused messages ({newly_dropped}): {}",
                printable(reason, MAX_LOGGED_CHARS)
            );
        }
        state.run.dropped = state.run.dropped.saturating_add(newly_dropped);

        // A standing robot's statuses say nothing new, and a pause could make any number of them.
        let is_still_holding =
            status.mode == Mode::Holding && previous.is_some_and(|previous| previous.mode == Mode::Holding);
        if !(is_still_holding && is_halted) {
            state.reports.push(Report { t: arrived, status: status.clone() });
        }

        state.standstill.handle_status(arrived, &status, round_trip);
        state.roster.handle_status(arrived, status, notes, round_trip);
    }

    pub(super) fn handle_beacon(&mut self, arrived: f64, beacon: &Beacon, notes: BeaconNotes) {
        let Some(encounter) = self.state.leadership.handle_beacon(arrived, beacon) else {
            // Its own beacon may complete the claim, which need not wait for the next beat.
            if matches!(self.task, ActiveTask::Claim { .. }) {
                self.step(None);
            }
            return;
        };
        let other = match encounter {
            OtherCoordinator::HasPriority(other) => {
                if matches!(self.task, ActiveTask::Claim { .. }) {
                    self.task = ActiveTask::Idle;
                    self.state.emit(Output::Finished(Err(TaskError::BrokerInUse(other))));
                }
                return;
            }
            OtherCoordinator::Starting(other) => {
                self.state.raise(Diagnostic::OtherCoordinatorRefused(other.clone()));
                other
            }
            OtherCoordinator::Active(other) => {
                self.state.raise(Diagnostic::OtherCoordinatorActive(other.clone()));
                if !notes.shares_stop {
                    self.pause_after_takeover();
                }
                other
            }
        };
        if notes.stop.is_some_and(|number| self.state.controls.adopt_stop(number)) {
            self.state.raise(Diagnostic::StoppedByOtherCoordinator(other));
            self.announce_stop();
            self.step(None);
        }
    }

    fn reject(&mut self, robot: RobotId, error: AdmissionError) {
        let diagnostic = match error {
            AdmissionError::Undecided => return,
            AdmissionError::OutOfOrder => None,
            AdmissionError::Unlisted => Some(Diagnostic::UnlistedAgent(robot)),
            AdmissionError::DuplicateId => Some(Diagnostic::TwinAgents(robot)),
            AdmissionError::VirtualInRealLab => Some(Diagnostic::VirtualInRealLab(robot)),
            AdmissionError::NotInVirtualRoom => Some(Diagnostic::NotInVirtualRoom(robot)),
        };
        self.state.run.dropped += 1;
        if let Some(diagnostic) = diagnostic {
            self.state.raise(diagnostic);
        }
    }
}
