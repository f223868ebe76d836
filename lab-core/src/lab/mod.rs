//! The state machine that a driver runs.

mod intake;
mod queries;
mod stop_check;

use crate::controls::{Brake, Command, CommandError};
use crate::diagnostic::Diagnostic;
use crate::input::{Input, View};
use crate::leadership::LeaderState;
use crate::output::Output;
use crate::script::{ScriptError, ScriptRequest};
use crate::setup::Setup;
use crate::state::LabState;
use crate::task::{ActiveTask, Task};
use jostle_shared::protocol::BeaconNotes;
use jostle_shared::{RobotId, rounded};
use std::collections::BTreeSet;
use std::task::Poll;

/// Without a frame the lab still beats this often, and tells the robots to stand.
const MAX_STEP_INTERVAL: f64 = 0.2;
/// A gap between frames that is longer is a fault.
const MAX_FRAME_GAP: f64 = 0.5;
/// A frame that has waited longer, or was captured longer ago, is dropped.
const MAX_FRAME_WAIT: f64 = 0.15;
const MAX_FRAME_AGE: f64 = 0.95;
/// A driver that has not called for this long was itself held up.
const MIN_FREEZE: f64 = 0.3;
/// For this long afterwards, a freeze explains missing frames and beacons.
const FREEZE_RECOVERY_TIME: f64 = 1.0;

/// A lab's coordinator, without I/O.
///
/// Call a `handle_` method or [`Self::begin`] for everything that happens, and [`Input::Tick`] at least every 50 ms.
/// After each call, take all outputs with [`Self::poll_output`]. Times are seconds on a monotonic clock.
/// The same calls always give the same outputs.
pub struct Lab {
    state: LabState,
    task: ActiveTask,
    last_step: f64,
    /// The capture and receipt of the last frame that was used.
    last_frame: Option<(f64, f64)>,
    frames: u64,
    /// When the driver last came back from a freeze, and how long that was.
    last_freeze: Option<(f64, f64)>,
    broker_failure: Option<String>,
    /// When the emergency stop was last pressed or cleared, or the program was told to end.
    stop_changed_at: f64,
    /// Robots that have obeyed another coordinator.
    taken_over: BTreeSet<RobotId>,
    /// It waits for Start, since a stop may have been pressed on a rival without its hearing of that.
    is_paused_after_takeover: bool,
}

impl Lab {
    pub fn new(setup: Setup) -> Self {
        Self {
            state: LabState::new(setup),
            task: ActiveTask::Idle,
            last_step: 0.0,
            last_frame: None,
            frames: 0,
            last_freeze: None,
            broker_failure: None,
            stop_changed_at: 0.0,
            taken_over: BTreeSet::new(),
            is_paused_after_takeover: false,
        }
    }

    /// Starts a task, in place of any other. It ends with [`Output::Finished`].
    pub fn begin(&mut self, now: f64, task: Task) {
        self.advance_clock(now);
        self.task = ActiveTask::begin(task, &mut self.state);
    }

    pub fn handle(&mut self, now: f64, input: Input) {
        self.advance_clock(now);
        match input {
            Input::Tick => {}
            Input::View(view) => self.handle_view(&view),
            Input::SceneFlaw(flaw) => self.state.raise(Diagnostic::Scene(flaw)),
            Input::CameraFailed(reason) => self.state.raise(Diagnostic::CameraFailed(reason)),
            Input::Status { arrived, status, notes, seat } => self.handle_status(arrived, status, &notes, seat),
            Input::Beacon { arrived, beacon, notes } => self.handle_beacon(arrived, &beacon, notes),
            Input::Dropped(reason) => {
                self.state.run.dropped += 1;
                self.state.raise(Diagnostic::MessageDropped(reason));
            }
            Input::BrokerUp => {
                self.broker_failure = None;
                self.state.leadership.announce_soon();
            }
            Input::BrokerDown(reason) => self.broker_failure = Some(reason),
            Input::RecordFailed(reason) => {
                if let Some(trial) = self.task.trial() {
                    trial.handle_record_failure(reason);
                }
            }
            Input::RecordClosed => {
                if let Some(trial) = self.task.trial() {
                    trial.handle_record_closed();
                }
                self.step(None);
            }
        }
        if now - self.last_step >= MAX_STEP_INTERVAL {
            self.step(None);
        }
        self.send_beacon();
    }

    pub fn handle_command(&mut self, now: f64, command: Command) -> Result<(), CommandError> {
        self.advance_clock(now);
        if let Command::TakeOut(robot) | Command::PutBack(robot) | Command::Flash(robot) = command
            && !self.state.roster.lists(robot)
        {
            return Err(CommandError::NoSuchRobot);
        }
        tracing::debug!("command: {command:?}");
        let before = self.state.controls.brake();
        let stop_number = self.state.random_number();
        self.state.controls.handle(now, command, stop_number)?;
        let after = self.state.controls.brake();
        if command == Command::Stop || (before == Brake::Stopped && after != Brake::Stopped) {
            self.announce_stop();
        }
        match command {
            Command::TakeOut(robot) => self.state.standstill.handle_take_out(robot, &self.state.roster),
            Command::ClearStop => self.state.standstill.forget_silent_refused_agents(now),
            Command::Interrupt(_) => self.stop_changed_at = now,
            _ => {}
        }
        if matches!(command, Command::Stop | Command::Pause | Command::Interrupt(_)) {
            self.step(None);
        }
        self.send_beacon();
        Ok(())
    }

    /// What a script says takes effect with the next frame.
    pub fn handle_call(&mut self, now: f64, call: ScriptRequest) -> Result<(), ScriptError> {
        self.advance_clock(now);
        self.state.mailbox.handle(now, call)
    }

    /// Gives the Unix time in nanoseconds, by which trials are named and dated. Call it before each view.
    pub fn handle_date(&mut self, date: i64) {
        self.state.date = date;
    }

    /// The answer to [`Output::FreshRoom`]. The clock starts at zero again.
    pub fn handle_fresh_room(&mut self) {
        self.state.reset_room();
        self.last_step = 0.0;
        self.last_frame = None;
        self.last_freeze = None;
        if let ActiveTask::Campaign(campaign) = &mut self.task {
            campaign.handle_fresh_room(&mut self.state);
        }
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.state.outputs.pop_front()
    }

    fn advance_clock(&mut self, now: f64) {
        let gap = now - self.state.now;
        if gap > MIN_FREEZE {
            self.last_freeze = Some((now, gap));
        }
        self.state.now = now;
    }

    fn handle_view(&mut self, view: &View) {
        let now = self.state.now;
        let waited = now - view.received;
        let age = now - view.captured;
        let is_in_order = self.last_frame.is_none_or(|(captured, _)| view.captured > captured);
        if !is_in_order {
            tracing::debug!("frame dropped: its timestamp is not later than that of the previous frame");
        } else if waited < MAX_FRAME_WAIT && age < MAX_FRAME_AGE {
            tracing::trace!("frame used: {age:.3} s old, with {} markers", view.sightings.len());
            self.step(Some(view));
        } else {
            tracing::debug!(
                "frame dropped: it was captured {age:.3} s ago and received {waited:.3} s ago; \
                 the limits are {MAX_FRAME_AGE} s and {MAX_FRAME_WAIT} s"
            );
        }
    }

    /// Looks at what has changed, and lets the work tell the robots what to do.
    fn step(&mut self, view: Option<&View>) {
        self.last_step = self.state.now;
        self.check_own_health();
        if let Some(view) = view {
            self.last_frame = Some((view.captured, view.received));
            self.frames += 1;
            self.state.unanswered_frame = Some(view.received);
            self.state.frame_stamp = rounded(view.captured, 6);
            for marker in self.state.roster.handle_view(view) {
                self.state.raise(Diagnostic::UnlistedMarker(marker));
            }
            self.state.standstill.handle_frame(view.captured, view.received, &self.state.roster);
        }
        self.watch_for_motion();
        self.reclaim_robots();
        self.is_paused_after_takeover &= self.state.controls.brake() == Brake::Paused;
        if self.is_paused_after_takeover {
            self.state.raise(Diagnostic::RobotsTakenOver);
        }
        self.state.diagnostics.expire(self.state.now);
        if let Poll::Ready(outcome) = self.task.step(&mut self.state, view) {
            self.task = ActiveTask::Idle;
            self.state.emit(Output::Finished(outcome));
        }
        self.state.unanswered_frame = None;
        self.state.reports.clear();
        self.state.new_diagnostics.clear();
    }

    /// Names what is wrong with the coordinator, its camera or its broker, so that no robot is blamed for it.
    fn check_own_health(&mut self) {
        let now = self.state.now;
        let lacks_frames = self.last_frame.is_some_and(|(_, received)| now - received > MAX_FRAME_GAP);
        let is_cut_off = self.state.leadership.is_active() && self.state.leadership.is_cut_off(now);
        let freeze = self.last_freeze.filter(|(ended, _)| now - ended < FREEZE_RECOVERY_TIME);
        match freeze {
            Some((_, seconds)) if lacks_frames || is_cut_off => self.state.raise(Diagnostic::Frozen { seconds }),
            _ if lacks_frames => self.state.raise(Diagnostic::NoFrames),
            _ => {}
        }
        if freeze.is_none() && self.state.leadership.is_active() && (is_cut_off || self.broker_failure.is_some()) {
            let reason = self.broker_failure.clone().unwrap_or("it has stopped passing messages on".into());
            self.state.raise(Diagnostic::BrokerLost(reason));
        }
        if self.state.leadership.leader_state(now) != LeaderState::Sole
            || self.broker_failure.is_some()
            || (lacks_frames && freeze.is_some())
        {
            self.state.roster.start_grace_period(now);
        }
    }

    /// A robot leaves a run only for another coordinator's. If that one was never heard, it may have been stopped.
    fn reclaim_robots(&mut self) {
        let state = &mut self.state;
        if self.taken_over.is_empty() || state.leadership.leader_state(state.now) != LeaderState::Sole {
            return;
        }
        for robot in std::mem::take(&mut self.taken_over) {
            state.run.reclaim(robot);
        }
        if !state.leadership.has_followed_other_coordinator() {
            self.pause_after_takeover();
        }
    }

    fn pause_after_takeover(&mut self) {
        self.state.controls.pause();
        self.state.raise(Diagnostic::RobotsTakenOver);
        self.is_paused_after_takeover = true;
    }

    fn announce_stop(&mut self) {
        self.stop_changed_at = self.state.now;
        self.state.leadership.announce_soon();
        self.state.emit(Output::StopChanged { is_stopped: self.state.controls.brake() == Brake::Stopped });
    }

    fn send_beacon(&mut self) {
        if let Some(beacon) = self.state.leadership.poll_beacon(self.state.now) {
            let mut notes = BeaconNotes::default();
            notes.shares_stop = true;
            notes.stop = self.state.controls.stop_number();
            self.state.emit(Output::Beacon(beacon, notes));
        }
    }
}
