//! The three MQTT messages: observation, status and beacon.
//!
//! A message can gain fields, so construct it with `..Default::default()`. The hidden `_non_exhaustive` field stands in
//! for `#[non_exhaustive]`, which would forbid that syntax. A new field must be optional on the wire, because
//! older releases do not send it.
//!
//! The `encode` and `decode` methods run for every robot in every frame. They are not generic, because generic code is
//! compiled in the calling crate, and the dev profile does not optimise the coordinator.

#[cfg(test)]
mod tests;

use crate::RobotId;
use crate::drive::Wheels;
use crate::geometry::{Pose, Vec2};
use crate::nearby::Nearby;
use crate::protocol::{
    Brief, Chunk, DecodeError, DriverStatus, Manifest, Mode, MotorHints, Order, RobotKind, SpeedRegulation,
    SpeedRegulationStatus, decode_single_pass, encode,
};
use serde::{Deserialize, Serialize};

/// What the coordinator tells one robot about one frame.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Observation {
    pub v: u32,
    pub robot: RobotId,
    pub trial: String,
    /// The sequence number, which increases with every frame of a trial.
    pub seq: u64,
    pub echo: Echo,
    /// The expected time, in seconds, from the frame's capture to this message's arrival.
    pub lag: f64,
    pub order: Order,
    pub pose: Pose,
    pub goal: Vec2,
    /// How many goals the robot has reached in this trial.
    pub goal_number: u32,
    /// The robot must not drive forward, because its cone is occupied or a scenario's wall is just ahead.
    pub blocked: bool,
    /// The robot reported that it was moving, but the camera saw no motion.
    pub stalled: bool,
    /// Asks the robot to flash its lights, so that the operator can find it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub flash: bool,
    /// Sent until the robot's status names this trial.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub brief: Option<Brief>,
    /// Sent with the brief, to turn on speed regulation.
    #[serde(rename = "hold_speed", default, skip_serializing_if = "Option::is_none")]
    pub speed_regulation: Option<SpeedRegulation>,
    /// Sent with the brief, if the robot's motors need it.
    #[serde(rename = "motors", default, skip_serializing_if = "Option::is_none")]
    pub motor_hints: Option<MotorHints>,
    /// The instant of the frame's capture, in seconds on a clock that stops during a pause. Unlike `lag`, it does not
    /// depend on network delay.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frame_time: Option<f64>,
    /// The marker was not found in this frame, so the pose is not a measurement.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub predicted: bool,
    /// Sent only if the controller senses beyond its cone. Vectors are in the frame of the observation's pose.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nearby: Option<Nearby>,
    /// Sent with the brief if the controller is a policy file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub policy: Option<Manifest>,
    /// A policy chunk that the robot is missing.
    #[serde(rename = "piece", default, skip_serializing_if = "Option::is_none")]
    pub policy_chunk: Option<Chunk>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _non_exhaustive: (),
}

impl Observation {
    #[inline(never)]
    pub fn encode(&self) -> Vec<u8> {
        encode(self)
    }

    #[inline(never)]
    pub fn decode(payload: &[u8]) -> Result<Self, DecodeError> {
        decode_single_pass(payload, |message: &Self| message.v)
    }
}

/// The `boot` and `clock` of a robot's latest status, sent back to that robot.
/// They let the robot bound an observation's age on its own clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Echo {
    pub boot: u32,
    pub clock: f64,
    /// Seconds from that status's arrival at the coordinator to the sending of the observation.
    #[serde(rename = "held")]
    pub turnaround: f64,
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
    /// The id of the trial that the robot has joined, or empty.
    pub trial: String,
    /// The sequence number of the last accepted observation.
    pub seq: u64,
    /// The number of accepted observations in this trial.
    pub handled: u64,
    pub mode: Mode,
    pub wheels: Wheels,
    /// The number of steps begun in this trial.
    pub step: u32,
    /// The direction of the current step, in radians counter-clockwise from the arena's x axis.
    pub travel_angle: f64,
    /// Volts, where the robot can measure them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub battery: Option<f64>,
    /// The number of messages refused since the agent started.
    pub dropped: u64,
    pub version: String,
    #[serde(rename = "body", default, skip_serializing_if = "Option::is_none")]
    pub robot_kind: Option<RobotKind>,
    /// Present if the agent reaches its motors through an external driver.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub driver: Option<DriverStatus>,
    /// Why the agent refused the latest observation addressed to it. Cleared when an observation is accepted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refusal: Option<String>,
    /// Present while the robot regulates its speed.
    #[serde(rename = "holding", default, skip_serializing_if = "Option::is_none")]
    pub speed_regulation: Option<SpeedRegulationStatus>,
    /// The indices of the policy chunks that the robot has not received, in ascending order. A long list is cut off
    /// after its lowest indices. The field is absent once the robot can run its trial's policy.
    #[serde(rename = "missing_pieces", default, skip_serializing_if = "Option::is_none")]
    pub missing_chunks: Option<Vec<usize>>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _non_exhaustive: (),
}

impl Status {
    #[inline(never)]
    pub fn encode(&self) -> Vec<u8> {
        encode(self)
    }

    #[inline(never)]
    pub fn decode(payload: &[u8]) -> Result<Self, DecodeError> {
        decode_single_pass(payload, |message: &Self| message.v)
    }
}

/// A coordinator's periodic announcement, by which other coordinators detect it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Beacon {
    pub v: u32,
    /// The coordinator's host name and process id.
    pub name: String,
    /// False while the coordinator is still listening for other coordinators.
    pub active: bool,
    /// The id of the emergency stop that is in force, drawn at random when the stop was pressed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stop: Option<u32>,
    /// Whether this coordinator announces its stops. If false, a missing `stop` means nothing.
    #[serde(default)]
    pub shares_stop: bool,
    #[doc(hidden)]
    #[serde(skip)]
    pub _non_exhaustive: (),
}

impl Beacon {
    #[inline(never)]
    pub fn encode(&self) -> Vec<u8> {
        encode(self)
    }

    #[inline(never)]
    pub fn decode(payload: &[u8]) -> Result<Self, DecodeError> {
        decode_single_pass(payload, |message: &Self| message.v)
    }
}
