//! The lab's fixed configuration, and the settings of one trial.

use crate::arena::Arena;
use crate::fleet::FleetState;
use jostle_logbook::trial::{Source, TrialSpec, WARM_UP_SHARE};
use jostle_shared::RobotId;
use jostle_shared::drive::Drive;
use jostle_shared::geometry::Vec2;
use jostle_shared::limits::{InputError, within};
use jostle_shared::profile::RobotProfile;
use jostle_sim_core::controller_spec::ControllerSpec;
use jostle_sim_core::policy::Policy;
use jostle_sim_core::scenario::{ResolvedScenario, Terrain};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Setup {
    /// The parameters that all trials share, such as the cone and the motion. [`Self::trial_spec`] adds the rest.
    pub base_spec: TrialSpec,
    pub broker: Broker,
    /// What other coordinators call this one.
    pub name: String,
    /// Random, so that ids differ from one start of the program to the next.
    pub nonce: u64,
    pub arena: Arena,
    pub scenario: Option<Arc<ResolvedScenario>>,
    /// The policies that trials may name as their controller.
    pub policies: Vec<Policy>,
    /// The robots, in the order in which they are chosen for a team.
    pub robots: Vec<RobotId>,
    /// Markers that are not on robots, and are no obstacles.
    pub ignored_markers: Vec<RobotId>,
    pub profile: RobotProfile,
    pub calibrations: Vec<RobotCalibration>,
    /// Whether the agents use speed regulation.
    pub regulates_speed: bool,
    /// `None` selects the verdicts of release 0.1.0, in which even a brief fault spoils a trial.
    pub downtime_limits: Option<DowntimeLimits>,
    /// What earlier trials of a resumed campaign have learnt about the robots.
    pub fleet: FleetState,
    pub pose_source: PoseSourceKind,
    /// Seconds between two frames of the pose source.
    pub frame_interval: f64,
    /// How long a single trial or a calibration waits for its robots.
    pub ready_timeout: f64,
}

/// The largest shares of downtime in a valid trial: for the team's mean, and for any one robot.
#[derive(Clone, Copy, Debug)]
pub struct DowntimeLimits {
    pub team: f64,
    pub robot: f64,
}

/// Where the poses come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PoseSourceKind {
    Camera,
    /// Another program sends poses over the network.
    Network,
}

impl PoseSourceKind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Camera => "the camera",
            Self::Network => "the pose source",
        }
    }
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
    /// The angle from the robot's front to the marker's top edge, counter-clockwise.
    pub marker_angle: f64,
    /// The marker's position, as `[ahead, left]` of the middle of the axle. `None` for a marker above the middle.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub marker_offset: Option<[f64; 2]>,
    /// The duty at which a wheel at rest starts to turn.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start_duty: Option<f64>,
    /// Whether the robot controlled its own speed. If so, `drive` was not measured.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub speed_control: bool,
    pub drive: Drive,
}

impl RobotCalibration {
    /// A robot that wears its own marker, straight and above the middle of its axle.
    pub fn assumed(id: RobotId, drive: Drive) -> Self {
        Self { id, marker: id, marker_angle: 0.0, marker_offset: None, start_duty: None, speed_control: false, drive }
    }
}

/// What the operator chooses for one trial.
#[derive(Clone, Debug, PartialEq)]
pub struct TrialSettings {
    /// The number of participants.
    pub n: usize,
    /// A policy is only named here, so that the settings equal a record's. [`Setup::policies`] has the networks.
    pub controller: ControllerSpec,
    pub sigma: f64,
    pub duration: f64,
    pub seed: u64,
}

impl Setup {
    /// A trial's specification, without its id, start time and participants. A scenario's groups are filled from `team`
    /// in order.
    pub fn trial_spec(&self, settings: &TrialSettings, team: &[RobotId]) -> TrialSpec {
        let controller = self.loaded_controller(settings);
        let spec = TrialSpec {
            policy: controller.policy().map(Policy::manifest),
            controller,
            sigma: settings.sigma,
            seed: settings.seed,
            duration: settings.duration,
            measure_from: WARM_UP_SHARE * settings.duration,
            arena: self.arena.size,
            ..self.base_spec.clone()
        };
        spec.with_scenario(self.scenario.as_deref(), team)
    }

    /// Every place where a spare robot can park. A scenario's walls cover some of the arena's places.
    pub fn parking_places(&self) -> Vec<Vec2> {
        let mut places = self.arena.parking_places();
        places.retain(|&place| {
            self.terrain().is_none_or(|terrain| terrain.inner_wall_distance(place) > terrain.clearance())
        });
        places
    }

    /// The trial's controller, with its network if it is a policy.
    pub(crate) fn loaded_controller(&self, settings: &TrialSettings) -> ControllerSpec {
        settings.controller.clone().with_policy_from(&self.policies)
    }

    pub(crate) fn terrain(&self) -> Option<&Terrain> {
        self.scenario.as_ref().map(|scenario| &scenario.terrain)
    }

    /// An uncalibrated robot is assumed to wear its own marker and to have the default drive.
    pub(crate) fn calibration(&self, id: RobotId) -> RobotCalibration {
        let drive = self.profile.uncalibrated_drive();
        match self.calibrations.iter().find(|robot| robot.id == id) {
            Some(&measured) if measured.speed_control => RobotCalibration { drive, ..measured },
            Some(&measured) => measured,
            None => RobotCalibration::assumed(id, drive),
        }
    }

    /// In virtual time there is no operator, so nothing may wait for one.
    pub(crate) fn is_unattended(&self) -> bool {
        self.base_spec.source == Source::Fast
    }
}

impl TrialSettings {
    pub fn from_spec(spec: &TrialSpec) -> Self {
        let TrialSpec { sigma, duration, seed, .. } = *spec;
        Self { n: spec.robots.len(), controller: spec.controller.name().into(), sigma, duration, seed }
    }

    pub fn validate(&self, policies: &[Policy]) -> Result<(), InputError> {
        if !self.controller.is_script() {
            self.controller.clone().with_policy_from(policies).check_runs_on_board()?;
        }
        within("sigma", self.sigma, 0.0, 100.0).map_err(|error| error.with_unit("rad"))?;
        within("duration (in seconds)", self.duration, 1.0, 86_400.0)
    }
}
