//! The control loop that runs [`Lab`]. Its thread only computes, and passes all I/O to other threads through queues.

use crate::inbox::{Delivery, Denial, Reply, Request};
use crate::rig::{Pace, Rig};
use crate::shared_state::Desk;
use crate::signals::Signals;
use crate::stop_file::Keeper;
use anyhow::Result;
use jostle_lab_core::{CalibrationError, Command, Diagnostic, Input, Lab, Output, RobotCalibration, Signal, TaskError};
use jostle_logbook::entries::{Downtime, Entry, Header, Summary};
use jostle_shared::RobotId;
use jostle_virtual_lab::CarriedRobotState;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

const SHOW_INTERVAL: Duration = Duration::from_millis(30);
/// How long to wait for evidence that the robots stand. `coordinator stop` of every release waits longer.
const CONFIRMATION_TIMEOUT: Duration = Duration::from_millis(1500);
/// Record entries for ten minutes of a trial. A disk that is further behind counts as failed.
const MOST_UNWRITTEN: usize = 36_000;
/// Virtual time slows to real time while more entries than this are unwritten.
const COMFORTABLY_UNWRITTEN: usize = 2048;
/// In virtual time, entries are sent in batches, because waking a thread for each entry would dominate the cost.
const FAST_BATCH: usize = 64;
/// Virtual time pauses for at most this long for a script's answer. After that the script is presumed dead.
const LONGEST_THOUGHT: Duration = Duration::from_secs(60);

/// An event for the command's thread, which may block on the disk and the terminal.
pub(crate) enum Paper {
    TrialBegan(Box<Header>),
    Entries(Vec<Entry>),
    TrialEnded(Box<Summary>, Downtime, Option<Vec<CarriedRobotState>>),
    Calibrated(RobotId, Result<RobotCalibration, CalibrationError>),
    /// The seconds by which frames were older than the lab assumed.
    LagMeasured(f64),
    Finished(Result<(), TaskError>),
    Broken(anyhow::Error),
}

/// The driver's connections to other threads.
pub(crate) struct Connections {
    pub desk: Arc<Desk>,
    pub signals: Signals,
    pub keeper: Option<Keeper>,
    pub papers: Sender<Paper>,
    /// The number of entries that have been sent and not yet written.
    pub unwritten: Arc<AtomicUsize>,
    pub is_virtual_time: bool,
}

pub(crate) struct Driver<R> {
    lab: Lab,
    rig: R,
    to: Connections,
    phase: Phase,
    batch: Vec<Entry>,
    /// Stop requests that await confirmation, each with its deadline.
    stops: Vec<(Reply, Instant)>,
    next_show: Instant,
    script_heard_at: Instant,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    WithoutTask,
    Working,
    AwaitingRecord,
}

impl<R: Rig> Driver<R> {
    pub(crate) fn new(lab: Lab, rig: R, to: Connections) -> Self {
        Self {
            lab,
            rig,
            to,
            phase: Phase::WithoutTask,
            batch: Vec::new(),
            stops: Vec::new(),
            next_show: Instant::now(),
            script_heard_at: Instant::now(),
        }
    }

    /// Runs until a close is requested, and its robots have stopped or the confirmation has timed out.
    pub(crate) fn run(mut self) -> Result<()> {
        let mut closing_deadline = None;
        while !closing_deadline.is_some_and(|deadline| self.can_close(deadline)) {
            if let Some(signal) = self.to.signals.take() {
                self.press(Command::Interrupt(signal), None)?;
            }
            match self.rig.next(self.pace()) {
                Delivery::Input(input) => self.handle(input)?,
                Delivery::Request(Request::Press(command, reply)) => self.press(command, reply)?,
                Delivery::Request(Request::PressAtRevision(command, revision, reply)) => {
                    if revision == self.lab.brake_revision() {
                        self.press(command, Some(reply))?;
                    } else {
                        reply.send(Err(Denial::RevisionChanged)).ok();
                    }
                }
                Delivery::Request(Request::Begin(task)) => {
                    self.phase = Phase::Working;
                    self.lab.handle_date(date());
                    self.lab.begin(self.rig.now(), task);
                    self.pass_outputs_on()?;
                }
                Delivery::Request(Request::Script(call, reply)) => {
                    self.script_heard_at = Instant::now();
                    reply.send(self.lab.handle_call(self.rig.now(), call)).ok();
                }
                Delivery::Request(Request::Close) => {
                    self.press(Command::Interrupt(Signal::Terminate), None)?;
                    closing_deadline = Some(Instant::now() + CONFIRMATION_TIMEOUT);
                }
            }
            self.answer_stops();
            if Instant::now() >= self.next_show {
                self.show();
            }
        }
        Ok(())
    }

    fn can_close(&self, deadline: Instant) -> bool {
        let check = self.lab.check_shutdown();
        if check.is_confirmed() || self.to.is_virtual_time {
            return true;
        }
        let has_timed_out = Instant::now() >= deadline;
        if has_timed_out {
            tracing::error!("the coordinator ends, and some robots may still be moving ({})", check.reasons());
        }
        has_timed_out
    }

    fn pace(&self) -> Pace {
        let is_disk_behind = self.to.unwritten.load(Ordering::Relaxed) > COMFORTABLY_UNWRITTEN;
        let is_script_thinking = self.lab.awaits_answer() && self.script_heard_at.elapsed() < LONGEST_THOUGHT;
        match self.phase {
            Phase::WithoutTask => Pace::Standing,
            Phase::Working if (is_script_thinking || self.lab.awaits_script()) && !self.lab.is_halted() => {
                Pace::Standing
            }
            Phase::Working if !is_disk_behind && !self.lab.is_halted() => Pace::Racing,
            Phase::Working | Phase::AwaitingRecord => Pace::Idling,
        }
    }

    fn handle(&mut self, input: Input) -> Result<()> {
        match input {
            Input::View(_) => self.lab.handle_date(date()),
            Input::RecordClosed => self.phase = Phase::Working,
            _ => {}
        }
        self.lab.handle(self.rig.now(), input);
        self.pass_outputs_on()
    }

    fn press(&mut self, command: Command, reply: Option<Reply>) -> Result<()> {
        let result = self.lab.handle_command(self.rig.now(), command);
        self.pass_outputs_on()?;
        self.show();
        match reply {
            Some(reply) if command == Command::Stop => self.stops.push((reply, Instant::now() + CONFIRMATION_TIMEOUT)),
            Some(reply) => drop(reply.send(result.map_err(Denial::Refused))),
            None => {}
        }
        Ok(())
    }

    fn answer_stops(&mut self) {
        if self.stops.is_empty() {
            return;
        }
        let is_stopped = self.lab.is_stopped();
        let check = self.lab.check_stop();
        let is_written = self.to.keeper.as_ref().is_none_or(Keeper::is_up_to_date);
        let is_settled = !is_stopped || (check.is_confirmed() && is_written);
        let is_due = |(_, deadline): &mut (Reply, Instant)| is_settled || Instant::now() >= *deadline;
        for (reply, _) in self.stops.extract_if(.., is_due).collect::<Vec<_>>() {
            // Publish the snapshot first, so that the state agrees with the reply.
            self.show();
            let denial = if !is_stopped {
                Some(Denial::StopCleared)
            } else if !check.is_confirmed() {
                tracing::error!("the emergency stop is not confirmed ({})", check.reasons());
                Some(Denial::StopUnconfirmed(check.clone()))
            } else {
                self.to.keeper.as_ref().and_then(Keeper::shortfall).map(Denial::NotKept)
            };
            reply.send(denial.map_or(Ok(()), Err)).ok();
        }
    }

    fn pass_outputs_on(&mut self) -> Result<()> {
        while let Some(output) = self.lab.poll_output() {
            match output {
                Output::Observation(observation, notes) => self.rig.send(observation, *notes),
                Output::Beacon(beacon, notes) => self.rig.announce(&beacon, &notes),
                Output::Cue(cue) => self.to.desk.show_cue(*cue),
                Output::Notice(trouble) => {
                    if matches!(trouble, Diagnostic::UnexpectedMotion(_)) {
                        tracing::error!("{trouble}");
                    } else if trouble.is_fault() || !self.to.is_virtual_time {
                        // In virtual time, routine warnings would scroll by faster than anyone reads.
                        tracing::warn!("{trouble}");
                    }
                    self.to.desk.note(trouble);
                }
                Output::StopChanged { is_stopped } => self.to.keeper.iter().for_each(|keeper| keeper.note(is_stopped)),
                Output::TrialBegan(header) => self.hand_over(Paper::TrialBegan(header)),
                Output::Entry(entry) => self.batch.push(entry),
                Output::TrialEnded(summary, losses) => {
                    self.phase = Phase::AwaitingRecord;
                    self.hand_over_entries();
                    let leftovers = self.rig.keep_leftovers();
                    self.hand_over(Paper::TrialEnded(summary, losses, leftovers));
                }
                Output::FreshRoom { seed } => {
                    self.rig.renew_room(seed)?;
                    self.lab.handle_fresh_room();
                }
                Output::ChangeBatteries { robots, volts } => self.rig.change_batteries(&robots, volts),
                Output::LagMeasured(excess) => self.hand_over(Paper::LagMeasured(excess)),
                Output::Calibrated(robot, result) => self.hand_over(Paper::Calibrated(robot, result)),
                Output::Finished(outcome) => {
                    self.phase = Phase::WithoutTask;
                    self.hand_over(Paper::Finished(outcome));
                }
            }
        }
        let full_batch = if self.to.is_virtual_time { FAST_BATCH } else { 1 };
        if self.batch.len() >= full_batch {
            self.hand_over_entries();
        }
        Ok(())
    }

    fn hand_over_entries(&mut self) {
        let unwritten = self.to.unwritten.fetch_add(self.batch.len(), Ordering::Relaxed);
        if unwritten > MOST_UNWRITTEN {
            self.lab
                .handle(self.rig.now(), Input::RecordFailed("the disk is ten minutes behind with the record".into()));
        }
        self.to.papers.send(Paper::Entries(std::mem::take(&mut self.batch))).ok();
    }

    /// Publishes the snapshot first, so that the event's receiver reads current state.
    fn hand_over(&mut self, paper: Paper) {
        self.show();
        self.to.papers.send(paper).ok();
    }

    fn show(&mut self) {
        self.next_show = Instant::now() + SHOW_INTERVAL;
        self.to.desk.show(self.lab.snapshot());
    }
}

fn date() -> i64 {
    chrono::Utc::now().timestamp_nanos_opt().unwrap_or_default()
}
