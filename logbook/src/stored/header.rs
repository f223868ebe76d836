//! The stored form of a trial's specification.
//!
//! The header's own keys are those of release 0.1.0. Each field that was added since is a key in `setup`, after the
//! keys of the configuration's snapshot.

use crate::script::ScriptInfo;
use crate::trial::{Configuration, Participant, Source, StoredSetup, TrialSpec};
use jostle_shared::geometry::Cone;
use jostle_shared::limits::InputError;
use jostle_shared::protocol::{Motion, SpeedRegulation};
use jostle_shared::size::Size;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

const ARENA_HEIGHT: &str = "arena_height";
const POLICY: &str = "policy";
const SCENARIO: &str = "scenario";
const ASSIGNMENT_IDS: &str = "line_up";
pub(crate) const SPEED_REGULATION: &str = "speed_holders";
const MOTOR_HINTS: &str = "motor_hints";
const SCRIPT: &str = "script";
const RECORD_NUMBER: &str = "record_number";

/// Release 0.1.0 exported this type, so its fields cannot change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub format: u32,
    pub program_version: String,
    pub trial_id: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub campaign: Option<String>,
    pub started_ns: i64,
    pub source: Source,
    pub controller: String,
    pub sigma: f64,
    pub seed: u64,
    pub duration: f64,
    pub measure_from: f64,
    /// The arena's width.
    pub arena: f64,
    /// Whether the arena is a torus.
    pub periodic: bool,
    pub cone: Cone,
    pub goal_tolerance: f64,
    pub motion: Motion,
    /// Whether the coordinator extrapolated poses over the lag.
    pub lag_compensation: bool,
    pub robots: Vec<Participant>,
    pub setup: Value,
}

impl From<TrialSpec> for Header {
    fn from(spec: TrialSpec) -> Self {
        let (format, setup) = format_and_setup(&spec);
        Self {
            format,
            controller: spec.controller.into(),
            arena: spec.arena.width,
            setup,
            program_version: spec.program_version,
            trial_id: spec.trial_id,
            campaign: spec.campaign,
            started_ns: spec.started_ns,
            source: spec.source,
            sigma: spec.sigma,
            seed: spec.seed,
            duration: spec.duration,
            measure_from: spec.measure_from,
            periodic: spec.periodic,
            cone: spec.cone,
            goal_tolerance: spec.goal_tolerance,
            motion: spec.motion,
            lag_compensation: spec.lag_compensation,
            robots: spec.robots,
        }
    }
}

/// A malformed field in `setup` counts as unset, except for the scenario.
impl From<Header> for TrialSpec {
    fn from(header: Header) -> Self {
        let mut setup = header.setup.clone();
        let scenario = Option::deserialize(&setup[SCENARIO]).map_err(|error| InputError(error.to_string()));
        let regulators = setup[SPEED_REGULATION].as_object().into_iter().flatten();
        let speed_regulation = regulators
            .filter_map(|(robot, state)| Some((robot.parse().ok()?, SpeedRegulation::deserialize(state).ok()?)));
        let spec = Self {
            min_format: header.format,
            controller: header.controller.into(),
            arena: Size::new(header.arena, setup[ARENA_HEIGHT].as_f64().unwrap_or(header.arena)),
            policy: Deserialize::deserialize(&setup[POLICY]).ok(),
            scenario: scenario.transpose(),
            assignment_ids: Vec::deserialize(&setup[ASSIGNMENT_IDS]).unwrap_or_default(),
            speed_regulation: speed_regulation.collect(),
            motor_hints: Deserialize::deserialize(&setup[MOTOR_HINTS]).unwrap_or_default(),
            script: parse_script(&setup[SCRIPT]),
            record_number: setup[RECORD_NUMBER].as_u64(),
            program_version: header.program_version,
            trial_id: header.trial_id,
            campaign: header.campaign,
            started_ns: header.started_ns,
            source: header.source,
            sigma: header.sigma,
            seed: header.seed,
            duration: header.duration,
            measure_from: header.measure_from,
            periodic: header.periodic,
            cone: header.cone,
            goal_tolerance: header.goal_tolerance,
            motion: header.motion,
            lag_compensation: header.lag_compensation,
            robots: header.robots,
            ..Self::default()
        };
        let fields = added_fields(&spec);
        if let Some(keys) = setup.as_object_mut() {
            keys.retain(|key, value| !fields.iter().any(|(field_key, field)| field_key == key && field == value));
        }
        let mut configuration = Configuration::parse(setup);
        configuration.origin = Some(StoredSetup { setup: header.setup, fields });
        Self { configuration, ..spec }
    }
}

/// Only the fields that have changed since `spec` was read are written. An unchanged header is thus copied exactly,
/// even if another program wrote it in another form.
fn format_and_setup(spec: &TrialSpec) -> (u32, Value) {
    let fields = added_fields(spec);
    let (mut setup, old_fields) = match &spec.configuration.origin {
        Some(origin) => (origin.setup.clone(), origin.fields.as_slice()),
        None => (spec.configuration.snapshot().clone(), &[][..]),
    };
    if fields == old_fields {
        return (spec.min_format, setup);
    }
    if let Some(keys) = setup.as_object_mut() {
        let is_listed = |fields: &[(&str, Value)], key: &str| fields.iter().any(|(name, _)| *name == key);
        keys.retain(|key, _| is_listed(&fields, key) || !is_listed(old_fields, key));
    }
    for (key, value) in fields.into_iter().filter(|field| !old_fields.contains(field)) {
        setup[key] = value;
    }
    (spec.format(), setup)
}

/// The keys that `spec` adds to `setup`, in their stored order.
fn added_fields(spec: &TrialSpec) -> Vec<(&'static str, Value)> {
    let scenario = spec.scenario.as_ref().and_then(|scenario| scenario.as_ref().ok());
    let script = |script: &ScriptInfo| json!({"name": script.name, "senses": script.sensing.name(), "robots_decided_for_themselves": false});
    let fields = [
        (ARENA_HEIGHT, (!spec.arena.is_square()).then(|| json!(spec.arena.height))),
        (POLICY, spec.policy.as_ref().map(|manifest| json!(manifest))),
        (SCENARIO, scenario.map(|scenario| json!(scenario))),
        (ASSIGNMENT_IDS, scenario.map(|_| json!(spec.assignment_ids))),
        (SPEED_REGULATION, (!spec.speed_regulation.is_empty()).then(|| json!(spec.speed_regulation))),
        (MOTOR_HINTS, (!spec.motor_hints.is_empty()).then(|| json!(spec.motor_hints))),
        (SCRIPT, spec.script.as_ref().map(script)),
        (RECORD_NUMBER, spec.record_number.map(Value::from)),
    ];
    fields.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
}

fn parse_script(script: &Value) -> Option<ScriptInfo> {
    Some(ScriptInfo { name: script["name"].as_str()?.into(), sensing: script["senses"].as_str()?.parse().ok()? })
}

/// Parses a header. The format is checked first, because a newer format may give the fields other meanings.
#[cfg(feature = "storage")]
pub(crate) fn parse_header(json: &[u8]) -> Result<TrialSpec, String> {
    use crate::trial::NEWEST_FORMAT;
    let value: Value = serde_json::from_slice(json).map_err(|error| error.to_string())?;
    match value["format"].as_u64() {
        Some(format) if format > NEWEST_FORMAT.into() => {
            Err(format!("it has format {format}, and this release reads up to {NEWEST_FORMAT}; update Jostle"))
        }
        _ => serde_json::from_value::<Header>(value).map(TrialSpec::from).map_err(|error| error.to_string()),
    }
}
