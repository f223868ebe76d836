//! The paper's walk on real robots: with bodies, walls, lag, heading error, stalls and unequal speeds.

use super::actuator_noise::Machine;
use super::plain_robot::{Surroundings, Walker};
use crate::TICK;
use crate::bodies::Walls;
use crate::model::{FULL_ERROR_TURN, Physics};
use crate::scenario::ResolvedScenario;
use crate::sensing::Sensor;
use crate::tick::{Engine, RobotState, Start, Steerable, Tally};
use crate::world::World;
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::limits::Invalid;
use std::collections::VecDeque;
use std::sync::Arc;

pub(super) struct Physical {
    world: World,
    course: Option<Arc<ResolvedScenario>>,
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
        let course = world.resolved_scenario()?;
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
                self.positions[index] =
                    room.move_until_contact(pose.position(), wanted, self.positions.iter().copied());
            }
            walker.state.pose =
                Pose::new(self.positions[index], walker.turned_heading(model.turn_speed * machine.pace));
        }
    }

    fn move_and_look(&mut self, tally: &mut Tally) {
        self.carry_out();
        self.history.rotate_right(1);
        self.history[0].iter_mut().zip(&self.walkers).for_each(|(pose, walker)| *pose = walker.state.pose);
        let past = Past::of(&self.history, self.physics.lag);
        for (index, position) in self.positions.iter_mut().enumerate() {
            *position = past.position(index);
        }
        let around = Surroundings { world: &self.world, course: self.course.as_deref(), positions: &self.positions };
        for (index, (walker, machine)) in self.walkers.iter_mut().zip(&self.machines).enumerate() {
            let (pose, speed) = (walker.state.pose, walker.speed * machine.pace);
            let nearby = around.sense(index, walker, &self.earlier_positions, &mut self.sensor);
            let is_blocked = || around.block(past.cone_pose(index, pose.heading), pose, speed);
            if walker.look(&self.world, self.positions[index], nearby, is_blocked) {
                tally.count_goal(index);
            }
        }
        self.earlier_positions.clone_from(&self.positions);
    }
}

/// The poses of a lag ago, which lie between those of two ticks.
struct Past<'a> {
    present: &'a [Pose],
    newer: &'a [Pose],
    older: &'a [Pose],
    /// Of the way from the newer to the older.
    share: f64,
}

impl<'a> Past<'a> {
    fn of(history: &'a VecDeque<Vec<Pose>>, lag: f64) -> Self {
        let whole_ticks = history.len() - 2;
        Self {
            present: &history[0],
            newer: &history[whole_ticks],
            older: &history[whole_ticks + 1],
            share: lag / TICK - whole_ticks as f64,
        }
    }

    fn position(&self, robot: usize) -> Vec2 {
        let (new, old) = (self.newer[robot].position(), self.older[robot].position());
        new + (old - new) * self.share
    }

    /// The cone's lag is in the heading too, so a robot that has just turned drives on blind for a moment.
    fn cone_pose(&self, robot: usize, heading: f64) -> Pose {
        let [present, newer, older] = [self.present, self.newer, self.older].map(|poses| poses[robot].heading);
        let turned_since = wrap_angle(present - newer) - self.share * wrap_angle(older - newer);
        Pose::new(self.position(robot), heading - turned_since)
    }
}

impl Engine for Physical {
    fn tick(&mut self, tally: &mut Tally) {
        self.move_and_look(tally);
        self.decide(tally, &[]);
    }

    fn robot(&self, index: usize) -> RobotState {
        self.walkers[index].state
    }
}

impl Steerable for Physical {
    fn sense(&mut self, tally: &mut Tally, rows: &mut [f32]) {
        self.move_and_look(tally);
        Walker::write_rows(&mut self.walkers, rows);
    }

    fn decide(&mut self, tally: &mut Tally, offsets: &[f64]) {
        let past = Past::of(&self.history, self.physics.lag);
        let around = Surroundings { world: &self.world, course: self.course.as_deref(), positions: &self.positions };
        for (index, (walker, machine)) in self.walkers.iter_mut().zip(&mut self.machines).enumerate() {
            let aim_error =
                |turn: f64| self.physics.heading_error * (turn.abs() / FULL_ERROR_TURN).min(1.0) * machine.draw_slip();
            walker.decide(&self.world, offsets.get(index), aim_error);
            let (pose, speed) = (walker.state.pose, walker.speed * machine.pace);
            walker.state.blocked = walker.waits || around.block(past.cone_pose(index, pose.heading), pose, speed);
        }
        tally.end_tick(|_| self.walkers.iter().filter(|walker| walker.state.blocked).count() as u64);
    }
}
