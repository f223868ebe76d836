//! MQTT topics and messages. `docs/protocol.md` is the reference for other languages.

mod chunks;
mod codec;
mod messages;
mod notes;
#[cfg(test)]
mod tests;

pub use chunks::{Chunk, Manifest, Reassembler};
pub use codec::{
    DecodeError, DecodeErrorKind, MAX_MESSAGE_BYTES, PROTOCOL_VERSION, decode, decode_detailed, decode_status, encode,
    encode_observation, encode_with,
};
pub use messages::{Beacon, Brief, Echo, Mode, Motion, Observation, Order, Status};
pub use notes::{
    BeaconNotes, MotorResponse, ObservationNotes, RobotKind, SpeedRegulation, SpeedRegulationStatus, StatusNotes,
};

use crate::RobotId;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{
    Body, Docket, HoldSpeed, Holding, MOST_LISTED_PIECES, Misread, Parcel, Piece, Response, Unreadable, read,
    read_status,
};

/// The longest that one fresh observation lets the wheels turn.
pub const LEASE: f64 = 0.25;
/// The wheels stop this long after an observation was sent, however long it took. Timers get the rest of 0.3 s.
pub const LEASE_FROM_SENDING: f64 = 0.28;
/// An observation is stale when it and the status that it echoes took longer than this on the network.
pub const MAX_ROUND_TRIP: f64 = 0.25;
/// The longest that an agent goes without sending a status.
pub const HEARTBEAT: f64 = 0.2;

/// A status lists so many of the pieces that its robot lacks: more than can be under way.
pub const MAX_LISTED_CHUNKS: usize = 16;

/// Where coordinators announce themselves.
pub const BEACON_TOPIC: &str = "jostle/coordinator/beacon";
/// Matches every robot's status topic.
pub const ALL_STATUS_TOPICS: &str = "jostle/+/status";
/// The coordinator's name on a broker with passwords.
pub const COORDINATOR_USER: &str = "coordinator";

/// A robot's name on a broker with passwords, and its level in topics.
pub fn robot_user(robot: RobotId) -> String {
    format!("robot-{robot}")
}

pub fn observation_topic(robot: RobotId) -> String {
    format!("jostle/{}/observation", robot_user(robot))
}

pub fn status_topic(robot: RobotId) -> String {
    format!("jostle/{}/status", robot_user(robot))
}
