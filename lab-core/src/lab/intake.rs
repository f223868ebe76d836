//! Messages from robots and from other coordinators.

use super::Lab;
use crate::diagnostic::Diagnostic;
use crate::input::MotorPortState;
use crate::leadership::Encounter;
use crate::output::{Output, TaskError};
use crate::robots::Rejection;
use crate::task::Work;
use jostle_logbook::entries::Report;
use jostle_shared::RobotId;
use jostle_shared::protocol::{Beacon, BeaconNotes, Mode, Status, StatusNotes};
use jostle_shared::text::printable;

/// Of any text that an agent has sent.
const MAX_LOGGED_CHARS: usize = 200;

impl Lab {
    pub(super) fn handle_status(&mut self, arrived: f64, status: Status, notes: &StatusNotes, seat: MotorPortState) {
        let robot = status.robot;
        if let Err(rejection) = self.floor.roster.admit(arrived, &status, notes.body, seat) {
            if rejection != Rejection::Overtaken {
                self.floor.standstill.handle_refused_status(arrived, &status);
            }
            tracing::debug!("status of robot {robot} (boot {:08x}) refused: {rejection}", status.boot);
            return self.reject(robot, rejection);
        }
        let is_halted = self.floor.is_halted();
        let floor = &mut self.floor;
        let previous = floor.roster.member(robot).status.as_ref().filter(|previous| previous.boot == status.boot);
        let round_trip = floor.run.handle_status(arrived, &status, previous);
        if floor.claim.is_active() && previous.is_some_and(|previous| floor.run.shows_straying(&status, previous)) {
            self.strays.insert(robot);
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
        if previous.is_none() && floor.roster.member(robot).status.is_some() {
            floor.fleet.handle_restart(robot);
        }
        if let Some(learnt) = notes.holding.and_then(|holding| holding.learnt).filter(|_| status.mode == Mode::Driving)
        {
            floor.fleet.handle_report(robot, learnt, floor.setup.motion.speed);
        }

        let newly_dropped = previous.map_or(0, |previous| status.dropped.saturating_sub(previous.dropped));
        if newly_dropped > 0 {
            let reason = notes.refusal.as_deref().unwrap_or("its own log has the reason");
            tracing::debug!(
                "robot {robot} refused messages ({newly_dropped}): {}",
                printable(reason, MAX_LOGGED_CHARS)
            );
        }
        floor.run.dropped = floor.run.dropped.saturating_add(newly_dropped);

        // A standing robot's statuses say nothing new, and a pause could make any number of them.
        let is_still_holding =
            status.mode == Mode::Holding && previous.is_some_and(|previous| previous.mode == Mode::Holding);
        if !(is_still_holding && is_halted) {
            floor.reports.push(Report { t: arrived, status: status.clone() });
        }

        floor.standstill.handle_status(arrived, &status, round_trip);
        floor.roster.handle_status(arrived, status, notes, round_trip);
    }

    pub(super) fn handle_beacon(&mut self, arrived: f64, beacon: &Beacon, notes: BeaconNotes) {
        let Some(encounter) = self.floor.claim.handle_beacon(arrived, beacon) else {
            // Its own beacon may complete the claim, which need not wait for the next beat.
            if matches!(self.work, Work::Claim { .. }) {
                self.beat(None);
            }
            return;
        };
        let other = match encounter {
            Encounter::Outranked(other) => {
                if matches!(self.work, Work::Claim { .. }) {
                    self.work = Work::Idle;
                    self.floor.emit(Output::Finished(Err(TaskError::BrokerIsTaken(other))));
                }
                return;
            }
            Encounter::Newcomer(other) => {
                self.floor.raise(Diagnostic::RivalRefused(other.clone()));
                other
            }
            Encounter::Rival(other) => {
                self.floor.raise(Diagnostic::RivalActive(other.clone()));
                if !notes.shares_stop {
                    self.pause_for_a_rival();
                }
                other
            }
        };
        if notes.stop.is_some_and(|number| self.floor.controls.adopt_stop(number)) {
            self.floor.raise(Diagnostic::StoppedByRival(other));
            self.announce_stop();
            self.beat(None);
        }
    }

    fn reject(&mut self, robot: RobotId, rejection: Rejection) {
        let trouble = match rejection {
            Rejection::NotYet => return,
            Rejection::Overtaken => None,
            Rejection::Unlisted => Some(Diagnostic::StrangeAgent(robot)),
            Rejection::Twin => Some(Diagnostic::TwinAgents(robot)),
            Rejection::VirtualInRealLab => Some(Diagnostic::VirtualInRealLab(robot)),
            Rejection::NotInVirtualRoom => Some(Diagnostic::NotInVirtualRoom(robot)),
        };
        self.floor.run.dropped += 1;
        if let Some(trouble) = trouble {
            self.floor.raise(trouble);
        }
    }
}
