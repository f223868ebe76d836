//! A trial in play: its clock, its record's entries, and its end.

use super::downtime::{DowntimeLog, ParticipantFrame};
use super::neighbour_sensing::NeighbourSensing;
use super::rules::{FrameResult, TrialRules};
use super::script_control::{SCRIPT_TIMEOUT, ScriptControl};
use super::verdict::Verdict;
use crate::controls::Brake;
use crate::diagnostic::Diagnostic;
use crate::dispatch::Instruction;
use crate::fleet::FLEET_EVENT;
use crate::input::View;
use crate::output::Output;
use crate::robots::Visibility;
use crate::snapshot::Activity;
use crate::state::LabState;
use jostle_logbook::entries::{Entry, Event, Frame, Header, Losses, Outcome, Reports, RobotFrame, Summary};
use jostle_logbook::script::{Actions, Author};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::protocol::Order;
use jostle_shared::{RobotId, rounded};
use std::collections::BTreeMap;
use std::task::Poll;

/// After this long without a frame the trial ends.
const CAMERA_TIMEOUT: f64 = 20.0;
/// Without a frame to show that the time is up, the trial ends this much later.
const FINAL_FRAME_TIMEOUT: f64 = 1.0;
/// A robot that is this far from where a pause left it has been moved by hand.
const MAX_SHIFT_IN_PAUSE: f64 = 0.08;
/// A spare robot is recorded again once it is this far from where it last was.
const MIN_SPARE_MOVE: f64 = 0.02;
const CHART_POINTS: f64 = 120.0;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OnFault {
    Continue,
    /// It will be repeated anyway.
    End,
}

pub(crate) struct RunningTrial {
    pub(super) record_failure: Option<String>,
    header: Header,
    on_fault: OnFault,
    rules: TrialRules,
    neighbour_sensing: Option<NeighbourSensing>,
    script_control: Option<ScriptControl>,
    /// The lab's time at the trial's time zero. A halt moves it on, so the trial's clock stands meanwhile.
    origin: f64,
    halted_at: Option<f64>,
    /// The trial's time of the last frame, and each player's instruction and place in it.
    last_time: f64,
    last_frame: Vec<(Instruction, Vec2)>,
    downtime: DowntimeLog,
    verdict: Verdict,
    spares: BTreeMap<RobotId, Vec2>,
}

impl RunningTrial {
    pub(super) fn begin(header: Header, on_fault: OnFault, state: &mut LabState) -> Self {
        state.diagnostics.forget();
        state.run.dropped = 0;
        state.activity = Activity::TrialRunning;
        Self {
            record_failure: None,
            rules: TrialRules::new(&header, state),
            neighbour_sensing: NeighbourSensing::new(&header, state),
            script_control: ScriptControl::new(&header, state),
            downtime: DowntimeLog::new(&header.robots, state.setup.frame_time),
            header,
            on_fault,
            origin: state.now,
            halted_at: None,
            last_time: 0.0,
            last_frame: Vec::new(),
            verdict: Verdict::new(state.setup.loss_limits),
            spares: BTreeMap::new(),
        }
    }

    pub(super) fn step(&mut self, state: &mut LabState, view: Option<&View>) -> Poll<(Summary, Losses)> {
        if let Some(signal) = state.controls.interruption() {
            return self.end(state, Outcome::Aborted, Some(signal.to_string()));
        }
        if let Some(reason) = self.record_failure.take() {
            return self.end(state, Outcome::Failed, Some(reason));
        }
        if state.mailbox.has_left {
            return self.end(state, Outcome::Aborted, Some("the script has left".into()));
        }
        self.update_halt(state);
        let frame_time = view.map(|view| rounded(view.captured - self.origin, 6));
        let frame_time = frame_time.filter(|&t| t > self.last_time && self.halted_at.is_none());
        let clock = self.clock(state);
        if frame_time.unwrap_or(clock - FINAL_FRAME_TIMEOUT) >= self.header.duration {
            return self.end(state, Outcome::Complete, None);
        }
        match frame_time {
            Some(t) => self.handle_frame(state, t),
            None => self.hold(state),
        }
        self.record_reports_and_diagnostics(state);
        if self.on_fault == OnFault::End && self.is_spoiled_for_certain(state) {
            return self.end(state, Outcome::Spoiled, Some("it was ended as soon as it was spoiled".into()));
        }
        if clock - self.last_time > CAMERA_TIMEOUT {
            return self.end(state, Outcome::Failed, Some(format!("the camera gave no frame for {CAMERA_TIMEOUT} s")));
        }
        if self
            .script_control
            .as_ref()
            .is_some_and(|script_control| script_control.silence(self.last_time) > SCRIPT_TIMEOUT)
        {
            let reason = format!("the script has not answered in time for {SCRIPT_TIMEOUT} s");
            return self.end(state, Outcome::Failed, Some(reason));
        }
        Poll::Pending
    }

    fn end(&mut self, state: &mut LabState, outcome: Outcome, reason: Option<String>) -> Poll<(Summary, Losses)> {
        self.record_reports_and_diagnostics(state);
        let ran_to_its_end = outcome == Outcome::Complete;
        let elapsed = if ran_to_its_end { self.header.duration } else { self.clock(state).min(self.header.duration) };
        // Frames are a lag behind the clock, so the last of them stands for the end unless they have stopped.
        let judged_until = if elapsed - self.last_time > FINAL_FRAME_TIMEOUT { elapsed } else { self.last_time };
        if let Some(limits) = self.verdict.limits.filter(|_| outcome != Outcome::Spoiled) {
            for excess in self.downtime.excesses(judged_until, limits) {
                self.record_event(state, &excess);
            }
        }
        if self.header.campaign.is_some() && state.setup.hold_speed {
            state.emit(json_event(elapsed, FLEET_EVENT, None, &state.fleet));
        }
        if let Some(findings) = self.rules.findings(elapsed, state) {
            state.emit(json_event(elapsed, Event::FINDINGS, None, &findings));
        }
        let summary = Summary {
            status: if ran_to_its_end && self.verdict.is_spoiled() { Outcome::Spoiled } else { outcome },
            reason,
            latency: state.run.latencies.quantile(0.5),
            latency_p99: state.run.latencies.quantile(0.99),
            dropped_messages: state.run.dropped,
            faults: self.verdict.faults(),
            ..self.rules.summary(elapsed)
        };
        if let Some(script_control) = self.script_control.take() {
            script_control.end(self.last_frame.iter().map(|&(instruction, _)| instruction), &summary, state);
        }
        Poll::Ready((summary, self.downtime.losses(judged_until)))
    }

    fn is_spoiled_for_certain(&mut self, state: &mut LabState) -> bool {
        if let Some(limits) = self.verdict.limits {
            for excess in self.downtime.certain_excesses(self.clock(state), self.header.duration, limits) {
                self.record_event(state, &excess);
            }
        }
        self.verdict.is_spoiled()
    }

    fn clock(&self, state: &LabState) -> f64 {
        self.halted_at.unwrap_or(state.now) - self.origin
    }

    fn update_halt(&mut self, state: &mut LabState) {
        match state.controls.brake() {
            Brake::Stopped => state.raise(Diagnostic::EmergencyStop),
            Brake::Paused => state.raise(Diagnostic::Paused),
            Brake::Off => {}
        }
        if state.is_halted() {
            self.halted_at.get_or_insert(state.now);
            return;
        }
        let Some(since) = self.halted_at.take() else { return };
        self.origin += state.now - since;
        for (Instruction { robot, .. }, before) in &self.last_frame {
            let position = state.roster.estimate(*robot, state.now).pose.position();
            if position.distance(*before) > MAX_SHIFT_IN_PAUSE {
                state.raise(Diagnostic::MovedInPause(*robot));
            }
        }
    }

    /// The players keep their goals, so that their steps go on afterwards.
    fn hold(&self, state: &mut LabState) {
        let standing = |&(last, _): &(Instruction, Vec2)| Instruction {
            wanted: Order::Hold,
            is_blocked: false,
            is_stalled: false,
            ..last
        };
        state.send(&self.last_frame.iter().map(standing).collect::<Vec<_>>());
    }

    fn handle_frame(&mut self, state: &mut LabState, t: f64) {
        let FrameResult { mut instructions, motor_responses, goals, new_stalls, diagnostics, obstacles } =
            self.rules.handle_view(t, state);
        if let Some(neighbour_sensing) = &mut self.neighbour_sensing {
            let rows: Vec<RobotFrame> =
                instructions.iter().map(|&instruction| row(state, instruction, instruction.wanted)).collect();
            if let Some(obstacle_set) = neighbour_sensing.sense(&rows, &obstacles, state) {
                state.emit(json_event(t, Event::ATTENDANCE, None, obstacle_set));
            }
        }
        let is_excused = self.apply_script(state, t, &mut instructions, &obstacles);
        state.frame_stamp = t;
        state.send(&instructions);
        let are_held = state.issued.iter().map(|(_, order)| *order == Order::Hold);
        let participant_frames = are_held
            .zip(is_excused)
            .zip(motor_responses)
            .map(|((is_held, is_excused), motor_response)| ParticipantFrame { is_held, is_excused, motor_response });
        self.downtime.handle_frame(t, state.run.seq(), participant_frames);

        let robots: Vec<RobotFrame> =
            state.issued.iter().map(|&(instruction, order)| row(state, instruction, order)).collect();
        self.record_back_offs(state, t, &instructions);
        self.last_time = t;
        self.last_frame = instructions.into_iter().zip(robots.iter().map(RobotFrame::position)).collect();
        state.emit(Output::Entry(Entry::Frame(Frame { t, seq: state.run.seq(), robots })));

        if let Some(progress) = &mut state.trial_progress {
            progress.elapsed = t;
            progress.losses = self.downtime.losses(t);
            progress.goals += goals.len() as u64;
            if progress.goals_over_time.len() as f64 <= t / self.header.duration * CHART_POINTS {
                progress.goals_over_time.push((rounded(t, 1), progress.goals));
            }
        }
        for goal in goals {
            state.emit(Output::Entry(Entry::Goal(goal)));
        }
        // Stalls are routine, so they go into the record but not to the operator.
        for robot in new_stalls {
            *state.stalls.entry(robot).or_default() += 1;
            self.record_event(state, &Diagnostic::Stall(robot));
        }
        for diagnostic in diagnostics {
            state.raise(diagnostic);
        }
        self.record_spares(state);
    }

    /// Returns for each player whether it rests.
    fn apply_script(
        &mut self,
        state: &mut LabState,
        t: f64,
        instructions: &mut [Instruction],
        poses: &[(RobotId, Pose)],
    ) -> Vec<bool> {
        let Some(script_control) = &mut self.script_control else { return vec![false; instructions.len()] };
        if let Some(successor) = state.mailbox.successor.take() {
            state.emit(json_event(t, Author::TAKEOVER_EVENT, None, &successor.name));
        }
        if let Some(actions) = script_control.take_answer(state) {
            state.emit(json_event(t, Actions::EVENT, None, actions));
        }
        // The cue comes first, so that the script senses what a robot's own controller would.
        script_control.observe_if_due(t, instructions, poses, state);
        script_control.steer(t, instructions, state)
    }

    fn record_back_offs(&self, state: &mut LabState, t: f64, instructions: &[Instruction]) {
        for (index, instruction) in instructions.iter().enumerate() {
            let before = self.last_frame.get(index).and_then(|(last, _)| last.duties());
            if instruction.duties() != before {
                state.emit(json_event(t, Event::BACKING_OFF, Some(instruction.robot), &instruction.duties()));
            }
        }
    }

    fn record_spares(&mut self, state: &mut LabState) {
        let is_spare = |robot| state.issued(robot).is_none() && state.roster.visibility(robot) == Visibility::Seen;
        let spares = state.roster.members().filter(|&(robot, _)| is_spare(robot));
        let mut moved: Vec<(RobotId, Vec2)> =
            spares.filter_map(|(robot, member)| Some((robot, member.pose?.position()))).collect();
        moved.retain(|(robot, place)| self.spares.get(robot).is_none_or(|last| last.distance(*place) > MIN_SPARE_MOVE));
        for (robot, place) in moved {
            self.spares.insert(robot, place);
            self.record_event(state, &Diagnostic::Spare(robot, place));
        }
    }

    fn record_reports_and_diagnostics(&mut self, state: &mut LabState) {
        let is_participant =
            |robot| self.header.robots.binary_search_by_key(&robot, |participant| participant.id).is_ok();
        let mut reports = std::mem::take(&mut state.reports);
        reports.retain(|report| is_participant(report.status.robot));
        for report in &mut reports {
            if state.run.is_joined_by(&report.status) {
                self.downtime.handle_status(&report.status);
            }
            let arrived = self.halted_at.map_or(report.t, |halted_at| report.t.min(halted_at));
            report.t = rounded((arrived - self.origin).max(0.0), 6);
        }
        if !reports.is_empty() {
            state.emit(Output::Entry(Entry::Reports(Reports { reports })));
        }
        for diagnostic in std::mem::take(&mut state.new_diagnostics) {
            self.record_event(state, &diagnostic);
        }
    }

    fn record_event(&mut self, state: &mut LabState, diagnostic: &Diagnostic) {
        let message = diagnostic.to_string();
        let fault = self.verdict.handle_diagnostic(diagnostic);
        let t = rounded(self.clock(state).min(self.header.duration), 6);
        let event = Event { t, kind: diagnostic.kind().into(), robot: diagnostic.robot(), message, fault };
        state.emit(Output::Entry(Entry::Event(event)));
    }
}

/// An event that holds JSON.
fn json_event(t: f64, kind: &str, robot: Option<RobotId>, content: &impl serde::Serialize) -> Output {
    let message = serde_json::json!(content).to_string();
    Output::Entry(Entry::Event(Event { t, kind: kind.into(), robot, message, fault: false }))
}

/// A player's row in the record. It says what the robot was told, and decides nothing.
fn row(state: &LabState, instruction: Instruction, order: Order) -> RobotFrame {
    let estimate = state.roster.estimate(instruction.robot, state.now);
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
