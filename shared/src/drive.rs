//! Differential-drive kinematics: conversion between a robot's velocity and its two motor duties.

use crate::limits::{InputError, positive, within};
use serde::{Deserialize, Serialize};

/// Signed motor duties in [-1, 1]; positive drives forward.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Wheels {
    pub left: f64,
    pub right: f64,
}

impl Wheels {
    pub const STOPPED: Self = Self { left: 0.0, right: 0.0 };

    /// Corrects for the motors' wiring: negates the inverted wheels, then swaps the two channels if `swap` is set.
    pub fn rewired(self, swap: bool, invert_left: bool, invert_right: bool) -> Self {
        let left = if invert_left { 0.0 - self.left } else { self.left };
        let right = if invert_right { 0.0 - self.right } else { self.right };
        if swap { Self { left: right, right: left } } else { Self { left, right } }
    }
}

/// One robot's motor calibration, as measured by `coordinator calibrate robots`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Drive {
    /// The duty below which a wheel does not turn.
    pub dead_band: f64,
    /// Wheel speed, in m/s, for each unit of duty above the dead band.
    pub speed_per_duty: f64,
    pub wheel_base: f64,
    /// The fraction by which the right wheel is sped up and the left wheel slowed down.
    pub trim: f64,
    /// Whether the left and right motors are wired to each other's channel.
    pub swap: bool,
    /// Whether a positive duty turns the left wheel backwards.
    pub invert_left: bool,
    /// Whether a positive duty turns the right wheel backwards.
    pub invert_right: bool,
}

impl Drive {
    pub fn validate(&self) -> Result<(), InputError> {
        within("dead_band", self.dead_band, 0.0, 0.9)?;
        positive("speed_per_duty", self.speed_per_duty, 10.0)?;
        positive("wheel_base", self.wheel_base, 1.0)?;
        within("trim", self.trim, -0.5, 0.5)
    }

    /// The duty that turns a wheel at `speed`.
    pub fn duty(&self, speed: f64) -> f64 {
        if speed == 0.0 {
            return 0.0;
        }
        let magnitude = (self.dead_band + speed.abs() / self.speed_per_duty).min(1.0);
        crate::rounded(magnitude.copysign(speed), 4)
    }

    /// The duties for a forward speed and a counter-clockwise turn rate.
    pub fn wheels(&self, speed: f64, turn_rate: f64) -> Wheels {
        self.correct_wiring(self.wheel_duties(speed, turn_rate))
    }

    /// The duties for the motors' channels that give these duties at the left and right wheels.
    pub fn correct_wiring(&self, duties: Wheels) -> Wheels {
        duties.rewired(self.swap, self.invert_left, self.invert_right)
    }

    /// The inverse of [`Self::correct_wiring`].
    pub fn undo_wiring(&self, duties: Wheels) -> Wheels {
        // Undo `rewired` in the reverse order: first only the swap, then only the inversions.
        duties.rewired(self.swap, false, false).rewired(false, self.invert_left, self.invert_right)
    }

    /// Like [`Self::wheels`], without the correction of the wiring.
    pub fn wheel_duties(&self, speed: f64, turn_rate: f64) -> Wheels {
        let wheel_offset = turn_rate * self.wheel_base / 2.0;
        let left = self.duty((speed - wheel_offset) * (1.0 - self.trim));
        let right = self.duty((speed + wheel_offset) * (1.0 + self.trim));
        Wheels { left, right }
    }

    /// The forward speed and turn rate that these duties give: the inverse of [`Self::wheels`].
    pub fn velocity(&self, duties: Wheels) -> (f64, f64) {
        let wheels = self.undo_wiring(duties);
        let speed = |duty: f64| ((duty.abs().min(1.0) - self.dead_band).max(0.0) * self.speed_per_duty).copysign(duty);
        let (left, right) = (speed(wheels.left) / (1.0 - self.trim), speed(wheels.right) / (1.0 + self.trim));
        ((left + right) / 2.0, (right - left) / self.wheel_base)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn duties_clear_the_dead_band_and_follow_the_wiring() {
        let drive = Drive::default();
        assert_eq!(drive.wheels(0.0, 0.0), Wheels::STOPPED);
        assert_eq!(drive.wheels(0.1, 0.0), Wheels { left: 0.305, right: 0.305 });
        assert_eq!(drive.wheels(0.0, 1.6), Wheels { left: -0.27, right: 0.27 });
        assert_eq!(drive.wheels(9.0, 0.0).left, 1.0);
        let rewired_drive = Drive { swap: true, invert_left: true, trim: 0.2, ..drive };
        assert_eq!(rewired_drive.wheels(0.1, 0.0), Wheels { left: 0.33, right: -0.28 });
        let (speed, turn_rate) = rewired_drive.velocity(rewired_drive.wheels(0.1, -0.5));
        assert!((speed - 0.1).abs() < 1e-3);
        assert!((turn_rate + 0.5).abs() < 1e-2);
    }
}
