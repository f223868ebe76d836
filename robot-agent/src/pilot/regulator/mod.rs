//! Speed regulation by adaptive feedforward control, for motors whose calibration may be out of date.
//!
//! The robot has no encoders, so each wheel's motor model is estimated from the camera's poses. Duties come from that
//! model alone. There is no integral term, so nothing winds up while the robot is obstructed.

mod filter;
mod wheel;

use super::steering::Velocity;
use jostle_shared::drive::{Drive, Wheels};
use jostle_shared::geometry::Pose;
use jostle_shared::messages::Observation;
use jostle_shared::protocol::{MAX_REGULATED_DUTY, MotorResponse, SpeedRegulation, SpeedRegulationStatus};
use jostle_shared::rounded;
use std::collections::VecDeque;
use wheel::{Measurement, Prediction, TARGET_TIME_CONSTANT, Wheel};

/// The initial estimate, in seconds. It lies between the values for loaded and unloaded N20 gear motors.
const DEFAULT_TIME_CONSTANT: f64 = 0.12;
/// A wheel is stationary if its mean speed over [`SPEED_WINDOW`] seconds is below this, in m/s.
const STATIONARY_SPEED: f64 = 0.012;
const SPEED_WINDOW: f64 = 0.09;
/// How far the robot's clock and the frame clock may drift apart between two frames, in seconds.
const MAX_CLOCK_DRIFT: f64 = 0.0002;
/// Frames that are more seconds apart than this give no usable measurement of wheel travel.
const MAX_FRAME_GAP: f64 = 0.2;
/// A robot that is commanded forward is obstructed if it makes less than this share of its cruising speed.
const OBSTRUCTED_SPEED_SHARE: f64 = 0.15;

pub(super) struct SpeedRegulator {
    drive: Drive,
    cruising_speed: f64,
    wheels: [Wheel; 2],
    /// The previous frame's capture time and pose, if the marker was detected in it.
    last_detection: Option<(f64, Pose)>,
    /// Recent capture times, each with both wheels' cumulative travel.
    odometer: VecDeque<(f64, [f64; 2])>,
    capture_time: f64,
    /// The robot's clock minus the frame clock.
    clock_offset: f64,
    /// When the current run of forward commands began.
    driving_since: Option<f64>,
    /// Each wheel's predicted motion from the latest frame's capture until now.
    predictions: [Prediction; 2],
    /// The mean velocity that is expected until the next status.
    expected: Velocity,
}

impl SpeedRegulator {
    pub(super) fn new(drive: Drive, cruising_speed: f64, settings: SpeedRegulation, gain_scale: f64) -> Self {
        let learnt = settings.learnt.filter(|wheels| wheels.iter().all(MotorResponse::is_plausible));
        let calibrated = [1.0 - drive.trim, 1.0 + drive.trim].map(|trim| MotorResponse {
            dead_band: drive.dead_band,
            gain: drive.speed_per_duty / trim,
            time_constant: DEFAULT_TIME_CONSTANT,
        });
        Self {
            drive,
            cruising_speed,
            wheels: learnt.unwrap_or(calibrated).map(|response| Wheel::new(response, learnt.is_some(), gain_scale)),
            last_detection: None,
            odometer: VecDeque::new(),
            capture_time: f64::NEG_INFINITY,
            clock_offset: f64::INFINITY,
            driving_since: None,
            predictions: Default::default(),
            expected: Velocity::default(),
        }
    }

    /// Updates the motor models from a frame.
    /// Returns the pose to steer by, predicted for the time when the wheels will have responded to a new command.
    pub(super) fn handle_frame(&mut self, now: f64, observation: &Observation) -> Pose {
        let pose = observation.pose;
        let capture_time = self.estimate_capture_time(now - observation.lag, observation.frame_time);
        if capture_time > self.capture_time {
            self.capture_time = capture_time;
            let measurements = self.measure_wheels(capture_time, pose, !observation.predicted);
            for (wheel, measurement) in self.wheels.iter_mut().zip(measurements) {
                wheel.handle_frame(capture_time, measurement, self.cruising_speed);
            }
        }
        self.predictions = self.wheels.each_ref().map(|wheel| wheel.predict(now));
        let travel = |side: usize| {
            let response_time = self.wheels[side].response().time_constant.min(TARGET_TIME_CONSTANT);
            self.predictions[side].travel + self.predictions[side].speed * response_time
        };
        let motion = self.body_motion([travel(0), travel(1)]);
        pose.advanced(motion.speed, motion.turn_rate)
    }

    pub(super) fn drive(&mut self, now: f64, desired: Velocity) -> Wheels {
        let wheel_offset = desired.turn_rate * self.drive.wheel_base / 2.0;
        let speeds = [desired.speed - wheel_offset, desired.speed + wheel_offset];
        let duties = [0, 1].map(|side| self.wheels[side].duty(now, self.predictions[side].speed, speeds[side]));
        let current = self.body_motion(self.predictions.map(|prediction| prediction.speed));
        self.expected = Velocity {
            speed: current.speed.midpoint(desired.speed),
            turn_rate: current.turn_rate.midpoint(desired.turn_rate),
        };
        self.driving_since = (desired.speed > 0.0).then(|| self.driving_since.unwrap_or(now));
        self.apply(now, duties)
    }

    /// The duties for a shake. They are at least twice `boost` above the dead band, because a strong motor cruises
    /// barely above its dead band.
    pub(super) fn shake(&mut self, now: f64, direction: f64, boost: f64) -> Wheels {
        let duty = |wheel: &Wheel| {
            let response = wheel.response();
            (response.duty_for(self.cruising_speed) + boost)
                .max(response.dead_band + 2.0 * boost)
                .min(MAX_REGULATED_DUTY)
        };
        let duties = [-direction * duty(&self.wheels[0]), direction * duty(&self.wheels[1])];
        self.expected = Velocity::default();
        self.driving_since = None;
        self.apply(now, duties)
    }

    /// Records that the wheels have stopped. Measurement starts afresh with the next frame.
    pub(super) fn halt(&mut self, stopped_at: f64) {
        self.apply(stopped_at, [0.0; 2]);
        self.expected = Velocity::default();
        self.driving_since = None;
        self.last_detection = None;
        self.clock_offset = f64::INFINITY;
    }

    pub(super) fn status(&self) -> SpeedRegulationStatus {
        let has_converged = self.wheels.iter().all(|wheel| wheel.has_converged(self.cruising_speed));
        let rounded_response = |wheel: &Wheel| {
            let MotorResponse { dead_band, gain, time_constant } = wheel.response();
            MotorResponse {
                dead_band: rounded(dead_band, 4),
                gain: rounded(gain, 3),
                time_constant: rounded(time_constant, 3),
            }
        };
        SpeedRegulationStatus {
            speed: rounded(self.expected.speed, 4),
            turn_rate: rounded(self.expected.turn_rate, 3),
            learnt: has_converged.then(|| self.wheels.each_ref().map(rounded_response)),
        }
    }

    /// Converts the frame's capture time to the robot's clock.
    /// Network delay makes `apparent_time` too late, so the clock offset follows the fastest messages.
    fn estimate_capture_time(&mut self, apparent_time: f64, frame_time: Option<f64>) -> f64 {
        let Some(frame_time) = frame_time.filter(|time| time.abs() < 1e9) else { return apparent_time };
        self.clock_offset = (self.clock_offset + MAX_CLOCK_DRIFT).min(apparent_time - frame_time);
        frame_time + self.clock_offset
    }

    fn apply(&mut self, now: f64, duties: [f64; 2]) -> Wheels {
        let [left, right] = duties.map(|duty| rounded(duty, 4));
        self.wheels[0].record(now, left);
        self.wheels[1].record(now, right);
        self.drive.correct_wiring(Wheels { left, right })
    }

    /// Derives each wheel's travel from the change of pose since the previous frame.
    fn measure_wheels(&mut self, capture_time: f64, pose: Pose, is_detected: bool) -> [Measurement; 2] {
        let previous = std::mem::replace(&mut self.last_detection, is_detected.then_some((capture_time, pose)));
        let Some((_, previous_pose)) = previous.filter(|&(time, _)| is_detected && capture_time - time < MAX_FRAME_GAP)
        else {
            self.odometer = [(capture_time, [0.0; 2])].into();
            return [Measurement::None; 2];
        };
        let rolled = previous_pose.wheel_travel_to(pose, self.drive.wheel_base);

        let total = self.odometer.back().map_or([0.0; 2], |&(_, total)| total);
        let total = [total[0] + rolled[0], total[1] + rolled[1]];
        self.odometer.push_back((capture_time, total));
        while self.odometer.get(1).is_some_and(|&(time, _)| time <= capture_time - SPEED_WINDOW) {
            self.odometer.pop_front();
        }
        let (window_start, start_total) = self.odometer[0];
        let speeds = [0, 1].map(|side| (total[side] - start_total[side]) / (capture_time - window_start));
        let was_told_to_drive =
            self.driving_since.is_some_and(|driving_since| driving_since < window_start - MAX_FRAME_GAP);
        let is_obstructed =
            was_told_to_drive && speeds[0].midpoint(speeds[1]).abs() < OBSTRUCTED_SPEED_SHARE * self.cruising_speed;
        let is_stationary = |side: usize| is_obstructed || speeds[side].abs() < STATIONARY_SPEED;
        [0, 1].map(|side| if is_stationary(side) { Measurement::Stationary } else { Measurement::Rolled(rolled[side]) })
    }

    /// The body's speed and turn rate for these wheel speeds, or its distance and turn for these distances.
    fn body_motion(&self, [left, right]: [f64; 2]) -> Velocity {
        Velocity { speed: left.midpoint(right), turn_rate: (right - left) / self.drive.wheel_base }
    }
}
