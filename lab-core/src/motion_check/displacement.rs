//! Detects a robot that moves further than its wheels could take it.
//!
//! The check keeps an anchor position, and a budget for the distance from it. The budget grows at the robot's highest
//! plausible speed. The anchor follows the robot as long as the robot stays within the budget.

use super::sample::Sample;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::profile::RobotProfile;

/// A robot has been carried if it exceeds its budget by this distance.
const MAX_EXCESS: f64 = 0.04;
/// From this share of `MAX_EXCESS` on, the robot's motion is suspicious.
const SUSPICIOUS_SHARE: f64 = 0.25;
/// A tracker's wrong pose lasts for fewer detections than this.
const MIN_DETECTIONS: u32 = 4;
/// A robot may move this many times as fast as its highest measured speed.
const SPEED_MARGIN: f64 = 1.4;
/// The budget of a standing robot grows at this speed, which allows for drift in the poses.
const DRIFT_SPEED: f64 = 0.01;
/// A robot can seem to move for this long after its motors stop. It coasts, and the lag may be underestimated.
const COASTING_TIME: f64 = 0.8;
/// Uncalibrated motors may respond to extra duty this many times as strongly as assumed.
const MAX_GAIN_ERROR: f64 = 3.0;
/// The time constant with which a burst of high duty is forgotten.
const DUTY_MEMORY: f64 = 0.3;
/// After a longer gap between detections, the budget is centred ahead of the robot, which drives only forwards.
const MAX_DETECTION_GAP: f64 = 0.2;
/// That centre's distance and the budget, as shares of the longest plausible travel.
const CENTRE_SHARE: f64 = 0.4;
const RADIUS_SHARE: f64 = 0.7;
const SPEED_WINDOW: f64 = 0.3;
/// The measured speed is used once the robot has driven this far.
const MIN_MEASURED_DISTANCE: f64 = 0.25;
/// The distance constant with which a high measured speed is forgotten.
const SPEED_MEMORY: f64 = 0.5;

pub(super) struct DisplacementCheck {
    /// The speed limit until the robot's own speed has been measured.
    top_speed: f64,
    /// The time of the last detection, and the anchor with that detection's heading.
    last: Option<(f64, Pose)>,
    budget: f64,
    excess: f64,
    /// The number of detections since the excess passed its limit.
    detections_beyond: u32,
    /// A decaying peak of the speed by which the duties exceed the commanded speed.
    extra_speed: f64,
    speed_meter: SpeedMeter,
}

/// Measures how fast the robot really drives.
#[derive(Default)]
struct SpeedMeter {
    window_start: Option<(f64, Vec2)>,
    distance: f64,
    peak_speed: f64,
}

impl DisplacementCheck {
    pub(super) fn new(profile: &RobotProfile) -> Self {
        Self {
            top_speed: profile.top_speed,
            last: None,
            budget: 0.0,
            excess: 0.0,
            detections_beyond: 0,
            extra_speed: 0.0,
            speed_meter: SpeedMeter::default(),
        }
    }

    pub(super) fn restart(&mut self) {
        self.last = None;
        self.budget = 0.0;
        self.excess = 0.0;
        self.detections_beyond = 0;
        self.speed_meter.window_start = None;
    }

    pub(super) fn is_suspicious(&self) -> bool {
        self.excess > SUSPICIOUS_SHARE * MAX_EXCESS
    }

    /// Returns whether the robot has been carried.
    pub(super) fn update(&mut self, sample: &Sample) -> bool {
        let position = sample.pose.position();
        let (last_time, mut anchor) = self.last.unwrap_or((sample.captured, sample.pose));
        let mut travel = self.plausible_travel(sample, last_time);
        if sample.captured - last_time > MAX_DETECTION_GAP && !sample.touches_robot {
            anchor = anchor.advanced(CENTRE_SHARE * travel, 0.0);
            travel *= RADIUS_SHARE;
        }
        self.budget += travel;
        self.excess = position.distance(anchor.position()) - self.budget;
        if self.excess <= 0.0 {
            self.budget = 0.0;
            anchor = sample.pose;
        }
        self.last = Some((sample.captured, Pose { heading: sample.pose.heading, ..anchor }));

        if self.is_suspicious() {
            self.speed_meter.window_start = None;
        } else {
            self.detections_beyond = 0;
            self.speed_meter.update(sample);
        }
        if self.excess > MAX_EXCESS || self.detections_beyond > 0 {
            self.detections_beyond += 1;
        }
        let is_carried = self.detections_beyond >= MIN_DETECTIONS && sample.is_reporting;
        if is_carried {
            self.restart();
        }
        is_carried
    }

    /// The longest distance that the robot can have travelled since `since`.
    fn plausible_travel(&mut self, sample: &Sample, since: f64) -> f64 {
        let elapsed = sample.captured - since;
        let motion = sample.motion;
        let commanded_speed = motion.speed.max(motion.turn_speed * sample.wheel_base / 2.0);
        let remembered = self.extra_speed * (-elapsed / DUTY_MEMORY).exp();
        self.extra_speed = remembered.max(sample.duty_speed - commanded_speed);

        let own_speed = match self.speed_meter.peak_speed() {
            Some(measured) => SPEED_MARGIN * measured.max(commanded_speed),
            None => self.top_speed.max(MAX_GAIN_ERROR * commanded_speed),
        };
        let moving_time = if sample.touches_robot { elapsed } else { sample.driven_at + COASTING_TIME - since };
        (own_speed + MAX_GAIN_ERROR * self.extra_speed) * moving_time.clamp(0.0, elapsed) + DRIFT_SPEED * elapsed
    }
}

impl SpeedMeter {
    fn update(&mut self, sample: &Sample) {
        let position = sample.pose.position();
        let (start_time, start) = *self.window_start.get_or_insert((sample.captured, position));
        let elapsed = sample.captured - start_time;
        if elapsed < SPEED_WINDOW {
            return;
        }
        // Motion across the heading is noise, or is not the robot's own.
        let advance = (position - start).dot(Vec2::along(sample.pose.heading));
        let remembered = self.peak_speed * (-advance.max(0.0) / SPEED_MEMORY).exp();
        self.peak_speed = remembered.max(advance.abs() / elapsed);
        self.distance += advance;
        self.window_start = Some((sample.captured, position));
    }

    fn peak_speed(&self) -> Option<f64> {
        (self.distance >= MIN_MEASURED_DISTANCE).then_some(self.peak_speed)
    }
}
