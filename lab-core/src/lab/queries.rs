//! What a driver can ask the lab.

use super::Lab;
use crate::controls::Brake;
use crate::robots::{Contact, Member};
use crate::snapshot::{Activity, RobotSnapshot, Snapshot};
use jostle_shared::RobotId;
use jostle_shared::protocol::Order;
use jostle_shared::text::printable;

const LONGEST_VERSION: usize = 20;

impl Lab {
    /// Whether it hears nothing from the broker, so that another coordinator may be driving the robots unnoticed.
    pub fn is_cut_off(&self) -> bool {
        self.floor.claim.is_unheard(self.floor.now)
    }

    /// Whether it stands until the operator acts: on the brake, or by ending a rival.
    pub fn is_halted(&self) -> bool {
        self.floor.is_halted()
    }

    /// A number that changes with every stop and every pause.
    pub fn brake_revision(&self) -> u32 {
        self.floor.controls.revision()
    }

    /// Whether an emergency stop is in force.
    pub fn is_stopped(&self) -> bool {
        self.floor.controls.brake() == Brake::Stopped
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
            brake_revision: self.brake_revision(),
            stop: self.is_stopped().then(|| self.check_stop()),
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
            has_motion_alarm: floor.standstill.has_alarm(id),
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
