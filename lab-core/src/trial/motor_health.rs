//! Judges from the frames whether a participant's motors work.

use crate::robots::{Member, RobotEstimate, Visibility};
use crate::state::LabState;
use jostle_shared::RobotId;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::protocol::{MAX_REGULATED_DUTY, Mode};

/// A robot that is nearer than this to something ahead may be pushing it.
const CONTACT_DISTANCE: f64 = 0.005;
/// A robot that regulates its speed is too slow if it averages less than this share of the commanded speed.
const MIN_SPEED_SHARE: f64 = 0.35;
/// A robot that cannot go faster is reported if it averages less than this share of the commanded speed.
const FULL_SPEED_SHARE: f64 = 0.88;
const AVERAGING_TIME: f64 = 5.0;
/// At most this much of a gap between frames counts as time spent driving.
const MAX_FRAME_INTERVAL: f64 = 0.2;
const MAX_UNSEEN_TIME: f64 = 0.5;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum MotorHealth {
    Moves,
    /// The robot is not trying to move, is unseen, or touches a wall or another robot.
    Unknown,
    Fails,
}

#[derive(Default)]
pub(super) struct MotorMonitor {
    last_seen: Option<(f64, Pose)>,
    /// The time driven with nothing in the way, and the distance gained in it. Both decay exponentially.
    driven_for: f64,
    advance: f64,
}

impl MotorMonitor {
    /// `has_moved` says whether the robot has just made progress, at any speed.
    pub(super) fn update(
        &mut self,
        robot: RobotId,
        estimate: &RobotEstimate,
        has_moved: bool,
        state: &LabState,
    ) -> MotorHealth {
        let is_trying = matches!(estimate.mode, Mode::Turning | Mode::Driving | Mode::Shaking | Mode::Stuck);
        let is_unobstructed = estimate.is_seen && is_trying && !is_pushing(robot, estimate.pose, state);
        self.update_speed(estimate, is_unobstructed, state.now());
        let holds_speed = state.roster().member(robot).holds_speed();
        let is_slow = self.advance < MIN_SPEED_SHARE * state.motion(robot).speed * self.driven_for;
        let is_too_slow = holds_speed && is_slow && self.driven_for > AVERAGING_TIME / 2.0;
        if has_moved && !is_too_slow {
            MotorHealth::Moves
        } else if is_unobstructed {
            MotorHealth::Fails
        } else {
            MotorHealth::Unknown
        }
    }

    /// The robot's mean speed, if its motors cannot reach the commanded speed.
    pub(super) fn speed_if_limited(&self, member: &Member, commanded_speed: f64) -> Option<f64> {
        let status = member.status.as_ref().filter(|status| status.mode == Mode::Driving)?;
        let is_saturated = status.wheels.left.abs().max(status.wheels.right.abs()) >= MAX_REGULATED_DUTY;
        let is_at_limit = member.has_speed_control() || (member.regulation.is_some() && is_saturated);
        let speed = self.advance / self.driven_for;
        let is_measured = self.driven_for > 0.8 * AVERAGING_TIME;
        // A still slower robot has a fault, which counts as a stall.
        let is_slow = (MIN_SPEED_SHARE..FULL_SPEED_SHARE).contains(&(speed / commanded_speed));
        (is_at_limit && is_measured && is_slow).then_some(speed)
    }

    fn update_speed(&mut self, estimate: &RobotEstimate, is_unobstructed: bool, now: f64) {
        if !estimate.is_seen {
            return;
        }
        let (last_time, last_pose) = self.last_seen.replace((now, estimate.pose)).unwrap_or((now, estimate.pose));
        // A robot that was out of view may have been moved by hand.
        if now - last_time > MAX_UNSEEN_TIME {
            return;
        }
        // Frames lag behind the reported mode, so motion counts in every mode.
        self.advance += (estimate.pose.position() - last_pose.position()).dot(Vec2::along(estimate.pose.heading));
        if is_unobstructed && estimate.mode == Mode::Driving {
            let elapsed = (now - last_time).min(MAX_FRAME_INTERVAL);
            let decay = 1.0 - elapsed / AVERAGING_TIME;
            self.driven_for = decay * self.driven_for + elapsed;
            self.advance *= decay;
        }
    }
}

/// Parked robots block no cone, but they can still be pushed against.
fn is_pushing(robot: RobotId, pose: Pose, state: &LabState) -> bool {
    let ahead = pose.position() + Vec2::along(pose.heading) * CONTACT_DISTANCE;
    let arena = state.setup().arena;
    let is_near = |other: Pose| (other.position() - ahead).length() < arena.body_diameter + CONTACT_DISTANCE;
    let touches = |(id, other): (RobotId, &Member)| {
        other.pose.is_some_and(is_near) && id != robot && state.roster().visibility(id) != Visibility::Gone
    };
    arena.gap_to_wall(ahead) < CONTACT_DISTANCE
        || state.roster().members().any(touches)
        || state.roster().unlisted_robots().any(|(_, other)| is_near(other))
}
