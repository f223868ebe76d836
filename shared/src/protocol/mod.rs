//! MQTT topics and messages. `docs/protocol.md` is the reference for other languages.

mod codec;
mod messages;
mod notes;
mod parcel;
#[cfg(test)]
mod tests;

pub use codec::{
    MAX_MESSAGE_BYTES, Misread, PROTOCOL_VERSION, Unreadable, decode, encode, encode_observation, encode_with, read,
    read_status,
};
pub use messages::{Beacon, Brief, Echo, Mode, Motion, Observation, Order, Status};
pub use notes::{BeaconNotes, Body, HoldSpeed, Holding, ObservationNotes, Response, StatusNotes};
pub use parcel::{Docket, Parcel, Piece};

use crate::RobotId;

/// The longest that one fresh observation lets the wheels turn.
pub const LEASE: f64 = 0.25;
/// The wheels stop this long after an observation was sent, however long it took. Timers get the rest of 0.3 s.
pub const LEASE_FROM_SENDING: f64 = 0.28;
/// An observation is stale when it and the status that it echoes took longer than this on the network.
pub const MAX_ROUND_TRIP: f64 = 0.25;
/// The longest that an agent goes without sending a status.
pub const HEARTBEAT: f64 = 0.2;

/// A status lists so many of the pieces that its robot lacks: more than can be under way.
pub const MOST_LISTED_PIECES: usize = 16;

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
