//! The test harness: one lab on one rig, with the test as the operator.

use jostle_lab_core::*;
use jostle_logbook::trial::{Downtime, Entry, Frame, Source, Summary, TrialSpec};
use jostle_shared::RobotId;
use jostle_shared::geometry::{Cone, Pose};
use jostle_shared::messages::Observation;
use jostle_shared::profile::RobotProfile;
use jostle_shared::protocol::{Motion, Order};
use jostle_shared::size::Size;
use jostle_virtual_lab::{FastRig, FastRigConfig, Flaws, Room, RoomKind, Settings};

pub(crate) const ARENA: Arena = Arena { size: Size::new(1.2, 1.2), wall_margin: 0.175, body_diameter: 0.11 };
/// In virtual seconds.
const TEST_TIMEOUT: f64 = 2000.0;

#[derive(Clone)]
pub(crate) struct LabSpec {
    pub setup: Setup,
    pub room: Settings,
    pub flaws: Flaws,
    /// The robots' initial poses. If this is empty, they are generated from the seed.
    pub poses: Vec<Pose>,
}

pub(crate) struct Harness {
    pub lab: Lab,
    pub rig: FastRig,
    /// Changes or drops the lab's inputs.
    pub input_filter: Box<dyn FnMut(f64, Input) -> Input>,
    pub unwired_motor: Option<usize>,
    pub entries: Vec<Entry>,
    pub summaries: Vec<Summary>,
    pub downtime: Downtime,
    pub lags: Vec<f64>,
    /// The latest observation, until a test takes it.
    pub script_observation: Option<ScriptObservation>,
    pub diagnostics: Vec<Diagnostic>,
    /// Every observation whose order was not `Hold`, with its time.
    pub orders_to_move: Vec<(f64, Observation)>,
    pub calibrated: Vec<(RobotId, Result<RobotCalibration, CalibrationError>)>,
    pub outcome: Option<Result<(), TaskError>>,
}

impl LabSpec {
    pub(crate) fn of(robots: usize) -> Self {
        let setup = Setup {
            base_spec: TrialSpec {
                source: Source::Virtual,
                cone: Cone { radius: 0.2, angle: std::f64::consts::TAU / 3.0 },
                goal_tolerance: 0.08,
                lag_compensation: true,
                motion: Motion::default(),
                ..TrialSpec::default()
            },
            broker: Broker::Modelled,
            name: "first".into(),
            nonce: 1,
            arena: ARENA,
            scenario: None,
            policies: Vec::new(),
            robots: (1..=robots as RobotId).collect(),
            profile: RobotProfile::ALPHABOT2,
            calibrations: Vec::new(),
            regulates_speed: true,
            downtime_limits: Some(DowntimeLimits { team: 0.02, robot: 0.1 }),
            fleet: FleetState::default(),
            ignored_markers: Vec::new(),
            pose_source: PoseSourceKind::Camera,
            frame_interval: 1.0 / 30.0,
            ready_timeout: 30.0,
        };
        Self { setup, room: Settings::default(), flaws: Flaws::default(), poses: Vec::new() }
    }

    pub(crate) fn in_room(mut self, kind: RoomKind) -> Self {
        self.flaws = kind.flaws();
        self.room.camera_lag = kind.camera_lag();
        self
    }

    pub(crate) fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    pub(crate) fn rig(&self, seed: u64) -> FastRig {
        let robots = &self.setup.robots;
        let arena = self.setup.arena;
        let poses =
            if self.poses.is_empty() { start_poses(arena, robots.len(), seed).unwrap() } else { self.poses.clone() };
        let room = Room::with_flaws(&self.room, &self.flaws, arena.size, robots.iter().copied().zip(poses), seed);
        let config = FastRigConfig {
            settings: self.room.clone(),
            flaws: self.flaws.clone(),
            arena: arena.size,
            frame_time: self.setup.frame_interval,
            shutter: 0.003,
            assumed_lag: 0.06,
        };
        FastRig::new(config, room.with_profile(self.setup.profile), seed)
    }

    pub(crate) fn open(&self, seed: u64) -> Harness {
        Harness {
            lab: Lab::new(self.setup.clone()),
            rig: self.rig(seed),
            input_filter: Box::new(|_, input| input),
            unwired_motor: None,
            entries: Vec::new(),
            summaries: Vec::new(),
            downtime: Downtime::default(),
            lags: Vec::new(),
            script_observation: None,
            diagnostics: Vec::new(),
            orders_to_move: Vec::new(),
            calibrated: Vec::new(),
            outcome: None,
        }
    }
}

pub(crate) fn trial_settings(n: usize, controller: &str, sigma: f64, duration: f64, seed: u64) -> TrialSettings {
    TrialSettings { n, controller: controller.into(), sigma, duration, seed }
}

pub(crate) fn without_marker(marker: RobotId, mut input: Input) -> Input {
    if let Input::View(view) = &mut input {
        view.sightings.retain(|detection| detection.marker != marker);
    }
    input
}

impl Harness {
    pub(crate) fn now(&self) -> f64 {
        self.rig.now()
    }

    pub(crate) fn begin(&mut self, task: Task) {
        self.outcome = None;
        self.lab.begin(self.now(), task);
    }

    pub(crate) fn press(&mut self, command: Command) {
        self.lab.handle_command(self.now(), command).unwrap();
        self.take_outputs();
    }

    pub(crate) fn step(&mut self) {
        assert!(self.now() < TEST_TIMEOUT, "it never ends: {:?}", self.lab.snapshot());
        let input = self.rig.next_input();
        let input = (self.input_filter)(self.rig.now(), input);
        self.lab.handle(self.now(), input);
        self.take_outputs();
    }

    pub(crate) fn run_until(&mut self, mut is_done: impl FnMut(&Self) -> bool) {
        while !is_done(self) {
            self.step();
        }
    }

    pub(crate) fn run_for(&mut self, seconds: f64) {
        let end = self.now() + seconds;
        self.run_until(|harness| harness.now() >= end);
    }

    pub(crate) fn await_activity(&mut self, activity: Activity) {
        self.run_until(|harness| harness.lab.snapshot().activity == activity);
    }

    pub(crate) fn finish(&mut self) -> Result<(), TaskError> {
        self.run_until(|harness| harness.outcome.is_some());
        self.outcome.clone().unwrap()
    }

    pub(crate) fn run_trial(&mut self, trial_settings: TrialSettings) -> Summary {
        self.begin(Task::Trial(trial_settings));
        self.finish().unwrap();
        self.summaries.pop().unwrap()
    }

    pub(crate) fn calibrate_all(&mut self) -> Vec<RobotCalibration> {
        let robots = self.lab.snapshot().robots.iter().map(|robot| robot.id).collect();
        self.begin(Task::Calibration(robots));
        self.finish().unwrap();
        self.calibrated.drain(..).map(|(_, result)| result.unwrap()).collect()
    }

    pub(crate) fn frames(&self) -> Vec<&Frame> {
        self.entries
            .iter()
            .filter_map(|entry| if let Entry::Frame(frame) = entry { Some(frame) } else { None })
            .collect()
    }

    /// Moves a robot as if by hand.
    pub(crate) fn teleport(&mut self, robot: RobotId, pose: Pose) {
        let mut robots = self.rig.room.carried_states();
        robots.iter_mut().filter(|state| state.id == robot).for_each(|state| state.pose = pose);
        self.rig.room.restore(&robots);
    }

    fn take_outputs(&mut self) {
        while let Some(output) = self.lab.poll_output() {
            match output {
                Output::Observation(observation) => {
                    let mut observation = *observation;
                    if observation.order != Order::Hold {
                        self.orders_to_move.push((self.now(), observation.clone()));
                    }
                    if let (Order::Wheels(wheels), Some(channel)) = (&mut observation.order, self.unwired_motor) {
                        *[&mut wheels.left, &mut wheels.right][channel] = 0.0;
                    }
                    self.rig.send_observation(observation);
                }
                Output::Entry(Entry::Reports(_)) => {}
                Output::Entry(entry) => self.entries.push(entry),
                Output::TrialEnded(summary) => {
                    self.downtime = summary.downtime.unwrap();
                    self.summaries.push(*summary);
                    self.lab.handle(self.now(), Input::RecordClosed);
                }
                Output::ScriptObservation(observation) => self.script_observation = Some(*observation),
                Output::Notice(diagnostic) => self.diagnostics.push(diagnostic),
                Output::ChangeBatteries { robots, volts } => self.rig.room.change_batteries_also_of(&robots, volts),
                Output::LagMeasured(lag) => self.lags.push(lag),
                Output::Calibrated(robot, result) => self.calibrated.push((robot, result)),
                Output::Finished(outcome) => self.outcome = Some(outcome),
                Output::Beacon(_) | Output::StopChanged { .. } | Output::TrialBegan(_) | Output::ResetRoom { .. } => {}
            }
        }
    }
}
