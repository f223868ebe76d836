//! [`Lab`]: takes inputs, steps the current task, and queues outputs.

mod queries;

use crate::controls::{Command, CommandError};
use crate::diagnostic::Diagnostic;
use crate::frame::StepFrame;
use crate::input::{Input, View};
use crate::leadership::OtherCoordinator;
use crate::output::{Output, TaskError};
use crate::script::{ScriptError, ScriptRequest};
use crate::setup::Setup;
use crate::state::LabState;
use crate::task::{ActiveTask, Task};
use jostle_shared::messages::Beacon;
use std::task::Poll;

/// Without frames the lab still steps this often, and holds the robots.
const MAX_STEP_INTERVAL: f64 = 0.2;
/// A longer gap between frames is a fault.
const MAX_FRAME_GAP: f64 = 0.5;
/// A frame that was received longer ago is dropped.
const MAX_FRAME_WAIT: f64 = 0.15;
/// A frame that was captured longer ago is dropped.
const MAX_FRAME_AGE: f64 = 0.95;
/// A longer gap between the driver's calls means that the driver was frozen.
const MIN_FREEZE_TIME: f64 = 0.3;
/// For this long after a freeze, missing frames and beacons are attributed to the freeze.
const FREEZE_RECOVERY_TIME: f64 = 1.0;

/// A lab's coordinator, without I/O. The [crate's documentation](crate) gives the calling order.
pub struct Lab {
    state: LabState,
    task: ActiveTask,
    last_step_at: f64,
    /// The capture time and the receipt time of the last frame that was used.
    last_frame: Option<(f64, f64)>,
    /// When the driver's last freeze ended, and how long it lasted.
    last_freeze: Option<(f64, f64)>,
    broker_failure: Option<String>,
}

impl Lab {
    pub fn new(setup: Setup) -> Self {
        Self {
            state: LabState::new(setup),
            task: ActiveTask::Idle,
            last_step_at: 0.0,
            last_frame: None,
            last_freeze: None,
            broker_failure: None,
        }
    }

    /// Starts a task, replacing any other. The task ends with [`Output::Finished`].
    pub fn begin(&mut self, now: f64, task: Task) {
        self.advance_clock(now);
        self.task = ActiveTask::begin(task, &mut self.state);
    }

    pub fn handle(&mut self, now: f64, input: Input) {
        self.advance_clock(now);
        match input {
            Input::Tick => {}
            Input::View(view) => self.handle_view(view),
            Input::Scene(diagnostic) => self.state.handle_scene_diagnostic(diagnostic),
            Input::PoseWarning(reason) => self.state.raise(Diagnostic::PoseWarning(reason)),
            Input::CameraFailed(reason) => self.state.raise(Diagnostic::CameraFailed(reason)),
            Input::Status { arrived, status, motor_port } => self.state.handle_status(arrived, *status, motor_port),
            Input::Beacon { arrived, beacon } => self.handle_beacon(arrived, &beacon),
            Input::Dropped(reason) => self.state.handle_dropped_message(reason),
            Input::BrokerUp => {
                self.broker_failure = None;
                self.state.leadership_mut().announce_soon();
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
        if now - self.last_step_at >= MAX_STEP_INTERVAL {
            self.step(None);
        }
        self.state.send_beacon_if_due();
    }

    pub fn handle_command(&mut self, now: f64, command: Command) -> Result<(), CommandError> {
        self.advance_clock(now);
        self.state.handle_command(command)?;
        if matches!(command, Command::Stop | Command::Pause | Command::Interrupt(_)) {
            self.step(None);
        }
        self.state.send_beacon_if_due();
        Ok(())
    }

    /// A script's request takes effect with the next frame.
    pub fn handle_script_request(&mut self, now: f64, request: ScriptRequest) -> Result<(), ScriptError> {
        self.advance_clock(now);
        self.state.script_requests_mut().handle(now, request)
    }

    /// Sets the Unix time in nanoseconds, by which trials are named and dated. Call this before each view.
    pub fn handle_date(&mut self, date: i64) {
        self.state.handle_date(date);
    }

    /// The reply to [`Output::ResetRoom`]. The clock restarts at zero.
    pub fn handle_room_reset(&mut self) {
        self.state.reset_room();
        self.last_step_at = 0.0;
        self.last_frame = None;
        self.last_freeze = None;
        if let ActiveTask::Campaign(campaign) = &mut self.task {
            campaign.handle_room_reset(&mut self.state);
        }
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.state.poll_output()
    }

    fn advance_clock(&mut self, now: f64) {
        let gap = now - self.state.now();
        if gap > MIN_FREEZE_TIME {
            self.last_freeze = Some((now, gap));
        }
        self.state.handle_time(now);
    }

    fn handle_view(&mut self, mut view: View) {
        self.state.count_dropped_frames(view.dropped_before);
        self.state.remove_irrelevant_detections(&mut view);
        let now = self.state.now();
        let since_receipt = now - view.received;
        let age = now - view.captured;
        let is_in_order = self.last_frame.is_none_or(|(captured, _)| view.captured > captured);
        if !is_in_order {
            self.state.count_dropped_frames(1);
            tracing::debug!("frame dropped: its timestamp is not later than that of the previous frame");
        } else if since_receipt < MAX_FRAME_WAIT && age < MAX_FRAME_AGE {
            tracing::trace!("frame used: {age:.3} s old, with {} markers", view.sightings.len());
            self.step(Some(&view));
        } else {
            self.state.count_dropped_frames(1);
            tracing::debug!(
                "frame dropped: it was captured {age:.3} s ago and received {since_receipt:.3} s ago; \
                 the limits are {MAX_FRAME_AGE} s and {MAX_FRAME_WAIT} s"
            );
        }
    }

    fn handle_beacon(&mut self, arrived: f64, beacon: &Beacon) {
        let is_claiming = matches!(self.task, ActiveTask::Claim { .. });
        let other = match self.state.leadership_mut().handle_beacon(arrived, beacon) {
            None => {
                // The echo of this coordinator's beacon may complete the claim, which need not wait for the next step.
                if is_claiming {
                    self.step(None);
                }
                return;
            }
            Some(OtherCoordinator::HasPriority(other)) => {
                if is_claiming {
                    self.finish_task(Err(TaskError::BrokerInUse(other)));
                }
                return;
            }
            Some(OtherCoordinator::Starting(other)) => {
                self.state.raise(Diagnostic::OtherCoordinatorRefused(other.clone()));
                other
            }
            Some(OtherCoordinator::Active(other)) => {
                self.state.raise(Diagnostic::OtherCoordinatorActive(other.clone()));
                if !beacon.shares_stop {
                    self.state.pause_after_takeover();
                }
                other
            }
        };
        if beacon.stop.is_some_and(|number| self.state.adopt_stop(number, other)) {
            self.step(None);
        }
    }

    /// Brings the state up to date, and lets the task instruct the robots.
    fn step(&mut self, view: Option<&View>) {
        self.last_step_at = self.state.now();
        self.raise_own_diagnostics();
        if let Some(view) = view {
            self.last_frame = Some((view.captured, view.received));
        }
        self.state.begin_step(view);
        if let Poll::Ready(outcome) = self.task.step(&mut self.state, &mut StepFrame::new(view)) {
            self.finish_task(outcome);
        }
        self.state.end_step();
    }

    fn finish_task(&mut self, outcome: Result<(), TaskError>) {
        self.task = ActiveTask::Idle;
        self.state.emit(Output::Finished(outcome));
    }

    /// Raises diagnostics for the coordinator, the camera and the broker, so that no robot is blamed.
    fn raise_own_diagnostics(&mut self) {
        let now = self.state.now();
        let lacks_frames = self.last_frame.is_some_and(|(_, received)| now - received > MAX_FRAME_GAP);
        let is_active = self.state.leadership().is_active();
        let is_cut_off = is_active && self.state.leadership().is_cut_off(now);
        let freeze = self.last_freeze.filter(|(ended, _)| now - ended < FREEZE_RECOVERY_TIME);
        match freeze {
            Some((_, seconds)) if lacks_frames || is_cut_off => self.state.raise(Diagnostic::Frozen { seconds }),
            _ if lacks_frames => self.state.raise(Diagnostic::NoFrames(self.state.setup().pose_source)),
            _ => {}
        }
        if freeze.is_none() && is_active && (is_cut_off || self.broker_failure.is_some()) {
            let reason = self.broker_failure.clone().unwrap_or("it has stopped forwarding messages".into());
            self.state.raise(Diagnostic::BrokerLost(reason));
        }
        let was_frozen = lacks_frames && freeze.is_some();
        if !self.state.leadership().is_sole(now) || self.broker_failure.is_some() || was_frozen {
            self.state.start_grace_period();
        }
    }
}
