//! The lab settings that define an experiment. Trials that differ in these rules are not comparable.

use crate::scenario::label;
use crate::trial::{Source, TrialSpec};
use jostle_shared::profile::RobotProfile;
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};

const ROOM: &str = "virtual.room";
/// The implied values of settings that records of release 0.1.0 lack.
const UNSET_MEANINGS: [(&str, &str); 2] = [(ROOM, "\"ideal\""), ("trial.hold_speed", "false")];

/// A trial's settings, by their names in `lab.toml`.
///
/// Settings that may change during an experiment are excluded: the fleet, its calibration, the camera's settings, and
/// the faults injected into single virtual robots.
#[derive(Clone, Debug, PartialEq)]
pub struct LabRules(BTreeMap<String, Value>);

impl LabRules {
    pub fn from_spec(spec: &TrialSpec) -> Self {
        let configuration = &spec.configuration;
        let mut rules = Self(BTreeMap::new());
        rules.add_table("arena", json!({"size": spec.arena, "wall_margin": configuration.lab_wall_margin}));
        rules.add_table("robots", json!({"diameter": configuration.custom_diameter()}));
        rules.add_table("poses", json!({"physics_engine": configuration.physics_engine()}));
        rules.add_table("motion", json!(spec.motion));
        let trial = json!({
            "cone_radius": spec.cone.radius,
            "cone_angle": spec.cone.angle,
            "goal_tolerance": spec.goal_tolerance,
            "lag_compensation": spec.lag_compensation,
            // False is stored as unset, so that the fingerprint equals that of a record of release 0.1.0.
            "hold_speed": configuration.regulates_speed.then_some(true),
            "max_lost_share": configuration.max_lost_share,
            "max_robot_lost_share": configuration.max_robot_lost_share,
        });
        rules.add_table("trial", trial);
        if let Some(Ok(scenario)) = &spec.scenario {
            rules.0.insert("scenario".into(), label(scenario).into());
        }
        if matches!(spec.source, Source::Virtual | Source::Fast) && configuration.physics_engine().is_none() {
            rules.add_table("virtual", json!(configuration.virtual_room));
        }
        rules
    }

    /// Describes each setting that differs, like `motion.speed is 0.2, not 0.1`.
    pub fn differences_from(&self, other: &Self) -> Vec<String> {
        let names: BTreeSet<&str> = self.0.keys().chain(other.0.keys()).map(String::as_str).collect();
        let differs = |name: &str| self.formatted(name) != other.formatted(name);
        // A different room changes a dozen settings, so only the room itself is reported.
        let is_implied_by_room = |name: &str| name.starts_with("virtual.") && name != ROOM && differs(ROOM);
        let reported = names.into_iter().filter(|name| differs(name) && !is_implied_by_room(name));
        reported.map(|name| format!("{name} is {}, not {}", self.formatted(name), other.formatted(name))).collect()
    }

    /// A short hash of the rules, for tables. The leading letter keeps spreadsheets from reading it as a number.
    pub fn fingerprint(&self) -> String {
        format!("r{:08x}", crc32fast::hash(json!(self.0).to_string().as_bytes()))
    }

    fn formatted(&self, name: &str) -> String {
        if name == "robots.diameter" && !self.0.contains_key(name) {
            return RobotProfile::ALPHABOT2.diameter.to_string();
        }
        let unset = UNSET_MEANINGS.iter().find(|(setting, _)| *setting == name).map_or("unset", |(_, meaning)| meaning);
        self.0.get(name).map_or(unset.into(), Value::to_string)
    }

    fn add_table(&mut self, table: &str, settings: Value) {
        for (key, value) in settings.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null()) {
            self.0.insert(format!("{table}.{key}"), value.clone());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trial::{Configuration, samples};

    fn spec_with(snapshot: Value) -> TrialSpec {
        TrialSpec { configuration: Configuration::parse(snapshot), ..samples::spec() }
    }

    #[test]
    fn rules_include_settings_but_not_the_fleet_or_injected_faults() {
        let setup = |loss, faults, ids| json!({"virtual": {"loss": loss, "quirks": faults}, "robots": {"ids": ids}});
        let before = spec_with(setup(0.1, json!([]), [1, 2]));
        let other_fleet = spec_with(setup(0.1, json!([{"robot": 1}]), [1, 3]));
        assert_eq!(LabRules::from_spec(&other_fleet).fingerprint(), LabRules::from_spec(&before).fingerprint());

        let harsh = spec_with(json!({"virtual": {"room": "harsh", "glare": 110}}));
        assert_eq!(
            LabRules::from_spec(&harsh).differences_from(&LabRules::from_spec(&before)),
            [r#"virtual.room is "harsh", not "ideal""#]
        );

        let mut changed = spec_with(setup(0.3, json!([]), [1, 2]));
        changed.motion.speed = 0.2;
        let differences = LabRules::from_spec(&changed).differences_from(&LabRules::from_spec(&before));
        assert_eq!(differences, ["motion.speed is 0.2, not 0.1", "virtual.loss is 0.3, not 0.1"]);
        assert_ne!(LabRules::from_spec(&changed).fingerprint(), LabRules::from_spec(&before).fingerprint());
    }
}
