//! Keeps a player on its side of a scenario's walls, which nothing but this enforces.
//!
//! A wall blocks a robot as another robot does, so its controller needs to know nothing of walls. Two tests stop it.
//! The first keeps its body off the wall if all goes well, as in the simulator. The second keeps its centre from the
//! wall even if this message is the last that it gets, and it is faster than it was told to be.
//!
//! A blocked robot still turns, and with unequal motors it turns about one wheel and so creeps. If it creeps too near,
//! the coordinator takes its wheels and backs it off.

use crate::robots::Fix;
use crate::state::Floor;
use jostle_shared::RobotId;
use jostle_shared::drive::{Drive, Wheels};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::protocol::LEASE;
use jostle_sim_core::TICK;
use jostle_sim_core::scenario::Terrain;

/// A robot that is too near already must leave at least this steeply, as a sine, since its heading is only predicted.
const LEAVING: f64 = 0.3;
/// The share of the clearance that is to be left in the worst case.
const LAST_RESERVE: f64 = 0.3;
/// The shares of the clearance below which a retreat begins, and at which it ends.
const RETREAT_FROM: f64 = 0.75;
const RETREAT_TO: f64 = 0.95;
/// A retreat is judged by where it leads in a turn of this many radians.
const RETREAT_TURN: f64 = 0.6;
/// Fixed duties may drive motors that were never calibrated this many times too fast.
const WILDEST_PACE: f64 = 3.0;
/// The longest time constant of a motor.
const COASTING_TIME: f64 = 0.25;
/// Speeds are taken over this long, and trusted once the robot has driven so far.
const WINDOW: f64 = 0.2;
const PROVING_DISTANCE: f64 = 0.3;

#[derive(Default)]
pub(super) struct Fence {
    last_seen: Option<Vec2>,
    /// When and where the present window began.
    window: Option<(f64, Vec2)>,
    top_speed: f64,
    driven: f64,
    is_retreating: bool,
}

impl Fence {
    /// Takes the frame of time `t`. Returns whether the robot has got past a wall since it was last seen.
    pub(super) fn watch(&mut self, t: f64, fix: &Fix, terrain: &Terrain) -> bool {
        if !fix.is_seen {
            return false;
        }
        let here = fix.pose.position();
        let (since, there) = *self.window.get_or_insert((t, here));
        if t - since >= WINDOW {
            self.top_speed = self.top_speed.max(here.distance(there) / (t - since));
            self.driven += (here - there).dot(Vec2::along(fix.pose.heading));
            self.window = Some((t, here));
        }
        self.last_seen.replace(here).is_some_and(|before| terrain.parts(before, here))
    }

    pub(super) fn blocks(&self, robot: RobotId, fix: &Fix, terrain: &Terrain, floor: &Floor) -> bool {
        let Some(rest) = floor.roster.resting_pose(robot, floor.now + floor.setup.frame_time / 2.0) else {
            return true;
        };
        let speed = floor.motion(robot).speed;
        let gap_after = |distance: f64| terrain.gap(rest.advanced(distance, 0.0).position());
        let gap = gap_after(0.0);

        let stride = speed * TICK;
        let would_touch = gap_after(stride) < terrain.clearance().min(gap + LEAVING * stride);

        let holds_speed = floor.roster.member(robot).holding.is_some();
        let unproven_speed = if holds_speed { speed } else { WILDEST_PACE * speed };
        let top_speed = self.top_speed.max(if self.driven < PROVING_DISTANCE { unproven_speed } else { speed });
        let reach = top_speed * (LEASE + COASTING_TIME) + (top_speed - speed) * fix.lag;
        let reserve = LAST_RESERVE * terrain.clearance();
        let steps = (reach / reserve).ceil().min(100.0);
        let could_cross = (1..=steps as u32).any(|step| gap_after(reach * f64::from(step) / steps) < reserve.min(gap));

        would_touch || could_cross || terrain.parts(fix.pose.position(), rest.position())
    }

    /// The duties that take the robot away from a wall, while it is too near one.
    pub(super) fn retreat(&mut self, robot: RobotId, fix: &Fix, terrain: &Terrain, floor: &Floor) -> Option<Wheels> {
        let share = if self.is_retreating { RETREAT_TO } else { RETREAT_FROM };
        self.is_retreating = terrain.gap(fix.pose.position()) < share * terrain.clearance();
        let drive = floor.roster.member(robot).calibration.drive;
        self.is_retreating.then(|| best_pivot(fix.pose, terrain, drive, floor.motion(robot).speed))
    }
}

/// One wheel alone is driven, so that the robot's path does not depend on how well its motors match.
fn best_pivot(pose: Pose, terrain: &Terrain, drive: Drive, wheel_speed: f64) -> Wheels {
    let gap_after = |&(left, right): &(f64, f64)| {
        let distance = (left + right) * RETREAT_TURN * drive.wheel_base / 2.0;
        let end = pose.advanced(distance, (right - left) * RETREAT_TURN).position();
        if terrain.parts(pose.position(), end) { 0.0 } else { terrain.gap(end) }
    };
    let senses = [(1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)];
    let best = senses.into_iter().max_by(|a, b| gap_after(a).total_cmp(&gap_after(b)));
    let (left, right) = best.unwrap_or_default();
    let duties = Wheels { left: drive.duty(left * wheel_speed), right: drive.duty(right * wheel_speed) };
    duties.rewired(drive.swap, drive.invert_left, drive.invert_right)
}
