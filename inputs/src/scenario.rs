//! Opens scenarios: built-in ones by name, and others from their files.

use jostle_shared::limits::InputError;
use jostle_sim_core::scenario::Scenario;
use std::path::Path;

/// Opens a built-in scenario by name, or a scenario file relative to `folder`.
pub fn open(name: &str, folder: &Path) -> Result<Scenario, InputError> {
    Scenario::open(name, folder, |path| std::fs::File::open(path).and_then(jostle_shared::text::read_settings))
}
