//! One robot's goals and steps, in the plain engines.

use super::goals::Goals;
use crate::TICK;
use crate::controllers::{ALIGNED, Navigator, Tuning};
use crate::scenario::Course;
use crate::sensing::{Sensor, Viewpoint};
use crate::tick::{RobotState, Start, turn_in_tick};
use crate::world::World;
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::limits::Invalid;
use jostle_shared::nearby::{Nearby, Neighbour};

pub(super) struct Walker {
    pub state: RobotState,
    pub speed: f64,
    pub has_stepped: bool,
    /// Whether its controller has chosen to stand.
    pub waits: bool,
    travel_angle: f64,
    navigator: Navigator,
    goals: Goals,
    ticks_left: u32,
}

/// What can block a robot.
pub(super) struct Surroundings<'a> {
    pub world: &'a World,
    pub course: Option<&'a Course>,
    /// Where everyone is sensed to be.
    pub positions: &'a [Vec2],
    /// The same a tick before.
    pub earlier_positions: &'a [Vec2],
}

impl Surroundings<'_> {
    pub(super) fn has_robot_in_cone(&self, pose: Pose) -> bool {
        let cone = self.world.model.cone();
        let here = pose.position();
        let is_hidden = |way: Vec2| self.course.is_some_and(|course| course.terrain.hides(here, here + way));
        let mut ways = self.positions.iter().map(|&other| self.world.offset(here, other));
        ways.any(|way| cone.contains(pose.heading, way) && !is_hidden(way))
    }

    /// What `robot` senses beyond its cone, if its controller asks for that.
    pub(super) fn sense(&self, robot: usize, walker: &Walker, sensor: &mut Sensor) -> Option<Nearby> {
        let reach = walker.navigator.reach()?;
        let velocity =
            |robot: usize| self.world.offset(self.earlier_positions[robot], self.positions[robot]) * (1.0 / TICK);
        let from = Viewpoint {
            position: self.positions[robot],
            velocity: velocity(robot),
            facing: Vec2::along(walker.state.pose.heading),
            lag: self.world.model.physics.map_or(0.0, |physics| physics.lag),
        };
        let neighbour = |other: usize| Neighbour {
            position: self.world.offset(from.position, self.positions[other]),
            velocity: velocity(other),
        };
        Some(sensor.sense(reach, from, (0..self.positions.len()).map(neighbour)).clone())
    }

    /// Walls are enforced with the lag allowed for, so this takes the true pose.
    pub(super) fn has_wall_ahead(&self, pose: Pose, speed: f64) -> bool {
        self.course.is_some_and(|Course { terrain, .. }| {
            terrain.forbids(terrain.gap(pose.position()), pose.advanced(speed * TICK, 0.0).position())
        })
    }
}

impl Walker {
    pub(super) fn team(world: &World, seed: u64, starts: &[Start]) -> Result<Vec<Self>, Invalid> {
        let cast = world.cast()?;
        let walker = |(robot, &Start { id, pose }): (usize, &Start)| {
            let role = cast.role(robot);
            let model = &cast.models[role];
            let (goals, goal) = Goals::new(world, &cast, role, seed, Start { id, pose });
            Ok(Self {
                state: RobotState { pose, goal, turning: true, ..RobotState::default() },
                speed: model.speed,
                has_stepped: false,
                waits: false,
                travel_angle: pose.heading,
                navigator: Navigator::of(cast.controller(role)?, Tuning::of(model), seed, id.into()),
                goals,
                ticks_left: 0,
            })
        };
        starts.iter().enumerate().map(walker).collect()
    }

    /// Takes a goal that is reached, begins a step that is due, and runs the step's clock. The robot takes itself to
    /// be `here`, and `aim_error` gives the error of a new step's turn. Returns whether a goal was reached.
    pub(super) fn decide(
        &mut self,
        world: &World,
        here: Vec2,
        nearby: Option<Nearby>,
        was_blocked: impl Fn() -> bool,
        aim_error: impl FnOnce(f64) -> f64,
    ) -> bool {
        let reached = self.goals.take(world, here, &mut self.state);
        let state = &mut self.state;
        let begins = reached || self.ticks_left == 0;
        if begins {
            let to_goal = self.goals.way(world, here, state.goal);
            let is_first = reached || !self.has_stepped;
            let nearby = nearby.unwrap_or_default();
            let (angle, ticks) = self.navigator.next_step_among(&nearby, state.pose, to_goal, was_blocked(), is_first);
            self.waits = angle.is_none();
            let angle = angle.unwrap_or(state.pose.heading);
            self.travel_angle = wrap_angle(angle + aim_error(wrap_angle(angle - state.pose.heading)));
            self.ticks_left = ticks;
            self.has_stepped = true;
            if world.model.turn_speed.is_infinite() {
                state.pose.heading = self.travel_angle;
            }
        }
        state.turning = wrap_angle(self.travel_angle - state.pose.heading).abs() > ALIGNED;
        self.ticks_left -= u32::from(begins || !state.turning);
        reached
    }

    /// The heading after this tick's turning.
    pub(super) fn turned_heading(&self, turn_speed: f64) -> f64 {
        let heading = self.state.pose.heading;
        if turn_speed.is_infinite() {
            heading
        } else {
            wrap_angle(heading + turn_in_tick(wrap_angle(self.travel_angle - heading), turn_speed))
        }
    }
}
