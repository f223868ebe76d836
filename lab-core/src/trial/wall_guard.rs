//! Keeps a participant on its side of a scenario's walls, which do not exist physically.
//!
//! A wall blocks a robot just as a neighbour does, so controllers need not know about walls. There are two tests. The
//! first keeps the body off the wall in normal driving, as the simulator does. The second keeps the centre off the wall
//! even if no further message arrives and the robot is faster than commanded.
//!
//! A blocked robot still turns. With unequal motors it turns about one wheel, and so drifts. If it drifts too near a
//! wall, the coordinator drives its wheels directly to back it off.

use crate::robots::RobotEstimate;
use crate::state::LabState;
use crate::trial_clock::TrialTime;
use jostle_shared::RobotId;
use jostle_shared::drive::{Drive, Wheels};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::protocol::LEASE;
use jostle_sim_core::TICK;
use jostle_sim_core::scenario::Terrain;

/// A robot that is too near a wall must move away at least this steeply, because its heading is only predicted.
const MIN_DEPARTURE_SINE: f64 = 0.3;
/// The share of the clearance that must remain in the worst case.
const MIN_CLEARANCE_SHARE: f64 = 0.3;
/// The shares of the clearance at which backing off starts and ends.
const BACK_OFF_START_SHARE: f64 = 0.75;
const BACK_OFF_END_SHARE: f64 = 0.95;
/// Each way of backing off is judged by the position after a turn of this many radians.
const BACK_OFF_TURN: f64 = 0.6;
/// Without speed regulation, uncalibrated motors may run this many times too fast.
const MAX_SPEED_FACTOR: f64 = 3.0;
/// The longest time constant of a motor.
const COASTING_TIME: f64 = 0.25;
/// Speeds are measured over this long. They are trusted once the robot has driven `MIN_MEASURED_DISTANCE`.
const SPEED_WINDOW: f64 = 0.2;
const MIN_MEASURED_DISTANCE: f64 = 0.3;

#[derive(Default)]
pub(super) struct WallGuard {
    last_seen: Option<Vec2>,
    /// When and where the current speed window began.
    window: Option<(TrialTime, Vec2)>,
    top_speed: f64,
    distance_driven: f64,
    is_backing_off: bool,
}

impl WallGuard {
    /// Updates the speed measurement. Returns whether the robot has crossed a wall since it was last seen.
    pub(super) fn update(&mut self, t: TrialTime, estimate: &RobotEstimate, terrain: &Terrain) -> bool {
        if !estimate.is_seen {
            return false;
        }
        let here = estimate.pose.position();
        let (window_start, start_position) = *self.window.get_or_insert((t, here));
        if t - window_start >= SPEED_WINDOW {
            self.top_speed = self.top_speed.max(here.distance(start_position) / (t - window_start));
            self.distance_driven += (here - start_position).dot(Vec2::along(estimate.pose.heading));
            self.window = Some((t, here));
        }
        self.last_seen.replace(here).is_some_and(|previous| terrain.separates(previous, here))
    }

    pub(super) fn blocks(&self, robot: RobotId, estimate: &RobotEstimate, terrain: &Terrain, state: &LabState) -> bool {
        let Some(resting_pose) = state.resting_pose(robot) else {
            return true;
        };
        let speed = state.motion(robot).speed;
        let gap_after = |distance: f64| terrain.wall_distance(resting_pose.advanced(distance, 0.0).position());
        let gap = gap_after(0.0);

        let tick_distance = speed * TICK;
        let would_touch = gap_after(tick_distance) < terrain.clearance().min(gap + MIN_DEPARTURE_SINE * tick_distance);

        let holds_speed = state.roster().member(robot).holds_speed();
        let assumed_speed = if holds_speed { speed } else { MAX_SPEED_FACTOR * speed };
        let top_speed =
            self.top_speed.max(if self.distance_driven < MIN_MEASURED_DISTANCE { assumed_speed } else { speed });
        let max_travel = top_speed * (LEASE + COASTING_TIME) + (top_speed - speed) * estimate.lag;
        let min_gap = MIN_CLEARANCE_SHARE * terrain.clearance();
        let steps = (max_travel / min_gap).ceil().min(100.0);
        let could_cross =
            (1..=steps as u32).any(|step| gap_after(max_travel * f64::from(step) / steps) < min_gap.min(gap));

        would_touch || could_cross || terrain.separates(estimate.pose.position(), resting_pose.position())
    }

    /// The duties that take the robot away from a wall, while it is too near one.
    pub(super) fn back_off(
        &mut self,
        robot: RobotId,
        estimate: &RobotEstimate,
        terrain: &Terrain,
        state: &LabState,
    ) -> Option<Wheels> {
        let share = if self.is_backing_off { BACK_OFF_END_SHARE } else { BACK_OFF_START_SHARE };
        self.is_backing_off = terrain.wall_distance(estimate.pose.position()) < share * terrain.clearance();
        let drive = state.roster().member(robot).drive();
        self.is_backing_off.then(|| best_pivot(estimate.pose, terrain, drive, state.motion(robot).speed))
    }
}

/// Only one wheel is driven, so that the path does not depend on how well the motors match.
fn best_pivot(pose: Pose, terrain: &Terrain, drive: Drive, wheel_speed: f64) -> Wheels {
    let gap_after = |&(left, right): &(f64, f64)| {
        let distance = (left + right) * BACK_OFF_TURN * drive.wheel_base / 2.0;
        let end = pose.advanced(distance, (right - left) * BACK_OFF_TURN).position();
        if terrain.separates(pose.position(), end) { 0.0 } else { terrain.wall_distance(end) }
    };
    let wheel_signs = [(1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)];
    let best = wheel_signs.into_iter().max_by(|a, b| gap_after(a).total_cmp(&gap_after(b)));
    let (left, right) = best.unwrap_or_default();
    let duties = Wheels { left: drive.duty(left * wheel_speed), right: drive.duty(right * wheel_speed) };
    drive.correct_wiring(duties)
}
