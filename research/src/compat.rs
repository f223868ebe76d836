//! The names of release 0.2.0, each forwarding to its replacement. Nothing else in the workspace uses them.

#![allow(deprecated)]

use jostle_sim_core::world::World;

#[deprecated(note = "use `simulation_spec`")]
pub fn world_of(preset: &str, scenario: Option<&str>, overrides: &[(String, String)]) -> anyhow::Result<World> {
    Ok(World::from(&crate::simulation_spec(preset, scenario, overrides)?))
}
