//! What messages say about a robot's motors and about the program that drives them.

use crate::limits::{InputError, within};
use serde::{Deserialize, Serialize};

/// The highest duty that speed regulation uses.
pub const MAX_REGULATED_DUTY: f64 = 0.75;

/// Properties of a robot's motors that a brief has no keys for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MotorHints {
    /// The duty at which a wheel at rest starts to turn.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start_duty: Option<f64>,
    /// The motors' gain as a multiple of an AlphaBot2's. It is present only for much weaker or stronger motors.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gain_scale: Option<f64>,
}

/// The state of an external motor driver, which the agent reaches over TCP or a serial port.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DriverStatus {
    /// Whether the driver takes a speed and a turn rate. Otherwise it takes duties.
    pub speed_control: bool,
    /// Whether the driver has answered a command to stop, and has had no command to move since.
    pub stopped: bool,
    /// Why the driver cannot move the robot.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fault: Option<String>,
}

impl MotorHints {
    /// `None` if there is nothing to tell.
    pub fn new(start_duty: Option<f64>, gain_scale: Option<f64>) -> Option<Self> {
        start_duty.or(gain_scale).map(|_| Self { start_duty, gain_scale })
    }

    pub fn validate(&self) -> Result<(), InputError> {
        within("start_duty", self.start_duty.unwrap_or(0.0), 0.0, 1.0)?;
        within("gain_scale", self.gain_scale.unwrap_or(1.0), 1e-4, 100.0)
    }
}

impl DriverStatus {
    pub fn new(speed_control: bool, stopped: bool, fault: Option<String>) -> Self {
        Self { speed_control, stopped, fault }
    }
}
