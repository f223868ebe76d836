//! The model as its description reads, with no thought for speed.

use super::plain_robot::{Surroundings, Walker};
use crate::TICK;
use crate::scenario::ResolvedScenario;
use crate::sensing::Sensor;
use crate::tick::{Engine, RobotState, Start, Steerable, Tally};
use crate::world::World;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::limits::Invalid;
use std::sync::Arc;

pub(super) struct Plain {
    world: World,
    course: Option<Arc<ResolvedScenario>>,
    walkers: Vec<Walker>,
    sensor: Sensor,
    /// Where everyone is in this tick.
    positions: Vec<Vec2>,
}

impl Plain {
    pub(super) fn new(world: &World, seed: u64, starts: &[Start]) -> Result<Self, Invalid> {
        let course = world.resolved_scenario()?;
        let sensor = world.sensor(course.clone());
        let positions = starts.iter().map(|start| start.pose.position()).collect();
        Ok(Self { world: world.clone(), course, walkers: Walker::team(world, seed, starts)?, sensor, positions })
    }

    fn move_and_look(&mut self, tally: &mut Tally) {
        let world = &self.world;
        for walker in self.walkers.iter_mut().filter(|walker| walker.has_stepped) {
            let RobotState { pose, blocked, turning, .. } = walker.state;
            let to = pose.advanced(if blocked || turning { 0.0 } else { walker.speed * TICK }, 0.0).position();
            walker.state.pose = Pose::new(world.wrapped(to), walker.turned_heading(world.model.turn_speed));
        }
        let moved = self.walkers.iter().map(|walker| walker.state.pose.position()).collect();
        let earlier_positions = std::mem::replace(&mut self.positions, moved);
        let around = Surroundings { world, course: self.course.as_deref(), positions: &self.positions };
        for (index, walker) in self.walkers.iter_mut().enumerate() {
            let (pose, speed) = (walker.state.pose, walker.speed);
            let nearby = around.sense(index, walker, &earlier_positions, &mut self.sensor);
            if walker.look(world, pose.position(), nearby, || around.block(pose, pose, speed)) {
                tally.count_goal(index);
            }
        }
    }
}

impl Engine for Plain {
    fn tick(&mut self, tally: &mut Tally) {
        self.move_and_look(tally);
        self.decide(tally, &[]);
    }

    fn robot(&self, index: usize) -> RobotState {
        self.walkers[index].state
    }
}

impl Steerable for Plain {
    fn sense(&mut self, tally: &mut Tally, rows: &mut [f32]) {
        self.move_and_look(tally);
        Walker::write_rows(&mut self.walkers, rows);
    }

    fn decide(&mut self, tally: &mut Tally, offsets: &[f64]) {
        let around = Surroundings { world: &self.world, course: self.course.as_deref(), positions: &self.positions };
        for (index, walker) in self.walkers.iter_mut().enumerate() {
            walker.decide(&self.world, offsets.get(index), |_| 0.0);
            let pose = walker.state.pose;
            walker.state.blocked = walker.waits || around.block(pose, pose, walker.speed);
        }
        tally.end_tick(|_| self.walkers.iter().filter(|walker| walker.state.blocked).count() as u64);
    }
}
