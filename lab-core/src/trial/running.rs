//! A running trial: steps the participants in each frame, writes the record's entries, and decides when to end.
//!
//! For each frame, the trial makes one [`Instruction`] per participant: the order that it wants to send, with the goal.
//! The gate may replace that order with a hold.
//!
//! A *spare* robot is any robot in the arena that is not a participant. A *bystander* is a spare robot that is not
//! parked at a wall, and so can block participants.
//!
//! Some kinds of event carry a `Result`, because a reader of a record may be unable to parse the stored value. A
//! running trial always writes `Ok`.

use super::downtime::{DowntimeLog, ParticipantFrame};
use super::neighbour_sensing::NeighbourSensing;
use super::rules::{FrameResult, TrialRules};
use super::script_control::{SCRIPT_TIMEOUT, ScriptControl, Sensed};
use super::verdict::Verdict;
use crate::controls::Brake;
use crate::diagnostic::Diagnostic;
use crate::dispatch::{Instruction, TrialFrame};
use crate::frame::StepFrame;
use crate::outbox::UnrecordedEntries;
use crate::output::Output;
use crate::robots::Visibility;
use crate::snapshot::FrameCounts;
use crate::state::LabState;
use crate::trial_clock::{TrialClock, TrialTime};
use jostle_logbook::trial::{
    Entry, Event, EventKind, EventText, Frame, Outcome, RobotFrame, SavedState, Summary, TrialSpec,
};
use jostle_shared::RobotId;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::nearby::Nearby;
use jostle_shared::protocol::Order;
use std::collections::BTreeMap;
use std::task::Poll;

/// After this long without a frame the trial ends.
const CAMERA_TIMEOUT: f64 = 20.0;
/// If no frame shows that the duration is over, the trial ends this much later.
const FINAL_FRAME_TIMEOUT: f64 = 1.0;
/// A robot that is this far from its position before a halt has been moved by hand.
const MAX_SHIFT_IN_PAUSE: f64 = 0.08;
/// A spare robot's position is recorded again once it has moved this far.
const MIN_SPARE_MOVE: f64 = 0.02;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OnFault {
    Continue,
    /// End the trial as soon as it is spoiled, because it will be repeated anyway.
    End,
}

pub(crate) struct RunningTrial {
    record_failure: Option<String>,
    spec: TrialSpec,
    on_fault: OnFault,
    rules: TrialRules,
    neighbour_sensing: Option<NeighbourSensing>,
    script_control: Option<ScriptControl>,
    clock: TrialClock,
    last_capture_time: TrialTime,
    /// Each participant's instruction and position in the last frame.
    last_frame: Vec<(Instruction, Vec2)>,
    downtime: DowntimeLog,
    verdict: Verdict,
    frames_at_start: FrameCounts,
    /// Each spare robot's most recently recorded position.
    spares: BTreeMap<RobotId, Vec2>,
}

impl RunningTrial {
    pub(super) fn begin(spec: TrialSpec, on_fault: OnFault, state: &mut LabState) -> Self {
        state.start_trial();
        Self {
            record_failure: None,
            rules: TrialRules::new(&spec, state),
            neighbour_sensing: NeighbourSensing::new(&spec, state),
            script_control: ScriptControl::new(&spec, state),
            downtime: DowntimeLog::new(&spec.robots, state.setup().frame_interval),
            spec,
            on_fault,
            clock: TrialClock::start(state.now()),
            last_capture_time: TrialTime::START,
            last_frame: Vec::new(),
            verdict: Verdict::new(state.setup().downtime_limits),
            frames_at_start: state.frame_counts(),
            spares: BTreeMap::new(),
        }
    }

    pub(super) fn handle_record_failure(&mut self, reason: String) {
        self.record_failure.get_or_insert(reason);
    }

    pub(super) fn step(&mut self, state: &mut LabState, frame: &mut StepFrame) -> Poll<Summary> {
        if let Some(signal) = state.controls().interruption() {
            return self.end(state, Outcome::Aborted, Some(signal.to_string()));
        }
        if let Some(reason) = self.record_failure.take() {
            return self.end(state, Outcome::Failed, Some(reason));
        }
        if state.script_requests().has_script_left() {
            return self.end(state, Outcome::Aborted, Some("the script has left".into()));
        }
        self.update_halt(state);
        let captured = frame.view().map(|view| self.clock.at(view.captured).rounded());
        let captured = captured.filter(|&t| t > self.last_capture_time && !self.clock.is_halted());
        let now = self.clock.at(state.now());
        if captured.unwrap_or(now - FINAL_FRAME_TIMEOUT) >= self.end_time() {
            return self.end(state, Outcome::Complete, None);
        }
        match captured {
            Some(t) => self.handle_frame(state, frame, t),
            None => self.hold(state, frame),
        }
        self.record_reports_and_diagnostics(state);
        state.progress_mut().set_trial_faults(self.verdict.faults());
        if self.on_fault == OnFault::End {
            self.record_certain_downtime_excesses(state);
            if self.verdict.is_spoiled() {
                let reason = "the trial was ended early because it was already spoiled";
                return self.end(state, Outcome::Spoiled, Some(reason.into()));
            }
        }
        if now - self.last_capture_time > CAMERA_TIMEOUT {
            let source = state.setup().pose_source.name();
            return self.end(state, Outcome::Failed, Some(format!("{source} gave no frame for {CAMERA_TIMEOUT} s")));
        }
        if self.script_control.as_ref().is_some_and(|script| script.silence(self.last_capture_time) > SCRIPT_TIMEOUT) {
            let reason = format!("the script has not answered in time for {SCRIPT_TIMEOUT} s");
            return self.end(state, Outcome::Failed, Some(reason));
        }
        Poll::Pending
    }

    fn end(&mut self, state: &mut LabState, outcome: Outcome, reason: Option<String>) -> Poll<Summary> {
        self.record_reports_and_diagnostics(state);
        let is_complete = outcome == Outcome::Complete;
        let ended_at = if is_complete { self.end_time() } else { self.time(state) };
        // Frames lag behind the clock, so downtime is counted up to the last frame, unless frames have stopped.
        let have_frames_stopped = ended_at - self.last_capture_time > FINAL_FRAME_TIMEOUT;
        let judged_until = if have_frames_stopped { ended_at } else { self.last_capture_time };
        if let Some(limits) = self.verdict.limits.filter(|_| outcome != Outcome::Spoiled) {
            for excess in self.downtime.excesses(judged_until, limits) {
                self.record_event(state, &excess);
            }
        }
        // Store the motor responses and battery estimates learnt so far. A resumed campaign reads them back.
        if self.spec.campaign.is_some() && state.setup().regulates_speed {
            state.emit(trial_event(ended_at, EventKind::FleetState(SavedState::new(state.fleet()))));
        }
        if let Some(scenario_metrics) = self.rules.scenario_metrics(ended_at, state) {
            state.emit(trial_event(ended_at, EventKind::ScenarioMetrics(scenario_metrics)));
        }
        let frames = state.frame_counts().since(self.frames_at_start);
        let summary = Summary {
            outcome: if is_complete && self.verdict.is_spoiled() { Outcome::Spoiled } else { outcome },
            reason,
            latency: state.run().latency(0.5),
            latency_p99: state.run().latency(0.99),
            dropped_messages: state.run().dropped_messages(),
            dropped_frames: Some(frames.dropped),
            unstamped_frames: Some(frames.unstamped),
            faults: self.verdict.faults(),
            ..self.rules.summary(ended_at)
        };
        if let Some(script) = self.script_control.take() {
            script.end(self.last_frame.iter().map(|&(instruction, _)| instruction), &summary, state);
        }
        // The script's protocol has no keys for the downtime, so the script's summary omits it.
        Poll::Ready(Summary { downtime: Some(self.downtime.shares(judged_until)), ..summary })
    }

    fn record_certain_downtime_excesses(&mut self, state: &mut LabState) {
        if let Some(limits) = self.verdict.limits {
            for excess in self.downtime.certain_excesses(self.clock.at(state.now()), self.spec.duration, limits) {
                self.record_event(state, &excess);
            }
        }
    }

    fn end_time(&self) -> TrialTime {
        TrialTime::after(self.spec.duration)
    }

    /// The current time, but no later than the trial's end.
    fn time(&self, state: &LabState) -> TrialTime {
        self.clock.at(state.now()).min(self.end_time())
    }

    fn update_halt(&mut self, state: &mut LabState) {
        match state.controls().brake() {
            Brake::Stopped => state.raise(Diagnostic::EmergencyStop),
            Brake::Paused => state.raise(Diagnostic::Paused),
            Brake::Off => {}
        }
        if state.is_halted() {
            self.clock.halt(state.now());
        } else if self.clock.resume(state.now()) {
            for &(Instruction { robot, .. }, position_before_halt) in &self.last_frame {
                if state.estimate(robot).pose.position().distance(position_before_halt) > MAX_SHIFT_IN_PAUSE {
                    state.raise(Diagnostic::MovedInPause(robot));
                }
            }
        }
    }

    /// Holds the participants. They keep their goals, so that their controllers continue afterwards.
    fn hold(&self, state: &mut LabState, frame: &mut StepFrame) {
        let held = |&(last, _): &(Instruction, Vec2)| Instruction {
            wanted: Order::Hold,
            is_blocked: false,
            is_stalled: false,
            ..last
        };
        let instructions: Vec<Instruction> = self.last_frame.iter().map(held).collect();
        state.send(&instructions, frame);
    }

    fn handle_frame(&mut self, state: &mut LabState, frame: &mut StepFrame, t: TrialTime) {
        let FrameResult {
            mut instructions,
            motor_healths,
            goals,
            new_stalls,
            diagnostics,
            blocking_robots,
            spare_positions,
        } = self.rules.handle_view(t, state);
        let nearby = self.sense_neighbours(state, t, &instructions, &blocking_robots, &spare_positions);
        let sensed = Sensed { poses: &blocking_robots, nearby: &nearby };
        let downtime_exemptions = self.apply_script(state, t, &mut instructions, sensed);
        state.send_trial_frame(&instructions, frame, TrialFrame { captured: t, nearby: &nearby });

        let issued = state.dispatcher().all_issued();
        let seq = state.run().seq();
        let participant_frame = |index: usize| ParticipantFrame {
            is_held: issued[index].1 == Order::Hold,
            is_exempt_from_downtime: downtime_exemptions[index],
            motor_health: motor_healths[index],
        };
        self.downtime.handle_frame(t, seq, (0..issued.len()).map(participant_frame));

        let robots: Vec<RobotFrame> =
            issued.iter().map(|&(instruction, order)| robot_frame(state, instruction, order)).collect();
        self.record_back_offs(state, t, &instructions);
        self.last_capture_time = t;
        self.last_frame = instructions.into_iter().zip(robots.iter().map(RobotFrame::position)).collect();
        state.emit(Output::Entry(Entry::Frame(Frame { t: t.seconds(), seq, robots })));

        state.progress_mut().handle_trial_frame(t, goals.len(), self.downtime.shares(t));
        for goal in goals {
            state.emit(Output::Entry(Entry::Goal(goal)));
        }
        // Stalls are routine, so they are recorded but not shown to the operator.
        for robot in new_stalls {
            state.progress_mut().count_stall(robot);
            self.record_event(state, &Diagnostic::Stall(robot));
        }
        for diagnostic in diagnostics {
            state.raise(diagnostic);
        }
        self.record_spares(state);
    }

    /// Returns what is near each participant whose controller senses its neighbours.
    fn sense_neighbours(
        &mut self,
        state: &mut LabState,
        t: TrialTime,
        instructions: &[Instruction],
        blocking_robots: &[(RobotId, Pose)],
        spare_positions: &[Vec2],
    ) -> BTreeMap<RobotId, Nearby> {
        let Some(sensing) = &mut self.neighbour_sensing else { return BTreeMap::new() };
        let rows: Vec<RobotFrame> =
            instructions.iter().map(|&instruction| robot_frame(state, instruction, instruction.wanted)).collect();
        // A replay needs to know which robots could be sensed, so each change is recorded.
        if let Some(occupancy) = sensing.update_arena_occupancy(&rows, blocking_robots, spare_positions) {
            state.emit(trial_event(t, EventKind::Occupancy(Ok(occupancy.clone()))));
        }
        sensing.sense(&self.spec, &rows)
    }

    /// Returns [`ParticipantFrame::is_exempt_from_downtime`] for each participant.
    fn apply_script(
        &mut self,
        state: &mut LabState,
        t: TrialTime,
        instructions: &mut [Instruction],
        sensed: Sensed,
    ) -> Vec<bool> {
        let Some(script) = &mut self.script_control else { return vec![false; instructions.len()] };
        if let Some(successor) = state.script_requests_mut().take_successor() {
            state.emit(trial_event(t, EventKind::ScriptTakeover(successor.name)));
        }
        if let Some(actions) = script.take_answer(state) {
            state.emit(trial_event(t, EventKind::Actions(Ok(actions.clone()))));
        }
        // Observe before steering, so that the script senses what a robot's own controller would.
        script.observe_if_due(t, instructions, sensed, state);
        script.steer(t, instructions, state)
    }

    /// Records when a robot starts or stops backing away from a scenario's wall, or changes its duties for that.
    /// Backing off is the only case in which a trial sets a robot's duties directly.
    fn record_back_offs(&self, state: &mut LabState, t: TrialTime, instructions: &[Instruction]) {
        for (index, instruction) in instructions.iter().enumerate() {
            let previous_duties = self.last_frame.get(index).and_then(|(last, _)| last.direct_duties());
            if instruction.direct_duties() != previous_duties {
                state.emit(event(t, Some(instruction.robot), EventKind::BackOff(Ok(instruction.direct_duties()))));
            }
        }
    }

    /// Records the position of each spare robot in view, whether it is parked or a bystander.
    fn record_spares(&mut self, state: &mut LabState) {
        let is_spare =
            |robot| state.dispatcher().issued(robot).is_none() && state.roster().visibility(robot) == Visibility::Seen;
        let spares = state.roster().members().filter(|&(robot, _)| is_spare(robot));
        let mut moved_spares: Vec<(RobotId, Vec2)> =
            spares.filter_map(|(robot, member)| Some((robot, member.pose?.position()))).collect();
        moved_spares.retain(|(robot, position)| {
            self.spares.get(robot).is_none_or(|last| last.distance(*position) > MIN_SPARE_MOVE)
        });
        for (robot, position) in moved_spares {
            self.spares.insert(robot, position);
            self.record_event(state, &Diagnostic::Spare(robot, position));
        }
    }

    fn record_reports_and_diagnostics(&mut self, state: &mut LabState) {
        let is_participant =
            |robot| self.spec.robots.binary_search_by_key(&robot, |participant| participant.id).is_ok();
        let UnrecordedEntries { mut reports, diagnostics } = state.take_unrecorded();
        reports.retain(|report| is_participant(report.status.robot));
        for report in &mut reports {
            if state.run().is_joined_by(&report.status) {
                self.downtime.handle_status(&report.status);
            }
            report.t = self.clock.at(report.t).max(TrialTime::START).rounded().seconds();
        }
        if !reports.is_empty() {
            state.emit(Output::Entry(Entry::Reports(reports)));
        }
        for diagnostic in diagnostics {
            self.record_event(state, &diagnostic);
        }
    }

    fn record_event(&mut self, state: &mut LabState, diagnostic: &Diagnostic) {
        let fault = self.verdict.handle_diagnostic(diagnostic);
        let text = EventText { kind: diagnostic.kind().into(), message: diagnostic.to_string(), fault };
        state.emit(event(self.time(state).rounded(), diagnostic.robot(), EventKind::Diagnostic(text)));
    }
}

/// An event that concerns no particular robot.
fn trial_event(t: TrialTime, kind: EventKind) -> Output {
    event(t, None, kind)
}

fn event(t: TrialTime, robot: Option<RobotId>, kind: EventKind) -> Output {
    Output::Entry(Entry::Event(Event::new(t.seconds(), robot, kind)))
}

fn robot_frame(state: &LabState, instruction: Instruction, order: Order) -> RobotFrame {
    let estimate = state.estimate(instruction.robot);
    let goal = instruction.goal.unwrap_or(estimate.pose.position());
    RobotFrame {
        id: instruction.robot,
        x: estimate.pose.x,
        y: estimate.pose.y,
        heading: estimate.pose.heading,
        seen: estimate.is_seen,
        goal_x: goal.x,
        goal_y: goal.y,
        goal_number: instruction.goal_number,
        blocked: instruction.is_blocked,
        stalled: instruction.is_stalled,
        held: order == Order::Hold,
        mode: estimate.mode,
        lag: estimate.lag,
    }
}
