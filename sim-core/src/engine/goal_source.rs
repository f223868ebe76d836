//! One robot's goals, in the engines that treat robots one by one.

use crate::random::{Purpose, Random};
use crate::scenario::{GoalSequence, ResolvedScenario};
use crate::tick::{RobotState, Start};
use crate::world::{Cast, World};
use jostle_shared::geometry::Vec2;
use std::sync::Arc;

pub(super) enum Goals {
    Anywhere(Random),
    OnCourse(Arc<ResolvedScenario>, Box<GoalSequence>),
}

impl Goals {
    /// Also gives the first goal.
    pub(super) fn new(world: &World, cast: &Cast, role: usize, seed: u64, start: Start) -> (Self, Vec2) {
        let Some(course) = &cast.course else {
            let mut random = Random::new(seed, Purpose::Goals, start.id.into());
            let goal = random.point(world.size());
            return (Self::Anywhere(random), goal);
        };
        let errand = GoalSequence::new(course, role, start.pose.position(), seed, start.id.into());
        let goal = errand.goal();
        (Self::OnCourse(course.clone(), Box::new(errand)), goal)
    }

    /// Gives the robot its next goal if it has reached its own, and returns whether it has.
    pub(super) fn take(&mut self, world: &World, here: Vec2, state: &mut RobotState) -> bool {
        if world.offset(here, state.goal).length() >= world.model.goal_tolerance {
            return false;
        }
        let next = match self {
            Self::Anywhere(random) => Some(random.point(world.size())),
            Self::OnCourse(course, errand) => errand.try_advance(course, here).then(|| errand.goal()),
        };
        state.goal = next.unwrap_or(state.goal);
        state.goal_number += u32::from(next.is_some());
        next.is_some()
    }

    /// What a controller takes for the way to `goal`.
    pub(super) fn way(&mut self, world: &World, here: Vec2, goal: Vec2) -> Vec2 {
        match self {
            Self::Anywhere(_) => world.offset(here, goal),
            Self::OnCourse(course, errand) => errand.lead(&course.terrain, here).to_goal(here),
        }
    }
}
