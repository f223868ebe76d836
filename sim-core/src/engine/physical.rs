//! The paper's walk on real robots: with bodies, walls, lag, heading error, stalls and unequal speeds.

use super::machine::Machine;
use super::walker::{Surroundings, Walker};
use crate::TICK;
use crate::bodies::Walls;
use crate::model::{FULL_ERROR_TURN, Physics};
use crate::scenario::Course;
use crate::sensing::Sensor;
use crate::tick::{Engine, RobotState, Start, Tally};
use crate::world::World;
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::limits::Invalid;
use std::collections::VecDeque;
use std::sync::Arc;

pub(super) struct Physical {
    world: World,
    course: Option<Arc<Course>>,
    physics: Physics,
    walkers: Vec<Walker>,
    machines: Vec<Machine>,
    /// The ticks until each one stalls, or gets free. `None` in a world that keeps its first results.
    spells: Option<Vec<i32>>,
    /// Everyone's poses in recent ticks, newest first.
    history: VecDeque<Vec<Pose>>,
    /// Reused: where everyone is, or was when sensed.
    positions: Vec<Vec2>,
    /// Where everyone was sensed to be in the last tick.
    earlier_positions: Vec<Vec2>,
    sensor: Sensor,
}

impl Physical {
    pub(super) fn new(world: &World, physics: Physics, seed: u64, starts: &[Start]) -> Result<Self, Invalid> {
        let mut machines: Vec<Machine> = starts.iter().map(|start| Machine::new(&physics, seed, start.id)).collect();
        let spells = machines.iter_mut().map(|machine| machine.draw_spell(&physics));
        let spells = (!world.keeps_first_results).then(|| spells.collect());
        let poses: Vec<Pose> = starts.iter().map(|start| start.pose).collect();
        let course = world.course()?;
        Ok(Self {
            world: world.clone(),
            sensor: world.sensor(course.clone()),
            course,
            earlier_positions: poses.iter().map(|pose| pose.position()).collect(),
            physics,
            walkers: Walker::team(world, seed, starts)?,
            machines,
            spells,
            history: vec![poses; (physics.lag / TICK) as usize + 2].into(),
            positions: Vec::new(),
        })
    }

    fn carry_out(&mut self) {
        let (model, physics) = (&self.world.model, &self.physics);
        let room = Walls::new(self.world.size(), physics.wall_margin, physics.body_diameter);
        self.positions.clear();
        self.positions.extend(self.walkers.iter().map(|walker| walker.state.pose.position()));
        for (index, (walker, machine)) in self.walkers.iter_mut().zip(&mut self.machines).enumerate() {
            let RobotState { pose, blocked, turning, .. } = walker.state;
            if blocked && !turning {
                continue;
            }
            match self.spells.as_mut().map(|spells| &mut spells[index]) {
                None => machine.toss_for_change(physics),
                Some(_) if !walker.has_stepped => {}
                Some(spell) if *spell > 0 => *spell -= 1,
                Some(spell) => {
                    machine.is_stalled ^= true;
                    *spell = machine.draw_spell(physics);
                }
            }
            if machine.is_stalled {
                continue;
            }
            if !turning {
                let wanted = pose.advanced(walker.speed * machine.pace * TICK, 0.0).position();
                self.positions[index] = room.travel(pose.position(), wanted, self.positions.iter().copied());
            }
            walker.state.pose =
                Pose::new(self.positions[index], walker.turned_heading(model.turn_speed * machine.pace));
        }
    }
}

impl Engine for Physical {
    fn tick(&mut self, tally: &mut Tally) {
        self.carry_out();
        self.history.rotate_right(1);
        self.history[0].iter_mut().zip(&self.walkers).for_each(|(pose, walker)| *pose = walker.state.pose);
        let (newer, older) = (&self.history[self.history.len() - 2], &self.history[self.history.len() - 1]);
        let share = self.physics.lag / TICK - (self.history.len() - 2) as f64;
        for (position, (new, old)) in self.positions.iter_mut().zip(newer.iter().zip(older)) {
            *position = new.position() + (old.position() - new.position()) * share;
        }
        let around = Surroundings {
            world: &self.world,
            course: self.course.as_deref(),
            positions: &self.positions,
            earlier_positions: &self.earlier_positions,
        };
        for (index, (walker, machine)) in self.walkers.iter_mut().zip(&mut self.machines).enumerate() {
            let here = self.positions[index];
            // The cone's lag is in the heading too, so a robot that has just turned drives on blind for a moment.
            let turned_since = wrap_angle(walker.state.pose.heading - newer[index].heading)
                - share * wrap_angle(older[index].heading - newer[index].heading);
            let speed = walker.speed * machine.pace;
            let is_blocked = |pose: Pose| {
                around.has_robot_in_cone(Pose::new(here, pose.heading - turned_since))
                    || around.has_wall_ahead(pose, speed)
            };
            let pose = walker.state.pose;
            let aim_error =
                |turn: f64| self.physics.heading_error * (turn.abs() / FULL_ERROR_TURN).min(1.0) * machine.draw_slip();
            let nearby = around.sense(index, walker, &mut self.sensor);
            if walker.decide(&self.world, here, nearby, || is_blocked(pose), aim_error) {
                tally.count_goal(index);
            }
            walker.state.blocked = walker.waits || is_blocked(walker.state.pose);
        }
        self.earlier_positions.clone_from(&self.positions);
        tally.end_tick(|_| self.walkers.iter().filter(|walker| walker.state.blocked).count() as u64);
    }

    fn robot(&self, index: usize) -> RobotState {
        self.walkers[index].state
    }
}
