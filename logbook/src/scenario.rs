//! How a header holds its trial's scenario.

use crate::entries::{Header, SCENARIO_FORMAT};
use jostle_shared::RobotId;
use jostle_shared::limits::InputError;
use jostle_shared::protocol::Brief;
use jostle_sim_core::scenario::{Course, Scenario, Venue};
use serde::Deserialize;
use serde_json::{Value, json};
use std::sync::Arc;

/// A short word that differs for scenarios that differ, like `doorway-1f0c93ab`, or the bare name of a shipped one
/// that is not yet laid out. It is safe in a table's cell.
pub fn label(scenario: &Scenario) -> String {
    match json!(scenario) {
        Value::String(name) => name,
        description => format!("{}-{:08x}", scenario.name(), crc32fast::hash(description.to_string().as_bytes())),
    }
}

/// Opens what a user names: a shipped scenario, or a file whose path starts from `folder`.
#[cfg(feature = "storage")]
pub fn open(name: &str, folder: &std::path::Path) -> Result<Scenario, InputError> {
    Scenario::open(name, folder, |path| std::fs::File::open(path).and_then(jostle_shared::text::read_settings))
}

impl Header {
    /// The keys of `setup` that have the scenario, and the robots in the order in which its groups take them.
    const SCENARIO: &str = "scenario";
    const ASSIGNMENT_ORDER: &str = "line_up";

    /// Makes it the header of a trial on this course.
    pub fn with_scenario(mut self, scenario: &Course, assignment_order: &[RobotId]) -> Self {
        self.format = self.format.max(SCENARIO_FORMAT);
        self.setup[Self::SCENARIO] = json!(scenario.scenario());
        self.setup[Self::ASSIGNMENT_ORDER] = json!(assignment_order);
        self
    }

    pub fn scenario(&self) -> Result<Option<Scenario>, InputError> {
        Option::deserialize(&self.setup[Self::SCENARIO]).map_err(|error| InputError(error.to_string()))
    }

    /// The scenario as it was laid out for the trial.
    pub fn resolved_scenario(&self) -> Result<Option<Arc<Course>>, InputError> {
        let arena = Venue {
            size: self.arena_size(),
            wall_margin: self.wall_margin(),
            // The scenario's clearance holds it.
            body_diameter: 0.0,
            speed: self.motion.speed,
        };
        self.scenario()?.map(|scenario| scenario.lay_out(arena)).transpose()
    }

    /// For each place in the line-up, the index of its robot in `robots`.
    pub fn assignment_order(&self) -> Vec<usize> {
        let ids = Vec::<RobotId>::deserialize(&self.setup[Self::ASSIGNMENT_ORDER]).unwrap_or_default();
        let mut indices: Vec<usize> = (0..self.robots.len()).collect();
        indices.sort_by_cached_key(|&index| ids.iter().position(|&id| id == self.robots[index].id));
        indices
    }

    /// What each of `robots` was told.
    pub fn briefs(&self, scenario: Option<&Course>) -> Result<Vec<Brief>, InputError> {
        let defaults = self.robots.iter().map(|participant| self.brief(participant));
        let Some(scenario) = scenario else { return Ok(defaults.collect()) };
        Ok(defaults
            .zip(self.group_indices(scenario)?)
            .map(|(brief, group)| scenario.groups()[group].brief(brief))
            .collect())
    }

    /// The group of each of `robots`.
    pub fn group_indices(&self, scenario: &Course) -> Result<Vec<usize>, InputError> {
        let mut groups = vec![0; self.robots.len()];
        for (index, group) in self.assignment_order().into_iter().zip(scenario.roles(self.robots.len())?) {
            groups[index] = group;
        }
        Ok(groups)
    }
}
