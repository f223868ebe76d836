//! The state that all tasks share, and the operations by which they act on the lab.
//!
//! Each part of [`LabState`] has private fields and its own rules. This module only passes data between the parts.
//! This file has what the tasks use. `inputs`, `motion` and `stop_check` have what `Lab` calls.

mod inputs;
mod motion;
mod stop_check;

use crate::activity::Activity;
use crate::authority::Authority;
use crate::controls::Controls;
use crate::diagnostic::Diagnostic;
use crate::dispatch::{Context, Dispatcher, Instruction, Run, TrialFrame};
use crate::fleet::FleetState;
use crate::frame::StepFrame;
use crate::leadership::Leadership;
use crate::motion_check::{MotionChecks, MotionFault};
use crate::outbox::{Outbox, UnrecordedEntries};
use crate::output::Output;
use crate::progress::Progress;
use crate::robots::{Absence, RobotEstimate, Roster, UnresponsiveReason};
use crate::script::PendingScriptRequests;
use crate::setup::{Setup, TrialSettings};
use crate::snapshot::FrameCounts;
use crate::standstill::StandstillMonitor;
use jostle_logbook::script::ScriptInfo;
use jostle_shared::RobotId;
use jostle_shared::geometry::Pose;
use jostle_shared::protocol::{Motion, Order};
use jostle_sim_core::random::{Purpose, Random};

pub(crate) struct LabState {
    setup: Setup,
    /// The time on the lab's clock.
    now: f64,
    /// Unix time in nanoseconds. It is used only for trials' ids and start times.
    date: i64,
    frame_counts: FrameCounts,
    /// Generates the ids of runs and of emergency stops.
    random_ids: Random,

    authority: Authority,
    roster: Roster,
    fleet: FleetState,
    standstill: StandstillMonitor,
    motion_checks: MotionChecks,
    dispatcher: Dispatcher,
    script_requests: PendingScriptRequests,
    outbox: Outbox,
    progress: Progress,
}

/// Access to the parts.
impl LabState {
    pub(crate) fn new(setup: Setup) -> Self {
        let mut random_ids = Random::new(setup.nonce, Purpose::Trials, 0);
        Self {
            now: 0.0,
            date: 0,
            frame_counts: FrameCounts::default(),
            authority: Authority::new(&setup),
            roster: Roster::new(&setup),
            fleet: setup.fleet.clone(),
            standstill: StandstillMonitor::new(&setup.robots),
            motion_checks: MotionChecks::new(setup.arena, setup.profile),
            dispatcher: Dispatcher::new(Run::non_trial(random_ids.bits())),
            script_requests: PendingScriptRequests::default(),
            outbox: Outbox::default(),
            progress: Progress::default(),
            random_ids,
            setup,
        }
    }

    pub(crate) fn setup(&self) -> &Setup {
        &self.setup
    }

    pub(crate) fn now(&self) -> f64 {
        self.now
    }

    pub(crate) fn frame_counts(&self) -> FrameCounts {
        self.frame_counts
    }

    pub(crate) fn date(&self) -> i64 {
        self.date
    }

    pub(crate) fn controls(&self) -> &Controls {
        self.authority.controls()
    }

    pub(crate) fn leadership(&self) -> &Leadership {
        self.authority.leadership()
    }

    pub(crate) fn leadership_mut(&mut self) -> &mut Leadership {
        self.authority.leadership_mut()
    }

    pub(crate) fn roster(&self) -> &Roster {
        &self.roster
    }

    pub(crate) fn fleet(&self) -> &FleetState {
        &self.fleet
    }

    pub(crate) fn standstill(&self) -> &StandstillMonitor {
        &self.standstill
    }

    pub(crate) fn dispatcher(&self) -> &Dispatcher {
        &self.dispatcher
    }

    pub(crate) fn run(&self) -> &Run {
        self.dispatcher.run()
    }

    pub(crate) fn script_requests(&self) -> &PendingScriptRequests {
        &self.script_requests
    }

    pub(crate) fn script_requests_mut(&mut self) -> &mut PendingScriptRequests {
        &mut self.script_requests
    }

    pub(crate) fn progress(&self) -> &Progress {
        &self.progress
    }

    pub(crate) fn progress_mut(&mut self) -> &mut Progress {
        &mut self.progress
    }

    pub(crate) fn diagnostics(&self) -> Vec<Diagnostic> {
        self.outbox.diagnostics()
    }
}

/// Queries that combine parts.
impl LabState {
    /// See [`Authority::is_halted`].
    pub(crate) fn is_halted(&self) -> bool {
        self.authority.is_halted(self.now)
    }

    /// See [`Authority::can_move`].
    pub(crate) fn can_move(&self, frame: &StepFrame) -> bool {
        self.authority.can_move(self.now, frame.is_fresh())
    }

    pub(crate) fn ready_script(&self) -> Option<&ScriptInfo> {
        self.script_requests.ready_script(self.now, self.setup.is_unattended())
    }

    pub(crate) fn estimate(&self, robot: RobotId) -> RobotEstimate {
        self.roster.estimate(robot, self.now)
    }

    /// Where the robot would come to rest if it were stopped half a frame from now.
    pub(crate) fn resting_pose(&self, robot: RobotId) -> Option<Pose> {
        self.roster.resting_pose(robot, self.now + self.setup.frame_interval / 2.0)
    }

    pub(crate) fn has_joined(&self, robot: RobotId) -> bool {
        self.run().has_member(self.roster.member(robot))
    }

    /// The motion parameters that the robot is briefed with in the current run.
    pub(crate) fn motion(&self, robot: RobotId) -> Motion {
        self.run().group(robot).map_or(self.setup.base_spec.motion, |group| group.motion(self.setup.base_spec.motion))
    }

    /// The battery's voltage: the gauge's reading, or else an estimate.
    pub(crate) fn volts(&self, robot: RobotId) -> Option<f64> {
        self.roster.member(robot).battery().or_else(|| self.estimated_volts(robot))
    }

    /// The battery's voltage, estimated from the duty that the robot needs to cruise.
    pub(crate) fn estimated_volts(&self, robot: RobotId) -> Option<f64> {
        let calibration = self.setup.calibrations.iter().find(|calibration| calibration.id == robot);
        let calibrated_duty = calibration.map(|calibration| calibration.drive.duty(self.setup.base_spec.motion.speed));
        Some(self.setup.profile.full_battery * self.fleet.voltage_share(robot, calibrated_duty)?)
    }

    /// The fault for which the robot is held until someone attends to it.
    pub(crate) fn motion_fault(&self, robot: RobotId) -> Option<MotionFault> {
        self.motion_checks.lasting_fault(robot)
    }

    /// The unlisted robots that are not parked at a wall.
    pub(crate) fn unlisted_robots_in_the_way(&self) -> impl Iterator<Item = (RobotId, Pose)> {
        self.roster.unlisted_robots().filter(|(_, pose)| !self.setup.arena.is_parked(pose.position()))
    }

    /// Why the robot cannot take part now, if it cannot.
    pub(crate) fn absence(&self, robot: RobotId) -> Option<Absence> {
        if self.controls().is_taken_out(robot) {
            return Some(Absence::TakenOut);
        }
        let motion_fault = || self.motion_fault(robot).map(Absence::WrongMotion);
        let absence = self.roster.absence(robot, self.now).or_else(motion_fault)?;
        // An agent of release 0.1.0 refuses a controller that it does not know, and gives no reason.
        if absence == Absence::Unresponsive(UnresponsiveReason::Refuses(None))
            && !self.has_joined(robot)
            && let Some(controller) = self.run().controller_needing_new_agent(robot)
        {
            let reason = format!("{controller} needs a newer agent; update this robot's agent");
            return Some(Absence::Unresponsive(UnresponsiveReason::Refuses(Some(reason))));
        }
        Some(absence)
    }

    pub(crate) fn absences(&self) -> Vec<(RobotId, Absence)> {
        self.setup.robots.iter().filter_map(|&robot| Some((robot, self.absence(robot)?))).collect()
    }

    /// The robots that can take part, in the order of [`Setup::robots`].
    pub(crate) fn ready_robots(&self) -> Vec<RobotId> {
        self.setup.robots.iter().copied().filter(|&robot| self.absence(robot).is_none()).collect()
    }
}

/// The tasks' actions.
impl LabState {
    pub(crate) fn emit(&mut self, output: Output) {
        self.outbox.emit(output);
    }

    pub(crate) fn raise(&mut self, diagnostic: Diagnostic) {
        self.outbox.raise(self.now, diagnostic);
    }

    pub(crate) fn take_unrecorded(&mut self) -> UnrecordedEntries {
        self.outbox.take_unrecorded()
    }

    pub(crate) fn set_activity(&mut self, activity: Activity) {
        self.progress.set_activity(activity);
    }

    pub(crate) fn pause(&mut self) {
        self.authority.pause();
    }

    pub(crate) fn random_number(&mut self) -> u32 {
        self.random_ids.bits() as u32
    }

    pub(crate) fn restore_fleet(&mut self, fleet: FleetState) {
        self.fleet = fleet;
    }

    /// Asks the virtual room to change the batteries of these robots, and any other below `volts`.
    pub(crate) fn change_batteries(&mut self, robots: Vec<RobotId>, volts: f64) {
        for &robot in &robots {
            self.fleet.handle_restart(robot);
        }
        self.emit(Output::ChangeBatteries { robots, volts });
    }

    pub(crate) fn hold_all(&mut self, frame: &mut StepFrame) {
        self.send(&[], frame);
    }

    /// Answers the frame with an observation for each connected robot. See [`Dispatcher::dispatch`].
    pub(crate) fn send(&mut self, instructions: &[Instruction], frame: &mut StepFrame) {
        self.dispatch(instructions, frame, None);
    }

    /// Like [`Self::send`], with the capture time and the sensed neighbours of a frame that a trial records.
    pub(crate) fn send_trial_frame(
        &mut self,
        instructions: &[Instruction],
        frame: &mut StepFrame,
        trial_frame: TrialFrame,
    ) {
        self.dispatch(instructions, frame, Some(trial_frame));
    }

    fn dispatch(&mut self, instructions: &[Instruction], frame: &mut StepFrame, trial_frame: Option<TrialFrame>) {
        let context = Context {
            now: self.now,
            setup: &self.setup,
            roster: &self.roster,
            authority: &self.authority,
            motion_checks: &self.motion_checks,
            fresh_view: frame.answer(),
            trial_frame,
        };
        for observation in self.dispatcher.dispatch(instructions, context) {
            if observation.order != Order::Hold {
                let robot = observation.robot;
                let marker = self.roster.member(robot).calibration.marker;
                let is_marker_uncertain = self.dispatcher.is_marker_uncertain(robot, marker);
                self.standstill.handle_order_to_move(self.now, robot, is_marker_uncertain);
            }
            self.emit(Output::Observation(Box::new(observation)));
        }
    }

    pub(crate) fn begin_non_trial_run(&mut self, activity: Activity, frame: &mut StepFrame) {
        let run = Run::non_trial(self.random_ids.bits());
        self.begin_run(run, frame);
        self.progress.begin_non_trial_run(activity);
    }

    /// Starts to brief the team. The trial itself begins with [`Self::start_trial`].
    pub(crate) fn begin_trial_run(
        &mut self,
        id: &str,
        settings: &TrialSettings,
        team: &[RobotId],
        frame: &mut StepFrame,
    ) {
        self.begin_run(Run::trial(id.into(), settings, team, &self.setup), frame);
        self.progress.begin_trial_run(id.into(), settings);
    }

    pub(crate) fn start_trial(&mut self) {
        // Diagnostics whose cause persists are raised again, and so enter this trial's record.
        self.outbox.withdraw_diagnostics(|_| true);
        self.dispatcher.reset_dropped_messages();
        self.set_activity(Activity::TrialRunning);
    }

    fn begin_run(&mut self, run: Run, frame: &mut StepFrame) {
        // A robot joins a new run only while it stands.
        self.hold_all(frame);
        let learnt = self.setup.robots.iter().filter_map(|&robot| Some((robot, self.fleet.learnt(robot)?)));
        self.dispatcher.begin_run(run, learnt.collect());
    }
}
