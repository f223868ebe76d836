//! Spins a robot on the spot, both ways at two duties, and measures each wheel's steady-state speed.

use super::fit::{Axle, Motor};
use super::lag;
use super::line::LinearFit;
use super::markers::Trace;
use super::pivot::RAMP_RATE;
use crate::output::CalibrationError;
use jostle_shared::drive::Wheels;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::rounded;
use std::f64::consts::FRAC_PI_2;
use std::task::Poll;

/// Duties above a motor's onset. The higher comes first, because a wheel at rest may not start at the lower.
const HIGH_DUTY: f64 = 0.11;
const LOW_DUTY: f64 = 0.03;
/// The direction of the spin and the duty, for each measurement.
const LEVELS: [(f64, f64); 4] = [(1.0, HIGH_DUTY), (1.0, LOW_DUTY), (-1.0, HIGH_DUTY), (-1.0, LOW_DUTY)];
/// The index of the level at which the spin reverses.
const REVERSAL_LEVEL: usize = 2;
/// A frame that is captured this long after an order shows its effect, even if the camera's lag is misjudged.
const MAX_RESPONSE_DELAY: f64 = 0.2;
/// The speed has settled when two consecutive windows of this length agree.
const SPEED_WINDOW: f64 = 0.4;
const SETTLING_TOLERANCE: f64 = 0.03;
const SPEED_NOISE: f64 = 0.001;
const MIN_WHEEL_SPEED: f64 = 0.004;
const SETTLING_TIMEOUT: f64 = 5.0;
/// Irregular frames make a speed uncertain. It is then measured until its standard error is below this share, or for
/// `MAX_MEASURING_TIME`.
const MAX_RELATIVE_ERROR: f64 = 0.01;
const MAX_MEASURING_TIME: f64 = 2.0;
const STALLED_SPEED_SHARE: f64 = 0.7;

pub(super) struct Spin {
    axle: Axle,
    has_speed_control: bool,
    /// Each wheel's speed at the levels that have been measured.
    speeds: Vec<[f64; 2]>,
    /// When the uninterrupted run of orders for the current level began.
    ordered_at: Option<f64>,
    /// The capture time from which the current level's speed is steady.
    settled_at: Option<f64>,
    was_interrupted: bool,
    /// The delay with which the reversal appeared in the frames.
    pub delay: Option<f64>,
}

impl Spin {
    pub(super) fn new(axle: Axle, has_speed_control: bool) -> Self {
        Self {
            axle,
            has_speed_control,
            speeds: Vec::new(),
            ordered_at: None,
            settled_at: None,
            was_interrupted: false,
            delay: None,
        }
    }

    pub(super) fn axle(&self) -> &Axle {
        &self.axle
    }

    pub(super) fn drive(&mut self, now: f64) -> Wheels {
        self.ordered_at.get_or_insert(now);
        let (sign, above_onset) = LEVELS[self.speeds.len()];
        let [left, right] =
            self.axle.channels.map(|channel| rounded(sign * channel.sign * (channel.onset + above_onset), 4));
        Wheels { left, right }
    }

    pub(super) fn handle_interruption(&mut self) {
        self.was_interrupted = true;
        self.settled_at = None;
        self.ordered_at = None;
    }

    /// Finishes when all levels have been measured. `captured` is the time of the latest frame.
    pub(super) fn measure(&mut self, trace: &Trace, captured: f64) -> Poll<Result<(), CalibrationError>> {
        let spun_for = self.ordered_at.map_or(0.0, |ordered_at| captured - ordered_at);
        if self.settled_at.is_none() {
            if spun_for > SETTLING_TIMEOUT {
                return Poll::Ready(Err(CalibrationError::Unsteady));
            }
            let has_settled = spun_for > MAX_RESPONSE_DELAY + 2.0 * SPEED_WINDOW && self.is_steady(trace, captured);
            self.settled_at = has_settled.then_some(captured - SPEED_WINDOW);
        }
        if self.has_stalled(trace, captured) {
            return Poll::Ready(Err(CalibrationError::Unsteady));
        }
        let Some(speeds) = self.settled_at.and_then(|since| self.precise_speeds(trace, since, captured)) else {
            return Poll::Pending;
        };
        if speeds.iter().any(|&speed| speed < MIN_WHEEL_SPEED) {
            return Poll::Ready(Err(CalibrationError::Unsteady));
        }
        if self.speeds.len() == REVERSAL_LEVEL && !self.was_interrupted {
            let ordered_at = captured - spun_for;
            self.delay = lag::delay(
                trace.between(ordered_at - 2.0 * lag::STEADY_TIME, captured),
                ordered_at,
                self.has_speed_control,
            );
        }
        self.was_interrupted = false;
        self.speeds.push(speeds);
        self.ordered_at = None;
        self.settled_at = None;
        if self.speeds.len() < LEVELS.len() { Poll::Pending } else { Poll::Ready(Ok(())) }
    }

    /// Call this once [`Self::measure`] has finished.
    pub(super) fn motors(&self) -> Result<[Motor; 2], CalibrationError> {
        Ok([self.motor(0)?, self.motor(1)?])
    }

    /// The duty at which both wheels start from rest. A delay made each ramp's onset seem higher than it was.
    pub(super) fn start_duty(&self) -> f64 {
        let [a, b] = self.axle.channels.map(|channel| channel.onset);
        rounded((a.max(b) - RAMP_RATE * self.delay.unwrap_or(0.0).max(0.0)).max(0.0), 4)
    }

    fn is_steady(&self, trace: &Trace, captured: f64) -> bool {
        let earlier = self.mean_speed(trace, captured - 2.0 * SPEED_WINDOW, captured - SPEED_WINDOW);
        let speeds = earlier.zip(self.mean_speed(trace, captured - SPEED_WINDOW, captured));
        speeds.is_some_and(|(earlier, later)| (later - earlier).abs() < SETTLING_TOLERANCE * later.abs() + SPEED_NOISE)
    }

    /// Whether the speed has fallen since it settled.
    fn has_stalled(&self, trace: &Trace, captured: f64) -> bool {
        let overall = self.settled_at.and_then(|since| self.mean_speed(trace, since, captured));
        let speeds = overall.zip(self.mean_speed(trace, captured - SPEED_WINDOW, captured));
        speeds.is_some_and(|(overall, latest)| latest < STALLED_SPEED_SHARE * overall)
    }

    fn mean_speed(&self, trace: &Trace, start: f64, end: f64) -> Option<f64> {
        let [a, b] = self.wheel_travel(trace.between(start, end))?;
        Some(a.slope.midpoint(b.slope))
    }

    fn precise_speeds(&self, trace: &Trace, since: f64, captured: f64) -> Option<[f64; 2]> {
        let lines = self.wheel_travel(trace.between(since, captured))?;
        let is_precise = lines.iter().all(|line| line.slope_error < MAX_RELATIVE_ERROR * line.slope.abs());
        (is_precise || captured - since > MAX_MEASURING_TIME).then(|| lines.map(|line| line.slope))
    }

    /// Each channel's rolled distance over time, positive in the direction of the current spin.
    fn wheel_travel(&self, poses: &[(f64, Pose)]) -> Option<[LinearFit; 2]> {
        let (start, end) = (poses.first()?.0, poses.last()?.0);
        if end - start <= SPEED_WINDOW / 2.0 {
            return None;
        }
        let (sign, _) = LEVELS[self.speeds.len()];
        let line = |channel: usize| {
            let wheel = self.axle.channels[1 - channel].pivot;
            let rolling_angle = (wheel - self.axle.channels[channel].pivot).angle() + sign * FRAC_PI_2;
            let mut points = vec![(start, 0.0)];
            let mut distance = 0.0;
            for pair in poses.windows(2) {
                distance += rolled_distance(pair[0].1, pair[1].1, wheel, rolling_angle);
                points.push((pair[1].0, distance));
            }
            LinearFit::fit(points.iter())
        };
        Some([line(0)?, line(1)?])
    }

    fn motor(&self, channel: usize) -> Result<Motor, CalibrationError> {
        let [high_forward, low_forward, high_reverse, low_reverse] =
            std::array::from_fn(|level| self.speeds[level][channel]);
        // The speeds in the two directions must agree within a factor of about 1.5.
        if !(0.66..1.5).contains(&(high_reverse / high_forward)) {
            return Err(CalibrationError::OneWayMotor(channel));
        }
        let high = (high_forward + high_reverse) / 2.0;
        let low = (low_forward + low_reverse) / 2.0;
        let gain = (high - low) / (HIGH_DUTY - LOW_DUTY);
        let dead_band = self.axle.channels[channel].onset + LOW_DUTY - low / gain;
        // A slightly negative dead band is noise on a motor that has none.
        if gain <= 0.0 || dead_band < -0.03 {
            return Err(CalibrationError::Unsteady);
        }
        Ok(Motor { dead_band: dead_band.max(0.0), gain })
    }
}

/// How far a wheel rolled between two poses. Its position `wheel` and `rolling_angle` are in the marker's frame.
fn rolled_distance(from: Pose, to: Pose, wheel: Vec2, rolling_angle: f64) -> f64 {
    let wheel_position = |pose: Pose| pose.position() + wheel.rotated(pose.heading);
    let half_turn = (to.heading - from.heading) / 2.0;
    let chord = (wheel_position(to) - wheel_position(from)).dot(Vec2::along(from.heading + half_turn + rolling_angle));
    let arc_per_chord = if half_turn.abs() < 1e-6 { 1.0 } else { half_turn / half_turn.sin() };
    chord * arc_per_chord
}
