//! Tests of message encoding and decoding, on the examples in `docs/protocol.md`.

use super::*;
use crate::protocol::{DecodeErrorKind, PROTOCOL_VERSION};
use proptest::prelude::*;

#[test]
fn documented_examples_decode() {
    let page = include_str!("../../../docs/protocol.md");
    let examples: Vec<&str> = page.split("```json").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    let observation = Observation::decode(examples[0].as_bytes()).unwrap();
    observation.brief.unwrap().validate().unwrap();
    assert_eq!(Status::decode(examples[1].as_bytes()).unwrap().mode, Mode::Driving);
    assert!(Beacon::decode(examples[2].as_bytes()).unwrap().active);
}

#[test]
fn decode_errors_have_the_right_kind() {
    let kind = |payload: &[u8]| Status::decode(payload).unwrap_err().kind;
    assert_eq!(kind(br#"{"v":2,"new":true}"#), DecodeErrorKind::Version(2));
    assert_eq!(kind(&Status { v: 2, ..Status::default() }.encode()), DecodeErrorKind::Version(2));
    assert_eq!(kind(br#"{"v":1}"#), DecodeErrorKind::Garbled);
    assert_eq!(kind(&[b' '; 5000]), DecodeErrorKind::Oversized);
    let oversized = Status { v: PROTOCOL_VERSION, trial: "a".repeat(5000), ..Status::default() };
    assert_eq!(kind(&oversized.encode()), DecodeErrorKind::Oversized);
}

fn documented_observation() -> &'static str {
    include_str!("../../../docs/protocol.md").split("```json").nth(1).unwrap().split("```").next().unwrap()
}

#[test]
fn unknown_keys_are_ignored_in_every_object() {
    let original = Observation::decode(documented_observation().as_bytes()).unwrap();
    let with_unknown_keys = documented_observation().replace("{\"", "{\"later\": [1], \"");
    assert_eq!(Observation::decode(with_unknown_keys.as_bytes()), Ok(original));
}

#[test]
fn decode_error_names_the_key() {
    for (valid, invalid, expected) in [
        ("\"held\": 0.029", "\"held\": null", "echo.held: invalid type"),
        ("\"speed\": 0.1", "\"speed\": \"fast\"", "brief.motion: speed: invalid type"),
        ("\"blocked\"", "\"blockd\"", "missing field `blocked`"),
        ("\"v\": 1,", "", "missing field `v`"),
    ] {
        let payload = documented_observation().replace(valid, invalid);
        let message = Observation::decode(payload.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

proptest! {
    #[test]
    fn observation_round_trips_and_truncation_is_rejected(x in -9.0..9.0f64, seq: u64, trial: String, cut: usize) {
        let pose = Pose { x, y: -x, heading: x / 3.0 };
        let sent = Observation { v: PROTOCOL_VERSION, seq, trial, pose, ..Observation::default() };
        let payload = sent.encode();
        prop_assert_eq!(Observation::decode(&payload), Ok(sent));
        prop_assert!(Observation::decode(&payload[..cut % payload.len()]).is_err());
    }
}
