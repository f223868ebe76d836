//! The names of releases 0.1.0 and 0.2.0, each forwarding to its replacement. Nothing else in the workspace uses them.

#![allow(deprecated)]

pub mod model;
pub(crate) mod simulation;
pub mod world;

use crate::bodies::Walls;
use crate::controller_spec::ControllerSpec;
use crate::controllers::{ALIGNMENT_TOLERANCE, Navigator, Reach, Tuning};
use crate::engine::InstructionSet;
use crate::engine::selection::max_trials_per_batch;
use crate::estimate::Estimate;
use crate::features::Sensing;
use crate::fit::{RobotScale, Sample, TrialFit, fit_trial_at_scale};
use crate::network::{Layer, MAX_FILE_BYTES, embed_external_weights, encode_dense_network};
use crate::policy::{MAX_MEMORY, Policy};
use crate::scenario::{
    ArenaSpec, GoalSequence, Metrics, MetricsCollector, MetricsSummary, ResolvedScenario, Route, Scenario, Terrain,
};
use crate::simulation::ScriptedTrials;
use crate::spec::SimulationSpec;
use jostle_shared::drawing::ScenarioDrawing;
use jostle_shared::geometry::{Cone, Pose, Vec2};
use jostle_shared::limits::InputError;
use jostle_shared::protocol::{Brief, Manifest};
use jostle_shared::size::Size;
use model::Model;
use simulation::Outcome;
use std::sync::Arc;
use world::World;

#[deprecated(note = "use `ResolvedScenario`")]
pub type Course = ResolvedScenario;
#[deprecated(note = "use `ArenaSpec`")]
pub type Venue = ArenaSpec;
#[deprecated(note = "use `GoalSequence`")]
pub type Errand = GoalSequence;
#[deprecated(note = "use `MetricsCollector`")]
pub type Gauges = MetricsCollector;
#[deprecated(note = "use `Route`")]
pub type Guide = Route;
#[deprecated(note = "use `Metrics`")]
pub type Readings = Metrics;
#[deprecated(note = "use `MetricsSummary`")]
pub type Findings = MetricsSummary;
#[deprecated(note = "use `InstructionSet`")]
pub type Vectors = InstructionSet;
#[deprecated(note = "use `ScriptedTrials`")]
pub type Steered = ScriptedTrials;
#[deprecated(note = "use `RobotScale`")]
pub type Scale = RobotScale;

#[deprecated(note = "use `ALIGNMENT_TOLERANCE`")]
pub const ALIGNED: f64 = ALIGNMENT_TOLERANCE;
#[deprecated(note = "use `MAX_FILE_BYTES`")]
pub const MOST_BYTES: usize = MAX_FILE_BYTES;
#[deprecated(note = "use `MAX_MEMORY`")]
pub const MOST_MEMORY: usize = MAX_MEMORY;

#[deprecated(note = "use `features`")]
pub mod layout {
    use crate::features;
    pub use crate::features::Sensing;

    #[deprecated(note = "use `features::FeatureEncoder`")]
    pub type Observer = features::FeatureEncoder;
    #[deprecated(note = "use `features::OWN_FEATURES`")]
    pub const OWN: usize = features::OWN_FEATURES;
    #[deprecated(note = "use `features::NEW_GOAL_INDEX`")]
    pub const NEW_GOAL: usize = features::NEW_GOAL_INDEX;
    #[deprecated(note = "use `features::HEADING_INDEX`")]
    pub const HEADING: usize = features::HEADING_INDEX;
    #[deprecated(note = "use `features::NEIGHBOUR_SLOTS`")]
    pub const NEIGHBOURS: usize = features::NEIGHBOUR_SLOTS;
    #[deprecated(note = "use `features::FEATURES_PER_NEIGHBOUR`")]
    pub const PER_NEIGHBOUR: usize = features::FEATURES_PER_NEIGHBOUR;
    #[deprecated(note = "use `features::WALL_SLOTS`")]
    pub const WALLS: usize = features::WALL_SLOTS;
    #[deprecated(note = "use `features::FEATURES_PER_WALL`")]
    pub const PER_WALL: usize = features::FEATURES_PER_WALL;
}

/// Walls that stand `margin` outside a goal square of side `side`.
#[deprecated(note = "use `Walls`")]
#[derive(Clone, Copy, Debug)]
pub struct Enclosure {
    pub side: f64,
    pub margin: f64,
    pub body_diameter: f64,
}

impl Enclosure {
    pub fn travel(&self, from: Vec2, to: Vec2, others: impl IntoIterator<Item = Vec2>) -> Vec2 {
        Walls::new(self.side.into(), self.margin, self.body_diameter).move_until_contact(from, to, others)
    }
}

impl Reach {
    #[doc(hidden)]
    #[deprecated(note = "use `MAX_NEIGHBOURS`")]
    pub const MOST_NEIGHBOURS: usize = Self::MAX_NEIGHBOURS;
}

#[deprecated(note = "use `simulation::trials_per_batch`")]
pub fn trials_abreast(model: &Model) -> usize {
    max_trials_per_batch(&model.into())
}

#[deprecated(note = "use `encode_dense_network`")]
pub fn dense_file(layers: &[Layer]) -> Vec<u8> {
    encode_dense_network(layers)
}

#[deprecated(note = "use `embed_external_weights`")]
pub fn self_contained(
    bytes: Vec<u8>,
    read: impl Fn(&str) -> Result<Vec<u8>, InputError>,
) -> Result<Vec<u8>, InputError> {
    embed_external_weights(bytes, read)
}

#[deprecated(note = "use `fit_trial_at_scale`")]
pub fn fit_to_scale(
    samples: &[Sample],
    cone: Cone,
    arena: Size,
    measure_from: f64,
    scale: RobotScale,
    terrain: Option<&Terrain>,
) -> TrialFit {
    fit_trial_at_scale(samples, cone, arena, measure_from, scale, terrain)
}

#[deprecated(note = "use `ControllerSpec::uses_sigma`")]
pub fn uses_sigma(name: &str) -> bool {
    ControllerSpec::from(name).uses_sigma()
}

#[deprecated(note = "use `ControllerSpec::check_runs_on_board`")]
pub fn check_name(name: &str) -> Result<(), InputError> {
    ControllerSpec::from(name).check_runs_on_board()
}

#[deprecated(note = "use `ControllerSpec::reach`")]
pub fn reach_of(controller: &str, policy: Option<&Policy>, script: Option<Sensing>) -> Option<Reach> {
    ControllerSpec::from(controller).with_policy_from(policy).with_script_sensing(script).reach()
}

impl Navigator {
    #[doc(hidden)]
    #[deprecated(note = "use `ControllerSpec::navigator`")]
    pub fn new(controller: &str, tuning: Tuning, seed: u64, robot: u64) -> Result<Self, InputError> {
        ControllerSpec::from(controller).navigator(tuning, seed, robot)
    }
}

impl Walls {
    #[doc(hidden)]
    #[deprecated(note = "use `move_until_contact`")]
    pub fn travel(&self, from: Vec2, to: Vec2, others: impl IntoIterator<Item = Vec2>) -> Vec2 {
        self.move_until_contact(from, to, others)
    }
}

impl Tuning {
    #[doc(hidden)]
    #[deprecated(note = "use `from_brief`")]
    pub fn of_brief(brief: &Brief) -> Self {
        Self::from_brief(brief)
    }
}

impl ScriptedTrials {
    #[doc(hidden)]
    #[deprecated(note = "use `in_batches`")]
    pub fn groups(world: &World, sensing: Sensing, seeds: &[u64]) -> Result<Vec<Self>, InputError> {
        Self::in_batches(&world.into(), sensing, seeds)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `SimulationSpec::runs_main_controller`")]
    pub fn whom_it_steers(world: &World) -> Result<Vec<bool>, InputError> {
        SimulationSpec::from(world).runs_main_controller()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `results`")]
    pub fn outcomes(&self) -> Vec<Outcome> {
        self.results().into_iter().map(Outcome::from).collect()
    }
}

impl Estimate {
    #[doc(hidden)]
    #[deprecated(note = "use `std_dev`")]
    pub fn spread(&self) -> Option<f64> {
        self.std_dev()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `standard_error`")]
    pub fn error(&self) -> Option<f64> {
        self.standard_error()
    }
}

impl Policy {
    #[doc(hidden)]
    #[deprecated(note = "use `is_policy_name`")]
    pub fn is_meant_by(controller: &str) -> bool {
        Self::is_policy_name(controller)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `verified`")]
    pub fn delivered(stem: &str, bytes: &[u8], manifest: &Manifest) -> Result<Self, InputError> {
        Self::verified(stem, bytes, manifest)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `matches_manifest`")]
    pub fn is_whole(bytes: &[u8], manifest: &Manifest) -> bool {
        Self::matches_manifest(bytes, manifest)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `manifest`")]
    pub fn docket(&self) -> Manifest {
        self.manifest()
    }
}

impl ResolvedScenario {
    #[doc(hidden)]
    #[deprecated(note = "use `drawing`")]
    pub fn sketch(&self) -> ScenarioDrawing {
        self.drawing()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `group_indices`")]
    pub fn roles(&self, n: usize) -> Result<Vec<usize>, InputError> {
        self.group_indices(n)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `empty_summary`")]
    pub fn blank_findings(&self) -> MetricsSummary {
        self.empty_summary()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `to_scenario`")]
    pub fn scenario(&self) -> Scenario {
        self.to_scenario()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `is_resolved_from`")]
    pub fn is_of(&self, scenario: &Scenario) -> bool {
        self.is_resolved_from(scenario)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `start_poses`")]
    pub fn starts(
        &self,
        n: usize,
        seed: u64,
        spacing: f64,
        allowed: impl Fn(Vec2) -> bool,
    ) -> Result<Vec<Pose>, InputError> {
        self.start_poses(n, seed, spacing, allowed)
    }
}

impl GoalSequence {
    #[doc(hidden)]
    #[deprecated(note = "use `route`")]
    pub fn guide(&self) -> &Route {
        self.route()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `try_advance`")]
    pub fn arrive(&mut self, scenario: &ResolvedScenario, position: Vec2) -> bool {
        self.try_advance(scenario, position)
    }
}

impl MetricsCollector {
    #[doc(hidden)]
    #[deprecated(note = "use `sample`")]
    pub fn look(&mut self, t: f64, positions: &[Vec2]) {
        self.sample(t, positions)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `metrics`")]
    pub fn readings(&self, robots: impl Iterator<Item = (usize, f64)>) -> Metrics {
        self.metrics(robots)
    }
}

impl Metrics {
    #[doc(hidden)]
    #[deprecated(note = "use `summary`")]
    pub fn findings(&self) -> MetricsSummary {
        self.summary()
    }
}

impl Scenario {
    #[doc(hidden)]
    #[deprecated(note = "use `is_builtin`")]
    pub fn is_shipped(&self) -> bool {
        self.is_builtin()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `resolve`")]
    pub fn lay_out(&self, arena: ArenaSpec) -> Result<Arc<ResolvedScenario>, InputError> {
        self.resolve(arena)
    }
}

impl Terrain {
    #[doc(hidden)]
    #[deprecated(note = "use `wall_distance`")]
    pub fn gap(&self, point: Vec2) -> f64 {
        self.wall_distance(point)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `inner_wall_distance`")]
    pub fn inner_gap(&self, point: Vec2) -> f64 {
        self.inner_wall_distance(point)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `occludes`")]
    pub fn hides(&self, from: Vec2, to: Vec2) -> bool {
        self.occludes(from, to)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `separates`")]
    pub fn parts(&self, from: Vec2, to: Vec2) -> bool {
        self.separates(from, to)
    }
}
