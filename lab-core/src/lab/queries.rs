//! The lab's read-only queries, including its snapshot.

use super::Lab;
use crate::activity::Activity;
use crate::controls::Brake;
use crate::robots::{LinkState, Member};
use crate::snapshot::{RobotSnapshot, Snapshot};
use crate::standstill::{StopCheck, UnconfirmedReason};
use jostle_shared::RobotId;
use jostle_shared::protocol::Order;
use jostle_shared::text::printable;

const MAX_VERSION_CHARS: usize = 20;

impl Lab {
    /// Whether the broker has stopped delivering messages. Another coordinator could then drive the robots unnoticed.
    pub fn is_cut_off(&self) -> bool {
        self.state.leadership().is_cut_off(self.state.now())
    }

    /// Whether the lab waits for the operator to release the brake, or to end another coordinator.
    pub fn is_halted(&self) -> bool {
        self.state.is_halted()
    }

    /// A number that changes with every stop and every pause.
    pub fn brake_revision(&self) -> u32 {
        self.state.controls().revision()
    }

    pub fn is_stopped(&self) -> bool {
        self.state.controls().brake() == Brake::Stopped
    }

    /// Whether a trial cannot begin until a script asks for it.
    pub fn awaits_script(&self) -> bool {
        let state = &self.state;
        state.progress().activity() == Activity::WaitingForScript && state.ready_script().is_none()
    }

    /// Whether the script has yet to answer its latest observation.
    pub fn awaits_answer(&self) -> bool {
        self.state.script_requests().awaits_answer()
    }

    /// Checks the evidence that every robot stands. No other method may confirm a stop.
    pub fn check_stop(&self) -> StopCheck {
        self.state.check_stop()
    }

    /// Like [`Self::check_stop`], for a coordinator that is ending. It covers only the robots that this coordinator has
    /// driven or sees moving.
    pub fn check_shutdown(&self) -> StopCheck {
        let mut unconfirmed = self.check_stop().unconfirmed;
        unconfirmed.retain(|&(robot, reason)| {
            reason == UnconfirmedReason::SeenMoving || self.state.standstill().was_ever_ordered_to_move(robot)
        });
        StopCheck { unconfirmed, ..StopCheck::default() }
    }

    /// The robots that are not known to stand.
    pub fn unconfirmed_robots(&self) -> Vec<RobotId> {
        self.check_stop().robots()
    }

    pub fn snapshot(&self) -> Snapshot {
        let state = &self.state;
        Snapshot {
            activity: state.progress().activity(),
            brake: state.controls().brake(),
            brake_revision: self.brake_revision(),
            stop: self.is_stopped().then(|| self.check_stop()),
            robots: state.roster().members().map(|(robot, member)| self.robot_snapshot(robot, member)).collect(),
            trial: state.progress().trial().cloned(),
            campaign: state.progress().campaign().cloned(),
            diagnostics: state.diagnostics(),
            frames: self.state.frame_counts(),
            frame_age: self.last_frame.map(|(_, received)| (state.now() - received).max(0.0)),
        }
    }

    fn robot_snapshot(&self, id: RobotId, member: &Member) -> RobotSnapshot {
        let state = &self.state;
        let estimate = state.estimate(id);
        let link_state = member.presence.link_state(state.now());
        let issued = state.dispatcher().issued(id);
        let instruction = issued.map(|(instruction, _)| instruction);
        RobotSnapshot {
            id,
            marker: member.calibration.marker,
            pose: member.pose.map(|_| estimate.pose),
            is_in_latest_frame: estimate.is_seen,
            is_visible: state.roster().visibility(id).can_steer(),
            is_connected: link_state != LinkState::Silent,
            unresponsive_reason: (link_state == LinkState::Unresponsive).then(|| member.unresponsive_reason()),
            has_speed_control: member.has_speed_control(),
            driver_fault: member.driver_fault(),
            is_taken_out: state.controls().is_taken_out(id),
            has_motion_alarm: state.standstill().has_alarm(id),
            is_in_current_task: issued.is_some(),
            is_held: issued.is_none_or(|(_, order)| order == Order::Hold),
            goal: instruction.and_then(|instruction| instruction.goal),
            goal_number: instruction.map_or(0, |instruction| instruction.goal_number),
            is_blocked: instruction.is_some_and(|instruction| instruction.is_blocked),
            is_stalled: instruction.is_some_and(|instruction| instruction.is_stalled),
            stalls: state.progress().stalls(id),
            mode: estimate.mode,
            wheels: member.status.as_ref().map(|status| status.wheels).unwrap_or_default(),
            lag: estimate.lag,
            round_trip: member.round_trip,
            link_stalls: member.link_stalls,
            battery: member.battery(),
            estimated_battery: state.estimated_volts(id),
            agent_version: member.status.as_ref().map(|status| printable(&status.version, MAX_VERSION_CHARS)),
        }
    }
}
