//! A trial in play: its clock, its record's entries, and its end.

use super::downtime::{Ledger, Turn};
use super::neighbour_sensing::Neighbourhood;
use super::rules::{Referee, Ruling};
use super::script_control::{Helm, SCRIPT_PATIENCE};
use super::verdict::Verdict;
use crate::controls::Brake;
use crate::diagnostic::Diagnostic;
use crate::dispatch::Instruction;
use crate::fleet::FLEET_EVENT;
use crate::input::View;
use crate::output::Output;
use crate::robots::Sight;
use crate::snapshot::Activity;
use crate::state::Floor;
use jostle_logbook::entries::{Entry, Event, Frame, Header, Losses, Outcome, Reports, RobotFrame, Summary};
use jostle_logbook::script::{Actions, Author};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::protocol::Order;
use jostle_shared::{RobotId, rounded};
use std::collections::BTreeMap;
use std::task::Poll;

/// After this long without a frame the trial ends.
const CAMERA_PATIENCE: f64 = 20.0;
/// Without a frame to show that the time is up, the trial ends this much later.
const OVERTIME: f64 = 1.0;
/// A robot that is this far from where a pause left it has been moved by hand.
const MOVED_BY_HAND: f64 = 0.08;
/// A spare robot is recorded again once it is this far from where it last was.
const SPARE_STEP: f64 = 0.02;
const CHART_POINTS: f64 = 120.0;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OnFault {
    PlayOn,
    /// It will be repeated anyway.
    End,
}

pub(crate) struct Game {
    pub(super) record_failure: Option<String>,
    header: Header,
    on_fault: OnFault,
    referee: Referee,
    neighbourhood: Option<Neighbourhood>,
    helm: Option<Helm>,
    /// The lab's time at the trial's time zero. A halt moves it on, so the trial's clock stands meanwhile.
    origin: f64,
    halted_at: Option<f64>,
    /// The trial's time of the last frame, and each player's instruction and place in it.
    last_time: f64,
    last_frame: Vec<(Instruction, Vec2)>,
    ledger: Ledger,
    verdict: Verdict,
    spares: BTreeMap<RobotId, Vec2>,
}

impl Game {
    pub(super) fn begin(header: Header, on_fault: OnFault, floor: &mut Floor) -> Self {
        floor.troubles.forget();
        floor.run.dropped = 0;
        floor.activity = Activity::TrialRunning;
        Self {
            record_failure: None,
            referee: Referee::new(&header, floor),
            neighbourhood: Neighbourhood::new(&header, floor),
            helm: Helm::new(&header, floor),
            ledger: Ledger::new(&header.robots, floor.setup.frame_time),
            header,
            on_fault,
            origin: floor.now,
            halted_at: None,
            last_time: 0.0,
            last_frame: Vec::new(),
            verdict: Verdict::new(floor.setup.loss_limits),
            spares: BTreeMap::new(),
        }
    }

    pub(super) fn step(&mut self, floor: &mut Floor, view: Option<&View>) -> Poll<(Summary, Losses)> {
        if let Some(signal) = floor.controls.interruption() {
            return self.end(floor, Outcome::Aborted, Some(signal.to_string()));
        }
        if let Some(reason) = self.record_failure.take() {
            return self.end(floor, Outcome::Failed, Some(reason));
        }
        if floor.letterbox.has_left {
            return self.end(floor, Outcome::Aborted, Some("the script has left".into()));
        }
        self.follow_halts(floor);
        let frame_time = view.map(|view| rounded(view.captured - self.origin, 6));
        let frame_time = frame_time.filter(|&t| t > self.last_time && self.halted_at.is_none());
        let clock = self.clock(floor);
        if frame_time.unwrap_or(clock - OVERTIME) >= self.header.duration {
            return self.end(floor, Outcome::Complete, None);
        }
        match frame_time {
            Some(t) => self.rule(floor, t),
            None => self.hold(floor),
        }
        self.record_news(floor);
        if self.on_fault == OnFault::End && self.is_spoiled_for_certain(floor) {
            return self.end(floor, Outcome::Spoiled, Some("it was ended as soon as it was spoiled".into()));
        }
        if clock - self.last_time > CAMERA_PATIENCE {
            return self.end(floor, Outcome::Failed, Some(format!("the camera gave no frame for {CAMERA_PATIENCE} s")));
        }
        if self.helm.as_ref().is_some_and(|helm| helm.silence(self.last_time) > SCRIPT_PATIENCE) {
            let reason = format!("the script has not answered in time for {SCRIPT_PATIENCE} s");
            return self.end(floor, Outcome::Failed, Some(reason));
        }
        Poll::Pending
    }

    fn end(&mut self, floor: &mut Floor, outcome: Outcome, reason: Option<String>) -> Poll<(Summary, Losses)> {
        self.record_news(floor);
        let ran_to_its_end = outcome == Outcome::Complete;
        let elapsed = if ran_to_its_end { self.header.duration } else { self.clock(floor).min(self.header.duration) };
        // Frames are a lag behind the clock, so the last of them stands for the end unless they have stopped.
        let judged_until = if elapsed - self.last_time > OVERTIME { elapsed } else { self.last_time };
        if let Some(limits) = self.verdict.limits.filter(|_| outcome != Outcome::Spoiled) {
            for excess in self.ledger.excesses(judged_until, limits) {
                self.record_event(floor, &excess);
            }
        }
        if self.header.campaign.is_some() && floor.setup.hold_speed {
            floor.emit(note(elapsed, FLEET_EVENT, None, &floor.fleet));
        }
        if let Some(findings) = self.referee.findings(elapsed, floor) {
            floor.emit(note(elapsed, Event::FINDINGS, None, &findings));
        }
        let summary = Summary {
            status: if ran_to_its_end && self.verdict.is_spoiled() { Outcome::Spoiled } else { outcome },
            reason,
            latency: floor.run.latencies.quantile(0.5),
            latency_p99: floor.run.latencies.quantile(0.99),
            dropped_messages: floor.run.dropped,
            faults: self.verdict.faults(),
            ..self.referee.summary(elapsed)
        };
        if let Some(helm) = self.helm.take() {
            helm.end(self.last_frame.iter().map(|&(instruction, _)| instruction), &summary, floor);
        }
        Poll::Ready((summary, self.ledger.losses(judged_until)))
    }

    fn is_spoiled_for_certain(&mut self, floor: &mut Floor) -> bool {
        if let Some(limits) = self.verdict.limits {
            for excess in self.ledger.certain_excesses(self.clock(floor), self.header.duration, limits) {
                self.record_event(floor, &excess);
            }
        }
        self.verdict.is_spoiled()
    }

    fn clock(&self, floor: &Floor) -> f64 {
        self.halted_at.unwrap_or(floor.now) - self.origin
    }

    fn follow_halts(&mut self, floor: &mut Floor) {
        match floor.controls.brake() {
            Brake::Stopped => floor.raise(Diagnostic::EmergencyStop),
            Brake::Paused => floor.raise(Diagnostic::Paused),
            Brake::Off => {}
        }
        if floor.is_halted() {
            self.halted_at.get_or_insert(floor.now);
            return;
        }
        let Some(since) = self.halted_at.take() else { return };
        self.origin += floor.now - since;
        for (Instruction { robot, .. }, before) in &self.last_frame {
            let position = floor.roster.fix(*robot, floor.now).pose.position();
            if position.distance(*before) > MOVED_BY_HAND {
                floor.raise(Diagnostic::MovedInPause(*robot));
            }
        }
    }

    /// The players keep their goals, so that their steps go on afterwards.
    fn hold(&self, floor: &mut Floor) {
        let standing = |&(last, _): &(Instruction, Vec2)| Instruction {
            wanted: Order::Hold,
            is_blocked: false,
            is_stalled: false,
            ..last
        };
        floor.tell(&self.last_frame.iter().map(standing).collect::<Vec<_>>());
    }

    fn rule(&mut self, floor: &mut Floor, t: f64) {
        let Ruling { mut instructions, tractions, goals, new_stalls, troubles, obstacles } =
            self.referee.handle_view(t, floor);
        if let Some(neighbourhood) = &mut self.neighbourhood {
            let rows: Vec<RobotFrame> = instructions.iter().map(|&wish| row(floor, wish, wish.wanted)).collect();
            if let Some(attendance) = neighbourhood.sense(&rows, &obstacles, floor) {
                floor.emit(note(t, Event::ATTENDANCE, None, attendance));
            }
        }
        let rests = self.let_the_script_steer(floor, t, &mut instructions, &obstacles);
        floor.frame_stamp = t;
        floor.tell(&instructions);
        let are_held = floor.told.iter().map(|(_, order)| *order == Order::Hold);
        let turns =
            are_held.zip(rests).zip(tractions).map(|((is_held, rests), traction)| Turn { is_held, rests, traction });
        self.ledger.handle_frame(t, floor.run.seq(), turns);

        let robots: Vec<RobotFrame> =
            floor.told.iter().map(|&(instruction, order)| row(floor, instruction, order)).collect();
        self.record_retreats(floor, t, &instructions);
        self.last_time = t;
        self.last_frame = instructions.into_iter().zip(robots.iter().map(RobotFrame::position)).collect();
        floor.emit(Output::Entry(Entry::Frame(Frame { t, seq: floor.run.seq(), robots })));

        if let Some(progress) = &mut floor.trial_progress {
            progress.elapsed = t;
            progress.losses = self.ledger.losses(t);
            progress.goals += goals.len() as u64;
            if progress.goals_over_time.len() as f64 <= t / self.header.duration * CHART_POINTS {
                progress.goals_over_time.push((rounded(t, 1), progress.goals));
            }
        }
        for goal in goals {
            floor.emit(Output::Entry(Entry::Goal(goal)));
        }
        // Stalls are routine, so they go into the record but not to the operator.
        for robot in new_stalls {
            *floor.stalls.entry(robot).or_default() += 1;
            self.record_event(floor, &Diagnostic::Stall(robot));
        }
        for trouble in troubles {
            floor.raise(trouble);
        }
        self.record_spares(floor);
    }

    /// Returns for each player whether it rests.
    fn let_the_script_steer(
        &mut self,
        floor: &mut Floor,
        t: f64,
        instructions: &mut [Instruction],
        poses: &[(RobotId, Pose)],
    ) -> Vec<bool> {
        let Some(helm) = &mut self.helm else { return vec![false; instructions.len()] };
        if let Some(successor) = floor.letterbox.successor.take() {
            floor.emit(note(t, Author::TAKEOVER_EVENT, None, &successor.name));
        }
        if let Some(actions) = helm.take_answer(floor) {
            floor.emit(note(t, Actions::EVENT, None, actions));
        }
        // The cue comes first, so that the script senses what a robot's own controller would.
        helm.cue(t, instructions, poses, floor);
        helm.steer(t, instructions, floor)
    }

    fn record_retreats(&self, floor: &mut Floor, t: f64, instructions: &[Instruction]) {
        for (index, instruction) in instructions.iter().enumerate() {
            let before = self.last_frame.get(index).and_then(|(last, _)| last.duties());
            if instruction.duties() != before {
                floor.emit(note(t, Event::BACKING_OFF, Some(instruction.robot), &instruction.duties()));
            }
        }
    }

    fn record_spares(&mut self, floor: &mut Floor) {
        let is_spare = |robot| floor.told(robot).is_none() && floor.roster.sight(robot) == Sight::Seen;
        let spares = floor.roster.members().filter(|&(robot, _)| is_spare(robot));
        let mut moved: Vec<(RobotId, Vec2)> =
            spares.filter_map(|(robot, member)| Some((robot, member.pose?.position()))).collect();
        moved.retain(|(robot, place)| self.spares.get(robot).is_none_or(|last| last.distance(*place) > SPARE_STEP));
        for (robot, place) in moved {
            self.spares.insert(robot, place);
            self.record_event(floor, &Diagnostic::Spare(robot, place));
        }
    }

    fn record_news(&mut self, floor: &mut Floor) {
        let is_player = |robot| self.header.robots.binary_search_by_key(&robot, |player| player.id).is_ok();
        let mut reports = std::mem::take(&mut floor.reports);
        reports.retain(|report| is_player(report.status.robot));
        for report in &mut reports {
            if floor.run.is_joined_by(&report.status) {
                self.ledger.handle_status(&report.status);
            }
            let arrived = self.halted_at.map_or(report.t, |halted_at| report.t.min(halted_at));
            report.t = rounded((arrived - self.origin).max(0.0), 6);
        }
        if !reports.is_empty() {
            floor.emit(Output::Entry(Entry::Reports(Reports { reports })));
        }
        for trouble in std::mem::take(&mut floor.news) {
            self.record_event(floor, &trouble);
        }
    }

    fn record_event(&mut self, floor: &mut Floor, trouble: &Diagnostic) {
        let message = trouble.to_string();
        let fault = self.verdict.weigh(trouble);
        let t = rounded(self.clock(floor).min(self.header.duration), 6);
        let event = Event { t, kind: trouble.kind().into(), robot: trouble.robot(), message, fault };
        floor.emit(Output::Entry(Entry::Event(event)));
    }
}

/// An event that holds JSON.
fn note(t: f64, kind: &str, robot: Option<RobotId>, content: &impl serde::Serialize) -> Output {
    let message = serde_json::json!(content).to_string();
    Output::Entry(Entry::Event(Event { t, kind: kind.into(), robot, message, fault: false }))
}

/// A player's row in the record. It says what the robot was told, and decides nothing.
fn row(floor: &Floor, instruction: Instruction, order: Order) -> RobotFrame {
    let fix = floor.roster.fix(instruction.robot, floor.now);
    let goal = instruction.goal.unwrap_or(fix.pose.position());
    RobotFrame {
        id: instruction.robot,
        x: fix.pose.x,
        y: fix.pose.y,
        heading: fix.pose.heading,
        seen: fix.is_seen,
        goal_x: goal.x,
        goal_y: goal.y,
        goal_number: instruction.goal_number,
        blocked: instruction.is_blocked,
        stalled: instruction.is_stalled,
        held: order == Order::Hold,
        mode: fix.mode,
        lag: fix.lag,
    }
}
