//! MQTT topics and messages. `docs/protocol.md` is the reference for other languages.

use crate::RobotId;
use crate::drive::{Drive, Wheels};
use crate::geometry::{Cone, Pose, Vec2};
use crate::limits::{Invalid, positive, within};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The `v` of every message.
pub const PROTOCOL_VERSION: u32 = 1;
/// Larger messages are dropped unread.
pub const MAX_MESSAGE_BYTES: usize = 4096;
/// How long one fresh observation lets the wheels turn.
pub const LEASE: f64 = 0.25;
/// An observation is stale when it and the status that it echoes took longer than this on the network.
pub const MAX_ROUND_TRIP: f64 = 0.25;
/// The longest that an agent goes without sending a status.
pub const HEARTBEAT: f64 = 0.2;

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

/// What the coordinator tells one robot about one frame.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Observation {
    pub v: u32,
    pub robot: RobotId,
    pub trial: String,
    /// Rises with every frame of a trial.
    pub seq: u64,
    pub echo: Echo,
    /// The expected time from the frame's capture to this message's arrival.
    pub lag: f64,
    pub order: Order,
    pub pose: Pose,
    pub goal: Vec2,
    /// How many goals the robot has reached in this trial.
    pub goal_number: u32,
    pub blocked: bool,
    pub stalled: bool,
    /// Asks the robot to flash its lights, so that the operator can find it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub flash: bool,
    /// Sent until the robot's status names this trial.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub brief: Option<Brief>,
}

/// A robot's own latest status, handed back, so that it can tell an observation's age by its own clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Echo {
    pub boot: u32,
    pub clock: f64,
    /// How long the coordinator had held that status when it sent the observation.
    pub held: f64,
}

/// What a robot may do on an observation. Trials use only `Hold` and `Navigate`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    #[default]
    Hold,
    /// Find your own way to the goal.
    Navigate,
    /// Drive straight to the goal, unless blocked.
    Approach,
    /// Turn on the spot to this heading.
    Face(f64),
    /// Apply these duties as they are, for calibration.
    Wheels(Wheels),
}

/// The settings that a robot needs for a trial.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Brief {
    pub controller: String,
    pub sigma: f64,
    pub seed: u64,
    pub cone: Cone,
    pub motion: Motion,
    pub drive: Drive,
}

impl Brief {
    pub fn validate(&self) -> Result<(), Invalid> {
        within("sigma", self.sigma, 0.0, 100.0)?;
        positive("cone radius", self.cone.radius, 10.0)?;
        positive("cone angle", self.cone.angle, std::f64::consts::TAU)?;
        self.motion.validate()?;
        self.drive.validate()
    }
}

/// How the robots of a lab move.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Motion {
    pub speed: f64,
    pub turn_speed: f64,
    /// A step's mean duration, turning aside.
    pub step_time: f64,
    /// The duty that a shake adds to the cruising duty; zero turns shaking off.
    pub shake_boost: f64,
}

impl Default for Motion {
    fn default() -> Self {
        Self { speed: 0.1, turn_speed: 1.5, step_time: 1.5, shake_boost: 0.15 }
    }
}

impl Motion {
    pub fn validate(&self) -> Result<(), Invalid> {
        within("speed", self.speed, 0.01, 1.0)?;
        within("turn_speed", self.turn_speed, 0.1, 10.0)?;
        within("step_time", self.step_time, 0.1, 600.0)?;
        within("shake_boost", self.shake_boost, 0.0, 0.6)
    }
}

/// What a robot reports after every observation that it acts on, and as a heartbeat.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Status {
    pub v: u32,
    pub robot: RobotId,
    /// Drawn at random when the agent starts.
    pub boot: u32,
    /// The agent's monotonic clock.
    pub clock: f64,
    /// The trial whose brief it holds, or empty.
    pub trial: String,
    /// The last observation that it acted on.
    pub seq: u64,
    /// How many observations of this trial it has acted on.
    pub handled: u64,
    pub mode: Mode,
    pub wheels: Wheels,
    /// How many steps it has begun in this trial.
    pub step: u32,
    pub travel_angle: f64,
    /// Volts, where the robot can measure them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub battery: Option<f64>,
    /// Messages that it has refused since it started.
    pub dropped: u64,
    pub version: String,
}

/// What a robot is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    /// Standing for want of a fresh observation.
    #[default]
    Idle,
    /// Standing because it is told to.
    Holding,
    Turning,
    Driving,
    Blocked,
    Shaking,
    /// Resting because shaking did not free it.
    Stuck,
}

impl Mode {
    const ALL: [Self; 7] =
        [Self::Idle, Self::Holding, Self::Turning, Self::Driving, Self::Blocked, Self::Shaking, Self::Stuck];

    pub fn name(self) -> &'static str {
        match self {
            Self::Idle => "idle",
            Self::Holding => "holding",
            Self::Turning => "turning",
            Self::Driving => "driving",
            Self::Blocked => "blocked",
            Self::Shaking => "shaking",
            Self::Stuck => "stuck",
        }
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|mode| mode.name().eq_ignore_ascii_case(name))
    }
}

/// A coordinator's claim to the lab.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Beacon {
    pub v: u32,
    /// Its host and process id.
    pub name: String,
    /// False while it is still listening for rivals.
    pub active: bool,
}

/// Why a message was dropped unread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unreadable {
    #[error("the message is oversized")]
    Oversized,
    #[error("the message is garbled")]
    Garbled,
    #[error("the message has protocol version {0}, and this program speaks {PROTOCOL_VERSION}")]
    Version(u32),
}

pub fn encode(message: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(message).expect("messages are plain data")
}

pub fn decode<T: DeserializeOwned>(payload: &[u8]) -> Result<T, Unreadable> {
    #[derive(Deserialize)]
    struct Versioned {
        v: u32,
    }
    if payload.len() > MAX_MESSAGE_BYTES {
        return Err(Unreadable::Oversized);
    }
    match serde_json::from_slice(payload).map_err(|_| Unreadable::Garbled)? {
        Versioned { v: PROTOCOL_VERSION } => serde_json::from_slice(payload).map_err(|_| Unreadable::Garbled),
        Versioned { v } => Err(Unreadable::Version(v)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn the_manuals_examples_are_real_messages() {
        let page = include_str!("../../docs/protocol.md");
        let examples: Vec<&str> = page.split("```json").skip(1).filter_map(|rest| rest.split("```").next()).collect();
        let observation: Observation = decode(examples[0].as_bytes()).unwrap();
        observation.brief.unwrap().validate().unwrap();
        assert_eq!(decode::<Status>(examples[1].as_bytes()).unwrap().mode, Mode::Driving);
        assert!(decode::<Beacon>(examples[2].as_bytes()).unwrap().active);
    }

    #[test]
    fn unreadable_messages_say_why() {
        assert_eq!(decode::<Status>(br#"{"v":2,"new":true}"#), Err(Unreadable::Version(2)));
        assert_eq!(decode::<Status>(br#"{"v":1}"#), Err(Unreadable::Garbled));
        assert_eq!(decode::<Status>(&[b' '; 5000]), Err(Unreadable::Oversized));
    }

    proptest! {
        #[test]
        fn an_observation_survives_whole_and_never_in_part(x in -9.0..9.0f64, seq: u64, trial: String, cut: usize) {
            let pose = Pose { x, y: -x, heading: x / 3.0 };
            let sent = Observation { v: PROTOCOL_VERSION, seq, trial, pose, ..Observation::default() };
            let payload = encode(&sent);
            prop_assert_eq!(decode(&payload), Ok(sent));
            prop_assert!(decode::<Observation>(&payload[..cut % payload.len()]).is_err());
        }
    }
}
