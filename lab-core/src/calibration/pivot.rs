//! Ramps up one motor's duty until a marker turns, and measures the resulting pivot.

use super::markers::{STILL_TIME, Trace};
use crate::gate::UNIDENTIFIED_DUTY_LIMIT;
use jostle_shared::drive::Wheels;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::rounded;
use std::f64::consts::FRAC_PI_2;

/// A ramp ends at this turn, because a smaller one gives a noisy centre. Lag and inertia then at least double it.
pub(super) const TARGET_TURN: f64 = 0.3;
/// A turn of this size is above the tracker's noise.
pub(super) const MIN_TURN: f64 = 0.03;
/// The increase in duty per second.
pub(super) const RAMP_RATE: f64 = 0.17;
const START_DUTY: f64 = 0.12;
const MAX_UNIDENTIFIED_DUTY: f64 = UNIDENTIFIED_DUTY_LIMIT - 0.02;
/// The limit once the robot's marker is identified. This duty is enough to end a stall.
const MAX_IDENTIFIED_DUTY: f64 = 0.8;
const SETTLING_TIMEOUT: f64 = 3.0;

/// The duty range of a ramp. The two gentle ramps together take 4.3 s, which is the longest that a robot is driven if
/// no marker turns.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum RampProfile {
    Gentle,
    /// The second motor's ramp, if the first has turned no marker.
    GentleAndShort,
    Full,
}

pub(super) struct DutyRamp {
    pub channel: usize,
    sign: f64,
    duty: f64,
    max_duty: f64,
    /// The remaining time at `max_duty`.
    dwell_time: f64,
    /// The time and the duty of each order.
    duty_history: Vec<(f64, f64)>,
    stopped_at: Option<f64>,
}

/// A marker's motion during one ramp.
#[derive(Clone, Copy)]
pub(super) struct Pivot {
    pub turn: f64,
    /// The point that stayed still, in the marker's frame: the other wheel.
    pub centre: Vec2,
    /// The duty at which the marker was first seen to turn.
    pub onset: f64,
}

impl DutyRamp {
    pub(super) fn new(channel: usize, sign: f64, profile: RampProfile) -> Self {
        let (duty, max_duty, dwell_time) = match profile {
            RampProfile::Gentle => (START_DUTY, MAX_UNIDENTIFIED_DUTY, 0.9),
            RampProfile::GentleAndShort => (0.36, MAX_UNIDENTIFIED_DUTY, 0.55),
            RampProfile::Full => (START_DUTY, MAX_IDENTIFIED_DUTY, 0.9),
        };
        Self { channel, sign, duty, max_duty, dwell_time, duty_history: Vec::new(), stopped_at: None }
    }

    /// The duties after `elapsed` more seconds of driving. `None` once the ramp has finished.
    pub(super) fn drive(&mut self, now: f64, elapsed: f64) -> Option<Wheels> {
        if self.duty >= self.max_duty {
            self.dwell_time -= elapsed;
        }
        self.duty = (self.duty + RAMP_RATE * elapsed).min(self.max_duty);
        self.duty_history.push((now, self.duty));
        let mut duties = [0.0; 2];
        duties[self.channel] = rounded(self.sign * self.duty, 4);
        (self.dwell_time > 0.0).then_some(Wheels { left: duties[0], right: duties[1] })
    }

    pub(super) fn stop(&mut self, now: f64) {
        self.stopped_at.get_or_insert(now);
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.stopped_at.is_some()
    }

    /// The pivot, once the marker has come to rest. `captured` is the time of the latest frame.
    pub(super) fn outcome(&self, trace: &Trace, captured: f64) -> Option<Pivot> {
        let since_stop = captured - self.stopped_at?;
        let &(_, recent) = trace.between(captured - STILL_TIME, captured).first()?;
        let is_still = since_stop > STILL_TIME && (trace.last().heading - recent.heading).abs() < MIN_TURN / 2.0;
        (is_still || since_stop > SETTLING_TIMEOUT).then(|| Pivot {
            turn: trace.turn(),
            centre: rotation_centre(trace),
            onset: self.onset(trace),
        })
    }

    fn onset(&self, trace: &Trace) -> f64 {
        // Search from the end, because noise can look like a turn in a single frame.
        let has_turned = |(_, pose): &&(f64, Pose)| (pose.heading - trace.first().heading).abs() > MIN_TURN;
        let first_turned = trace.poses.iter().rev().take_while(has_turned).last();
        let time = first_turned.map_or(f64::INFINITY, |&(time, _)| time);
        let current = self.duty_history.iter().rfind(|&&(since, _)| since <= time).or(self.duty_history.first());
        current.map_or(self.duty, |&(_, duty)| duty)
    }
}

fn rotation_centre(trace: &Trace) -> Vec2 {
    let start = trace.first();
    let end = trace.resting_pose();
    let chord = (end.position() - start.position()).rotated(-start.heading);
    let to_the_side = chord.rotated(FRAC_PI_2) * (1.0 / ((end.heading - start.heading) / 2.0).tan());
    (chord + to_the_side) * 0.5
}
