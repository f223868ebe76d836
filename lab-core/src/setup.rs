//! The lab's fixed configuration, and the settings of one trial.

use crate::arena::Arena;
use crate::fleet::FleetState;
use jostle_logbook::entries::{FORMAT_VERSION, Header, Source, WARM_UP_SHARE};
use jostle_shared::drive::Drive;
use jostle_shared::geometry::Cone;
use jostle_shared::limits::{InputError, within};
use jostle_shared::protocol::Motion;
use jostle_shared::{RobotId, VERSION};
use jostle_sim_core::model::SCRIPT;
use jostle_sim_core::policy::Policy;
use jostle_sim_core::scenario::{ResolvedScenario, Terrain};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A lab's configuration.
#[derive(Clone, Debug)]
pub struct Setup {
    pub source: Source,
    pub broker: Broker,
    /// What other coordinators call this one.
    pub name: String,
    /// Random, so that ids differ from one start of the program to the next.
    pub nonce: u64,
    pub arena: Arena,
    /// The scenario of all trials.
    pub scenario: Option<Arc<ResolvedScenario>>,
    /// The policies that trials may name as their controller.
    pub policies: Vec<Policy>,
    /// The robots, in the order in which they are chosen for a team.
    pub robots: Vec<RobotId>,
    pub calibrations: Vec<RobotCalibration>,
    pub cone: Cone,
    pub goal_tolerance: f64,
    pub lag_compensation: bool,
    pub motion: Motion,
    /// Whether robots are told to regulate their speed.
    pub regulates_speed: bool,
    /// `None` selects the verdicts of release 0.1.0, in which every fault spoils a trial, however little time it costs.
    pub loss_limits: Option<LossLimits>,
    /// What earlier trials of a resumed campaign have learnt about the robots.
    pub fleet: FleetState,
    /// The camera's frame interval.
    pub frame_time: f64,
    /// How long a single trial or a calibration waits for its robots.
    pub ready_timeout: f64,
    /// The voltage below which a robot is reported, and is not chosen in a line-up.
    pub low_battery: f64,
    /// The configuration in the form that records store.
    pub description: serde_json::Value,
}

/// The largest shares of downtime in a valid trial: for the team's mean, and for any one robot.
#[derive(Clone, Copy, Debug)]
pub struct LossLimits {
    pub team: f64,
    pub robot: f64,
}

/// The kind of broker, which decides whether another coordinator could be commanding the robots.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Broker {
    /// The broker is simulated, so there is no other coordinator.
    Modelled,
    /// This program has just started the broker, so no other coordinator is active yet.
    Embedded,
    Shared,
}

/// One robot's marker and drive parameters.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RobotCalibration {
    pub id: RobotId,
    /// The marker that the robot wears.
    pub marker: RobotId,
    /// From the robot's front to the marker's top edge, counter-clockwise.
    pub marker_angle: f64,
    pub drive: Drive,
}

/// What the operator chooses for one trial.
#[derive(Clone, Debug, PartialEq)]
pub struct TrialSettings {
    /// The number of participants.
    pub n: usize,
    pub controller: String,
    pub sigma: f64,
    pub duration: f64,
    pub seed: u64,
}

impl Setup {
    /// A trial's header, without its id, start time and participants. A scenario's groups are filled from `team` in
    /// order.
    pub fn header(&self, settings: &TrialSettings, team: &[RobotId]) -> Header {
        let header = Header {
            format: FORMAT_VERSION,
            program_version: VERSION.into(),
            trial_id: String::new(),
            campaign: None,
            started_ns: 0,
            source: self.source,
            controller: settings.controller.clone(),
            sigma: settings.sigma,
            seed: settings.seed,
            duration: settings.duration,
            measure_from: WARM_UP_SHARE * settings.duration,
            arena: self.arena.size.width,
            periodic: false,
            cone: self.cone,
            goal_tolerance: self.goal_tolerance,
            motion: self.motion,
            lag_compensation: self.lag_compensation,
            robots: Vec::new(),
            setup: self.description.clone(),
        };
        let header = header.with_arena_size(self.arena.size).with_policy(self.policy(&settings.controller));
        match &self.scenario {
            Some(scenario) => header.with_scenario(scenario, team),
            None => header,
        }
    }

    pub(crate) fn policy(&self, controller: &str) -> Option<&Policy> {
        self.policies.iter().find(|policy| policy.name() == controller)
    }

    pub(crate) fn terrain(&self) -> Option<&Terrain> {
        self.scenario.as_ref().map(|scenario| &scenario.terrain)
    }

    /// An uncalibrated robot is assumed to wear its own marker and to have the default drive.
    pub(crate) fn calibration(&self, id: RobotId) -> RobotCalibration {
        let default = RobotCalibration { id, marker: id, marker_angle: 0.0, drive: Drive::default() };
        self.calibrations.iter().find(|robot| robot.id == id).copied().unwrap_or(default)
    }

    /// In virtual time there is no operator, so nothing may wait for one.
    pub(crate) fn is_unattended(&self) -> bool {
        self.source == Source::Fast
    }
}

impl TrialSettings {
    pub fn from_header(header: &Header) -> Self {
        let Header { sigma, duration, seed, .. } = *header;
        Self { n: header.robots.len(), controller: header.controller.clone(), sigma, duration, seed }
    }

    pub fn is_scripted(&self) -> bool {
        self.controller == SCRIPT
    }

    pub fn validate(&self, policies: &[Policy]) -> Result<(), InputError> {
        if !self.is_scripted() && policies.iter().all(|policy| policy.name() != self.controller) {
            jostle_sim_core::controllers::check_name(&self.controller)?;
        }
        within("sigma", self.sigma, 0.0, 100.0)?;
        within("duration (in seconds)", self.duration, 1.0, 86_400.0)
    }
}
