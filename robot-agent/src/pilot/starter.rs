//! Starts wheels against static friction, for a robot that drives with fixed duties.
//!
//! A wheel can keep turning at a duty that is too low to start it. Such a wheel gets a kick, which is a short pulse of
//! a higher duty. The kick is repeated until the poses show that the wheel turns.

use jostle_shared::drive::Wheels;
use jostle_shared::geometry::Pose;
use jostle_shared::rounded;

/// Two frames of a typical camera.
const KICK_TIME: f64 = 0.06;
/// A kick exceeds the calibrated starting duty by this much. Each failure adds as much again, for a drained battery.
const KICK_INCREMENT: f64 = 0.015;
const MAX_FAILED_KICKS: u32 = 4;
/// A wheel has not started if it rolls less than `MIN_TRAVEL` in this time plus the lag.
const CHECK_INTERVAL: f64 = 0.25;
const MIN_TRAVEL: f64 = 0.002;

pub(super) struct StictionCompensator {
    start_duty: f64,
    wheel_base: f64,
    wheels: [WheelStart; 2],
    last_pose: Option<Pose>,
    lag: f64,
}

#[derive(Clone, Copy, Default)]
struct WheelStart {
    /// The sign of the wheel's duty, or zero.
    direction: f64,
    kicked_at: f64,
    failed_kicks: u32,
    checked_at: f64,
    /// The distance rolled in `direction` since `checked_at`.
    travel: f64,
}

impl StictionCompensator {
    pub(super) fn new(start_duty: f64, wheel_base: f64) -> Self {
        Self { start_duty, wheel_base, wheels: Default::default(), last_pose: None, lag: 0.0 }
    }

    pub(super) fn handle_frame(&mut self, pose: Pose, lag: f64) {
        let previous = self.last_pose.replace(pose).unwrap_or(pose);
        for (wheel, rolled) in self.wheels.iter_mut().zip(previous.wheel_travel_to(pose, self.wheel_base)) {
            wheel.travel += rolled * wheel.direction;
        }
        self.lag = lag;
    }

    pub(super) fn halt(&mut self) {
        self.wheels = Default::default();
    }

    /// Adds any kicks to `duties`, which must not have been corrected for the wiring yet.
    pub(super) fn apply(&mut self, now: f64, duties: Wheels) -> Wheels {
        let [left, right] = &mut self.wheels;
        Wheels {
            left: left.apply(now, duties.left, self.start_duty, self.lag),
            right: right.apply(now, duties.right, self.start_duty, self.lag),
        }
    }
}

impl WheelStart {
    fn apply(&mut self, now: f64, duty: f64, start_duty: f64, lag: f64) -> f64 {
        if duty == 0.0 {
            *self = Self::default();
            return 0.0;
        }
        if duty.signum() != self.direction {
            *self = Self { direction: duty.signum(), kicked_at: now, checked_at: now, ..Self::default() };
        } else if now - self.checked_at > CHECK_INTERVAL + lag {
            self.check_travel(now);
        }
        if now - self.kicked_at >= KICK_TIME {
            return duty;
        }
        let kick = start_duty + KICK_INCREMENT * f64::from(self.failed_kicks + 1);
        rounded(duty.abs().max(kick).min(1.0), 4) * self.direction
    }

    fn check_travel(&mut self, now: f64) {
        if self.travel < MIN_TRAVEL {
            self.kicked_at = now;
            self.failed_kicks = (self.failed_kicks + 1).min(MAX_FAILED_KICKS);
        }
        self.checked_at = now;
        self.travel = 0.0;
    }
}
