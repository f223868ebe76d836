//! The `[virtual]` table of a lab configuration.

use jostle_shared::RobotId;
use jostle_shared::limits::{InputError, within};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// How far the walls stand outside the goal area. This comes from the lab's arena, and not from this table.
    #[serde(skip)]
    pub wall_margin: f64,
    /// The relative standard deviation of speed between robots.
    pub speed_spread: f64,
    /// Stalls per second of driving.
    pub stall_rate: f64,
    /// Seconds of driving that empty a full battery.
    pub battery_life: f64,
    /// The camera's tilt from straight down, in radians.
    pub tilt: f64,
    /// The lens's first radial distortion coefficient.
    pub distortion: f64,
    /// The blur's standard deviation, in pixels.
    pub blur: f64,
    /// The pixel noise's standard deviation, in grey levels.
    pub noise: f64,
    /// The time from a frame's capture until the coordinator receives it.
    pub camera_lag: f64,
    /// With `--fast`: a message's mean time on the network.
    pub link_delay: f64,
    /// With `--fast`: the share of observations, and of detections, that are lost.
    pub loss: f64,
    /// The faults that are injected into individual robots.
    pub quirks: Vec<InjectedFault>,
}

/// The deliberate faults of one virtual robot: an entry of `[[virtual.quirks]]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct InjectedFault {
    pub robot: RobotId,
    pub swap: bool,
    pub invert_left: bool,
    pub invert_right: bool,
    /// The marker's rotation on the body, counter-clockwise.
    pub marker_angle: f64,
    /// The marker that the robot wears in place of its own.
    pub marker: Option<RobotId>,
    pub dead_band: Option<f64>,
    /// Wheel speed for each unit of duty above the dead band.
    pub speed_per_duty: Option<f64>,
    /// The share by which the left wheel is faster, and the right one slower.
    pub imbalance: Option<f64>,
    /// The battery's charge at the start, from 0 to 1.
    pub charge: Option<f64>,
    pub starts_stalled: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            wall_margin: 0.175,
            speed_spread: 0.08,
            stall_rate: 0.01,
            battery_life: 7200.0,
            tilt: 0.06,
            distortion: -0.08,
            blur: 0.8,
            noise: 2.5,
            camera_lag: 0.04,
            link_delay: 0.004,
            loss: 0.005,
            quirks: Vec::new(),
        }
    }
}

impl Settings {
    pub fn validate(&self) -> Result<(), InputError> {
        for (name, value, low, high) in [
            ("wall_margin", self.wall_margin, 0.06, 1.0),
            ("speed_spread", self.speed_spread, 0.0, 0.3),
            ("stall_rate", self.stall_rate, 0.0, 10.0),
            ("battery_life", self.battery_life, 1.0, 1e9),
            ("tilt", self.tilt, -0.3, 0.3),
            ("distortion", self.distortion, -0.2, 0.2),
            ("blur", self.blur, 0.3, 5.0),
            ("noise", self.noise, 0.0, 30.0),
            ("camera_lag", self.camera_lag, 0.0, 0.8),
            ("link_delay", self.link_delay, 0.0, 0.2),
            ("loss", self.loss, 0.0, 0.9),
        ] {
            within(&format!("virtual.{name}"), value, low, high)?;
        }
        for fault in &self.quirks {
            for (name, value, low, high) in [
                ("marker_angle", Some(fault.marker_angle), -7.0, 7.0),
                ("dead_band", fault.dead_band, 0.0, 0.9),
                ("speed_per_duty", fault.speed_per_duty, 0.0, 5.0),
                ("imbalance", fault.imbalance, -0.5, 0.5),
                ("charge", fault.charge, 0.0, 1.0),
            ] {
                value.map_or(Ok(()), |value| within(&format!("virtual.quirks.{name}"), value, low, high))?;
            }
        }
        Ok(())
    }
}
