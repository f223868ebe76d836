//! One player's goals.

use super::wall_guard::Fence;
use crate::robots::Fix;
use crate::state::Floor;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::geometry::Vec2;
use jostle_shared::size::Size;
use jostle_sim_core::random::{Purpose, Random};
use jostle_sim_core::scenario::{Course, Errand};
use std::sync::Arc;

pub(super) enum Quest {
    Anywhere { goal: Vec2, random: Random, arena: Size },
    OnCourse { course: Arc<Course>, errand: Box<Errand>, fence: Fence },
}

/// What a scenario's walls mean for a player in one frame.
#[derive(Default)]
pub(super) struct Guidance {
    pub apparent_goal: Option<Vec2>,
    pub is_walled: bool,
    pub has_crossed: bool,
    pub retreat: Option<Wheels>,
}

impl Quest {
    pub(super) fn new(robot: RobotId, seed: u64, floor: &Floor) -> Self {
        if let (Some(course), Some(&role)) = (&floor.setup.course, floor.run.roles.get(&robot)) {
            let start = floor.roster.fix(robot, floor.now).pose.position();
            let errand = Box::new(Errand::new(course, role, start, seed, robot.into()));
            return Self::OnCourse { course: course.clone(), errand, fence: Fence::default() };
        }
        let mut random = Random::new(seed, Purpose::Goals, robot.into());
        let arena = floor.setup.arena.size;
        Self::Anywhere { goal: random.point(arena).rounded(), random, arena }
    }

    pub(super) fn goal(&self) -> Vec2 {
        match self {
            Self::Anywhere { goal, .. } => *goal,
            Self::OnCourse { errand, .. } => errand.goal(),
        }
    }

    /// Returns the goal if it is reached from `position`, and then draws the next.
    pub(super) fn take_goal(&mut self, position: Vec2, tolerance: f64) -> Option<Vec2> {
        let reached = Some(self.goal()).filter(|goal| position.distance(*goal) < tolerance)?;
        match self {
            Self::Anywhere { goal, random, arena } => *goal = random.point(*arena).rounded(),
            Self::OnCourse { course, errand, .. } => errand.arrive(course, position).then_some(())?,
        }
        Some(reached)
    }

    pub(super) fn guide(&mut self, t: f64, robot: RobotId, fix: &Fix, floor: &Floor) -> Guidance {
        let Self::OnCourse { course, errand, fence } = self else { return Guidance::default() };
        Guidance {
            has_crossed: fence.watch(t, fix, &course.terrain),
            is_walled: fence.blocks(robot, fix, &course.terrain, floor),
            retreat: fence.retreat(robot, fix, &course.terrain, floor),
            apparent_goal: Some(errand.guide().apparent_goal(&course.terrain, fix.pose.position())),
        }
    }
}
