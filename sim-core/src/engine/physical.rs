//! The paper's walk on real robots: with bodies, walls, lag, heading error, stalls and unequal speeds.

use super::plain::Walker;
use crate::TICK;
use crate::bodies::Walls;
use crate::model::Physics;
use crate::random::{Purpose, Random};
use crate::tick::{Engine, RobotState, Start, Tally};
use crate::world::World;
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::limits::Invalid;
use std::collections::VecDeque;

/// The heading error comes from turning, so a robot that need not turn has none. A turn of this size has all of it.
const FULL_ERROR_TURN: f64 = 0.4;

pub(super) struct Physical {
    world: World,
    physics: Physics,
    walkers: Vec<Walker>,
    machines: Vec<Machine>,
    /// Everyone's poses in recent ticks, newest first.
    history: VecDeque<Vec<Pose>>,
    /// Reused: where everyone is, or was when sensed.
    positions: Vec<Vec2>,
}

struct Machine {
    random: Random,
    /// Its speeds as a share of the team's mean.
    pace: f64,
    stalled: bool,
}

impl Physical {
    pub(super) fn new(world: &World, physics: Physics, seed: u64, starts: &[Start]) -> Result<Self, Invalid> {
        let machine = |start: &Start| {
            let mut random = Random::new(seed, Purpose::Physics, start.id.into());
            Machine { pace: 1.0 + physics.speed_spread * random.normal().clamp(-2.0, 2.0), random, stalled: false }
        };
        let poses: Vec<Pose> = starts.iter().map(|start| start.pose).collect();
        Ok(Self {
            world: world.clone(),
            physics,
            walkers: Walker::team(world, seed, starts)?,
            machines: starts.iter().map(machine).collect(),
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
            machine.stalled ^= machine
                .random
                .chance(TICK * if machine.stalled { 1.0 / physics.stall_time } else { physics.stall_rate });
            if machine.stalled {
                continue;
            }
            if !turning {
                let wanted = pose.advanced(model.speed * machine.pace * TICK, 0.0).position();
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
        let (share, cone) = (self.physics.lag / TICK - (self.history.len() - 2) as f64, self.world.model.cone());
        for (position, (new, old)) in self.positions.iter_mut().zip(newer.iter().zip(older)) {
            *position = new.position() + (old.position() - new.position()) * share;
        }
        for (index, (walker, machine)) in self.walkers.iter_mut().zip(&mut self.machines).enumerate() {
            let here = self.positions[index];
            // The cone's lag is in the heading too, so a robot that has just turned drives on blind for a moment.
            let turned_since = wrap_angle(walker.state.pose.heading - newer[index].heading)
                - share * wrap_angle(older[index].heading - newer[index].heading);
            let is_blocked = |heading: f64| {
                cone.is_occupied(Pose::new(here, heading - turned_since), self.positions.iter().copied())
            };
            let heading = walker.state.pose.heading;
            let aim_error = |turn: f64| {
                self.physics.heading_error * (turn.abs() / FULL_ERROR_TURN).min(1.0) * machine.random.normal()
            };
            if walker.decide(&self.world, |point| point - here, || is_blocked(heading), aim_error) {
                tally.count_goal(index);
            }
            walker.state.blocked = is_blocked(walker.state.pose.heading);
        }
        tally.end_tick(|_| self.walkers.iter().filter(|walker| walker.state.blocked).count() as u64);
    }

    fn robot(&self, index: usize) -> RobotState {
        self.walkers[index].state
    }
}
