//! Messages from robots and from other coordinators.

use super::Lab;
use crate::claim::Encounter;
use crate::input::Seat;
use crate::output::{Failure, Output};
use crate::robots::Rejection;
use crate::task::Work;
use crate::trouble::Trouble;
use jostle_logbook::entries::Report;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::protocol::{Beacon, BeaconNotes, Mode, Status, StatusNotes};

impl Lab {
    pub(super) fn handle_status(&mut self, arrived: f64, status: Status, notes: &StatusNotes, seat: Seat) {
        let robot = status.robot;
        if let Err(rejection) = self.floor.roster.admit(arrived, &status, notes.body, seat) {
            if status.wheels != Wheels::STOPPED && !matches!(rejection, Rejection::Overtaken) {
                self.note_refused_roller(robot);
            }
            return self.reject(robot, rejection);
        }
        let is_halted = self.floor.is_halted();
        let floor = &mut self.floor;
        let previous = floor.roster.member(robot).status.as_ref().filter(|previous| previous.boot == status.boot);
        let round_trip = floor.run.handle_status(arrived, &status, previous);
        if floor.claim.is_active() && previous.is_some_and(|previous| floor.run.shows_straying(&status, previous)) {
            self.strays.insert(robot);
        }

        if previous.is_none() && floor.roster.member(robot).status.is_some() {
            floor.fleet.handle_restart(robot);
        }
        if let Some(learnt) = notes.holding.and_then(|holding| holding.learnt).filter(|_| status.mode == Mode::Driving)
        {
            floor.fleet.handle_report(robot, learnt, floor.setup.motion.speed);
        }

        let newly_dropped = previous.map_or(0, |previous| status.dropped.saturating_sub(previous.dropped));
        floor.run.dropped = floor.run.dropped.saturating_add(newly_dropped);

        // A standing robot's statuses say nothing new, and a pause could make any number of them.
        let is_still_holding =
            status.mode == Mode::Holding && previous.is_some_and(|previous| previous.mode == Mode::Holding);
        if !(is_still_holding && is_halted) {
            floor.reports.push(Report { t: arrived, status: status.clone() });
        }

        if let Some(round_trip) = round_trip {
            // Half a millisecond keeps rounding from making an order count as later than itself.
            let answered_order_sent = arrived - round_trip - 0.0005;
            if floor.told_to_move_at.get(&robot).is_some_and(|&told| told < answered_order_sent) {
                floor.told_to_move_at.remove(&robot);
            }
        }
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
                    self.floor.emit(Output::Finished(Err(Failure::BrokerIsTaken(other))));
                }
                return;
            }
            Encounter::Newcomer(other) => {
                self.floor.raise(Trouble::RivalRefused(other.clone()));
                other
            }
            Encounter::Rival(other) => {
                self.floor.raise(Trouble::RivalActive(other.clone()));
                if !notes.shares_stop {
                    self.pause_for_a_rival();
                }
                other
            }
        };
        if notes.stop.is_some_and(|number| self.floor.controls.adopt_stop(number)) {
            self.floor.raise(Trouble::StoppedByRival(other));
            self.announce_stop();
            self.beat(None);
        }
    }

    fn reject(&mut self, robot: RobotId, rejection: Rejection) {
        let trouble = match rejection {
            Rejection::NotYet => return,
            Rejection::Overtaken => None,
            Rejection::Unlisted => Some(Trouble::StrangeAgent(robot)),
            Rejection::Twin => Some(Trouble::TwinAgents(robot)),
            Rejection::VirtualInRealLab => Some(Trouble::VirtualInRealLab(robot)),
            Rejection::NotInVirtualRoom => Some(Trouble::NotInVirtualRoom(robot)),
        };
        self.floor.run.dropped += 1;
        if let Some(trouble) = trouble {
            self.floor.raise(trouble);
        }
    }
}
