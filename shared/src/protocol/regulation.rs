//! The speed regulator's settings and state, as messages carry them.

use serde::{Deserialize, Serialize};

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
