//! The released message types: the keys of release 0.1.0 in one struct, and those of 0.2.0 in a `...Notes` struct.

use crate::RobotId;
use crate::drive::Wheels;
use crate::geometry::{Pose, Vec2};
use crate::messages;
use crate::nearby::Nearby;
use crate::protocol::{
    Brief, Chunk, DecodeError, Manifest, Mode, Order, RobotKind, SpeedRegulation, SpeedRegulationStatus, encode,
};
use serde::{Deserialize, Serialize};

#[deprecated(note = "use `messages::Observation`")]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Observation {
    pub v: u32,
    pub robot: RobotId,
    pub trial: String,
    pub seq: u64,
    pub echo: Echo,
    pub lag: f64,
    pub order: Order,
    pub pose: Pose,
    pub goal: Vec2,
    pub goal_number: u32,
    pub blocked: bool,
    pub stalled: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub flash: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub brief: Option<Brief>,
}

#[deprecated(note = "use `messages::Observation`")]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ObservationNotes {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hold_speed: Option<SpeedRegulation>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frame_time: Option<f64>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub predicted: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nearby: Option<Nearby>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub policy: Option<Manifest>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub piece: Option<Chunk>,
}

#[deprecated(note = "use `messages::Echo`")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Echo {
    pub boot: u32,
    pub clock: f64,
    pub held: f64,
}

#[deprecated(note = "use `messages::Status`")]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Status {
    pub v: u32,
    pub robot: RobotId,
    pub boot: u32,
    pub clock: f64,
    pub trial: String,
    pub seq: u64,
    pub handled: u64,
    pub mode: Mode,
    pub wheels: Wheels,
    pub step: u32,
    pub travel_angle: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub battery: Option<f64>,
    pub dropped: u64,
    pub version: String,
}

#[deprecated(note = "use `messages::Status`")]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StatusNotes {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub body: Option<RobotKind>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refusal: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub holding: Option<SpeedRegulationStatus>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missing_pieces: Option<Vec<usize>>,
}

#[deprecated(note = "use `messages::Beacon`")]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Beacon {
    pub v: u32,
    pub name: String,
    pub active: bool,
}

#[deprecated(note = "use `messages::Beacon`")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BeaconNotes {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stop: Option<u32>,
    #[serde(default)]
    pub shares_stop: bool,
}

impl From<(Observation, ObservationNotes)> for messages::Observation {
    fn from((observation, notes): (Observation, ObservationNotes)) -> Self {
        Self {
            v: observation.v,
            robot: observation.robot,
            trial: observation.trial,
            seq: observation.seq,
            echo: observation.echo.into(),
            lag: observation.lag,
            order: observation.order,
            pose: observation.pose,
            goal: observation.goal,
            goal_number: observation.goal_number,
            blocked: observation.blocked,
            stalled: observation.stalled,
            flash: observation.flash,
            brief: observation.brief,
            speed_regulation: notes.hold_speed,
            frame_time: notes.frame_time,
            predicted: notes.predicted,
            nearby: notes.nearby,
            policy: notes.policy,
            policy_chunk: notes.piece,
            ..Self::default()
        }
    }
}

impl From<messages::Observation> for (Observation, ObservationNotes) {
    fn from(message: messages::Observation) -> Self {
        let observation = Observation {
            v: message.v,
            robot: message.robot,
            trial: message.trial,
            seq: message.seq,
            echo: message.echo.into(),
            lag: message.lag,
            order: message.order,
            pose: message.pose,
            goal: message.goal,
            goal_number: message.goal_number,
            blocked: message.blocked,
            stalled: message.stalled,
            flash: message.flash,
            brief: message.brief,
        };
        let notes = ObservationNotes {
            hold_speed: message.speed_regulation,
            frame_time: message.frame_time,
            predicted: message.predicted,
            nearby: message.nearby,
            policy: message.policy,
            piece: message.policy_chunk,
        };
        (observation, notes)
    }
}

impl From<(Status, StatusNotes)> for messages::Status {
    fn from((status, notes): (Status, StatusNotes)) -> Self {
        Self {
            v: status.v,
            robot: status.robot,
            boot: status.boot,
            clock: status.clock,
            trial: status.trial,
            seq: status.seq,
            handled: status.handled,
            mode: status.mode,
            wheels: status.wheels,
            step: status.step,
            travel_angle: status.travel_angle,
            battery: status.battery,
            dropped: status.dropped,
            version: status.version,
            robot_kind: notes.body,
            refusal: notes.refusal,
            speed_regulation: notes.holding,
            missing_chunks: notes.missing_pieces,
            ..Self::default()
        }
    }
}

impl From<messages::Status> for (Status, StatusNotes) {
    fn from(message: messages::Status) -> Self {
        let status = Status {
            v: message.v,
            robot: message.robot,
            boot: message.boot,
            clock: message.clock,
            trial: message.trial,
            seq: message.seq,
            handled: message.handled,
            mode: message.mode,
            wheels: message.wheels,
            step: message.step,
            travel_angle: message.travel_angle,
            battery: message.battery,
            dropped: message.dropped,
            version: message.version,
        };
        let notes = StatusNotes {
            body: message.robot_kind,
            refusal: message.refusal,
            holding: message.speed_regulation,
            missing_pieces: message.missing_chunks,
        };
        (status, notes)
    }
}

impl From<(Beacon, BeaconNotes)> for messages::Beacon {
    fn from((beacon, notes): (Beacon, BeaconNotes)) -> Self {
        Self {
            v: beacon.v,
            name: beacon.name,
            active: beacon.active,
            stop: notes.stop,
            shares_stop: notes.shares_stop,
            ..Self::default()
        }
    }
}

impl From<messages::Beacon> for (Beacon, BeaconNotes) {
    fn from(message: messages::Beacon) -> Self {
        let beacon = Beacon { v: message.v, name: message.name, active: message.active };
        let notes = BeaconNotes { stop: message.stop, shares_stop: message.shares_stop };
        (beacon, notes)
    }
}

impl From<Echo> for messages::Echo {
    fn from(Echo { boot, clock, held }: Echo) -> Self {
        Self { boot, clock, turnaround: held }
    }
}

impl From<messages::Echo> for Echo {
    fn from(messages::Echo { boot, clock, turnaround }: messages::Echo) -> Self {
        Self { boot, clock, held: turnaround }
    }
}

/// Encodes one JSON object with the keys of both `message` and `notes`.
#[deprecated(note = "use the `encode` method of a type in `messages`")]
pub fn encode_with(message: &impl Serialize, notes: &impl Serialize) -> Vec<u8> {
    #[derive(Serialize)]
    struct Joined<M, N> {
        #[serde(flatten)]
        message: M,
        #[serde(flatten)]
        notes: N,
    }
    encode(&Joined { message, notes })
}

#[deprecated(note = "use `messages::Observation::encode`")]
pub fn encode_observation(observation: &Observation, notes: &ObservationNotes) -> Vec<u8> {
    messages::Observation::from((observation.clone(), notes.clone())).encode()
}

#[deprecated(note = "use `messages::Status::decode`")]
pub fn read_status(payload: &[u8]) -> Result<(Status, StatusNotes), DecodeError> {
    messages::Status::decode(payload).map(Into::into)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{PROTOCOL_VERSION, decode};

    #[test]
    fn status_has_the_bytes_of_its_released_parts() {
        let status = Status { v: PROTOCOL_VERSION, battery: Some(7.5), ..Status::default() };
        let notes = StatusNotes {
            body: Some(RobotKind::Real),
            refusal: Some("late".into()),
            holding: Some(SpeedRegulationStatus { speed: 0.1, turn_rate: 0.2, learnt: None }),
            missing_pieces: Some(vec![2]),
        };
        let payload = encode_with(&status, &notes);
        assert_eq!(messages::Status::from((status.clone(), notes.clone())).encode(), payload);
        assert_eq!(read_status(&payload), Ok((status.clone(), notes.clone())));
        assert_eq!(decode(&payload), Ok(notes));
        assert_eq!(decode(&payload), Ok(status.clone()));
        assert_eq!(decode(&encode(&status)), Ok(StatusNotes::default()));
    }

    #[test]
    fn observation_has_the_bytes_of_its_released_parts() {
        let echo = Echo { boot: 1, clock: 2.0, held: 0.5 };
        let observation = Observation { v: PROTOCOL_VERSION, echo, flash: true, ..Observation::default() };
        let notes = ObservationNotes {
            hold_speed: Some(SpeedRegulation::default()),
            frame_time: Some(1.5),
            predicted: true,
            nearby: Some(Nearby::default()),
            policy: Some(Manifest { sha256: "00".into(), bytes: 6 }),
            piece: Chunk::of(b"policy", 0),
        };
        let payload = encode_with(&observation, &notes);
        assert_eq!(encode_observation(&observation, &notes), payload);
        assert_eq!(messages::Observation::decode(&payload).map(Into::into), Ok((observation, notes)));
    }

    #[test]
    fn beacon_has_the_bytes_of_its_released_parts() {
        let beacon = Beacon { v: PROTOCOL_VERSION, name: "host".into(), active: true };
        let notes = BeaconNotes { stop: Some(3), shares_stop: true };
        let payload = encode_with(&beacon, &notes);
        assert_eq!(messages::Beacon::from((beacon.clone(), notes)).encode(), payload);
        assert_eq!(messages::Beacon::decode(&payload).map(Into::into), Ok((beacon, notes)));
    }
}
