//! Keys that messages have gained since release 0.1.0, which ignores them.
//!
//! They have types of their own, since a new field in a message's type would break programs that construct it. Write
//! them with `encode_with`, and read them from the same payload as the message.

use super::chunks::{Chunk, Manifest};
use crate::nearby::Nearby;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StatusNotes {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub body: Option<RobotKind>,
    /// Why it refused the latest observation that was meant for it, until it acts on another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refusal: Option<String>,
    /// Present while it holds its speed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub holding: Option<SpeedRegulationStatus>,
    /// Present until it can run its trial's policy: the first pieces that it lacks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missing_pieces: Option<Vec<usize>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ObservationNotes {
    /// Part of the brief: the robot is to hold its speed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hold_speed: Option<SpeedRegulation>,
    /// When the frame was captured, on a clock that stands during a pause. Unlike `lag`, no delay falsifies it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frame_time: Option<f64>,
    /// The marker was not found in this frame, so the pose says nothing of the wheels.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub predicted: bool,
    /// For a controller that asks for it. The frame is that of the observation's pose.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nearby: Option<Nearby>,
    /// Part of the brief: the controller is this file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub policy: Option<Manifest>,
    /// One that the robot lacks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub piece: Option<Chunk>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SpeedRegulation {
    /// What this robot learnt in an earlier run, for the left wheel and the right.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub learnt: Option<[MotorResponse; 2]>,
}

/// How a wheel answers a duty: its speed nears `gain × (duty − dead_band)` with this time constant.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct MotorResponse {
    pub dead_band: f64,
    pub gain: f64,
    pub time_constant: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SpeedRegulationStatus {
    /// The speed and turn rate that it expects to have until its next status. Its duties no longer tell.
    pub speed: f64,
    pub turn_rate: f64,
    /// Absent until it has seen enough of its wheels.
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

/// What an agent's motors are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RobotKind {
    Real,
    Virtual,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BeaconNotes {
    /// The number of the emergency stop that is in force, drawn at random when it was pressed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stop: Option<u32>,
    /// Whether the lack of `stop` means that none is in force.
    #[serde(default)]
    pub shares_stop: bool,
}
