//! A model in an arena of any shape, with or without a scenario.

use crate::controllers::{AnyController, Reach};
use crate::features::Sensing;
use crate::model::{Model, SCRIPT};
use crate::policy::{Policy, reach_of};
use crate::scenario::{ArenaSpec, Group, ResolvedScenario, Scenario};
use crate::sensing::Sensor;
use jostle_shared::geometry::Vec2;
use jostle_shared::limits::InputError;
use jostle_shared::size::Size;
use std::sync::Arc;

/// What a [`Model`] has no field for. The model's `arena` is the width.
#[derive(Clone, Debug, PartialEq)]
pub struct World {
    pub model: Model,
    /// Whether a seed must give what it gave in release 0.1.0. The physical model then runs on its plain engine.
    pub keeps_first_results: bool,
    /// `None` for a square.
    height: Option<f64>,
    scenario: Option<Scenario>,
    policy: Option<Policy>,
    /// What its script senses, if it has one for a controller.
    pub(crate) script: Option<Sensing>,
}

/// What each robot of a team is to be.
pub(crate) struct TeamSpec {
    pub scenario: Option<Arc<ResolvedScenario>>,
    /// The model with each group's own values.
    pub models: Vec<Model>,
    /// Each robot's group. Empty without a scenario.
    group_indices: Vec<usize>,
    policy: Option<Policy>,
    script: Option<Sensing>,
    /// The farthest that anyone senses, in metres. `None` if all sense only their cones.
    pub sensing_range: Option<f64>,
}

impl From<Model> for World {
    fn from(model: Model) -> Self {
        Self { model, keeps_first_results: false, height: None, scenario: None, policy: None, script: None }
    }
}

impl TeamSpec {
    pub(crate) fn group_index(&self, robot: usize) -> usize {
        self.group_indices.get(robot).copied().unwrap_or(0)
    }

    /// A new one, for one robot of this group.
    pub(crate) fn controller(&self, group_index: usize) -> Result<AnyController, InputError> {
        let name = &self.models[group_index].controller;
        match (&self.policy, self.script_sensing(group_index)) {
            (_, Some(sensing)) => Ok(AnyController::script_placeholder(sensing.reach())),
            (Some(policy), _) if policy.name() == name => Ok(policy.controller()),
            _ => AnyController::named(name),
        }
    }

    /// What this group senses, if a script steers it.
    pub(crate) fn script_sensing(&self, group_index: usize) -> Option<Sensing> {
        self.script.filter(|_| self.models[group_index].controller == SCRIPT)
    }

    pub(crate) fn max_speed(&self) -> f64 {
        self.models.iter().map(|model| model.speed).fold(0.0, f64::max)
    }
}

impl World {
    pub fn new(model: Model, size: Size) -> Self {
        let mut world = Self::from(model);
        world.resize(size);
        world
    }

    pub(crate) fn with_legacy_results(model: &Model) -> Self {
        Self { keeps_first_results: true, ..model.clone().into() }
    }

    /// Takes on the scenario, with its boundary, and its arena and team if it states them.
    pub fn in_scenario(mut self, scenario: Scenario) -> Self {
        self.resize(scenario.size().unwrap_or(self.size()));
        self.model.n = scenario.team_size().unwrap_or(self.model.n);
        self.model.periodic = scenario.is_periodic();
        self.scenario = Some(scenario);
        self
    }

    /// Makes the policy its controller.
    pub fn with_policy(mut self, policy: Policy) -> Self {
        self.model.controller = policy.name().into();
        self.policy = Some(policy);
        self
    }

    /// Takes on the policy that its controller names, if one of these is that.
    pub fn with_matching_policy(self, policies: &[Policy]) -> Self {
        match policies.iter().find(|policy| policy.name() == self.model.controller) {
            Some(policy) => self.with_policy(policy.clone()),
            None => self,
        }
    }

    /// The policy that is its controller.
    pub fn policy(&self) -> Option<&Policy> {
        self.policy.as_ref().filter(|policy| policy.name() == self.model.controller)
    }

    pub fn scenario(&self) -> Option<&Scenario> {
        self.scenario.as_ref()
    }

    /// The scenario, laid out for this model. Validate the world first.
    pub fn resolved_scenario(&self) -> Result<Option<Arc<ResolvedScenario>>, InputError> {
        let physics = self.model.physics;
        let arena = ArenaSpec {
            size: self.size(),
            wall_margin: self.wall_margin(),
            body_diameter: physics.map_or(0.0, |physics| physics.body_diameter),
            speed: self.model.speed,
        };
        self.scenario.as_ref().map(|scenario| scenario.resolve(arena)).transpose()
    }

    pub(crate) fn sensor(&self, scenario: Option<Arc<ResolvedScenario>>) -> Sensor {
        Sensor::new(self.model.radius, self.size(), self.wall_margin(), scenario)
    }

    pub(crate) fn team_spec(&self) -> Result<TeamSpec, InputError> {
        let model = &self.model;
        let scenario = self.resolved_scenario()?;
        let group_model = |group: &Group| Model {
            controller: group.controller.clone().unwrap_or(model.controller.clone()),
            sigma: group.sigma.unwrap_or(model.sigma),
            speed: group.speed.unwrap_or(model.speed),
            // A step lasts as long at any speed.
            step_length: model.step_length * group.speed.map_or(1.0, |speed| speed / model.speed),
            ..model.clone()
        };
        let (models, group_indices) = match &scenario {
            Some(scenario) => (scenario.groups().iter().map(group_model).collect(), scenario.group_indices(model.n)?),
            None => (vec![model.clone()], Vec::new()),
        };
        let range = |model: &Model| Some(self.reach_of(&model.controller)?.cone_radii * model.radius);
        let sensing_range = models.iter().filter_map(range).reduce(f64::max);
        Ok(TeamSpec {
            scenario,
            models,
            group_indices,
            policy: self.policy.clone(),
            script: self.script,
            sensing_range,
        })
    }

    /// Makes a script its controller.
    pub(crate) fn with_script(mut self, sensing: Sensing) -> Self {
        self.model.controller = SCRIPT.into();
        self.script = Some(sensing);
        self
    }

    /// What a controller asks to sense here.
    pub(crate) fn reach_of(&self, controller: &str) -> Option<Reach> {
        reach_of(controller, self.policy.as_ref(), self.script)
    }

    pub fn size(&self) -> Size {
        Size::new(self.model.arena, self.height.unwrap_or(self.model.arena))
    }

    /// As [`Model::set`], but `arena` may also be a rectangle.
    pub fn set(&mut self, name: &str, text: &str) -> Result<(), InputError> {
        if name != "arena" {
            return self.model.set(name, text);
        }
        self.resize(text.parse()?);
        Ok(())
    }

    /// Every parameter, as text that [`Self::set`] takes.
    pub fn parameters(&self) -> Vec<(&'static str, String)> {
        let with_shape = |(name, text)| (name, if name == "arena" { self.size().to_string() } else { text });
        self.model.parameters().into_iter().map(with_shape).collect()
    }

    /// The same arena, policy and script for another model, without the scenario.
    pub(crate) fn for_group(&self, model: Model) -> Self {
        Self { policy: self.policy.clone(), script: self.script, ..Self::new(model, self.size()) }
    }

    /// The shortest way from one point to another.
    pub(crate) fn displacement(&self, from: Vec2, to: Vec2) -> Vec2 {
        if self.model.periodic { self.size().nearest_image(to - from) } else { to - from }
    }

    /// Where a robot is that has driven to `point`.
    pub(crate) fn wrapped(&self, point: Vec2) -> Vec2 {
        let Size { width, height } = self.size();
        if self.model.periodic { Vec2::new(point.x.rem_euclid(width), point.y.rem_euclid(height)) } else { point }
    }

    /// The fast engine's coordinates wrap alike along both axes, so it cannot run this.
    pub(crate) fn is_non_square_torus(&self) -> bool {
        self.model.periodic && self.height.is_some()
    }

    /// The model in the least square that holds the arena.
    pub(crate) fn square_model(&self) -> Model {
        Model { arena: self.size().longer(), ..self.model.clone() }
    }

    fn wall_margin(&self) -> f64 {
        self.model.physics.map_or(f64::INFINITY, |physics| physics.wall_margin)
    }

    fn resize(&mut self, size: Size) {
        self.model.arena = size.width;
        self.height = (!size.is_square()).then_some(size.height);
    }
}
