//! One robot's progress towards its place.

use super::legs::Leg;
use crate::arena::Arena;
use crate::stalls::StallDetector;
use jostle_shared::RobotId;
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::protocol::Motion;
use jostle_sim_core::controllers::ALIGNMENT_TOLERANCE;
use std::f64::consts::PI;

const ARRIVAL_DISTANCE: f64 = 0.025;
/// Scales the tolerances for a robot that has arrived, so that noise does not make it move again.
const ARRIVAL_HYSTERESIS: f64 = 1.3;
/// A leg is finished this near to its end.
const LEG_END_TOLERANCE: f64 = 0.004;
/// A leg is abandoned if the robot is this far from its line.
const MAX_CROSS_TRACK_ERROR: f64 = 0.03;
/// A leg is abandoned if the gap to a robot ahead is smaller than this.
const TOUCH_MARGIN: f64 = 0.008;
/// A leg is abandoned after this multiple of its expected time, plus `LEG_TIMEOUT_MARGIN` seconds.
const LEG_TIMEOUT_FACTOR: f64 = 1.5;
const LEG_TIMEOUT_MARGIN: f64 = 2.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Place {
    pub position: Vec2,
    /// The heading to end on, if that matters.
    pub heading: Option<f64>,
}

#[derive(Default)]
pub(super) struct Mover {
    pub id: RobotId,
    pub pose: Pose,
    pub place: Place,
    /// Whether the robot has arrived at its place. It may still have to turn.
    pub is_placed: bool,
    pub next_plan_at: f64,
    /// When the planner first failed to find a leg that makes progress. Starting a leg clears this.
    pub blocked_since: Option<f64>,
    /// When the robot last got nearer to its place.
    pub progressed_at: f64,
    pub stall_detector: StallDetector,
    /// The current leg and its deadline.
    leg: Option<(Leg, f64)>,
    /// The robot's distance from its place at `progressed_at`. It is infinite at the start, and for a settled robot.
    min_distance: f64,
}

impl Mover {
    pub(super) fn new(id: RobotId, now: f64) -> Self {
        Self { id, min_distance: f64::INFINITY, progressed_at: now, ..Self::default() }
    }

    pub(super) fn leg(&self) -> Option<Leg> {
        self.leg.map(|(leg, _)| leg)
    }

    /// The rest of the current leg, which other robots must keep clear of.
    pub(super) fn reserved_leg(&self) -> Leg {
        let position = self.pose.position();
        Leg { from: position, to: self.leg().map_or(position, |leg| leg.to) }
    }

    /// The heading that a robot at its place has yet to turn to.
    pub(super) fn pending_heading(&self) -> Option<f64> {
        let is_misaligned =
            |heading: &f64| wrap_angle(heading - self.pose.heading).abs() > ARRIVAL_HYSTERESIS * ALIGNMENT_TOLERANCE;
        self.place.heading.filter(|heading| self.is_placed && is_misaligned(heading))
    }

    pub(super) fn is_settled(&self) -> bool {
        self.is_placed && self.pending_heading().is_none()
    }

    pub(super) fn needs_leg(&self, now: f64) -> bool {
        self.leg.is_none() && !self.is_placed && now >= self.next_plan_at
    }

    pub(super) fn start(&mut self, leg: Leg, now: f64, motion: &Motion) {
        // The robot may need up to half a turn to face along the leg.
        let expected_time = leg.length() / motion.speed + PI / motion.turn_speed;
        self.leg = Some((leg, now + LEG_TIMEOUT_FACTOR * expected_time + LEG_TIMEOUT_MARGIN));
        self.blocked_since = None;
        self.is_placed = false;
    }

    pub(super) fn update_progress(&mut self, now: f64, bodies: &[Vec2], arena: Arena) {
        let position = self.pose.position();
        self.leg = self.leg.filter(|&(leg, deadline)| now < deadline && can_continue(position, leg, bodies, arena));
        let distance = position.distance(self.place.position);
        let tolerance = if self.is_placed { ARRIVAL_HYSTERESIS * ARRIVAL_DISTANCE } else { ARRIVAL_DISTANCE };
        self.is_placed = self.leg.is_none() && distance < tolerance;
        if self.is_settled() {
            self.min_distance = f64::INFINITY;
            self.progressed_at = now;
        } else if distance < self.min_distance - ARRIVAL_DISTANCE {
            self.min_distance = distance;
            self.progressed_at = now;
        }
    }
}

fn can_continue(position: Vec2, leg: Leg, bodies: &[Vec2], arena: Arena) -> bool {
    let direction = (leg.to - leg.from) * (1.0 / leg.length());
    let is_before_end = (leg.to - position).dot(direction) > LEG_END_TOLERANCE;
    let is_on_track = leg.distance_to(position) < arena.scaled_margin(MAX_CROSS_TRACK_ERROR);
    let min_distance = arena.spacing(TOUCH_MARGIN);
    let is_about_to_touch =
        |&body: &Vec2| body.distance(position) < min_distance && (body - position).dot(direction) > 0.0;
    is_before_end && is_on_track && !bodies.iter().any(is_about_to_touch)
}
