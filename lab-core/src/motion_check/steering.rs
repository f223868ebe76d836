//! Detects a robot whose direction of travel or of turning disagrees with its orders.

use super::fault::MotionFault;
use super::sample::Sample;
use super::wiring::WiringCheck;
use crate::arena::Arena;
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::protocol::Mode;
use std::f64::consts::PI;

/// The poses show a mode's effect at the latest this long after the mode began.
const SETTLING_TIME: f64 = 0.8;
/// After a longer gap between detections, the robot's rotation is unknown.
const MAX_DETECTION_GAP: f64 = 0.3;
/// The evidence about a turn is discarded when the robot's aim changes by more than this.
const MAX_AIM_CHANGE: f64 = 0.5;

/// The direction of travel is measured over stretches of this length, in which the heading changes only a little.
const STRETCH_LENGTH: f64 = 0.02;
const MAX_STRETCH_TURN: f64 = 0.15;
/// A robot is off its heading if this many consecutive stretches agree on an angle above `MAX_TRAVEL_ANGLE`.
const MIN_STRETCHES: usize = 3;
const MAX_TRAVEL_ANGLE: f64 = 0.35;
const STRETCH_AGREEMENT: f64 = 0.2;

/// A robot that turns the wrong way ends up facing away from its aim, and oscillates there. A delay can hide
/// that from `WiringCheck`. The robot is miswired once it has rotated by `MAX_ROTATION_FACING_AWAY` without reducing
/// its error below `FACING_AWAY_ERROR`.
const FACING_AWAY_ERROR: f64 = 2.2;
const MAX_ROTATION_FACING_AWAY: f64 = 2.5;
/// Rotation is summed in steps of at least this size, so that noise does not add up.
const ROTATION_STEP: f64 = 0.08;

/// A robot spins if its rotation in one direction exceeds this multiple of its turn speed by `MAX_EXCESS_ROTATION`.
const TURN_SPEED_MARGIN: f64 = 1.5;
const MAX_EXCESS_ROTATION: f64 = 3.0 * PI;

pub(super) struct SteeringCheck {
    arena: Arena,
    last: Option<Sample>,
    /// When the robot's current mode began.
    mode_since: f64,
    /// The aim for which the evidence about turns was collected.
    aim: f64,
    travel_angle: TravelAngle,
    wiring: WiringCheck,
    /// While the robot faces away from its aim: the heading after the last rotation step, and the sum of the steps.
    facing_away: Option<(f64, f64)>,
    spin: SpinCheck,
}

#[derive(Default)]
struct TravelAngle {
    stretch_start: Option<Pose>,
    /// The angles of the latest consecutive stretches that are off the heading and agree.
    angles: Vec<f64>,
}

#[derive(Default)]
struct SpinCheck {
    rotation: f64,
    duration: f64,
}

impl SteeringCheck {
    pub(super) fn new(arena: Arena) -> Self {
        Self {
            arena,
            last: None,
            mode_since: 0.0,
            aim: 0.0,
            travel_angle: TravelAngle::default(),
            wiring: WiringCheck::default(),
            facing_away: None,
            spin: SpinCheck::default(),
        }
    }

    pub(super) fn restart(&mut self) {
        *self = Self::new(self.arena);
    }

    pub(super) fn update(&mut self, sample: &Sample) -> Option<MotionFault> {
        let previous = self.last.replace(*sample).filter(|last| sample.captured - last.captured < MAX_DETECTION_GAP);
        if previous.is_none_or(|previous| previous.mode != sample.mode) {
            self.mode_since = sample.now;
            self.travel_angle.stretch_start = None;
        }
        if previous.is_none() || wrap_angle(sample.aim - self.aim).abs() > MAX_AIM_CHANGE {
            self.aim = sample.aim;
            self.facing_away = None;
        }
        let previous = previous?;
        let is_miswired = self.wiring.update(&previous, sample) | self.keeps_facing_away(sample);
        let spin_rate = self.spin.update(&previous, sample);
        let travel_angle = self.travel_angle.update(sample, self.arena.scaled_margin(STRETCH_LENGTH));
        if is_miswired || travel_angle.is_some_and(|angle| angle.abs() > PI - MAX_TRAVEL_ANGLE) {
            return Some(MotionFault::Miswired);
        }
        travel_angle.map(MotionFault::OffHeading).or(spin_rate.map(MotionFault::Spinning))
    }

    fn keeps_facing_away(&mut self, sample: &Sample) -> bool {
        let heading = sample.pose.heading;
        if wrap_angle(sample.aim - heading).abs() < FACING_AWAY_ERROR {
            self.facing_away = None;
            return false;
        }
        let (last_heading, rotation) = self.facing_away.get_or_insert((heading, 0.0));
        let step = wrap_angle(heading - *last_heading).abs();
        if step > ROTATION_STEP {
            *last_heading = heading;
            // A shake is no attempt to turn, and another robot may push this one back.
            let is_turning = sample.mode == Mode::Turning && sample.captured > self.mode_since + SETTLING_TIME;
            if is_turning && !sample.touches_robot {
                *rotation += step;
            }
        }
        *rotation > MAX_ROTATION_FACING_AWAY
    }
}

impl TravelAngle {
    /// Returns the angle from the heading to the direction of travel, once that angle is known to be too large.
    fn update(&mut self, sample: &Sample, stretch_length: f64) -> Option<f64> {
        if sample.touches_robot || sample.touches_wall {
            self.stretch_start = None;
            return None;
        }
        let start = *self.stretch_start.get_or_insert(sample.pose);
        let turn = wrap_angle(sample.pose.heading - start.heading);
        let travel = sample.pose.position() - start.position();
        if turn.abs() > MAX_STRETCH_TURN {
            self.stretch_start = Some(sample.pose);
            return None;
        }
        if travel.length() < stretch_length {
            return None;
        }
        self.stretch_start = Some(sample.pose);
        let angle = wrap_angle(travel.angle() - start.heading - turn / 2.0);
        if self.angles.first().is_some_and(|first| wrap_angle(angle - first).abs() > STRETCH_AGREEMENT) {
            self.angles.clear();
        }
        if angle.abs() < MAX_TRAVEL_ANGLE {
            self.angles.clear();
            return None;
        }
        self.angles.push(angle);
        let sum = self.angles.iter().fold(Vec2::default(), |sum, &angle| sum + Vec2::along(angle));
        (self.angles.len() >= MIN_STRETCHES).then(|| sum.angle())
    }
}

impl SpinCheck {
    /// Returns the turn rate, once the robot is known to spin.
    fn update(&mut self, previous: &Sample, sample: &Sample) -> Option<f64> {
        self.rotation += wrap_angle(sample.pose.heading - previous.pose.heading);
        self.duration += sample.captured - previous.captured;
        let excess = self.rotation.abs() - TURN_SPEED_MARGIN * sample.motion.turn_speed * self.duration;
        if excess < 0.0 {
            *self = Self::default();
        }
        (excess > MAX_EXCESS_ROTATION).then(|| self.rotation / self.duration)
    }
}
