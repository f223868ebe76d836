//! The only place where observations are made.

use super::LabState;
use super::hold_log::HoldReason;
use crate::controls::Brake;
use crate::dispatch::{Instruction, MarkerSource};
use crate::gate::{self, Facts};
use crate::leadership::LeaderState;
use crate::output::Output;
use crate::robots::{LinkState, Member, Visibility};
use jostle_logbook::script;
use jostle_shared::protocol::{Brief, Echo, Mode, Observation, ObservationNotes, Order, PROTOCOL_VERSION, Status};
use jostle_shared::{RobotId, rounded};
use jostle_sim_core::policy::Policy;

/// Over half a minute of frames, so that the rival's own observations stay stale.
const OVERRIDE_LEAD: u64 = 1000;

impl LabState {
    pub(crate) fn hold_all(&mut self) {
        self.send(&[]);
    }

    /// Sends each robot what the gate lets through of its instruction, and `Hold` if it has none. The instructions
    /// are sorted by robot. A frame can be answered only once.
    pub(crate) fn send(&mut self, instructions: &[Instruction]) {
        let through_the_gate =
            |&instruction: &Instruction| (instruction, gate::pass(instruction.wanted, self.facts(&instruction)));
        self.issued = instructions.iter().map(through_the_gate).collect();
        self.log_hold_reasons();
        let frame_received = self.unanswered_frame.take().unwrap_or(self.now);
        self.run.begin_sending(frame_received, self.now);
        // A coordinator that is still starting must not draw robots away from an active one.
        if !self.leadership.is_active() {
            return;
        }
        self.update_overrides();
        for (robot, member) in self.roster.members() {
            let is_connected = member.presence.link_state(self.now) != LinkState::Silent;
            let Some(status) = member.status.as_ref().filter(|_| is_connected) else { continue };
            let observation = self.observation(robot, member, status);
            if observation.order != Order::Hold {
                let marker_source = self.issued(robot).map(|(instruction, _)| instruction.marker_source);
                let is_marker_in_doubt = match marker_source {
                    Some(MarkerSource::OwnMarker) => false,
                    Some(MarkerSource::FoundMarker { confirmed, .. }) => confirmed != Some(member.calibration.marker),
                    Some(MarkerSource::Unknown) | None => true,
                };
                self.standstill.handle_order_to_move(self.now, robot, is_marker_in_doubt);
            }
            tracing::trace!("observation {} for robot {robot}: {:?}", observation.seq, observation.order);
            let notes = self.notes(&observation);
            self.outputs.push_back(Output::Observation(observation, Box::new(notes)));
        }
    }

    /// A robot's latest instruction, with the order that it became.
    pub(crate) fn issued(&self, robot: RobotId) -> Option<(Instruction, Order)> {
        let index = self.issued.binary_search_by_key(&robot, |(instruction, _)| instruction.robot).ok()?;
        Some(self.issued[index])
    }

    fn log_hold_reasons(&mut self) {
        if !tracing::enabled!(tracing::Level::DEBUG) {
            return;
        }
        for (robot, member) in self.roster.members() {
            let instruction =
                self.issued(robot).map_or(Instruction::new(robot, Order::Hold), |(instruction, _)| instruction);
            let reason = match gate::objection(instruction.wanted, self.facts(&instruction)) {
                Some(objection) => Some(HoldReason::Gate(objection)),
                None if member.presence.link_state(self.now) == LinkState::Silent => Some(HoldReason::Disconnected),
                None => (instruction.wanted == Order::Hold).then_some(HoldReason::NotNeeded),
            };
            self.hold_log.update(robot, reason);
        }
    }

    fn facts(&self, instruction: &Instruction) -> Facts {
        let visibility = match instruction.marker_source {
            MarkerSource::OwnMarker => Some(self.roster.visibility(instruction.robot)),
            MarkerSource::FoundMarker { visibility, .. } => Some(visibility),
            MarkerSource::Unknown => None,
        };
        Facts {
            brake: self.controls.brake(),
            is_interrupted: self.controls.interruption().is_some(),
            leader_state: self.leadership.leader_state(self.now),
            has_fresh_view: self.unanswered_frame.is_some(),
            is_taken_out: self.controls.is_taken_out(instruction.robot),
            lacks_policy: self.lacks_policy(instruction.robot),
            lacks_action: instruction.lacks_action,
            visibility,
        }
    }

    fn observation(&self, robot: RobotId, member: &Member, status: &Status) -> Observation {
        let issued = self.issued(robot);
        let (instruction, order) = issued.unwrap_or((Instruction::new(robot, Order::Hold), Order::Hold));
        let estimate = self.roster.estimate(robot, self.now);
        let held = rounded(member.presence.silent_for(self.now).max(0.0), 6);
        let needs_brief = !self.run.is_joined_by(status) && self.leadership.leader_state(self.now) == LeaderState::Sole;
        let (trial, seq) = match self.overridden.contains(&robot) {
            true => (status.trial.clone(), status.seq.saturating_add(OVERRIDE_LEAD)),
            false => (self.run.id_for(status).into(), self.run.seq()),
        };
        Observation {
            v: PROTOCOL_VERSION,
            robot,
            trial,
            seq,
            echo: Echo { boot: status.boot, clock: status.clock, held },
            // A robot refuses an old pose, and must not refuse to stand.
            lag: if order == Order::Hold { 0.0 } else { estimate.lag },
            order,
            pose: estimate.pose,
            goal: instruction.apparent_goal.or(instruction.goal).unwrap_or(estimate.pose.position()),
            goal_number: instruction.goal_number,
            blocked: instruction.is_blocked,
            stalled: instruction.is_stalled,
            flash: self.controls.is_flashing(robot, self.now),
            brief: needs_brief.then(|| self.brief(robot, member)),
        }
    }

    fn notes(&self, observation: &Observation) -> ObservationNotes {
        let mut notes = ObservationNotes::default();
        if self.setup.hold_speed {
            notes.hold_speed = observation.brief.as_ref().map(|_| self.run.hold_speed(observation.robot));
            notes.frame_time = (observation.order != Order::Hold).then_some(self.frame_stamp);
            notes.predicted = self.roster.visibility(observation.robot) != Visibility::Seen;
        }
        let robot = observation.robot;
        notes.nearby = self.nearby.get(&robot).filter(|_| observation.order == Order::Navigate).cloned();
        notes.policy = observation.brief.as_ref().and(self.policy_for(robot)).map(Policy::docket);
        notes.piece = self.next_chunk(robot);
        notes
    }

    fn brief(&self, robot: RobotId, member: &Member) -> Brief {
        // A robot that does not play is sent no policy, and never runs a controller.
        let is_spared = self.setup.policy(&self.run.controller).is_some() && self.policy_for(robot).is_none();
        let usual = Brief {
            controller: if is_spared { "constant".into() } else { self.run.controller.clone() },
            sigma: self.run.sigma,
            seed: self.run.seed,
            cone: self.setup.cone,
            motion: self.setup.motion,
            drive: member.calibration.drive,
        };
        script::as_sent(match self.group(robot) {
            Some(group) => group.brief(usual),
            None => usual,
        })
    }

    /// A coordinator of release 0.1.0 heeds neither a rival nor its stop, and a moving robot joins no other run. So
    /// during a stop, a robot that a rival drives is told to hold within the rival's own run.
    fn update_overrides(&mut self) {
        let is_needed =
            self.controls.brake() == Brake::Stopped && self.leadership.leader_state(self.now) == LeaderState::Contested;
        if !is_needed {
            return self.overridden.clear();
        }
        for (robot, member) in self.roster.members() {
            let is_elsewhere = member.status.as_ref().is_some_and(|status| !self.run.is_joined_by(status));
            let is_under_way = !matches!(member.mode(self.now), Mode::Idle | Mode::Holding);
            if is_elsewhere && is_under_way {
                self.overridden.insert(robot);
            }
        }
    }
}
