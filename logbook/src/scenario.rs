//! The label that identifies a scenario in tables and in the lab's rules.

use jostle_sim_core::scenario::Scenario;
use serde_json::{Value, json};

#[cfg(feature = "storage")]
#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::open_scenario as open;

/// Identifies a scenario by its name and a hash, like `doorway-1f0c93ab`. The label is safe in a table's cell.
/// A built-in scenario that is not yet resolved has only its name.
pub fn label(scenario: &Scenario) -> String {
    match json!(scenario) {
        Value::String(name) => name,
        description => format!("{}-{:08x}", scenario.name(), crc32fast::hash(description.to_string().as_bytes())),
    }
}
