//! The evidence that one robot stands, and its alarm for unexpected motion.

use super::check::UnconfirmedReason;
use super::motion::MotionDetector;
use super::wheel_report::WheelReport;
use crate::robots::Visibility;
use jostle_shared::geometry::Pose;
use jostle_shared::messages::Status;
use jostle_shared::protocol::{LEASE, MAX_ROUND_TRIP};

/// The longest that one order can keep a working agent's wheels turning, in any release.
const MAX_ORDER_EFFECT: f64 = MAX_ROUND_TRIP + LEASE;
/// Motion is expected for this long after an order's effect has ended, while the robot coasts.
const BRAKING_TIME: f64 = 0.7;
/// The camera must see a robot stand for this long to confirm a stop.
const STANDING_TIME: f64 = 0.5;
/// A robot that has stood for this long had come to rest, so a hand may explain its later motion.
const MIN_REST_BEFORE_HANDLING: f64 = 0.25;
/// A robot that has stood for this long, and then leaves the view while people handle robots, has been removed.
const MIN_REST_BEFORE_REMOVAL: f64 = 2.0;
/// Allows for rounding, so that the answer to an order is not mistaken for the answer to a later one.
const ROUNDING_MARGIN: f64 = 0.0005;

/// What the rest of the lab knows about the robot at present.
#[derive(Clone, Copy)]
pub(super) struct RobotContext {
    pub visibility: Visibility,
    /// Whether frames are arriving. `visibility` refers to the latest frame, however old that is.
    pub has_frames: bool,
    /// Whether the latest status is recent enough to describe the wheels.
    pub has_live_status: bool,
    /// Whether people may be moving this robot by hand.
    pub may_be_handled: bool,
}

/// What the lab assumes about a robot that is out of view.
#[derive(Clone, Copy, PartialEq)]
enum AssumedLocation {
    Unknown,
    /// Someone has lifted the robot out of the arena.
    Removed,
    /// The operator has pressed Put back since the robot's last detection.
    Returned,
}

pub(super) struct Evidence {
    /// When this coordinator last ordered the robot to move.
    ordered_at: f64,
    /// Whether the robot could have acted on an order after its latest status.
    may_have_unreported_motion: bool,
    /// Whether the robot's marker was unconfirmed at its last order to move, as can happen in calibration.
    is_marker_uncertain: bool,
    /// The latest time at which another coordinator could have ordered the robot to move.
    foreign_order_at: f64,
    report: Option<WheelReport>,
    /// Motion that neither an order nor a hand can explain. It raises the alarm.
    unexplained_motion: MotionDetector,
    /// Motion that no order can explain. It keeps a stop from being confirmed.
    unordered_motion: MotionDetector,
    /// The longest that the robot has been seen standing since its last order to move.
    longest_rest: f64,
    assumed_location: AssumedLocation,
    has_alarm: bool,
}

impl Default for Evidence {
    fn default() -> Self {
        Self {
            ordered_at: f64::NEG_INFINITY,
            may_have_unreported_motion: false,
            is_marker_uncertain: false,
            foreign_order_at: f64::NEG_INFINITY,
            report: None,
            unexplained_motion: MotionDetector::default(),
            unordered_motion: MotionDetector::default(),
            longest_rest: 0.0,
            assumed_location: AssumedLocation::Unknown,
            has_alarm: false,
        }
    }
}

impl Evidence {
    pub(super) fn handle_order_to_move(&mut self, now: f64, is_marker_uncertain: bool) {
        self.ordered_at = now;
        self.may_have_unreported_motion = true;
        self.is_marker_uncertain = is_marker_uncertain;
        self.longest_rest = 0.0;
        self.cancel_removal();
        self.end_alarm();
    }

    /// Another coordinator could have given the robot orders until `time`.
    pub(super) fn allow_for_foreign_orders(&mut self, time: f64) {
        self.foreign_order_at = self.foreign_order_at.max(time);
        self.longest_rest = 0.0;
        self.cancel_removal();
    }

    /// Distrusts the last report, because the robot may be moving although its agent has not said so.
    pub(super) fn invalidate_report(&mut self) {
        self.may_have_unreported_motion = true;
    }

    /// `round_trip` is present if the status answers an observation.
    pub(super) fn handle_status(&mut self, arrived: f64, status: &Status, round_trip: Option<f64>) {
        let report = WheelReport::new(arrived, status, self.report);
        let answers_a_later_order = round_trip.is_some_and(|delay| arrived - delay - ROUNDING_MARGIN > self.ordered_at);
        let order_had_expired = report.sent_at > self.ordered_at + MAX_ORDER_EFFECT;
        if answers_a_later_order || order_had_expired {
            self.may_have_unreported_motion = false;
        }
        // The agent's own wheels value says nothing about a driver that has not acknowledged the stop.
        if status.driver.as_ref().is_some_and(|driver| !driver.stopped) {
            self.invalidate_report();
        }
        if !report.is_stopped {
            self.cancel_removal();
        }
        self.report = Some(report);
    }

    /// `unidentified_order_at` is the time of the last order to any robot whose marker could be this one.
    pub(super) fn handle_detection(&mut self, pose: Pose, captured: f64, unidentified_order_at: f64) {
        self.unexplained_motion.handle_detection(pose, captured);
        self.unordered_motion.handle_detection(pose, captured);
        if captured < self.ordered_at.max(unidentified_order_at) + MAX_ORDER_EFFECT + BRAKING_TIME {
            self.unexplained_motion.discard_motion();
            self.unordered_motion.discard_motion();
        }
        self.longest_rest = self.longest_rest.max(self.unexplained_motion.standing_time(self.last_possible_order()));
        self.assumed_location = AssumedLocation::Unknown;
    }

    pub(super) fn mark_removed(&mut self) {
        self.assumed_location = AssumedLocation::Removed;
        self.end_alarm();
    }

    pub(super) fn mark_returned(&mut self) {
        self.assumed_location = AssumedLocation::Returned;
    }

    pub(super) fn update_alarm(&mut self, robot_context: RobotContext) {
        // A robot that never came to rest is driven by its motors, whatever its agent reports.
        let had_come_to_rest = self.longest_rest >= MIN_REST_BEFORE_HANDLING || !self.was_ever_ordered_to_move();
        if robot_context.may_be_handled && had_come_to_rest && self.has_reported_a_stop() && !self.has_alarm {
            self.unexplained_motion.discard_motion();
        }
        if self.unexplained_motion.is_moving() {
            self.has_alarm = true;
        } else if self.unexplained_motion.has_settled() {
            self.has_alarm = false;
        }
        if robot_context.visibility != Visibility::Gone {
            return;
        }
        let left_view_at_rest = self.longest_rest >= MIN_REST_BEFORE_REMOVAL && !self.has_alarm;
        if robot_context.may_be_handled && left_view_at_rest && self.assumed_location != AssumedLocation::Returned {
            self.mark_removed();
        } else if robot_context.has_live_status && self.has_reported_a_stop() {
            self.end_alarm();
        }
    }

    pub(super) fn has_alarm(&self) -> bool {
        self.has_alarm
    }

    pub(super) fn is_removed(&self) -> bool {
        self.assumed_location == AssumedLocation::Removed
    }

    pub(super) fn has_ever_connected(&self) -> bool {
        self.report.is_some()
    }

    pub(super) fn was_ever_ordered_to_move(&self) -> bool {
        self.ordered_at.is_finite()
    }

    /// Why the robot is not known to stand, if it is not.
    pub(super) fn unconfirmed_reason(&self, robot_context: RobotContext) -> Option<UnconfirmedReason> {
        let reports_turning_wheels = self.report.is_some_and(|report| !report.is_stopped);
        let is_in_view = robot_context.has_frames && robot_context.visibility.can_steer();
        let has_come_to_rest = self.unordered_motion.standing_time(f64::NEG_INFINITY) >= STANDING_TIME;
        let is_seen_moving = is_in_view && self.unordered_motion.is_moving() && !has_come_to_rest;
        if self.has_alarm || is_seen_moving {
            Some(UnconfirmedReason::SeenMoving)
        } else if reports_turning_wheels && robot_context.has_live_status {
            Some(UnconfirmedReason::ReportsTurningWheels)
        } else if self.has_reported_a_stop() || (is_in_view && self.is_seen_standing()) {
            None
        } else if is_in_view {
            Some(UnconfirmedReason::NoEvidence)
        } else {
            Some(UnconfirmedReason::OutOfView)
        }
    }

    /// Whether the latest status reports stopped wheels, and no order can have started them since.
    fn has_reported_a_stop(&self) -> bool {
        let is_conclusive = |report: WheelReport| report.sent_at > self.foreign_order_at + MAX_ORDER_EFFECT;
        !self.may_have_unreported_motion && self.report.is_some_and(|report| report.is_stopped && is_conclusive(report))
    }

    fn is_seen_standing(&self) -> bool {
        let orders_ended_at = self.last_possible_order() + MAX_ORDER_EFFECT;
        !self.is_marker_uncertain && self.unexplained_motion.standing_time(orders_ended_at) >= STANDING_TIME
    }

    fn last_possible_order(&self) -> f64 {
        self.ordered_at.max(self.foreign_order_at)
    }

    fn cancel_removal(&mut self) {
        if self.is_removed() {
            self.assumed_location = AssumedLocation::Unknown;
        }
    }

    fn end_alarm(&mut self) {
        self.has_alarm = false;
        self.unexplained_motion.discard_motion();
        self.unordered_motion.discard_motion();
    }
}
