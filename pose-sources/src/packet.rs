//! What one packet says, whatever its format.

use jostle_shared::RobotId;
use jostle_shared::geometry::Pose;

/// The poses of some or all tracked bodies at one instant.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Packet {
    /// A number that rises from one capture to the next.
    pub sequence: Option<f64>,
    /// The time of capture, in seconds on the sender's clock.
    pub time: Option<f64>,
    /// The seconds from the capture to the sending.
    pub age: Option<f64>,
    /// The physics engine that computed the poses, if they are simulated.
    pub physics_engine: Option<String>,
    /// The bodies that are tracked.
    pub bodies: Vec<Body>,
}

/// A tracked body. It has an id, a name or both.
#[derive(Clone, Debug, PartialEq)]
pub struct Body {
    pub id: Option<i64>,
    pub name: Option<String>,
    /// The pose on the floor, in the source's frame.
    pub pose: Pose,
}

/// Why a packet was not used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum PacketError {
    #[error("it is malformed ({0})")]
    Malformed(String),
    #[error("it has version {0}, which this release does not read")]
    Version(String),
    #[error("it repeats an earlier packet, or a newer one arrived first")]
    OutOfOrder,
    #[error("its poses are {0:.2} s old")]
    Late(f64),
    #[error("it has two poses for robot {0}")]
    DuplicateRobot(RobotId),
    #[error("it comes from the physics engine {0:?}, which poses.physics_engine does not name")]
    Simulated(String),
    #[error("it does not say that it comes from the physics engine {0:?}, so it may describe real robots")]
    NotSimulated(String),
}
