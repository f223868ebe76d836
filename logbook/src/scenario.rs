//! Opens scenario files, and stores a trial's scenario in the record's header.

use crate::entries::{Header, SCENARIO_FORMAT};
use jostle_shared::RobotId;
use jostle_shared::limits::InputError;
use jostle_shared::protocol::Brief;
use jostle_sim_core::scenario::{ArenaSpec, ResolvedScenario, Scenario};
use serde::Deserialize;
use serde_json::{Value, json};
use std::sync::Arc;

/// Identifies a scenario by its name and a hash, like `doorway-1f0c93ab`. The label is safe in a table's cell.
/// A built-in scenario that is not yet resolved has only its name.
pub fn label(scenario: &Scenario) -> String {
    match json!(scenario) {
        Value::String(name) => name,
        description => format!("{}-{:08x}", scenario.name(), crc32fast::hash(description.to_string().as_bytes())),
    }
}

/// Opens a built-in scenario by name, or a scenario file relative to `folder`.
#[cfg(feature = "storage")]
pub fn open(name: &str, folder: &std::path::Path) -> Result<Scenario, InputError> {
    Scenario::open(name, folder, |path| std::fs::File::open(path).and_then(jostle_shared::text::read_settings))
}

impl Header {
    /// The key in `setup` for the scenario.
    const SCENARIO: &str = "scenario";
    /// The key in `setup` for the robot ids, in the order in which they are assigned to the scenario's groups.
    const ASSIGNMENT_ORDER: &str = "line_up";

    /// Stores the scenario and the order of assignment to its groups. Raises the format to [`SCENARIO_FORMAT`].
    pub fn with_scenario(mut self, scenario: &ResolvedScenario, assignment_order: &[RobotId]) -> Self {
        self.format = self.format.max(SCENARIO_FORMAT);
        self.setup[Self::SCENARIO] = json!(scenario.to_scenario());
        self.setup[Self::ASSIGNMENT_ORDER] = json!(assignment_order);
        self
    }

    pub fn scenario(&self) -> Result<Option<Scenario>, InputError> {
        Option::deserialize(&self.setup[Self::SCENARIO]).map_err(|error| InputError(error.to_string()))
    }

    /// The scenario, resolved for this trial's arena and robots.
    pub fn resolved_scenario(&self) -> Result<Option<Arc<ResolvedScenario>>, InputError> {
        let arena = ArenaSpec {
            size: self.arena_size(),
            wall_margin: self.wall_margin(),
            // The stored scenario's clearance already allows for the body.
            body_diameter: 0.0,
            speed: self.motion.speed,
        };
        self.scenario()?.map(|scenario| scenario.resolve(arena)).transpose()
    }

    /// Indices into `robots`, in the order in which the robots are assigned to the scenario's groups.
    pub fn assignment_order(&self) -> Vec<usize> {
        let ids = Vec::<RobotId>::deserialize(&self.setup[Self::ASSIGNMENT_ORDER]).unwrap_or_default();
        let mut indices: Vec<usize> = (0..self.robots.len()).collect();
        indices.sort_by_cached_key(|&index| ids.iter().position(|&id| id == self.robots[index].id));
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
}
