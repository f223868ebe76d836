//! The properties that all robots of a lab share.

use crate::drive::Drive;
use crate::keys::Range::Within;
use crate::keys::{Key, check_ranges};
use crate::limits::{InputError, require};
use crate::rounded;
use serde::Serialize;

/// The dead band that is assumed for a robot without a calibration.
const UNCALIBRATED_DEAD_BAND: f64 = 0.18;

/// A robot's size, speed and battery. [`Self::KEYS`] describes the fields.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RobotProfile {
    pub diameter: f64,
    pub wheel_base: f64,
    pub top_speed: f64,
    pub full_battery: f64,
    pub low_battery: f64,
}

impl RobotProfile {
    /// The paper's robot. Its top speed is a low estimate for loaded motors.
    pub const ALPHABOT2: Self =
        Self { diameter: 0.11, wheel_base: 0.09, top_speed: 0.656, full_battery: 8.4, low_battery: 7.0 };

    /// The keys of `[robots]` that set these fields.
    pub const KEYS: &[Key] = &[
        Key::new("diameter", "m", Within(0.02, 1.0))
            .help("The diameter of the smallest circle that contains a robot and is centred between its wheels."),
        Key::new("wheel_base", "m", Within(0.01, 1.0))
            .help("The distance between a robot's two wheels. The default scales with `diameter`."),
        Key::new("top_speed", "m/s", Within(0.02, 5.0))
            .help("A robot's forward speed at full duty, or the highest speed that its own controller allows."),
        Key::new("full_battery", "V", Within(1.0, 60.0)).help("The voltage of a full battery."),
        Key::new("low_battery", "V", Within(0.0, 60.0)).help(
            "The lowest usable battery voltage. A campaign does not use a robot that reports less. The default \
             scales with `full_battery`.",
        ),
    ];

    /// An AlphaBot2 with another size and battery. Its wheel base and its low voltage keep their proportions.
    pub fn scaled_to(diameter: f64, full_battery: f64) -> Self {
        let original = Self::ALPHABOT2;
        Self {
            diameter,
            wheel_base: rounded(original.wheel_base * diameter / original.diameter, 4),
            full_battery,
            low_battery: rounded(original.low_battery * full_battery / original.full_battery, 2),
            ..original
        }
    }

    pub fn validate(&self) -> Result<(), InputError> {
        check_ranges("robots.", Self::KEYS, self)?;
        let Self { diameter, wheel_base, .. } = *self;
        require(wheel_base <= diameter, || {
            format!("robots.wheel_base ({wheel_base} m) must not exceed robots.diameter ({diameter} m)")
        })
    }

    /// The drive that is assumed for a robot that takes duties, until that robot is calibrated.
    pub fn uncalibrated_drive(&self) -> Drive {
        let speed_per_duty = rounded(self.top_speed / (1.0 - UNCALIBRATED_DEAD_BAND), 4);
        Drive { dead_band: UNCALIBRATED_DEAD_BAND, speed_per_duty, ..self.speed_controlled_drive() }
    }

    /// The drive of a robot that controls its own speed. Such a robot's duty is its wheel's share of the top speed.
    pub fn speed_controlled_drive(&self) -> Drive {
        Drive {
            dead_band: 0.0,
            speed_per_duty: self.top_speed,
            wheel_base: self.wheel_base,
            trim: 0.0,
            swap: false,
            invert_left: false,
            invert_right: false,
        }
    }
}

impl Default for RobotProfile {
    fn default() -> Self {
        Self::ALPHABOT2
    }
}

impl Default for Drive {
    fn default() -> Self {
        RobotProfile::ALPHABOT2.uncalibrated_drive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_profile_gives_the_released_defaults() {
        let drive = Drive::default();
        assert_eq!((drive.dead_band, drive.speed_per_duty, drive.wheel_base), (0.18, 0.8, 0.09));
        assert_eq!(RobotProfile::scaled_to(0.11, 8.4), RobotProfile::ALPHABOT2);
    }

    #[test]
    fn the_wheel_base_and_the_low_voltage_scale() {
        let small = RobotProfile::scaled_to(0.07, 4.2);
        assert_eq!((small.wheel_base, small.low_battery), (0.0573, 3.5));
    }
}
