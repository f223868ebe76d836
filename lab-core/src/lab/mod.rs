//! The state machine that a driver runs.

mod intake;
mod queries;
mod stop_check;

use crate::controls::{Brake, Command, CommandError};
use crate::diagnostic::Diagnostic;
use crate::input::{Input, View};
use crate::leadership::Standing;
use crate::output::Output;
use crate::script::{ScriptError, ScriptRequest};
use crate::setup::Setup;
use crate::state::Floor;
use crate::task::{Task, Work};
use jostle_shared::protocol::BeaconNotes;
use jostle_shared::{RobotId, rounded};
use std::collections::BTreeSet;
use std::task::Poll;

/// Without a frame the lab still beats this often, and tells the robots to stand.
const LONGEST_BEAT: f64 = 0.2;
/// A gap between frames that is longer is a fault.
const LONGEST_GAP: f64 = 0.5;
/// A frame that has waited longer, or was captured longer ago, is dropped.
const LONGEST_WAIT: f64 = 0.15;
const LONGEST_LAG: f64 = 0.95;
/// A driver that has not called for this long was itself held up.
const FREEZE_TIME: f64 = 0.3;
/// For this long afterwards, a freeze explains missing frames and beacons.
const FREEZE_SHADOW: f64 = 1.0;

/// A lab's coordinator, without I/O.
///
/// Call a `handle_` method or [`Self::begin`] for everything that happens, and [`Input::Tick`] at least every 50 ms.
/// After each call, take all outputs with [`Self::poll_output`]. Times are seconds on a monotonic clock.
/// The same calls always give the same outputs.
pub struct Lab {
    floor: Floor,
    work: Work,
    last_beat: f64,
    /// The capture and receipt of the last frame that was used.
    last_frame: Option<(f64, f64)>,
    frames: u64,
    /// When the driver last came back from a freeze, and how long that was.
    last_freeze: Option<(f64, f64)>,
    broker_failure: Option<String>,
    /// When the emergency stop was last pressed or cleared, or the program was told to end.
    stop_changed_at: f64,
    /// Robots that have obeyed another coordinator.
    strays: BTreeSet<RobotId>,
    /// It waits for Start, since a stop may have been pressed on a rival without its hearing of that.
    is_paused_for_a_rival: bool,
}

impl Lab {
    pub fn new(setup: Setup) -> Self {
        Self {
            floor: Floor::new(setup),
            work: Work::Idle,
            last_beat: 0.0,
            last_frame: None,
            frames: 0,
            last_freeze: None,
            broker_failure: None,
            stop_changed_at: 0.0,
            strays: BTreeSet::new(),
            is_paused_for_a_rival: false,
        }
    }

    /// Starts a task, in place of any other. It ends with [`Output::Finished`].
    pub fn begin(&mut self, now: f64, task: Task) {
        self.advance_clock(now);
        self.work = Work::begin(task, &mut self.floor);
    }

    pub fn handle(&mut self, now: f64, input: Input) {
        self.advance_clock(now);
        match input {
            Input::Tick => {}
            Input::View(view) => self.handle_view(&view),
            Input::SceneFlaw(flaw) => self.floor.raise(Diagnostic::Scene(flaw)),
            Input::CameraFailed(reason) => self.floor.raise(Diagnostic::CameraFailed(reason)),
            Input::Status { arrived, status, notes, seat } => self.handle_status(arrived, status, &notes, seat),
            Input::Beacon { arrived, beacon, notes } => self.handle_beacon(arrived, &beacon, notes),
            Input::Dropped(reason) => {
                self.floor.run.dropped += 1;
                self.floor.raise(Diagnostic::MessageDropped(reason));
            }
            Input::BrokerUp => {
                self.broker_failure = None;
                self.floor.claim.announce_soon();
            }
            Input::BrokerDown(reason) => self.broker_failure = Some(reason),
            Input::RecordFailed(reason) => {
                if let Some(trial) = self.work.trial() {
                    trial.handle_record_failure(reason);
                }
            }
            Input::RecordClosed => {
                if let Some(trial) = self.work.trial() {
                    trial.handle_record_closed();
                }
                self.beat(None);
            }
        }
        if now - self.last_beat >= LONGEST_BEAT {
            self.beat(None);
        }
        self.send_beacon();
    }

    pub fn handle_command(&mut self, now: f64, command: Command) -> Result<(), CommandError> {
        self.advance_clock(now);
        if let Command::TakeOut(robot) | Command::PutBack(robot) | Command::Flash(robot) = command
            && !self.floor.roster.lists(robot)
        {
            return Err(CommandError::NoSuchRobot);
        }
        tracing::debug!("command: {command:?}");
        let before = self.floor.controls.brake();
        let stop_number = self.floor.random_number();
        self.floor.controls.handle(now, command, stop_number)?;
        let after = self.floor.controls.brake();
        if command == Command::Stop || (before == Brake::Stopped && after != Brake::Stopped) {
            self.announce_stop();
        }
        match command {
            Command::TakeOut(robot) => self.floor.standstill.handle_take_out(robot, &self.floor.roster),
            Command::ClearStop => self.floor.standstill.forget_silent_refused_agents(now),
            Command::Interrupt(_) => self.stop_changed_at = now,
            _ => {}
        }
        if matches!(command, Command::Stop | Command::Pause | Command::Interrupt(_)) {
            self.beat(None);
        }
        self.send_beacon();
        Ok(())
    }

    /// What a script says takes effect with the next frame.
    pub fn handle_call(&mut self, now: f64, call: ScriptRequest) -> Result<(), ScriptError> {
        self.advance_clock(now);
        self.floor.letterbox.handle(now, call)
    }

    /// Gives the Unix time in nanoseconds, by which trials are named and dated. Call it before each view.
    pub fn handle_date(&mut self, date: i64) {
        self.floor.date = date;
    }

    /// The answer to [`Output::FreshRoom`]. The clock starts at zero again.
    pub fn handle_fresh_room(&mut self) {
        self.floor.forget_the_room();
        self.last_beat = 0.0;
        self.last_frame = None;
        self.last_freeze = None;
        if let Work::Campaign(campaign) = &mut self.work {
            campaign.handle_fresh_room(&mut self.floor);
        }
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.floor.outputs.pop_front()
    }

    fn advance_clock(&mut self, now: f64) {
        let gap = now - self.floor.now;
        if gap > FREEZE_TIME {
            self.last_freeze = Some((now, gap));
        }
        self.floor.now = now;
    }

    fn handle_view(&mut self, view: &View) {
        let now = self.floor.now;
        let waited = now - view.received;
        let age = now - view.captured;
        let is_in_order = self.last_frame.is_none_or(|(captured, _)| view.captured > captured);
        if !is_in_order {
            tracing::debug!("frame dropped: its timestamp is not later than that of the previous frame");
        } else if waited < LONGEST_WAIT && age < LONGEST_LAG {
            tracing::trace!("frame used: {age:.3} s old, with {} markers", view.sightings.len());
            self.beat(Some(view));
        } else {
            tracing::debug!(
                "frame dropped: it was captured {age:.3} s ago and received {waited:.3} s ago; \
                 the limits are {LONGEST_LAG} s and {LONGEST_WAIT} s"
            );
        }
    }

    /// Looks at what has changed, and lets the work tell the robots what to do.
    fn beat(&mut self, view: Option<&View>) {
        self.last_beat = self.floor.now;
        self.check_own_health();
        if let Some(view) = view {
            self.last_frame = Some((view.captured, view.received));
            self.frames += 1;
            self.floor.unanswered_frame = Some(view.received);
            self.floor.frame_stamp = rounded(view.captured, 6);
            for marker in self.floor.roster.handle_view(view) {
                self.floor.raise(Diagnostic::StrangeMarker(marker));
            }
            self.floor.standstill.handle_frame(view.captured, view.received, &self.floor.roster);
        }
        self.watch_for_motion();
        self.invite_strays_back();
        self.is_paused_for_a_rival &= self.floor.controls.brake() == Brake::Paused;
        if self.is_paused_for_a_rival {
            self.floor.raise(Diagnostic::RivalWasHere);
        }
        self.floor.troubles.expire(self.floor.now);
        if let Poll::Ready(outcome) = self.work.step(&mut self.floor, view) {
            self.work = Work::Idle;
            self.floor.emit(Output::Finished(outcome));
        }
        self.floor.unanswered_frame = None;
        self.floor.reports.clear();
        self.floor.news.clear();
    }

    /// Names what is wrong with the coordinator, its camera or its broker, so that no robot is blamed for it.
    fn check_own_health(&mut self) {
        let now = self.floor.now;
        let is_blind = self.last_frame.is_some_and(|(_, received)| now - received > LONGEST_GAP);
        let is_unheard = self.floor.claim.is_active() && self.floor.claim.is_unheard(now);
        let freeze = self.last_freeze.filter(|(ended, _)| now - ended < FREEZE_SHADOW);
        match freeze {
            Some((_, seconds)) if is_blind || is_unheard => self.floor.raise(Diagnostic::Frozen { seconds }),
            _ if is_blind => self.floor.raise(Diagnostic::NoFrames),
            _ => {}
        }
        if freeze.is_none() && self.floor.claim.is_active() && (is_unheard || self.broker_failure.is_some()) {
            let reason = self.broker_failure.clone().unwrap_or("it has stopped passing messages on".into());
            self.floor.raise(Diagnostic::BrokerLost(reason));
        }
        if self.floor.claim.standing(now) != Standing::Sole
            || self.broker_failure.is_some()
            || (is_blind && freeze.is_some())
        {
            self.floor.roster.excuse_all(now);
        }
    }

    /// A robot leaves a run only for another coordinator's. If that one was never heard, it may have been stopped.
    fn invite_strays_back(&mut self) {
        let floor = &mut self.floor;
        if self.strays.is_empty() || floor.claim.standing(floor.now) != Standing::Sole {
            return;
        }
        for robot in std::mem::take(&mut self.strays) {
            floor.run.invite_back(robot);
        }
        if !floor.claim.has_heard_out_a_rival() {
            self.pause_for_a_rival();
        }
    }

    fn pause_for_a_rival(&mut self) {
        self.floor.controls.pause();
        self.floor.raise(Diagnostic::RivalWasHere);
        self.is_paused_for_a_rival = true;
    }

    fn announce_stop(&mut self) {
        self.stop_changed_at = self.floor.now;
        self.floor.claim.announce_soon();
        self.floor.emit(Output::StopChanged { is_stopped: self.floor.controls.brake() == Brake::Stopped });
    }

    fn send_beacon(&mut self) {
        if let Some(beacon) = self.floor.claim.poll_beacon(self.floor.now) {
            let mut notes = BeaconNotes::default();
            notes.shares_stop = true;
            notes.stop = self.floor.controls.stop_number();
            self.floor.emit(Output::Beacon(beacon, notes));
        }
    }
}
