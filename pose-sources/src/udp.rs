//! Jostle's own pose packet: one JSON object in each UDP datagram.

use crate::packet::{Body, Packet, PacketError};
use jostle_shared::geometry::Pose;
use jostle_shared::text::printable;
use serde::Deserialize;
use serde_json::Value;

const VERSION: u64 = 1;
const MAX_DETAIL_CHARS: usize = 120;
/// Two clocks that agree this well can still give a slightly negative age.
const MIN_AGE: f64 = -0.05;

/// Unknown keys are ignored, so that a later release can add some.
#[derive(Deserialize)]
struct JsonPacket {
    age: Option<f64>,
    time: Option<f64>,
    physics_engine: Option<String>,
    poses: Vec<JsonPose>,
}

/// A null coordinate means that the body is not tracked.
#[derive(Deserialize)]
struct JsonPose {
    id: Value,
    #[serde(deserialize_with = "Option::deserialize")]
    x: Option<f64>,
    #[serde(deserialize_with = "Option::deserialize")]
    y: Option<f64>,
    #[serde(deserialize_with = "Option::deserialize")]
    heading: Option<f64>,
}

pub fn parse(datagram: &[u8]) -> Result<Packet, PacketError> {
    let text = datagram.strip_prefix("\u{feff}".as_bytes()).unwrap_or(datagram);
    let json: Value = serde_json::from_slice(text).map_err(malformed)?;
    match &json["v"] {
        version if *version == VERSION => {}
        Value::Number(version) => return Err(PacketError::Version(version.to_string())),
        _ => return Err(malformed("the key v must be the number 1")),
    }
    let JsonPacket { age, time, physics_engine, poses } = serde_json::from_value(json).map_err(malformed)?;
    if age.is_some_and(|age| age < MIN_AGE) {
        return Err(malformed("age must not be negative"));
    }
    let mut bodies = Vec::new();
    for pose in poses {
        bodies.extend(pose.into_body()?);
    }
    Ok(Packet { sequence: time, time, age: age.map(|age| age.max(0.0)), physics_engine, bodies })
}

impl JsonPose {
    fn into_body(self) -> Result<Option<Body>, PacketError> {
        let (id, name) = match self.id {
            Value::String(name) => (name.parse().ok(), Some(name)),
            id => (Some(id.as_i64().ok_or_else(|| malformed("an id must be a whole number or a name"))?), None),
        };
        let (Some(x), Some(y), Some(heading)) = (self.x, self.y, self.heading) else { return Ok(None) };
        Ok(Some(Body { id, name, pose: Pose { x, y, heading } }))
    }
}

fn malformed(detail: impl ToString) -> PacketError {
    PacketError::Malformed(printable(&detail.to_string(), MAX_DETAIL_CHARS))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_names_and_untracked_bodies_are_read() {
        let text = r#"{"v": 1, "age": 0.01, "later": [], "poses": [{"id": 1, "x": 0.4, "y": 1, "heading": -1.2},
            {"id": "tb3", "x": 0, "y": 0, "heading": 0}, {"id": 2, "x": null, "y": null, "heading": null}]}"#;
        let packet = parse(text.as_bytes()).unwrap();
        assert_eq!((packet.age, packet.time), (Some(0.01), None));
        let numbered = Body { id: Some(1), name: None, pose: Pose { x: 0.4, y: 1.0, heading: -1.2 } };
        assert_eq!(packet.bodies, [numbered, Body { id: None, name: Some("tb3".into()), pose: Pose::default() }]);
    }

    #[test]
    fn each_malformed_packet_names_its_cause() {
        for (text, cause) in [
            ("", "EOF"),
            ("[1]", "key v"),
            (r#"{"poses": []}"#, "key v"),
            (r#"{"v": 2, "poses": 3}"#, "version 2"),
            (r#"{"v": 1}"#, "poses"),
            (r#"{"v": 1, "age": -1, "poses": []}"#, "age"),
            (r#"{"v": 1, "poses": [{"id": 1, "x": 0, "y": 0, "yaw": 0}]}"#, "heading"),
            (r#"{"v": 1, "poses": [{"id": 1.5, "x": 0, "y": 0, "heading": 0}]}"#, "an id"),
            (r#"{"v": 1, "poses": [{"id": 1, "x": NaN, "y": 0, "heading": 0}]}"#, "column 35"),
        ] {
            let message = parse(text.as_bytes()).unwrap_err().to_string();
            assert!(message.contains(cause), "{text}: {message}");
        }
    }
}
