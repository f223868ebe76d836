//! The input of the motion checks.

use jostle_shared::geometry::Pose;
use jostle_shared::protocol::{Mode, Motion};

/// One detection of a robot, with what the robot was trying to do.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub captured: f64,
    /// When the lab handled the detection. The mode, the aim and the duties refer to this time.
    pub now: f64,
    pub pose: Pose,
    /// Whether the agent's statuses are arriving. If not, its motors may be doing anything, and no check gives a verdict.
    pub is_reporting: bool,
    pub mode: Mode,
    /// The direction in which the robot wants to travel.
    pub aim: f64,
    /// The robot's commanded speeds.
    pub motion: Motion,
    pub wheel_base: f64,
    /// The last time at which the robot's wheels may have been driven.
    pub driven_at: f64,
    /// The faster wheel's speed, as the robot's duties and its calibration give it.
    pub duty_speed: f64,
    /// The commanded directions of the left and right wheels: 1, 0 or -1.
    pub wheel_directions: [f64; 2],
    /// Whether another robot is near enough to push this one.
    pub touches_robot: bool,
    /// Whether a wall is near enough for the robot to slide along it.
    pub touches_wall: bool,
}
