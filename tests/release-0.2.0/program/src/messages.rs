//! The keys that messages gained in release 0.2.0, and the pilot's answers to the release's observations.

use crate::pinned;
use jostle_shared::protocol::{
    self, Beacon, BeaconNotes, Body, Docket, HoldSpeed, Holding, Observation, ObservationNotes, Parcel, Piece,
    Response, Status, StatusNotes, Unreadable,
};
use robot_agent::Pilot;
use std::collections::BTreeMap;

const RESPONSE: Response = Response { dead_band: 0.25, gain: 0.5, time_constant: 0.1 };

pub(crate) fn run() {
    round_trip_observation();
    round_trip_status();
    read_stop_beacon();
    reassemble_file();
    replay_conversation();
}

fn round_trip_observation() {
    let observation = Observation { v: protocol::PROTOCOL_VERSION, robot: 1, ..Observation::default() };
    let mut notes = ObservationNotes::default();
    notes.hold_speed = Some(HoldSpeed { learnt: Some([RESPONSE; 2]) });
    notes.frame_time = Some(1.5);
    notes.predicted = true;

    let payload = protocol::encode_observation(&observation, &notes);
    assert_eq!(protocol::read(&payload), Ok(observation));
    assert_eq!(protocol::read(&payload), Ok(notes));
}

fn round_trip_status() {
    let status = Pilot::new(1, 7).status(1.0, None);
    let mut notes = StatusNotes::default();
    notes.body = Some(Body::Real);
    notes.refusal = Some("stale".into());
    notes.holding = Some(Holding { speed: 0.1, turn_rate: 0.0, learnt: None });

    let payload = protocol::encode_with(&status, &notes);
    assert_eq!(protocol::read_status(&payload), Ok((status, notes)));
    assert_eq!(protocol::read_status(br#"{"v": 99}"#).unwrap_err().kind, Unreadable::Version(99));
    assert_eq!(RESPONSE.duty_for(0.125), 0.5);
}

fn read_stop_beacon() {
    let line = std::fs::read_to_string(pinned("messages/stop.txt")).unwrap();
    let (topic, payload) = line.split_once(' ').unwrap();
    assert_eq!(topic, protocol::BEACON_TOPIC);

    let notes: BeaconNotes = protocol::read(payload.as_bytes()).unwrap();
    assert!(notes.stop.is_some());
    assert!(notes.shares_stop);
}

fn reassemble_file() {
    let file = vec![7; 3000];
    let docket = Docket { sha256: "0".repeat(64), bytes: file.len() };
    assert_eq!(docket.pieces(), 2);

    let mut parcel = Parcel::new(&docket, file.len()).unwrap();
    let Piece { number, data } = Piece::of(&file, 1).unwrap();
    parcel.add(&Piece { number, data });
    assert_eq!(parcel.missing().collect::<Vec<_>>(), [0]);

    parcel.add(&Piece::of(&file, 0).unwrap());
    assert_eq!(parcel.whole(), Some(file.as_slice()));
}

/// The robot receives a policy in pieces, runs it, and holds its speed. Each status must be the one that it sent then.
fn replay_conversation() {
    let conversation = std::fs::read_to_string(pinned("messages/conversation.txt")).unwrap();
    let mut pilot = None;
    let mut unanswered = BTreeMap::new();
    let mut answers = 0;
    for (topic, payload) in conversation.lines().filter_map(|line| line.split_once(' ')) {
        let payload = payload.as_bytes();
        if topic == protocol::BEACON_TOPIC {
            let beacon: Beacon = protocol::read(payload).unwrap();
            assert!(beacon.name.starts_with("lab-pi"));
            continue;
        }
        if topic == protocol::observation_topic(1) {
            let observation: Observation = protocol::read(payload).unwrap();
            unanswered.insert((observation.trial, observation.seq), payload);
            continue;
        }

        let (expected, expected_notes) = protocol::read_status(payload).unwrap();
        match expected_notes.body.unwrap() {
            Body::Virtual => {}
            Body::Real => panic!("the robot was virtual"),
        }
        let pilot = pilot.get_or_insert_with(|| Pilot::new(expected.robot, expected.boot));
        if let Some(observation) = unanswered.remove(&(expected.trial.clone(), expected.seq)) {
            pilot.handle_message(expected.clock, observation, false).unwrap();
            answers += 1;
        }
        let status = pilot.status(expected.clock, expected.battery);
        assert_eq!(Status { version: expected.version.clone(), ..status }, expected);
        assert_eq!(pilot.status_notes().holding, expected_notes.holding);
        assert_eq!(pilot.status_notes().missing_pieces, expected_notes.missing_pieces);
    }
    assert_eq!(answers, 133);
}
