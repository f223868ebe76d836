//! Whether a player's motors answer.

use crate::robots::{Fix, Member, Sight};
use crate::state::Floor;
use jostle_shared::RobotId;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::protocol::Mode;
use jostle_sim_core::bodies::BODY_DIAMETER;

/// A robot that is nearer than this to something ahead may be pushing it.
const TOUCH: f64 = 0.005;
/// A robot that is to hold its speed crawls if it makes less than this share of it, over about so long of driving.
const CRAWLING_SHARE: f64 = 0.35;
const MEMORY: f64 = 5.0;
/// A longer gap between frames is no time spent driving.
const LONGEST_LOOK: f64 = 0.2;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Traction {
    Moves,
    /// It stands by its own choice, or it is up against a wall or another robot.
    Unknown,
    Fails,
}

#[derive(Default)]
pub(super) struct TractionWatch {
    last_seen: Option<(f64, Pose)>,
    /// The time that it has lately driven with nothing in its way, and how far that got it. Both fade.
    driven_for: f64,
    forward: f64,
}

impl TractionWatch {
    /// `has_moved` says whether it has just made progress, at whatever speed.
    pub(super) fn check(&mut self, robot: RobotId, fix: &Fix, has_moved: bool, floor: &Floor) -> Traction {
        let is_trying = matches!(fix.mode, Mode::Turning | Mode::Driving | Mode::Shaking | Mode::Stuck);
        let is_free = fix.is_seen && is_trying && !is_pushing(robot, fix.pose, floor);
        self.note_pace(fix, is_free, floor.now);
        let holds_speed = floor.roster.member(robot).holding.is_some();
        let is_slow = self.forward < CRAWLING_SHARE * floor.motion(robot).speed * self.driven_for;
        let is_crawling = holds_speed && is_slow && self.driven_for > MEMORY / 2.0;
        if has_moved && !is_crawling {
            Traction::Moves
        } else if is_free {
            Traction::Fails
        } else {
            Traction::Unknown
        }
    }

    fn note_pace(&mut self, fix: &Fix, is_free: bool, now: f64) {
        if !fix.is_seen {
            return;
        }
        let (then, before) = self.last_seen.replace((now, fix.pose)).unwrap_or((now, fix.pose));
        // Motion shows a lag late, so it counts in any mode.
        self.forward += (fix.pose.position() - before.position()).dot(Vec2::along(fix.pose.heading));
        if is_free && fix.mode == Mode::Driving {
            let elapsed = (now - then).min(LONGEST_LOOK);
            let kept = 1.0 - elapsed / MEMORY;
            self.driven_for = kept * self.driven_for + elapsed;
            self.forward *= kept;
        }
    }
}

/// Parked robots block no cone, but they have bodies.
fn is_pushing(robot: RobotId, pose: Pose, floor: &Floor) -> bool {
    let ahead = pose.position() + Vec2::along(pose.heading) * TOUCH;
    let touches = |(id, other): (RobotId, &Member)| {
        let is_near = other.pose.is_some_and(|other| (other.position() - ahead).length() < BODY_DIAMETER + TOUCH);
        is_near && id != robot && floor.roster.sight(id) != Sight::Gone
    };
    floor.setup.arena.gap_to_wall(ahead) < TOUCH || floor.roster.members().any(touches)
}
