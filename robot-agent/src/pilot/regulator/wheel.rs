//! One wheel's feedforward control: its duty history, its motor model, and kicks to overcome static friction.

use super::filter::WheelFilter;
use jostle_shared::protocol::{MAX_REGULATED_DUTY, MotorResponse};
use std::collections::VecDeque;

/// A slow motor is overdriven at first, so that it responds with this time constant, in seconds.
pub(super) const TARGET_TIME_CONSTANT: f64 = 0.08;
/// A kick is the minimum duty above the dead band for a wheel that starts from rest. Each failure raises the next kick.
const INITIAL_KICK: f64 = 0.1;
const KICK_INCREMENT: f64 = 0.04;
const MAX_KICK: f64 = 0.2;
/// A kick has failed if the wheel is still stationary this many seconds later.
const KICK_TIMEOUT: f64 = 0.25;
/// Below this speed, in m/s, static friction may stop the wheel.
const STICTION_SPEED: f64 = 0.012;
/// The model has converged once the cruising speed's standard deviation is below this share of that speed.
const CONVERGED_RELATIVE_STD: f64 = 0.06;
/// Until the model has converged, a wheel that fails to start has its dead band raised by this much per second.
const DEAD_BAND_SEARCH_RATE: f64 = 0.15;
const MAX_DEAD_BAND_RISE: f64 = 0.16;
/// How long duties are kept, in seconds. It exceeds the maximum age of an accepted pose.
const HISTORY_DURATION: f64 = 1.5;

pub(super) struct Wheel {
    filter: WheelFilter,
    /// Each duty's start time and value, oldest first.
    duties: VecDeque<(f64, f64)>,
    /// The time that the filter's estimate refers to.
    capture_time: f64,
    kicked_at: f64,
    failed_kicks: u32,
    needs_kick: bool,
    /// Whether the motor model has converged, in this run or an earlier one.
    is_identified: bool,
    dead_band_rise: f64,
}

/// What a frame shows of a wheel.
#[derive(Clone, Copy)]
pub(super) enum Measurement {
    /// The distance rolled since the previous frame.
    Rolled(f64),
    /// The wheel is at rest, or the robot is obstructed.
    Stationary,
    None,
}

/// The wheel's predicted travel since the latest frame's capture, and its predicted speed now.
#[derive(Clone, Copy, Default)]
pub(super) struct Prediction {
    pub travel: f64,
    pub speed: f64,
}

impl Wheel {
    pub(super) fn new(response: MotorResponse, was_learnt: bool, gain_scale: f64) -> Self {
        Self {
            filter: WheelFilter::new(response, was_learnt, gain_scale),
            duties: VecDeque::new(),
            capture_time: f64::NEG_INFINITY,
            kicked_at: f64::NEG_INFINITY,
            failed_kicks: 0,
            needs_kick: false,
            is_identified: was_learnt,
            dead_band_rise: 0.0,
        }
    }

    pub(super) fn response(&self) -> MotorResponse {
        self.filter.response()
    }

    /// Whether the motor model's estimate has converged in this run.
    pub(super) fn has_converged(&self, cruising_speed: f64) -> bool {
        self.filter.steady_speed_std(cruising_speed) < CONVERGED_RELATIVE_STD * cruising_speed.max(0.1)
    }

    pub(super) fn record(&mut self, now: f64, duty: f64) {
        while self.duties.get(1).is_some_and(|&(since, _)| since < now - HISTORY_DURATION) {
            self.duties.pop_front();
        }
        if self.duties.back().is_none_or(|&(_, last)| last != duty) {
            self.duties.push_back((now, duty));
        }
    }

    pub(super) fn handle_frame(&mut self, capture_time: f64, measurement: Measurement, cruising_speed: f64) {
        let from = self.capture_time.max(capture_time - HISTORY_DURATION);
        self.capture_time = capture_time;
        let mut was_driven_throughout = true;
        for (duty, dt) in duty_intervals(&self.duties, from, capture_time) {
            self.filter.predict(duty, dt);
            was_driven_throughout &= duty != 0.0;
        }
        match measurement {
            Measurement::Rolled(distance) => {
                self.filter.correct(distance);
                self.is_identified |= self.has_converged(cruising_speed);
                if self.filter.speed().abs() > 2.0 * STICTION_SPEED {
                    self.failed_kicks = 0;
                }
            }
            Measurement::Stationary if was_driven_throughout => self.handle_failure_to_move(capture_time - from),
            Measurement::Stationary => self.filter.reset_motion(0.0, STICTION_SPEED),
            Measurement::None => self.filter.reset_motion(self.filter.speed(), 2.0 * STICTION_SPEED),
        }
    }

    /// Handles a wheel that was driven but did not move.
    /// A wall, a neighbour or a stall can cause that too, so an identified wheel's model is left unchanged.
    fn handle_failure_to_move(&mut self, dt: f64) {
        let kick_timed_out = self.capture_time > self.kicked_at + KICK_TIMEOUT;
        // Soon after a kick, the wheel may be moving too slowly for the camera to see.
        self.filter.reset_motion(if kick_timed_out { 0.0 } else { self.filter.speed() }, 2.0 * STICTION_SPEED);
        if kick_timed_out && !self.needs_kick {
            self.needs_kick = true;
            self.failed_kicks += 1;
        }
        if !self.is_identified && self.failed_kicks > 0 {
            let rise = (DEAD_BAND_SEARCH_RATE * dt).min(MAX_DEAD_BAND_RISE - self.dead_band_rise);
            self.dead_band_rise += rise;
            self.filter.raise_dead_band(rise);
        }
    }

    pub(super) fn predict(&self, now: f64) -> Prediction {
        let MotorResponse { dead_band, gain, time_constant } = self.response();
        let mut prediction = Prediction { travel: 0.0, speed: self.filter.speed() };
        for (duty, dt) in duty_intervals(&self.duties, self.capture_time.max(now - HISTORY_DURATION), now) {
            let target = (gain * (duty.abs() - dead_band).max(0.0)).copysign(duty);
            let speed_change = (target - prediction.speed) * (1.0 - (-dt / time_constant).exp());
            prediction.travel += target * dt - speed_change * time_constant;
            prediction.speed += speed_change;
        }
        prediction
    }

    /// The duty that takes the wheel from `speed` to `desired`.
    pub(super) fn duty(&mut self, now: f64, speed: f64, desired: f64) -> f64 {
        if desired == 0.0 {
            self.needs_kick = false;
            return 0.0;
        }
        let MotorResponse { dead_band, gain, time_constant } = self.response();
        // Lead compensation: overdrive the motor so that it responds with the target time constant.
        let lead_gain = (time_constant / TARGET_TIME_CONSTANT).max(1.0);
        let target = speed + lead_gain * (desired - speed);
        let mut net_duty = target / gain;
        let is_starting = speed * desired.signum() < STICTION_SPEED;
        if is_starting || self.needs_kick {
            let kick = (INITIAL_KICK + KICK_INCREMENT * f64::from(self.failed_kicks)).min(MAX_KICK);
            net_duty = net_duty.abs().max(kick).copysign(desired);
            self.kicked_at = now;
            self.needs_kick = false;
        }
        (dead_band + net_duty.abs()).min(MAX_REGULATED_DUTY).copysign(net_duty)
    }
}

/// Each duty that applied between `from` and `to`, with its duration in that interval.
fn duty_intervals(duties: &VecDeque<(f64, f64)>, from: f64, to: f64) -> impl Iterator<Item = (f64, f64)> {
    let first = duties.partition_point(|&(since, _)| since <= from).saturating_sub(1);
    let interval = move |index: usize| {
        let (since, duty) = duties[index];
        let until = duties.get(index + 1).map_or(to, |&(next, _)| next.min(to));
        (duty, until - since.max(from))
    };
    (first..duties.len()).take_while(move |&index| duties[index].0 < to).map(interval).filter(|&(_, dt)| dt > 0.0)
}
