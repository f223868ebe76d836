//! The flags that describe a model, and the worlds that they give.

use anyhow::{Result, ensure};
use jostle_sim_core::model::{LAB_STEP_TIME, Model};
use jostle_sim_core::scenario::Scenario;
use jostle_sim_core::world::World;
use serde_json::{Map, Value};
use std::path::Path;

/// Parameter names with their values as text.
pub(crate) type Overrides = Vec<(String, String)>;

macro_rules! model_flags {
    ($($(#[$help:meta])* $name:ident,)*) => {
        #[derive(clap::Args)]
        #[command(next_help_heading = "Model (what is not given comes from the preset)")]
        pub(crate) struct ModelFlags {
            /// theory (Fig. 2), comparison (Fig. 4), lab (Fig. 3), or alphabot (the physical model).
            #[arg(long, default_value = "theory")]
            pub preset: String,
            /// corridor, doorway, circle, ring, a scenario's TOML file, or a MovingAI map.
            #[arg(long, value_name = "NAME|FILE")]
            pub scenario: Option<String>,
            $($(#[$help])* #[arg(long, allow_hyphen_values = true)] $name: Option<String>,)*
        }

        impl ModelFlags {
            pub(crate) fn overrides(&self) -> Overrides {
                let flags = [$((stringify!($name), &self.$name),)*];
                flags.into_iter().filter_map(|(name, text)| Some((name.into(), text.clone()?))).collect()
            }
        }
    };
}

model_flags! {
    /// constant, conditional, sidestep, lookout, orca, astar, planner, one that you added, or a policy's FILE.onnx.
    controller,
    /// The team's size.
    n,
    /// The noise in each step's direction, in radians.
    sigma,
    /// The goal area in metres: a square's side, or a rectangle like 1.6x1.0.
    arena,
    /// The sensing cone's radius, in metres.
    radius,
    /// The cone's full angle, in radians.
    cone_angle,
    /// In m/s.
    speed,
    /// A step's mean length, in metres. In the lab presets it follows the speed, to last 1.5 s.
    step_length,
    /// How near counts as reaching a goal, in metres.
    goal_tolerance,
    /// In rad/s, or inf.
    turn_speed,
    /// periodic or free.
    boundary,
    /// In seconds.
    duration,
    /// When goals begin to count, in seconds. It follows the duration.
    measure_from,
    /// Physical model: in metres.
    body_diameter,
    /// Physical model: how far the walls stand outside the goal area, in metres.
    wall_margin,
    /// Physical model: the age of what a robot senses, in seconds.
    lag,
    /// Physical model: the error in each step's direction, in radians.
    heading_error,
    /// Physical model: stalls a second of moving.
    stall_rate,
    /// Physical model: a stall's mean duration, in seconds.
    stall_time,
    /// Physical model: the relative spread of speed between robots.
    speed_spread,
}

impl ModelFlags {
    pub(crate) fn world(&self) -> Result<World> {
        world_of(&self.preset, self.scenario.as_deref(), &self.overrides())
    }
}

/// Builds and validates the world that `jostle sim` would simulate.
///
/// `scenario` is a shipped scenario's name or a file. `overrides` has parameter names with their values as text.
pub fn world_of(preset: &str, scenario: Option<&str>, overrides: &[(String, String)]) -> Result<World> {
    let scenario = scenario.map(open_scenario).transpose()?;
    let mut world = preset_with_overrides(preset, scenario.as_ref(), overrides)?;
    let controller = overrides.iter().find(|(name, _)| name == "controller").map_or("", |(_, text)| text);
    if let Some(policy) = jostle_logbook::policy::open(controller, Path::new(""))? {
        world = world.with_policy(policy);
    }
    world.validate()?;
    Ok(world)
}

pub(crate) fn open_scenario(name: &str) -> Result<Scenario> {
    Ok(jostle_logbook::scenario::open(name, Path::new(""))?)
}

/// Applies `overrides` to a preset, and updates the parameters that derive from them. The result is not validated.
pub(crate) fn preset_with_overrides(
    preset: &str,
    scenario: Option<&Scenario>,
    overrides: &[(String, String)],
) -> Result<World> {
    let original = Model::preset(preset)?;
    let mut world = World::from(original.clone());
    if let Some(scenario) = scenario {
        ensure!(
            overrides.iter().all(|(name, _)| name != "boundary"),
            "a scenario sets its own boundary; leave out --boundary"
        );
        world = world.in_scenario(scenario.clone());
    }
    overrides.iter().try_for_each(|(name, text)| world.set(name, text))?;
    let model = &mut world.model;
    let is_derived = |source: &str, derived: &str| {
        overrides.iter().any(|entry| entry.0 == source) && overrides.iter().all(|entry| entry.0 != derived)
    };
    if is_derived("speed", "step_length") && !original.periodic {
        model.step_length = jostle_shared::rounded(LAB_STEP_TIME * model.speed, 12);
    }
    if is_derived("duration", "measure_from") {
        model.measure_from = model.duration * original.measure_from / original.duration;
    }
    Ok(world)
}

/// The parameters as JSON. JSON has no infinity, so that value is the string "inf".
pub(crate) fn parameters_json(model: &Model) -> Map<String, Value> {
    let entry = |(name, text): (&str, String)| (name.into(), text.parse().map_or(Value::String(text), Value::Number));
    model.parameters().into_iter().map(entry).collect()
}
