//! The state that all activities share, and all that they may do to the world.

mod delivery;
mod hold_log;
mod sending;

use crate::controls::{Brake, Controls};
use crate::diagnostic::{ActiveDiagnostics, Diagnostic};
use crate::dispatch::{Instruction, Run};
use crate::fleet::FleetState;
use crate::leadership::{LeaderState, Leadership};
use crate::output::Output;
use crate::robots::{Absence, Roster};
use crate::script::ScriptMailbox;
use crate::setup::Setup;
use crate::snapshot::{Activity, CampaignProgress, TrialProgress};
use crate::standstill::StandstillMonitor;
use hold_log::HoldLog;
use jostle_logbook::entries::Report;
use jostle_logbook::script::Author;
use jostle_shared::RobotId;
use jostle_shared::nearby::Nearby;
use jostle_shared::protocol::{Motion, Order};
use jostle_sim_core::random::{Purpose, Random};
use jostle_sim_core::scenario::Group;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

pub(crate) struct LabState {
    pub setup: Setup,
    pub now: f64,
    /// Unix time in nanoseconds. It only names and dates trials.
    pub date: i64,
    pub roster: Roster,
    pub fleet: FleetState,
    pub controls: Controls,
    pub mailbox: ScriptMailbox,
    pub leadership: Leadership,
    pub diagnostics: ActiveDiagnostics,
    pub run: Run,
    pub outputs: VecDeque<Output>,

    pub activity: Activity,
    pub trial_progress: Option<TrialProgress>,
    pub campaign_progress: Option<CampaignProgress>,
    pub stalls: BTreeMap<RobotId, u32>,

    /// The statuses, and the troubles that are news, since the last beat.
    pub reports: Vec<Report>,
    pub new_diagnostics: Vec<Diagnostic>,
    /// When this beat's frame was received, until it has been answered.
    pub unanswered_frame: Option<f64>,
    /// That frame's time, as the robots are told it.
    pub frame_stamp: f64,
    /// What is near each robot in that frame, for those that sense it.
    pub nearby: BTreeMap<RobotId, Nearby>,
    /// The latest instructions, sorted by robot, with the orders that the gate made of them.
    pub issued: Vec<(Instruction, Order)>,
    pub standstill: StandstillMonitor,
    /// Robots that are being held inside a rival's run.
    overridden: BTreeSet<RobotId>,
    hold_log: HoldLog,
    names: Random,
}

impl LabState {
    pub(crate) fn new(setup: Setup) -> Self {
        let mut names = Random::new(setup.nonce, Purpose::Trials, 0);
        Self {
            now: 0.0,
            date: 0,
            roster: Roster::new(&setup),
            fleet: setup.fleet.clone(),
            controls: Controls::new(setup.nonce as u32),
            mailbox: ScriptMailbox::default(),
            leadership: Leadership::new(&setup),
            diagnostics: ActiveDiagnostics::default(),
            run: non_trial_run(&mut names),
            outputs: VecDeque::new(),
            activity: Activity::default(),
            trial_progress: None,
            campaign_progress: None,
            stalls: BTreeMap::new(),
            reports: Vec::new(),
            new_diagnostics: Vec::new(),
            unanswered_frame: None,
            frame_stamp: 0.0,
            nearby: BTreeMap::new(),
            issued: Vec::new(),
            standstill: StandstillMonitor::new(&setup.robots),
            overridden: BTreeSet::new(),
            hold_log: HoldLog::default(),
            names,
            setup,
        }
    }

    /// Forgets all that was seen and heard, for a new room whose clock starts at zero.
    pub(crate) fn reset_room(&mut self) {
        self.now = 0.0;
        self.roster = Roster::new(&self.setup);
        self.run = non_trial_run(&mut self.names);
        self.controls.reset_clock();
        self.diagnostics.forget();
        self.standstill = StandstillMonitor::new(&self.setup.robots);
    }

    pub(crate) fn random_number(&mut self) -> u32 {
        self.names.bits() as u32
    }

    pub(crate) fn emit(&mut self, output: Output) {
        self.outputs.push_back(output);
    }

    pub(crate) fn raise(&mut self, diagnostic: Diagnostic) {
        if self.diagnostics.raise(self.now, diagnostic.clone()) {
            self.new_diagnostics.push(diagnostic.clone());
            self.emit(Output::Notice(diagnostic));
        }
    }

    /// Whether the robots stand because of the operator or of a rival. Activities' clocks stand meanwhile.
    pub(crate) fn is_halted(&self) -> bool {
        self.controls.brake() != Brake::Off || self.leadership.leader_state(self.now) == LeaderState::Contested
    }

    /// Whether an order to move could pass the gate in this beat, for a robot with nothing against it.
    pub(crate) fn can_move(&self) -> bool {
        !self.is_halted()
            && self.leadership.leader_state(self.now) == LeaderState::Sole
            && self.unanswered_frame.is_some()
    }

    /// The script that is ready for a trial.
    pub(crate) fn ready_script(&self) -> Option<&Author> {
        self.mailbox.ready_script(self.now, self.setup.is_unattended())
    }

    pub(crate) fn estimated_volts(&self, robot: RobotId) -> Option<f64> {
        let calibration = self.setup.calibrations.iter().find(|calibration| calibration.id == robot);
        self.fleet.volts(robot, calibration.map(|calibration| calibration.drive.duty(self.setup.motion.speed)))
    }

    pub(crate) fn absence(&self, robot: RobotId) -> Option<Absence> {
        match self.controls.is_taken_out(robot) {
            true => Some(Absence::TakenOut),
            false => self.roster.absence(robot, self.now).map(|absence| self.explained(robot, absence)),
        }
    }

    /// In the order of the lab's list.
    pub(crate) fn ready_robots(&self) -> Vec<RobotId> {
        self.setup.robots.iter().copied().filter(|&robot| self.absence(robot).is_none()).collect()
    }

    pub(crate) fn absences(&self) -> Vec<(RobotId, Absence)> {
        self.setup.robots.iter().filter_map(|&robot| Some((robot, self.absence(robot)?))).collect()
    }

    /// The battery's volts: as its gauge reads them, or else as the robot's effort suggests.
    pub(crate) fn volts(&self, robot: RobotId) -> Option<f64> {
        self.roster.member(robot).battery().or_else(|| self.estimated_volts(robot))
    }

    /// Its group in the present run's scenario.
    pub(crate) fn group(&self, robot: RobotId) -> Option<&Group> {
        self.setup.course.as_ref()?.groups().get(*self.run.group_indices.get(&robot)?)
    }

    /// How it is told to move in the present run.
    pub(crate) fn motion(&self, robot: RobotId) -> Motion {
        self.group(robot).map_or(self.setup.motion, |group| group.motion(self.setup.motion))
    }

    /// The direction that it wants to travel in.
    pub(crate) fn aim(&self, robot: RobotId) -> f64 {
        match self.issued(robot) {
            Some((Instruction { apparent_goal: Some(carrot_point), .. }, Order::Approach)) => {
                (carrot_point - self.roster.estimate(robot, self.now).pose.position()).angle()
            }
            _ => self.roster.member(robot).status.as_ref().map_or(0.0, |status| status.travel_angle),
        }
    }

    pub(crate) fn has_joined(&self, robot: RobotId) -> bool {
        self.roster.member(robot).status.as_ref().is_some_and(|status| self.run.is_joined_by(status))
    }

    /// Starts a run that is no trial.
    pub(crate) fn begin_non_trial_run(&mut self, activity: Activity) {
        let run = non_trial_run(&mut self.names);
        self.begin_run(run);
        self.activity = activity;
        self.trial_progress = None;
    }

    pub(crate) fn begin_run(&mut self, run: Run) {
        // A robot joins a new run only while it stands.
        self.hold_all();
        self.run.replace_with(run);
        self.stalls.clear();
        self.nearby.clear();
        let learnt = self.setup.robots.iter().filter_map(|&robot| Some((robot, self.fleet.learnt(robot)?)));
        self.run.learnt = learnt.collect();
    }
}

fn non_trial_run(names: &mut Random) -> Run {
    Run::new(format!("chore-{:016x}", names.bits()), "constant", 0.0, 0)
}
