//! Names that no release exported. Delete this file once no other crate of the workspace uses them.

use super::model::Model;
use super::world::World;
use crate::features::Sensing;
use crate::policy::Policy;
use crate::scenario::ResolvedScenario;
use jostle_shared::limits::InputError;
use std::sync::Arc;

#[deprecated(note = "use `simulation::ScriptedTrials`")]
pub type ScriptedTrials = crate::simulation::ScriptedTrials;

#[deprecated(note = "use `simulation::trials_per_batch`")]
pub fn trials_per_batch(model: &Model) -> usize {
    super::trials_abreast(model)
}

impl ScriptedTrials {
    #[doc(hidden)]
    #[deprecated(note = "use `in_batches`")]
    pub fn batches(world: &World, sensing: Sensing, seeds: &[u64]) -> Result<Vec<Self>, InputError> {
        Self::groups(world, sensing, seeds)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `SimulationSpec::runs_main_controller`")]
    pub fn scripted_robots(world: &World) -> Result<Vec<bool>, InputError> {
        Self::whom_it_steers(world)
    }
}

impl World {
    pub fn with_matching_policy(self, policies: &[Policy]) -> Self {
        self.with_one_of(policies)
    }

    pub fn resolved_scenario(&self) -> Result<Option<Arc<ResolvedScenario>>, InputError> {
        self.course()
    }
}
