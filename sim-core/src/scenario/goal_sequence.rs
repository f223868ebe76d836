//! One robot's goals, and the way to the present one.

use super::description::Goals;
use super::resolved::ResolvedScenario;
use super::task::{Formation, Task};
use super::terrain::{Lead, Terrain};
use super::visibility_graph::Destination;
use crate::random::{Purpose, Random};
use jostle_shared::geometry::Vec2;
use std::f64::consts::PI;

/// Give each method the course that the errand was made for.
pub struct GoalSequence {
    role: usize,
    start: Vec2,
    random: Random,
    /// Counts on through its task's stops.
    turn: usize,
    /// The last goal, if that was drawn from its points.
    last_point: Option<Vec2>,
    guide: Route,
}

/// Leads a robot round walls to one goal.
#[derive(Default)]
pub struct Route {
    goal: Vec2,
    destination: Destination,
    /// The latest, and where the robot was then.
    lead: Option<(Lead, Vec2)>,
}

impl GoalSequence {
    /// The seed and the robot's id decide the goals, in the simulator and the lab alike.
    pub fn new(course: &ResolvedScenario, role: usize, start: Vec2, seed: u64, id: u64) -> Self {
        let task = &course.tasks[role];
        let turn = task.round.as_ref().map_or(0, |round| round.next_stop(start, &course.terrain));
        let random = Random::new(seed, Purpose::Goals, id);
        let mut errand = Self { role, start, random, turn, last_point: None, guide: Route::default() };
        errand.draw_goal(course);
        errand
    }

    pub fn route(&self) -> &Route {
        &self.guide
    }

    pub fn goal(&self) -> Vec2 {
        self.guide.goal
    }

    /// For a robot that is within the tolerance of its goal: draws the next, unless a wall is in between.
    pub fn try_advance(&mut self, course: &ResolvedScenario, position: Vec2) -> bool {
        let goal = position + course.terrain.offset(position, self.goal());
        let has_arrived = !course.terrain.occludes(position, goal);
        if has_arrived {
            self.turn += 1;
            self.draw_goal(course);
        }
        has_arrived
    }

    /// The point to head for, and the length of the whole way. They are worked out anew once the robot has moved on.
    #[inline]
    pub(crate) fn lead(&mut self, terrain: &Terrain, position: Vec2) -> Lead {
        let guide = &mut self.guide;
        let mut at_least = 0.0;
        if let Some((lead, given_at)) = guide.lead {
            let moved = position.distance(given_at);
            if moved < lead.holds_for {
                return lead;
            }
            at_least = lead.length - 2.0 * moved - 4.0 * terrain.distances.roomy;
        }
        let lead = terrain.lead(position, guide.goal, &guide.destination, at_least);
        guide.lead = Some((lead, position));
        lead
    }

    fn draw_goal(&mut self, course: &ResolvedScenario) {
        let task = &course.tasks[self.role];
        let count = task.stops.len();
        let stop = match task.goals {
            Goals::Uniform if count > 1 => self.draw_other_stop(task),
            Goals::Uniform | Goals::Opposite => 0,
            Goals::Round => self.turn % count,
            Goals::BackAndForth => {
                let phase = self.turn % (2 * count - 2);
                phase.min(2 * count - 2 - phase)
            }
        };
        let goal = match &task.start {
            Formation::OnCircle(circle) => {
                circle.at((self.start - circle.centre.0).angle() + PI * (self.turn + 1) as f64)
            }
            _ => task.draw(&task.stops[stop], &mut self.random, &course.terrain),
        };
        self.guide.set_goal(&course.terrain, goal.rounded());
    }

    /// Any but the point that it has just reached.
    fn draw_other_stop(&mut self, task: &Task) -> usize {
        loop {
            let index = self.random.integer(0, task.stops.len() as u32 - 1) as usize;
            let stop = &task.stops[index];
            let point = stop.is_point().then(|| stop.middle());
            if point.is_none() || point != self.last_point {
                self.last_point = point;
                return index;
            }
        }
    }
}

impl Route {
    pub fn new(terrain: &Terrain, goal: Vec2) -> Self {
        let mut guide = Self::default();
        guide.set_goal(terrain, goal);
        guide
    }

    pub fn goal(&self) -> Vec2 {
        self.goal
    }

    /// What a real robot is told is its goal: a point in the direction to take, as far off as the way is long. It
    /// depends only on what a record holds.
    pub fn apparent_goal(&self, terrain: &Terrain, position: Vec2) -> Vec2 {
        let lead = terrain.lead(position, self.goal, &self.destination, 0.0);
        (position + lead.to_goal(position)).rounded()
    }

    /// The length of the shortest way, or of the straight line if there is none.
    pub fn length_from(&self, terrain: &Terrain, position: Vec2) -> f64 {
        terrain.lead(position, self.goal, &self.destination, 0.0).length
    }

    fn set_goal(&mut self, terrain: &Terrain, goal: Vec2) {
        self.goal = goal;
        self.lead = None;
        terrain.lead_to(goal, &mut self.destination);
    }
}
