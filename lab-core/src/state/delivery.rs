//! Gets a trial's controller to its robots. A policy goes in pieces, one with each observation.

use super::LabState;
use crate::robots::{Absence, UnresponsiveReason};
use jostle_shared::RobotId;
use jostle_shared::protocol::{MOST_LISTED_PIECES, Piece};
use jostle_sim_core::policy::{Policy, reach_of};

impl LabState {
    /// The policy that this robot is to run in the present run.
    pub(crate) fn policy_for(&self, robot: RobotId) -> Option<&Policy> {
        self.run.policy_recipients.contains(&robot).then(|| self.setup.policy(&self.run.controller))?
    }

    pub(crate) fn lacks_policy(&self, robot: RobotId) -> bool {
        let holds_it = || self.has_joined(robot) && self.roster.member(robot).missing_chunks.is_none();
        self.policy_for(robot).is_some() && !holds_it()
    }

    /// The frames take the missing pieces in turn, so none is sent again while it may still be under way.
    pub(super) fn next_chunk(&self, robot: RobotId) -> Option<Piece> {
        let policy = self.policy_for(robot).filter(|_| self.has_joined(robot))?;
        let missing = self.roster.member(robot).missing_chunks.as_ref()?;
        let turn = self.run.seq() as usize % MOST_LISTED_PIECES;
        let turns_to_wait =
            |number: &&usize| (*number % MOST_LISTED_PIECES + MOST_LISTED_PIECES - turn) % MOST_LISTED_PIECES;
        Piece::of(policy.bytes(), *missing.iter().min_by_key(turns_to_wait)?)
    }

    /// An agent of release 0.1.0 refuses a controller that it does not know, and does not say why.
    pub(super) fn explained(&self, robot: RobotId, absence: Absence) -> Absence {
        let controller = self.group(robot).and_then(|group| group.controller.as_ref()).unwrap_or(&self.run.controller);
        let is_new = || self.policy_for(robot).is_some() || reach_of(controller, None, None).is_some();
        if absence != Absence::Unresponsive(UnresponsiveReason::Refuses(None)) || self.has_joined(robot) || !is_new() {
            return absence;
        }
        Absence::Unresponsive(UnresponsiveReason::Refuses(Some(format!(
            "{controller} needs a newer agent; update this robot's"
        ))))
    }
}
