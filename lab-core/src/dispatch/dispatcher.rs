//! Passes instructions through the gate, and makes the observations. No other code makes an observation.

use super::hold_log::{HoldLog, HoldReason};
use super::run::Run;
use super::{Instruction, MarkerSource};
use crate::authority::Authority;
use crate::gate::{self, Facts};
use crate::input::View;
use crate::leadership::LeaderState;
use crate::motion_check::MotionChecks;
use crate::robots::{Member, Roster, Visibility};
use crate::setup::Setup;
use crate::trial_clock::TrialTime;
use jostle_shared::messages::{Echo, Observation, Status};
use jostle_shared::nearby::Nearby;
use jostle_shared::protocol::{Mode, MotorResponse, Order, PROTOCOL_VERSION};
use jostle_shared::{RobotId, rounded};
use jostle_sim_core::policy::Policy;
use std::collections::{BTreeMap, BTreeSet};

/// How far an overriding order's sequence number is ahead of the robot's. This is over half a minute of frames, so
/// the robot refuses the other coordinator's observations as stale.
const OVERRIDE_LEAD: u64 = 1000;

pub(crate) struct Dispatcher {
    run: Run,
    /// The latest instructions, sorted by robot, each with the order that left the gate.
    issued: Vec<(Instruction, Order)>,
    /// Robots that are being held inside another coordinator's run.
    overridden: BTreeSet<RobotId>,
    /// Robots that have obeyed another coordinator, and have not been reclaimed.
    taken_over: BTreeSet<RobotId>,
    hold_log: HoldLog,
}

/// What one round of observations is made from.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub now: f64,
    pub setup: &'a Setup,
    pub roster: &'a Roster,
    pub authority: &'a Authority,
    pub motion_checks: &'a MotionChecks,
    /// The frame that the observations answer. Without one, every order is `Hold`.
    pub fresh_view: Option<&'a View>,
    pub trial_frame: Option<TrialFrame<'a>>,
}

/// What a running trial adds to the observations of one frame.
#[derive(Clone, Copy)]
pub(crate) struct TrialFrame<'a> {
    pub captured: TrialTime,
    /// What is near each robot whose controller senses its neighbours.
    pub nearby: &'a BTreeMap<RobotId, Nearby>,
}

impl Dispatcher {
    pub(crate) fn new(run: Run) -> Self {
        Self {
            run,
            issued: Vec::new(),
            overridden: BTreeSet::new(),
            taken_over: BTreeSet::new(),
            hold_log: HoldLog::default(),
        }
    }

    pub(crate) fn run(&self) -> &Run {
        &self.run
    }

    /// `learnt` has the motor responses for the robots' briefs.
    pub(crate) fn begin_run(&mut self, run: Run, learnt: BTreeMap<RobotId, [MotorResponse; 2]>) {
        self.run.replace_with(run, learnt);
    }

    /// Begins a run for new agents, which know none of the earlier runs.
    pub(crate) fn restart(&mut self, run: Run) {
        self.run = run;
    }

    /// Makes an observation for each connected robot. A robot without an instruction gets `Hold`.
    /// The instructions must be sorted by robot.
    pub(crate) fn dispatch(&mut self, instructions: &[Instruction], context: Context<'_>) -> Vec<Observation> {
        let pass_gate = |&instruction: &Instruction| {
            (instruction, gate::pass(instruction.wanted, self.gate_facts(&instruction, context)))
        };
        self.issued = instructions.iter().map(pass_gate).collect();
        self.log_hold_reasons(context);
        let frame_received = context.fresh_view.map_or(context.now, |view| view.received);
        self.run.begin_sending(frame_received, context.now);
        // A coordinator that is still starting must not take robots away from an active one.
        if !context.authority.leadership().is_active() {
            return Vec::new();
        }
        self.update_overrides(context);
        let observation_for = |(robot, member): (RobotId, &Member)| {
            let status = member.status.as_ref().filter(|_| member.presence.is_connected(context.now))?;
            let observation = self.observation(robot, member, status, context);
            tracing::trace!("observation {} for robot {robot}: {:?}", observation.seq, observation.order);
            Some(observation)
        };
        context.roster.members().filter_map(observation_for).collect()
    }

    /// The latest instructions, sorted by robot, each with the order that left the gate.
    pub(crate) fn all_issued(&self) -> &[(Instruction, Order)] {
        &self.issued
    }

    pub(crate) fn issued(&self, robot: RobotId) -> Option<(Instruction, Order)> {
        let index = self.issued.binary_search_by_key(&robot, |(instruction, _)| instruction.robot).ok()?;
        Some(self.issued[index])
    }

    /// Whether the robot was not yet known to wear `presumed_marker` when it got its latest instruction.
    pub(crate) fn is_marker_uncertain(&self, robot: RobotId, presumed_marker: RobotId) -> bool {
        match self.issued(robot).map(|(instruction, _)| instruction.marker_source) {
            Some(MarkerSource::OwnMarker) => false,
            Some(MarkerSource::FoundMarker { confirmed, .. }) => confirmed != Some(presumed_marker),
            Some(MarkerSource::Unknown) | None => true,
        }
    }

    /// Returns the round trip, if `status` answers a new observation. `previous` is the same agent's last status.
    pub(crate) fn handle_status(
        &mut self,
        arrived: f64,
        status: &Status,
        previous: Option<&Status>,
        is_active: bool,
    ) -> Option<f64> {
        if is_active && previous.is_some_and(|previous| self.run.shows_takeover(status, previous)) {
            self.taken_over.insert(status.robot);
        }
        self.run.handle_status(arrived, status, previous)
    }

    /// Gives a new trial id to each robot that another coordinator took over. Returns whether there were any.
    pub(crate) fn reclaim_robots(&mut self) -> bool {
        let robots = std::mem::take(&mut self.taken_over);
        for &robot in &robots {
            self.run.reclaim(robot);
        }
        !robots.is_empty()
    }

    pub(crate) fn count_dropped_messages(&mut self, count: u64) {
        self.run.count_dropped(count);
    }

    pub(crate) fn reset_dropped_messages(&mut self) {
        self.run.reset_dropped();
    }

    fn issued_or_hold(&self, robot: RobotId) -> (Instruction, Order) {
        self.issued(robot).unwrap_or((Instruction::new(robot, Order::Hold), Order::Hold))
    }

    fn gate_facts(&self, instruction: &Instruction, context: Context<'_>) -> Facts {
        let robot = instruction.robot;
        let visibility = match instruction.marker_source {
            MarkerSource::OwnMarker => Some(context.roster.visibility(robot)),
            MarkerSource::FoundMarker { visibility, .. } => Some(visibility),
            MarkerSource::Unknown => None,
        };
        let member = context.roster.member(robot);
        Facts {
            is_faulty: member.driver_fault().is_some() || context.motion_checks.holds(robot),
            is_taken_out: context.authority.controls().is_taken_out(robot),
            lacks_policy: self.run.lacks_policy(robot, member),
            lacks_action: instruction.lacks_action,
            visibility,
            ..context.authority.gate_facts(context.now, context.fresh_view.is_some())
        }
    }

    fn log_hold_reasons(&mut self, context: Context<'_>) {
        if !tracing::enabled!(tracing::Level::DEBUG) {
            return;
        }
        for (robot, member) in context.roster.members() {
            let (instruction, _) = self.issued_or_hold(robot);
            let reason = match gate::hold_reason(instruction.wanted, self.gate_facts(&instruction, context)) {
                Some(hold_reason) => Some(HoldReason::Gate(hold_reason)),
                None if !member.presence.is_connected(context.now) => Some(HoldReason::Disconnected),
                None => (instruction.wanted == Order::Hold).then_some(HoldReason::NotNeeded),
            };
            self.hold_log.update(robot, reason);
        }
    }

    fn observation(&self, robot: RobotId, member: &Member, status: &Status, context: Context<'_>) -> Observation {
        let Context { now, authority, .. } = context;
        let (instruction, order) = self.issued_or_hold(robot);
        let estimate = context.roster.estimate(robot, now);
        let status_age = rounded(member.presence.silent_for(now).max(0.0), 6);
        let needs_brief = !self.run.is_joined_by(status) && authority.leadership().is_sole(now);
        let (trial, seq) = match self.overridden.contains(&robot) {
            true => (status.trial.clone(), status.seq.saturating_add(OVERRIDE_LEAD)),
            false => (self.run.id_for(status).into(), self.run.seq()),
        };
        let regulates_speed = context.setup.regulates_speed && !member.has_speed_control();
        let sensed_frame = context.trial_frame.filter(|_| order == Order::Navigate);
        Observation {
            v: PROTOCOL_VERSION,
            robot,
            trial,
            seq,
            echo: Echo { boot: status.boot, clock: status.clock, turnaround: status_age },
            // A robot refuses an observation with an old pose, so `Hold` is sent with zero lag.
            lag: if order == Order::Hold { 0.0 } else { estimate.lag },
            order,
            pose: estimate.pose,
            goal: instruction.apparent_goal.or(instruction.goal).unwrap_or(estimate.pose.position()),
            goal_number: instruction.goal_number,
            blocked: instruction.is_blocked,
            stalled: instruction.is_stalled,
            flash: authority.controls().is_flashing(robot, now),
            brief: needs_brief.then(|| self.run.brief(robot, member.drive(), context.setup)),
            speed_regulation: (regulates_speed && needs_brief).then(|| self.run.regulation_brief(robot)),
            motor_hints: member.motor_hints().filter(|_| needs_brief),
            frame_time: context.frame_stamp().filter(|_| regulates_speed && order != Order::Hold),
            predicted: regulates_speed && context.roster.visibility(robot) != Visibility::Seen,
            nearby: sensed_frame.and_then(|frame| frame.nearby.get(&robot)).cloned(),
            policy: self.run.policy_for(robot).filter(|_| needs_brief).map(Policy::manifest),
            policy_chunk: self.run.next_chunk(robot, member),
            ..Observation::default()
        }
    }

    /// During an emergency stop, a robot that another coordinator drives is held inside that coordinator's run.
    ///
    /// A coordinator of release 0.1.0 ignores other coordinators' stops, and a moving robot does not join another run.
    fn update_overrides(&mut self, context: Context<'_>) {
        let is_contested = context.authority.leadership().leader_state(context.now) == LeaderState::Contested;
        if !(context.authority.is_stopped() && is_contested) {
            self.overridden.clear();
            return;
        }
        for (robot, member) in context.roster.members() {
            let is_in_other_run = member.status.as_ref().is_some_and(|status| !self.run.is_joined_by(status));
            let has_lease = !matches!(member.mode(context.now), Mode::Idle | Mode::Holding);
            if is_in_other_run && has_lease {
                self.overridden.insert(robot);
            }
        }
    }
}

impl Context<'_> {
    /// The frame's capture time on the wire. A trial uses its own clock, so that its record can be replayed.
    /// Every other run uses the lab's clock.
    fn frame_stamp(self) -> Option<f64> {
        match self.trial_frame {
            Some(frame) => Some(frame.captured.seconds()),
            None => self.fresh_view.map(|view| rounded(view.captured, 6)),
        }
    }
}
