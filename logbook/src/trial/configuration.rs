//! The lab's or the simulator's settings at the time of a trial, and the typed values that are parsed from them.

use super::formats::{BODY_SIZE_FORMAT, FORMAT_VERSION};
use jostle_shared::profile::RobotProfile;
use serde_json::{Map, Number, Value, json};

/// A snapshot of the lab's configuration and calibration, or of the simulator's parameters.
///
/// The snapshot is kept as JSON, for writing and display. [`Self::parse`] extracts every value that code relies on.
#[derive(Clone, Debug)]
pub struct Configuration {
    snapshot: Value,
    simulator_wall_margin: Option<f64>,
    // A `Number` keeps `1` apart from `1.0`, as the rules' fingerprint does.
    pub(crate) lab_wall_margin: Option<Number>,
    custom_diameter: Option<f64>,
    physics_engine: Option<String>,
    /// Whether speed regulation was on. It is stored as `hold_speed`.
    pub(crate) regulates_speed: bool,
    pub(crate) max_lost_share: Option<Number>,
    pub(crate) max_robot_lost_share: Option<Number>,
    /// The virtual room's settings, without the faults and disturbances of single robots.
    pub(crate) virtual_room: Map<String, Value>,
    /// Present if the configuration was read from a record.
    pub(crate) origin: Option<StoredSetup>,
}

/// A header's `setup` as it was read, with the fields of the specification that were parsed from it.
#[derive(Clone, Debug)]
pub(crate) struct StoredSetup {
    pub setup: Value,
    pub fields: Vec<(&'static str, Value)>,
}

impl Configuration {
    /// `snapshot` has the tables of `lab.toml`, or one key for each simulator parameter.
    /// A missing or malformed setting counts as unset.
    pub fn parse(snapshot: Value) -> Self {
        let mut virtual_room = snapshot["virtual"].as_object().cloned().unwrap_or_default();
        virtual_room.shift_remove("quirks");
        virtual_room.shift_remove("disturbances");
        let diameter = snapshot["robots"]["diameter"].as_f64();
        Self {
            simulator_wall_margin: snapshot["wall_margin"].as_f64(),
            lab_wall_margin: snapshot["arena"]["wall_margin"].as_number().cloned(),
            custom_diameter: diameter.filter(|&diameter| diameter != RobotProfile::ALPHABOT2.diameter),
            physics_engine: snapshot["poses"]["physics_engine"].as_str().map(String::from),
            regulates_speed: snapshot["trial"]["hold_speed"] == true,
            max_lost_share: snapshot["trial"]["max_lost_share"].as_number().cloned(),
            max_robot_lost_share: snapshot["trial"]["max_robot_lost_share"].as_number().cloned(),
            virtual_room,
            snapshot,
            origin: None,
        }
    }

    /// The snapshot of a simulation, from each parameter's name and text.
    pub fn of_simulator<'a>(parameters: impl IntoIterator<Item = (&'a str, String)>) -> Self {
        let entry =
            |(name, text): (&str, String)| (name.into(), text.parse().map_or(Value::String(text), Value::Number));
        Self::parse(Value::Object(parameters.into_iter().map(entry).collect()))
    }

    /// For a simulation, each parameter's name and text, as given to [`Self::of_simulator`].
    pub fn simulator_parameters(&self) -> Vec<(String, String)> {
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        self.snapshot.as_object().into_iter().flatten().map(|(name, value)| (name.clone(), text(value))).collect()
    }

    /// The distance from the arena's edge to the room's walls. Infinite if there are no walls.
    pub fn wall_margin(&self) -> f64 {
        self.lab_wall_margin().or(self.simulator_wall_margin).unwrap_or(f64::INFINITY)
    }

    /// Like [`Self::wall_margin`], but `None` for a simulation.
    pub fn lab_wall_margin(&self) -> Option<f64> {
        self.lab_wall_margin.as_ref().and_then(Number::as_f64)
    }

    /// The diameter of the lab's robots, unless it is the default.
    pub fn custom_diameter(&self) -> Option<f64> {
        self.custom_diameter
    }

    /// The diameter of the lab's robots.
    pub fn body_diameter(&self) -> f64 {
        self.custom_diameter.unwrap_or(RobotProfile::ALPHABOT2.diameter)
    }

    /// The name of the physics engine that stood in for the room, if one did.
    pub fn physics_engine(&self) -> Option<&str> {
        self.physics_engine.as_deref()
    }

    /// The oldest record format whose readers understand these settings.
    pub fn min_format(&self) -> u32 {
        if self.custom_diameter.is_some() { BODY_SIZE_FORMAT } else { FORMAT_VERSION }
    }

    /// Whether too much downtime spoils a trial. False under the rules of release 0.1.0.
    pub fn limits_downtime(&self) -> bool {
        self.max_lost_share.is_some()
    }

    pub fn snapshot(&self) -> &Value {
        &self.snapshot
    }
}

impl PartialEq for Configuration {
    fn eq(&self, other: &Self) -> bool {
        self.snapshot == other.snapshot
    }
}

impl Default for Configuration {
    fn default() -> Self {
        Self::parse(json!({}))
    }
}
