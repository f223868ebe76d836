//! The lab's or the simulator's settings at the time of a trial, and the facts that are parsed from them.

use serde_json::{Map, Value, json};

/// A snapshot of the lab's configuration and calibration, or of the simulator's parameters.
///
/// The snapshot is kept as JSON, for writing and display. [`Self::parse`] extracts every fact that code relies on.
#[derive(Clone, Debug, PartialEq)]
pub struct Configuration {
    snapshot: Value,
    simulator_wall_margin: Option<f64>,
    pub(crate) lab_wall_margin: Option<f64>,
    pub(crate) regulates_speed: bool,
    pub(crate) max_lost_share: Option<f64>,
    pub(crate) max_robot_lost_share: Option<f64>,
    /// The virtual room's settings, without the faults injected into single robots.
    pub(crate) virtual_room: Map<String, Value>,
}

impl Configuration {
    /// `snapshot` has the tables of `lab.toml`, or one key for each simulator parameter.
    /// A missing or malformed setting counts as unset.
    pub fn parse(snapshot: Value) -> Self {
        let mut virtual_room = snapshot["virtual"].as_object().cloned().unwrap_or_default();
        virtual_room.shift_remove("quirks");
        Self {
            simulator_wall_margin: snapshot["wall_margin"].as_f64(),
            lab_wall_margin: snapshot["arena"]["wall_margin"].as_f64(),
            regulates_speed: snapshot["trial"]["hold_speed"] == true,
            max_lost_share: snapshot["trial"]["max_lost_share"].as_f64(),
            max_robot_lost_share: snapshot["trial"]["max_robot_lost_share"].as_f64(),
            virtual_room,
            snapshot,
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
        self.lab_wall_margin.or(self.simulator_wall_margin).unwrap_or(f64::INFINITY)
    }

    /// Whether too much downtime spoils a trial. False under the rules of release 0.1.0.
    pub fn limits_downtime(&self) -> bool {
        self.max_lost_share.is_some()
    }

    pub fn snapshot(&self) -> &Value {
        &self.snapshot
    }
}

impl Default for Configuration {
    fn default() -> Self {
        Self::parse(json!({}))
    }
}
