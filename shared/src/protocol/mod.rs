//! MQTT topics, timing limits, and the parts and encoding of the [messages](crate::messages).
//!
//! `docs/protocol.md` is the reference for other languages.

mod chunks;
mod codec;
mod motors;
mod regulation;
mod values;

pub use chunks::{Chunk, Manifest, Reassembler};
pub(crate) use codec::decode_single_pass;
pub use codec::{DecodeError, DecodeErrorKind, MAX_MESSAGE_BYTES, PROTOCOL_VERSION, decode, decode_detailed, encode};
pub use motors::{DriverStatus, MAX_REGULATED_DUTY, MotorHints};
pub use regulation::{MotorResponse, SpeedRegulation, SpeedRegulationStatus};
pub use values::{Brief, Mode, Motion, Order, RobotKind};

use crate::RobotId;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{
    Beacon, BeaconNotes, Body, Docket, Echo, HoldSpeed, Holding, MOST_LISTED_PIECES, Misread, Observation,
    ObservationNotes, Parcel, Piece, Response, Status, StatusNotes, Unreadable, encode_observation, encode_with, read,
    read_status,
};

/// The maximum time for which one accepted observation lets the wheels turn, in seconds from its arrival.
pub const LEASE: f64 = 0.25;
/// The lease also ends this many seconds after the observation was sent, whatever the network delay.
/// The guarantee is 0.3 s, and the difference allows for late timers.
pub const LEASE_FROM_SENDING: f64 = 0.28;
/// An observation is stale if its network time plus that of its echoed status exceeds this, in seconds.
pub const MAX_ROUND_TRIP: f64 = 0.25;
/// The maximum interval between an agent's statuses, in seconds.
pub const HEARTBEAT: f64 = 0.2;

/// The maximum number of missing policy chunks that a status lists. It exceeds the number that can be in flight.
pub const MAX_LISTED_CHUNKS: usize = 16;

/// Where coordinators announce themselves.
pub const BEACON_TOPIC: &str = "jostle/coordinator/beacon";
/// Matches every robot's status topic.
pub const ALL_STATUS_TOPICS: &str = "jostle/+/status";
/// The coordinator's user name on a broker with passwords.
pub const COORDINATOR_USER: &str = "coordinator";

/// A robot's user name on a broker with passwords. It is also the robot's level in MQTT topics.
pub fn robot_user(robot: RobotId) -> String {
    format!("robot-{robot}")
}

pub fn observation_topic(robot: RobotId) -> String {
    format!("jostle/{}/observation", robot_user(robot))
}

pub fn status_topic(robot: RobotId) -> String {
    format!("jostle/{}/status", robot_user(robot))
}
