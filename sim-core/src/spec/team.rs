//! Splits a simulation's team into the groups of its scenario.

use super::parameters::SimulationSpec;
use crate::controller_spec::ControllerSpec;
use crate::controllers::AnyController;
use crate::features::Sensing;
use crate::scenario::{Group, ResolvedScenario};
use jostle_shared::limits::InputError;
use std::sync::Arc;

/// The parameters and controller of each robot in a team.
pub(crate) struct TeamSpec {
    pub scenario: Option<Arc<ResolvedScenario>>,
    /// For each group: the simulation's specification with the group's overrides.
    pub groups: Vec<SimulationSpec>,
    /// Each robot's group. Empty without a scenario.
    group_indices: Vec<usize>,
    /// The longest sensing range of any robot, in metres. `None` if all sense only their cones.
    pub sensing_range: Option<f64>,
}

impl TeamSpec {
    pub(crate) fn new(spec: &SimulationSpec) -> Result<Self, InputError> {
        let scenario = spec.resolved_scenario()?;
        let group_spec = |group: &Group| SimulationSpec {
            controller: group.controller_spec().unwrap_or_else(|| spec.controller.clone()),
            sigma: group.sigma.unwrap_or(spec.sigma),
            speed: group.speed.unwrap_or(spec.speed),
            // A step lasts as long at any speed.
            step_length: spec.step_length * group.speed.map_or(1.0, |speed| speed / spec.speed),
            ..spec.clone()
        };
        let (groups, group_indices) = match &scenario {
            Some(scenario) => (scenario.groups().iter().map(group_spec).collect(), scenario.group_indices(spec.n)?),
            None => (vec![spec.clone()], Vec::new()),
        };
        let range = |group: &SimulationSpec| Some(group.controller.reach()?.cone_radii * group.radius);
        let sensing_range = groups.iter().filter_map(range).reduce(f64::max);
        Ok(Self { scenario, groups, group_indices, sensing_range })
    }

    pub(crate) fn group_index(&self, robot: usize) -> usize {
        self.group_indices.get(robot).copied().unwrap_or(0)
    }

    /// A new controller for one robot of this group.
    pub(crate) fn controller(&self, group_index: usize) -> Result<AnyController, InputError> {
        match &self.groups[group_index].controller {
            ControllerSpec::Script(Some(sensing)) => Ok(AnyController::script_placeholder(sensing.reach())),
            controller => controller.instantiate(),
        }
    }

    /// This group's feature set, if a script controls it.
    pub(crate) fn script_sensing(&self, group_index: usize) -> Option<Sensing> {
        self.groups[group_index].controller.script_sensing()
    }

    pub(crate) fn max_speed(&self) -> f64 {
        self.groups.iter().map(|group| group.speed).fold(0.0, f64::max)
    }
}
