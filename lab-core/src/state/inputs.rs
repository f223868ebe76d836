//! Passes each of the lab's inputs to the parts of its state that it concerns.

use super::LabState;
use crate::controls::{Command, CommandError};
use crate::diagnostic::Diagnostic;
use crate::dispatch::Run;
use crate::input::{MotorPortState, View};
use crate::motion_check::MotionChecks;
use crate::output::Output;
use crate::robots::{AdmissionError, Roster};
use crate::standstill::StandstillMonitor;
use jostle_logbook::trial::Report;
use jostle_shared::detection::{Detection, MAX_DISTANCE_OUTSIDE_WALLS, SceneDiagnostic};
use jostle_shared::messages::Status;
use jostle_shared::protocol::Mode;
use jostle_shared::text::printable;
use std::ops::Range;

/// Text from an agent is cut to this length in the log.
const MAX_LOGGED_CHARS: usize = 200;
/// The shares of its full voltage at which a battery can run a robot.
const PLAUSIBLE_VOLTAGE_SHARES: Range<f64> = 0.6..1.15;

impl LabState {
    pub(crate) fn handle_time(&mut self, now: f64) {
        self.now = now;
    }

    pub(crate) fn handle_date(&mut self, date: i64) {
        self.date = date;
    }

    /// Forgets all detections and statuses, for a new virtual room whose clock starts at zero.
    pub(crate) fn reset_room(&mut self) {
        self.now = 0.0;
        self.roster = Roster::new(&self.setup);
        self.dispatcher.restart(Run::non_trial(self.random_ids.bits()));
        self.authority.reset_clock();
        self.outbox.withdraw_diagnostics(|_| true);
        self.motion_checks = MotionChecks::new(self.setup.arena, self.setup.profile);
        self.standstill = StandstillMonitor::new(&self.setup.robots);
    }

    pub(crate) fn count_dropped_frames(&mut self, count: u64) {
        self.frame_counts.dropped += count;
    }

    /// Removes ignored markers, and bodies outside the walls. A motion-capture system may see the whole room.
    pub(crate) fn remove_irrelevant_detections(&mut self, view: &mut View) {
        view.sightings.retain(|detection| !self.setup.ignored_markers.contains(&detection.marker));
        let arena = self.setup.arena;
        let is_outside = |detection: &mut Detection| {
            arena.size.depth_outside(detection.pose.position()) > arena.wall_margin + MAX_DISTANCE_OUTSIDE_WALLS
        };
        for detection in view.sightings.extract_if(.., is_outside) {
            if let Some(robot) = self.roster.robot_with_marker(detection.marker) {
                self.raise(Diagnostic::OutsideWalls(robot, detection.pose.position()));
            }
        }
    }

    /// Brings the state up to date before the task takes its step.
    pub(crate) fn begin_step(&mut self, view: Option<&View>) {
        if let Some(view) = view {
            self.frame_counts.used += 1;
            self.frame_counts.unstamped += u64::from(view.lacks_timestamp);
            for marker in self.roster.handle_view(view) {
                self.raise(Diagnostic::UnlistedMarker(marker));
            }
            self.standstill.handle_frame(view.captured, view.received, &self.roster);
            self.check_motion(view);
        }
        self.update_motion_alarms();
        self.reclaim_robots();
        if self.authority.update_takeover_pause() {
            self.raise(Diagnostic::RobotsTakenOver);
        }
        self.outbox.expire_diagnostics(self.now);
    }

    /// Discards the reports and diagnostics that no trial has recorded.
    pub(crate) fn end_step(&mut self) {
        self.outbox.take_unrecorded();
    }

    pub(crate) fn handle_command(&mut self, command: Command) -> Result<(), CommandError> {
        if let Command::TakeOut(robot) | Command::PutBack(robot) | Command::Flash(robot) = command
            && !self.roster.lists(robot)
        {
            return Err(CommandError::NoSuchRobot);
        }
        tracing::debug!("command: {command:?}");
        let stop_number = self.random_number();
        if self.authority.handle_command(self.now, command, stop_number)? {
            self.emit(Output::StopChanged { is_stopped: self.authority.is_stopped() });
        }
        match command {
            Command::TakeOut(robot) => self.standstill.handle_take_out(robot, &self.roster),
            Command::PutBack(robot) => {
                self.standstill.handle_put_back(robot);
                self.motion_checks.clear_fault(robot);
            }
            Command::ClearStop => self.standstill.forget_silent_refused_agents(self.now),
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn handle_status(&mut self, arrived: f64, status: Status, motor_port: MotorPortState) {
        if let Err(error) = self.roster.admit(arrived, &status, motor_port) {
            self.handle_refused_status(arrived, &status, error);
            return;
        }
        let robot = status.robot;
        let last_status = self.roster.member(robot).status.as_ref();
        let previous = last_status.filter(|last| last.boot == status.boot);
        let is_active = self.leadership().is_active();
        let round_trip = self.dispatcher.handle_status(arrived, &status, previous, is_active);
        let newly_dropped = previous.map_or(0, |previous| status.dropped.saturating_sub(previous.dropped));
        self.dispatcher.count_dropped_messages(newly_dropped);
        log_status(&status, previous.is_none(), round_trip, newly_dropped);

        let has_restarted = last_status.is_some() && previous.is_none();
        if has_restarted {
            self.fleet.handle_restart(robot);
            self.motion_checks.handle_restart(robot);
        }
        if status.mode == Mode::Driving
            && let Some(learnt) = status.speed_regulation.and_then(|regulation| regulation.learnt)
        {
            self.fleet.handle_report(robot, learnt, self.setup.base_spec.motion.speed);
        }

        // A held robot's statuses add nothing to a record, and a long pause would fill the record with them.
        let is_still_holding =
            status.mode == Mode::Holding && previous.is_some_and(|previous| previous.mode == Mode::Holding);
        if !(is_still_holding && self.is_halted()) {
            self.outbox.add_report(Report { t: arrived, status: status.clone() });
        }

        self.check_battery(&status);
        self.standstill.handle_status(arrived, &status, round_trip);
        self.roster.handle_status(arrived, status, round_trip);
    }

    pub(crate) fn handle_scene_diagnostic(&mut self, diagnostic: SceneDiagnostic) {
        // All poses jump when the arena is mapped again, although no robot was carried.
        if diagnostic.invalidates_poses() {
            self.motion_checks.restart();
        }
        self.raise(Diagnostic::Scene(diagnostic));
    }

    pub(crate) fn handle_dropped_message(&mut self, reason: String) {
        self.dispatcher.count_dropped_messages(1);
        self.raise(Diagnostic::MessageDropped(reason));
    }

    /// Adopts the emergency stop of the coordinator called `other_name`. Returns whether that stop is new.
    pub(crate) fn adopt_stop(&mut self, stop_number: u32, other_name: String) -> bool {
        let is_new = self.authority.adopt_stop(self.now, stop_number);
        if is_new {
            self.raise(Diagnostic::StoppedByOtherCoordinator(other_name));
            self.emit(Output::StopChanged { is_stopped: true });
        }
        is_new
    }

    pub(crate) fn pause_after_takeover(&mut self) {
        self.authority.pause_after_takeover();
        self.raise(Diagnostic::RobotsTakenOver);
    }

    /// See [`Roster::start_grace_period`].
    pub(crate) fn start_grace_period(&mut self) {
        self.roster.start_grace_period(self.now);
    }

    pub(crate) fn send_beacon_if_due(&mut self) {
        if let Some(beacon) = self.authority.poll_beacon(self.now) {
            self.emit(Output::Beacon(beacon));
        }
    }

    pub(crate) fn poll_output(&mut self) -> Option<Output> {
        self.outbox.poll()
    }

    fn check_battery(&mut self, status: &Status) {
        let full_battery = self.setup.profile.full_battery;
        if let Some(volts) = status.battery.filter(|volts| !PLAUSIBLE_VOLTAGE_SHARES.contains(&(volts / full_battery)))
        {
            self.raise(Diagnostic::WrongBattery { robot: status.robot, volts, full_battery });
        }
    }

    fn handle_refused_status(&mut self, arrived: f64, status: &Status, error: AdmissionError) {
        let robot = status.robot;
        if error != AdmissionError::OutOfOrder {
            self.standstill.handle_refused_status(arrived, status);
        }
        self.roster.log_refusal(status, error);
        match error {
            AdmissionError::Undecided => return,
            AdmissionError::OutOfOrder => {}
            AdmissionError::Unlisted => self.raise(Diagnostic::UnlistedAgent(robot)),
            AdmissionError::DuplicateId => self.raise(Diagnostic::DuplicateAgents(robot)),
            AdmissionError::VirtualInRealLab => self.raise(Diagnostic::VirtualInRealLab(robot)),
            AdmissionError::NotInVirtualRoom => self.raise(Diagnostic::NotInVirtualRoom(robot)),
        }
        self.dispatcher.count_dropped_messages(1);
    }

    /// Takes robots back once the other coordinator has gone. The lab pauses if it missed that coordinator's last
    /// beacons, which may have announced an emergency stop.
    fn reclaim_robots(&mut self) {
        if !self.leadership().is_sole(self.now) {
            return;
        }
        let has_reclaimed = self.dispatcher.reclaim_robots();
        if has_reclaimed && !self.leadership().has_heard_other_since_gap() {
            self.pause_after_takeover();
        }
    }
}

fn log_status(status: &Status, is_new_agent: bool, round_trip: Option<f64>, newly_dropped: u64) {
    let robot = status.robot;
    tracing::trace!(
        "status of robot {robot}: {}, {:?}, round trip {round_trip:.3?}",
        status.mode.name(),
        status.wheels
    );
    if is_new_agent {
        let version = printable(&status.version, MAX_LOGGED_CHARS);
        tracing::debug!("robot {robot} has a new agent: boot {:08x}, version {version}", status.boot);
    }
    if newly_dropped > 0 {
        let reason = status.refusal.as_deref().unwrap_or("the agent's log gives the reason");
        tracing::debug!("robot {robot} refused messages ({newly_dropped}): {}", printable(reason, MAX_LOGGED_CHARS));
    }
}
