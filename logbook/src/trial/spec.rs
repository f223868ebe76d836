//! A trial's specification, and each robot's brief, group and sensor, which derive from it.

use super::configuration::Configuration;
use super::formats::{FORMAT_VERSION, RECTANGLE_FORMAT, SCENARIO_FORMAT};
use super::frame::{ArenaOccupancy, RobotFrame};
use crate::script::ScriptInfo;
use jostle_shared::drive::Drive;
use jostle_shared::geometry::Cone;
use jostle_shared::limits::InputError;
use jostle_shared::nearby::Nearby;
use jostle_shared::protocol::{Brief, Manifest, Mode, Motion, MotorHints, SpeedRegulation};
use jostle_shared::size::Size;
use jostle_shared::{RobotId, VERSION};
use jostle_sim_core::controller_spec::ControllerSpec;
use jostle_sim_core::neighbour_sensor::{NeighbourSensor, ObservedRobot};
use jostle_sim_core::policy::Policy;
use jostle_sim_core::scenario::{ArenaSpec, ResolvedScenario, Scenario};
use jostle_sim_core::sensing::Sensor;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::Arc;

/// Goals count towards the rate once this share of a lab trial has passed.
pub const WARM_UP_SHARE: f64 = 0.25;

/// The settings that are needed to repeat a trial.
#[derive(Clone, Debug, PartialEq)]
pub struct TrialSpec {
    /// A lower bound on the record's format. [`Self::format`] is higher for a rectangle or a scenario.
    pub min_format: u32,
    pub program_version: String,
    pub trial_id: String,
    pub campaign: Option<String>,
    /// The record's position in its campaign, from 1. Unlike the start time, it does not depend on the wall clock.
    /// Records of releases up to 0.2.0 have none.
    pub record_number: Option<u64>,
    /// Unix time of the start, in nanoseconds.
    pub started_ns: i64,
    pub source: Source,
    /// A record stores only the name. `policy` and `script` identify a policy or a script.
    pub controller: ControllerSpec,
    pub sigma: f64,
    pub seed: u64,
    pub duration: f64,
    /// The end of the warm-up. Goals count towards the rate from this time on.
    pub measure_from: f64,
    /// The size of the goal area.
    pub arena: Size,
    /// Whether the arena is a torus. Only a simulated arena can be.
    pub periodic: bool,
    pub cone: Cone,
    pub goal_tolerance: f64,
    pub motion: Motion,
    /// Whether the coordinator extrapolated poses over the lag.
    pub lag_compensation: bool,
    pub robots: Vec<Participant>,
    pub configuration: Configuration,
    /// The policy's manifest, if the controller is a policy. The policy's chunks are stored as events.
    pub policy: Option<Manifest>,
    /// An error means that the stored scenario is unreadable. The rest of the record can still be used.
    pub scenario: Option<Result<Scenario, InputError>>,
    /// The robots' ids, in the order in which they are assigned to the scenario's groups.
    pub assignment_ids: Vec<RobotId>,
    /// The initial state of each robot's speed regulator. Robots without regulation are absent.
    pub speed_regulation: BTreeMap<RobotId, SpeedRegulation>,
    /// What each robot was told about its motors, beside its brief.
    pub motor_hints: BTreeMap<RobotId, MotorHints>,
    pub script: Option<ScriptInfo>,
    #[doc(hidden)]
    pub _non_exhaustive: (),
}

impl TrialSpec {
    /// Sets the scenario, if there is one, and the order in which robots are assigned to its groups.
    pub fn with_scenario(self, scenario: Option<&ResolvedScenario>, assignment_ids: &[RobotId]) -> Self {
        let Some(scenario) = scenario else { return self };
        Self { scenario: Some(Ok(scenario.to_scenario())), assignment_ids: assignment_ids.into(), ..self }
    }

    /// The format of this trial's record.
    pub fn format(&self) -> u32 {
        match self.scenario {
            Some(Ok(_)) => self.min_format.max(SCENARIO_FORMAT),
            _ if !self.arena.is_square() => self.min_format.max(RECTANGLE_FORMAT),
            _ => self.min_format,
        }
    }

    /// Unix time, in nanoseconds, of the trial's time `t`.
    pub fn timestamp(&self, t: f64) -> i64 {
        self.started_ns.saturating_add((t * 1e9).round() as i64)
    }

    /// The brief for `participant`, without the overrides of a scenario's group. [`Self::briefs`] includes those.
    pub fn brief(&self, participant: &Participant) -> Brief {
        let Self { sigma, seed, cone, motion, .. } = *self;
        Brief { controller: self.controller.to_string(), sigma, seed, cone, motion, drive: participant.drive }
    }

    pub fn scenario(&self) -> Result<Option<Scenario>, InputError> {
        self.scenario.clone().transpose()
    }

    /// The scenario, resolved for this trial's arena and robots.
    pub fn resolved_scenario(&self) -> Result<Option<Arc<ResolvedScenario>>, InputError> {
        let arena = ArenaSpec {
            size: self.arena,
            wall_margin: self.configuration.wall_margin(),
            // The stored scenario's clearance already allows for the body.
            body_diameter: 0.0,
            speed: self.motion.speed,
        };
        self.scenario()?.map(|scenario| scenario.resolve(arena)).transpose()
    }

    /// Indices into `robots`, in the order in which the robots are assigned to the scenario's groups.
    pub fn assignment_order(&self) -> Vec<usize> {
        let mut indices: Vec<usize> = (0..self.robots.len()).collect();
        indices.sort_by_cached_key(|&index| self.assignment_ids.iter().position(|&id| id == self.robots[index].id));
        indices
    }

    /// The brief of each of `robots`, with the overrides of its group.
    pub fn briefs(&self, scenario: Option<&ResolvedScenario>) -> Result<Vec<Brief>, InputError> {
        let defaults = self.robots.iter().map(|participant| self.brief(participant));
        let Some(scenario) = scenario else { return Ok(defaults.collect()) };
        let groups = self.group_indices(scenario)?;
        Ok(defaults.zip(groups).map(|(brief, group)| scenario.groups()[group].brief(brief)).collect())
    }

    /// For each of `robots`, the index of its group in the scenario.
    pub fn group_indices(&self, scenario: &ResolvedScenario) -> Result<Vec<usize>, InputError> {
        let mut groups = vec![0; self.robots.len()];
        for (index, group) in self.assignment_order().into_iter().zip(scenario.group_indices(self.robots.len())?) {
            groups[index] = group;
        }
        Ok(groups)
    }

    /// The sensor for robots with these [`Self::briefs`]. `None` if no controller senses beyond its cone.
    pub fn neighbour_sensor(
        &self,
        scenario: Option<Arc<ResolvedScenario>>,
        briefs: &[Brief],
        policy: Option<&Policy>,
    ) -> Option<NeighbourSensor> {
        let sensing = self.script.as_ref().map(|script| script.sensing);
        let reach_and_speed = |brief: &Brief| {
            let controller = ControllerSpec::from(brief.controller.as_str());
            (controller.with_policy_from(policy).with_script_sensing(sensing).reach(), brief.motion.speed)
        };
        let sensor = Sensor::new(self.cone.radius, self.arena, self.configuration.wall_margin(), scenario);
        NeighbourSensor::new(sensor, briefs.iter().map(reach_and_speed))
    }

    /// What `robot` senses in the frame with these rows.
    pub fn nearby(
        &self,
        sensor: &mut NeighbourSensor,
        robot: RobotId,
        rows: &[RobotFrame],
        occupancy: &ArenaOccupancy,
    ) -> Option<Nearby> {
        let observe = |row: &RobotFrame| ObservedRobot {
            position: row.position(),
            heading: row.heading,
            is_driving: row.mode == Mode::Driving && !row.stalled,
            is_in_arena: !occupancy.absent.contains(&row.id),
            lag: if self.lag_compensation { row.lag } else { 0.0 },
        };
        sensor.nearby(rows.iter().position(|row| row.id == robot)?, rows.iter().map(observe), &occupancy.bystanders)
    }
}

/// A simulation without robots, with this release's version.
impl Default for TrialSpec {
    fn default() -> Self {
        Self {
            min_format: FORMAT_VERSION,
            program_version: VERSION.into(),
            trial_id: String::new(),
            campaign: None,
            record_number: None,
            started_ns: 0,
            source: Source::Simulation,
            controller: ControllerSpec::default(),
            sigma: 0.0,
            seed: 0,
            duration: 0.0,
            measure_from: 0.0,
            arena: Size::new(0.0, 0.0),
            periodic: false,
            cone: Cone { radius: 0.0, angle: 0.0 },
            goal_tolerance: 0.0,
            motion: Motion::default(),
            lag_compensation: false,
            robots: Vec::new(),
            configuration: Configuration::default(),
            policy: None,
            scenario: None,
            assignment_ids: Vec::new(),
            speed_regulation: BTreeMap::new(),
            motor_hints: BTreeMap::new(),
            script: None,
            _non_exhaustive: (),
        }
    }
}

/// Where a trial's poses came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// Real robots under a real camera.
    Real,
    /// The virtual lab, through rendered images and a broker.
    Virtual,
    /// The virtual lab in virtual time, with a model in place of camera and broker.
    Fast,
    /// `jostle sim`.
    Simulation,
}

impl Source {
    pub fn name(self) -> &'static str {
        match self {
            Self::Real => "real",
            Self::Virtual => "virtual",
            Self::Fast => "fast",
            Self::Simulation => "simulation",
        }
    }

    pub fn is_virtual(self) -> bool {
        self != Self::Real
    }
}

/// A robot that takes part in the trial, with its motor calibration.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Participant {
    pub id: RobotId,
    pub drive: Drive,
}
