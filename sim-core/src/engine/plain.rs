//! The model as its description reads, with no thought for speed.

use super::walker::{Surroundings, Walker};
use crate::TICK;
use crate::scenario::Course;
use crate::sensing::Sensor;
use crate::tick::{Engine, RobotState, Start, Tally};
use crate::world::World;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::limits::Invalid;
use std::sync::Arc;

pub(super) struct Plain {
    world: World,
    course: Option<Arc<Course>>,
    walkers: Vec<Walker>,
    sensor: Sensor,
}

impl Plain {
    pub(super) fn new(world: &World, seed: u64, starts: &[Start]) -> Result<Self, Invalid> {
        let course = world.course()?;
        let sensor = world.sensor(course.clone());
        Ok(Self { world: world.clone(), course, walkers: Walker::team(world, seed, starts)?, sensor })
    }

    fn positions(&self) -> Vec<Vec2> {
        self.walkers.iter().map(|walker| walker.state.pose.position()).collect()
    }
}

impl Engine for Plain {
    fn tick(&mut self, tally: &mut Tally) {
        let world = &self.world;
        let earlier_positions = &self.positions();
        for walker in self.walkers.iter_mut().filter(|walker| walker.has_stepped) {
            let RobotState { pose, blocked, turning, .. } = walker.state;
            let to = pose.advanced(if blocked || turning { 0.0 } else { walker.speed * TICK }, 0.0).position();
            walker.state.pose = Pose::new(world.wrapped(to), walker.turned_heading(world.model.turn_speed));
        }
        let positions = self.positions();
        let around = Surroundings { world, course: self.course.as_deref(), positions: &positions, earlier_positions };
        for (index, walker) in self.walkers.iter_mut().enumerate() {
            let speed = walker.speed;
            let is_blocked = |pose| around.has_robot_in_cone(pose) || around.has_wall_ahead(pose, speed);
            let pose = walker.state.pose;
            let nearby = around.sense(index, walker, &mut self.sensor);
            if walker.decide(world, positions[index], nearby, || is_blocked(pose), |_| 0.0) {
                tally.count_goal(index);
            }
            walker.state.blocked = walker.waits || is_blocked(walker.state.pose);
        }
        tally.end_tick(|_| self.walkers.iter().filter(|walker| walker.state.blocked).count() as u64);
    }

    fn robot(&self, index: usize) -> RobotState {
        self.walkers[index].state
    }
}
