//! Everything that defines a simulated trial: a model, the arena's shape, and any scenario, policy or script.

use crate::controller_spec::ControllerSpec;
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

/// A [`Model`] with an arena of any shape, and an optional scenario, policy or script. The model's `arena` is the
/// width.
#[derive(Clone, Debug, PartialEq)]
pub struct World {
    pub model: Model,
    /// Whether a seed must give what it gave in release 0.1.0. The physical model then runs on its plain engine.
    pub keeps_first_results: bool,
    /// `None` for a square.
    height: Option<f64>,
    scenario: Option<Scenario>,
    policy: Option<Policy>,
    /// The script's feature set, if the controller is a script.
    pub(crate) script: Option<Sensing>,
}

/// The model and controller of each robot in a team.
pub(crate) struct TeamSpec {
    pub scenario: Option<Arc<ResolvedScenario>>,
    /// For each group: the world's model with the group's overrides.
    pub models: Vec<Model>,
    /// Each robot's group. Empty without a scenario.
    group_indices: Vec<usize>,
    policy: Option<Policy>,
    script: Option<Sensing>,
    /// The longest sensing range of any robot, in metres. `None` if all sense only their cones.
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

    /// A new controller for one robot of this group.
    pub(crate) fn controller(&self, group_index: usize) -> Result<AnyController, InputError> {
        let name = &self.models[group_index].controller;
        match (&self.policy, self.script_sensing(group_index)) {
            (_, Some(sensing)) => Ok(AnyController::script_placeholder(sensing.reach())),
            (Some(policy), _) if policy.name() == name => Ok(policy.controller()),
            _ => ControllerSpec::from(name.as_str()).instantiate(),
        }
    }

    /// This group's feature set, if a script controls it.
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

    /// Sets the scenario and its boundary. The scenario's arena size and team size apply too, if it states them.
    pub fn in_scenario(mut self, scenario: Scenario) -> Self {
        self.resize(scenario.size().unwrap_or(self.size()));
        self.model.n = scenario.team_size().unwrap_or(self.model.n);
        self.model.periodic = scenario.is_periodic();
        self.scenario = Some(scenario);
        self
    }

    /// Sets the controller to `policy`.
    pub fn with_policy(mut self, policy: Policy) -> Self {
        self.model.controller = policy.name().into();
        self.policy = Some(policy);
        self
    }

    /// Attaches the policy that the model's controller names, if it is among `policies`.
    pub fn with_matching_policy(self, policies: &[Policy]) -> Self {
        match policies.iter().find(|policy| policy.name() == self.model.controller) {
            Some(policy) => self.with_policy(policy.clone()),
            None => self,
        }
    }

    /// The policy, if it is the model's controller.
    pub fn policy(&self) -> Option<&Policy> {
        self.policy.as_ref().filter(|policy| policy.name() == self.model.controller)
    }

    pub fn scenario(&self) -> Option<&Scenario> {
        self.scenario.as_ref()
    }

    /// The scenario, resolved for this arena and these robots. Validate the world first.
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

    /// Sets the controller to a script.
    pub(crate) fn with_script(mut self, sensing: Sensing) -> Self {
        self.model.controller = SCRIPT.into();
        self.script = Some(sensing);
        self
    }

    /// How much `controller` senses beyond its cone.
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

    /// The shortest displacement between two points, which on a torus may cross the edge.
    pub(crate) fn displacement(&self, from: Vec2, to: Vec2) -> Vec2 {
        if self.model.periodic { self.size().nearest_image(to - from) } else { to - from }
    }

    /// `point`, wrapped into the arena if that is a torus.
    pub(crate) fn wrapped(&self, point: Vec2) -> Vec2 {
        let Size { width, height } = self.size();
        if self.model.periodic { Vec2::new(point.x.rem_euclid(width), point.y.rem_euclid(height)) } else { point }
    }

    /// The fast engine cannot run such a world, because its coordinates wrap at the same length on both axes.
    pub(crate) fn is_non_square_torus(&self) -> bool {
        self.model.periodic && self.height.is_some()
    }

    /// The model in the smallest square that contains the arena.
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
