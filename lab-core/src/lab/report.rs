//! What a driver can ask the lab.

use super::Lab;
use crate::claim::Standing;
use crate::robots::{Contact, Member};
use crate::snapshot::{Activity, RobotSnapshot, Snapshot};
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::protocol::{LEASE, MAX_ROUND_TRIP, Order};
use jostle_shared::text::printable;
use std::collections::BTreeSet;

/// The longest that an order can keep wheels turning, on an agent of any release.
const LONGEST_EFFECT: f64 = MAX_ROUND_TRIP + LEASE;
const LONGEST_VERSION: usize = 20;

impl Lab {
    /// The robots whose wheels are turning, or may be. A stop is acknowledged only once there are none.
    pub fn rolling_robots(&self) -> Vec<RobotId> {
        let floor = &self.floor;
        // Another coordinator, or an earlier run of this one, may have given orders that this one knows nothing of.
        let is_in_the_dark =
            floor.claim.standing(floor.now) != Standing::Sole && floor.now - self.stop_changed_at < LONGEST_EFFECT;
        let may_roll = |(robot, member): &(RobotId, &Member)| {
            let has_live_order = floor.told_to_move_at.get(robot).is_some_and(|told| floor.now - told < LONGEST_EFFECT);
            let says_so = member.status.as_ref().is_some_and(|status| status.wheels != Wheels::STOPPED);
            is_in_the_dark || has_live_order || (says_so && member.presence.has_live_status(floor.now))
        };
        let mut rolling: BTreeSet<RobotId> = floor.roster.members().filter(may_roll).map(|(robot, _)| robot).collect();
        let is_recent = |(_, heard): &(&RobotId, &f64)| floor.now - **heard < LONGEST_EFFECT;
        rolling.extend(self.refused_rollers.iter().filter(is_recent).map(|(robot, _)| robot));
        rolling.into_iter().collect()
    }

    /// The lab cannot hold such a robot, but must not say that all stand while a rival drives it.
    pub(super) fn note_refused_roller(&mut self, robot: RobotId) {
        let now = self.floor.now;
        self.refused_rollers.retain(|_, heard| now - *heard < LONGEST_EFFECT);
        self.refused_rollers.insert(robot, now);
    }

    /// Whether it hears nothing from the broker, so that another coordinator may be driving the robots unnoticed.
    pub fn is_cut_off(&self) -> bool {
        self.floor.claim.is_unheard(self.floor.now)
    }

    /// Whether it stands until the operator acts: on the brake, or by ending a rival.
    pub fn is_halted(&self) -> bool {
        self.floor.is_halted()
    }

    /// Whether a trial cannot begin until a script asks for it.
    pub fn awaits_script(&self) -> bool {
        let floor = &self.floor;
        floor.activity == Activity::WaitingForScript && floor.asking_script().is_none()
    }

    /// Whether the latest cue has no answer yet.
    pub fn awaits_answer(&self) -> bool {
        self.floor.letterbox.awaits_answer()
    }

    pub fn snapshot(&self) -> Snapshot {
        let floor = &self.floor;
        Snapshot {
            activity: floor.activity,
            brake: floor.controls.brake(),
            robots: floor.roster.members().map(|(robot, member)| self.robot_snapshot(robot, member)).collect(),
            trial: floor.trial_progress.clone(),
            campaign: floor.campaign_progress.clone(),
            troubles: floor.troubles.list(),
            frames: self.frames,
            frame_age: self.last_frame.map(|(_, received)| (floor.now - received).max(0.0)),
        }
    }

    fn robot_snapshot(&self, id: RobotId, member: &Member) -> RobotSnapshot {
        let floor = &self.floor;
        let fix = floor.roster.fix(id, floor.now);
        let contact = member.presence.contact(floor.now);
        let told = floor.told(id);
        let instruction = told.map(|(instruction, _)| instruction);
        RobotSnapshot {
            id,
            marker: member.calibration.marker,
            pose: member.pose.map(|_| fix.pose),
            is_in_latest_frame: fix.is_seen,
            is_visible: floor.roster.sight(id).can_steer(),
            is_connected: contact != Contact::Silent,
            deafness: (contact == Contact::Deaf).then(|| member.deafness()),
            is_taken_out: floor.controls.is_taken_out(id),
            is_playing: told.is_some(),
            is_held: told.is_none_or(|(_, order)| order == Order::Hold),
            goal: instruction.and_then(|instruction| instruction.goal),
            goal_number: instruction.map_or(0, |instruction| instruction.goal_number),
            is_blocked: instruction.is_some_and(|instruction| instruction.is_blocked),
            is_stalled: instruction.is_some_and(|instruction| instruction.is_stalled),
            stalls: floor.stalls.get(&id).copied().unwrap_or(0),
            mode: fix.mode,
            wheels: member.status.as_ref().map(|status| status.wheels).unwrap_or_default(),
            lag: fix.lag,
            round_trip: member.round_trip,
            link_stalls: member.link_stalls,
            battery: member.battery(),
            estimated_battery: floor.estimated_volts(id),
            agent_version: member.status.as_ref().map(|status| printable(&status.version, LONGEST_VERSION)),
        }
    }
}
