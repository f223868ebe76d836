//! Fits a robot's drive parameters and marker angle to the measured pivots and wheel speeds.

use super::pivot::Pivot;
use crate::arena::Arena;
use crate::output::CalibrationError;
use crate::setup::RobotCalibration;
use jostle_shared::drive::Drive;
use jostle_shared::geometry::{Vec2, wrap_angle};
use jostle_shared::profile::RobotProfile;
use jostle_shared::{RobotId, rounded};
use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::Range;

/// The plausible ratios of a measured wheel base to the profile's.
const WHEEL_BASE_RATIOS: Range<f64> = 0.44..2.78;
/// The limit on the distance between the centres of a channel's forward and reverse pivots.
const MAX_CENTRE_DISTANCE: f64 = 0.02;
const MAX_TRIM: f64 = 0.45;
/// A smaller offset between the marker and the axle's middle is within the measurement's error.
const MIN_MARKER_OFFSET: f64 = 0.002;

/// The measured effect of one motor channel.
#[derive(Clone, Copy)]
pub(super) struct Channel {
    /// The other wheel's position, in the marker's frame.
    pub pivot: Vec2,
    /// 1 if a positive duty turns the robot counter-clockwise, otherwise -1.
    pub sign: f64,
    /// The duty at which the wheel starts to turn.
    pub onset: f64,
}

pub(super) struct Axle {
    pub channels: [Channel; 2],
}

/// A wheel's speed is `gain × (duty − dead_band)`.
#[derive(Clone, Copy)]
pub(super) struct Motor {
    pub dead_band: f64,
    pub gain: f64,
}

impl Channel {
    pub(super) fn from_pivots(
        channel: usize,
        forward: Pivot,
        reverse: Pivot,
        arena: Arena,
    ) -> Result<Self, CalibrationError> {
        if forward.turn * reverse.turn > 0.0 {
            return Err(CalibrationError::OneWayMotor(channel));
        }
        if forward.centre.distance(reverse.centre) > arena.scaled_margin(MAX_CENTRE_DISTANCE) {
            return Err(CalibrationError::NoPivot);
        }
        // A stall delays the onset, so the lower of the two duties is the better estimate.
        Ok(Self {
            pivot: (forward.centre + reverse.centre) * 0.5,
            sign: forward.turn.signum(),
            onset: forward.onset.min(reverse.onset),
        })
    }
}

impl Axle {
    pub(super) fn new(channels: [Channel; 2], profile: &RobotProfile) -> Result<Self, CalibrationError> {
        let ratio = channels[0].pivot.distance(channels[1].pivot) / profile.wheel_base;
        if WHEEL_BASE_RATIOS.contains(&ratio) { Ok(Self { channels }) } else { Err(CalibrationError::NoPivot) }
    }

    /// Seen from above, a robot with its marker on backwards looks the same as one with swapped and reversed motors.
    /// The interpretation with fewer faults is chosen. The trim equalises the wheels at `speed`.
    pub(super) fn fit(
        &self,
        motors: [Motor; 2],
        speed: f64,
        id: RobotId,
        marker: RobotId,
    ) -> Result<RobotCalibration, CalibrationError> {
        let [straight, swapped] = [false, true].map(|swap| self.interpretation(motors, swap, speed));
        let (drive, marker_angle) = if fault_score(straight) <= fault_score(swapped) { straight } else { swapped };
        drive.validate().map_err(|invalid| CalibrationError::MismatchedMotors(invalid.0))?;
        Ok(self.with_marker(RobotCalibration::assumed(id, drive), marker, marker_angle))
    }

    /// The calibration of a robot that controls its own speed. Its wiring is its driver's concern.
    pub(super) fn fit_marker(
        &self,
        drive: Drive,
        id: RobotId,
        marker: RobotId,
    ) -> Result<RobotCalibration, CalibrationError> {
        let [left, right] = self.channels;
        if left.sign > 0.0 || right.sign < 0.0 {
            return Err(CalibrationError::ReversedTurn);
        }
        let assumed = RobotCalibration { speed_control: true, ..RobotCalibration::assumed(id, drive) };
        Ok(self.with_marker(assumed, marker, marker_angle(right.pivot - left.pivot)))
    }

    fn with_marker(&self, calibration: RobotCalibration, marker: RobotId, marker_angle: f64) -> RobotCalibration {
        let axle_middle = (self.channels[0].pivot + self.channels[1].pivot) * 0.5;
        let offset = (axle_middle * -1.0).rotated(marker_angle).rounded();
        let marker_offset = (offset.length() >= MIN_MARKER_OFFSET).then_some([offset.x, offset.y]);
        RobotCalibration { marker, marker_angle, marker_offset, ..calibration }
    }

    /// The drive and the marker's angle, assuming that the motors are swapped if `swap` is true.
    fn interpretation(&self, motors: [Motor; 2], swap: bool, speed: f64) -> (Drive, f64) {
        let left = usize::from(swap);
        let right = 1 - left;
        let to_left_wheel = self.channels[right].pivot - self.channels[left].pivot;
        let [left_duty, right_duty] = [left, right].map(|side| motors[side].dead_band + speed / motors[side].gain);
        // Both wheels share one dead band. It is lowered for very unequal wheels, to keep the trim in range.
        let max_dead_band = left_duty.midpoint(right_duty) - (left_duty - right_duty).abs() / (2.0 * MAX_TRIM);
        let dead_band = motors[left].dead_band.midpoint(motors[right].dead_band).min(max_dead_band).max(0.0);
        let left_net_duty = left_duty - dead_band;
        let right_net_duty = right_duty - dead_band;
        let drive = Drive {
            dead_band: rounded(dead_band, 4),
            speed_per_duty: rounded(2.0 * speed / (left_net_duty + right_net_duty), 4),
            wheel_base: rounded(to_left_wheel.length(), 4),
            trim: rounded((right_net_duty - left_net_duty) / (left_net_duty + right_net_duty), 4),
            swap,
            invert_left: self.channels[left].sign > 0.0,
            invert_right: self.channels[right].sign < 0.0,
        };
        (drive, marker_angle(to_left_wheel))
    }
}

/// `to_left_wheel` points from the right wheel to the left one, in the marker's frame.
fn marker_angle(to_left_wheel: Vec2) -> f64 {
    // Adding 0.0 turns -0.0 into 0.0.
    rounded(wrap_angle(FRAC_PI_2 - to_left_wheel.angle()), 4) + 0.0
}

/// Counts wiring faults. A marker that is on backwards counts as one and a half.
fn fault_score((drive, marker_angle): (Drive, f64)) -> f64 {
    let wiring_faults = u8::from(drive.swap) + u8::from(drive.invert_left) + u8::from(drive.invert_right);
    f64::from(wiring_faults) + 1.5 * marker_angle.abs() / PI
}
