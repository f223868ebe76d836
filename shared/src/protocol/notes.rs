//! Optional message keys that were added after release 0.1.0, which ignores them.
//!
//! These keys have separate types, because a new field in a message's type would break programs that construct it.
//! Encode them with `encode_with`, and decode them from the same payload as the message.

use super::chunks::{Chunk, Manifest};
use crate::nearby::Nearby;
use serde::{Deserialize, Serialize};

/// The optional keys of a status.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StatusNotes {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub body: Option<RobotKind>,
    /// Why the agent refused the latest observation addressed to it. Cleared when an observation is accepted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refusal: Option<String>,
    /// Present while the robot regulates its speed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub holding: Option<SpeedRegulationStatus>,
    /// The numbers of the first missing policy chunks. Present until the robot can run its trial's policy.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missing_pieces: Option<Vec<usize>>,
}

/// The optional keys of an observation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ObservationNotes {
    /// Sent with the brief, to turn on speed regulation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hold_speed: Option<SpeedRegulation>,
    /// The frame's capture time, on a clock that stops during a pause. Unlike `lag`, network delay does not affect it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frame_time: Option<f64>,
    /// The marker was not found in this frame, so the pose is not a measurement.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub predicted: bool,
    /// Sent only if the controller uses it. Vectors are in the frame of the observation's pose.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nearby: Option<Nearby>,
    /// Sent with the brief if the controller is a policy file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub policy: Option<Manifest>,
    /// A policy chunk that the robot is missing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub piece: Option<Chunk>,
}

/// The initial state of a robot's speed regulator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SpeedRegulation {
    /// The left and right motor models that this robot learnt in an earlier run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub learnt: Option<[MotorResponse; 2]>,
}

/// A first-order motor model: the wheel's speed approaches `gain × (duty − dead_band)` with this time constant.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct MotorResponse {
    pub dead_band: f64,
    pub gain: f64,
    pub time_constant: f64,
}

/// The current state of a robot's speed regulator.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SpeedRegulationStatus {
    /// The speed that the robot expects until its next status. Under regulation, the duties do not imply the speed.
    pub speed: f64,
    pub turn_rate: f64,
    /// The left and right motor models, once their estimates have converged.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub learnt: Option<[MotorResponse; 2]>,
}

impl MotorResponse {
    pub fn duty_for(&self, speed: f64) -> f64 {
        self.dead_band + speed / self.gain
    }

    pub fn is_plausible(&self) -> bool {
        (0.0..=0.9).contains(&self.dead_band)
            && (0.01..=10.0).contains(&self.gain)
            && (0.001..=2.0).contains(&self.time_constant)
    }
}

/// Whether an agent drives a real robot or a virtual one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RobotKind {
    Real,
    Virtual,
}

/// The optional keys of a beacon.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BeaconNotes {
    /// The id of the emergency stop that is in force, drawn at random when the stop was pressed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stop: Option<u32>,
    /// Whether this coordinator announces its stops. If false, a missing `stop` means nothing.
    #[serde(default)]
    pub shares_stop: bool,
}
