//! The model as its description reads, with no thought for speed.

use crate::TICK;
use crate::controllers::{ALIGNED, Navigator, Tuning};
use crate::random::{Purpose, Random};
use crate::tick::{Engine, RobotState, Start, Tally, turn_in_tick};
use crate::world::World;
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::limits::Invalid;

pub(super) struct Plain {
    world: World,
    walkers: Vec<Walker>,
}

/// One robot's goals and steps.
pub(super) struct Walker {
    pub state: RobotState,
    pub travel_angle: f64,
    navigator: Navigator,
    goals: Random,
    ticks_left: u32,
    has_stepped: bool,
}

impl Plain {
    pub(super) fn new(world: &World, seed: u64, starts: &[Start]) -> Result<Self, Invalid> {
        Ok(Self { world: world.clone(), walkers: Walker::team(world, seed, starts)? })
    }
}

impl Engine for Plain {
    fn tick(&mut self, tally: &mut Tally) {
        let world = &self.world;
        let model = &world.model;
        for walker in self.walkers.iter_mut().filter(|walker| walker.has_stepped) {
            let RobotState { pose, blocked, turning, .. } = walker.state;
            let to = pose.advanced(if blocked || turning { 0.0 } else { model.speed * TICK }, 0.0).position();
            walker.state.pose = Pose::new(world.wrapped(to), walker.turned_heading(model.turn_speed));
        }
        let positions: Vec<Vec2> = self.walkers.iter().map(|walker| walker.state.pose.position()).collect();
        for (index, walker) in self.walkers.iter_mut().enumerate() {
            let offset = |to: Vec2| world.offset(positions[index], to);
            let is_blocked = |heading| positions.iter().any(|&other| model.cone().contains(heading, offset(other)));
            let heading = walker.state.pose.heading;
            if walker.decide(world, offset, || is_blocked(heading), |_| 0.0) {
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

impl Walker {
    pub(super) fn team(world: &World, seed: u64, starts: &[Start]) -> Result<Vec<Self>, Invalid> {
        let model = &world.model;
        let walker = |&Start { id, pose }: &Start| {
            let mut goals = Random::new(seed, Purpose::Goals, id.into());
            let state = RobotState { pose, goal: goals.point(world.size()), turning: true, ..RobotState::default() };
            let navigator = Navigator::new(&model.controller, Tuning::of(model), seed, id.into())?;
            Ok(Self { state, travel_angle: pose.heading, navigator, goals, ticks_left: 0, has_stepped: false })
        };
        starts.iter().map(walker).collect()
    }

    /// Takes a goal that is reached, begins a step that is due, and runs the step's clock. `offset` leads from the
    /// robot to a point, and `aim_error` gives the error of a new step's turn. Returns whether a goal was reached.
    pub(super) fn decide(
        &mut self,
        world: &World,
        offset: impl Fn(Vec2) -> Vec2,
        was_blocked: impl Fn() -> bool,
        aim_error: impl FnOnce(f64) -> f64,
    ) -> bool {
        let model = &world.model;
        let state = &mut self.state;
        let reached = offset(state.goal).length() < model.goal_tolerance;
        if reached {
            (state.goal, state.goal_number) = (self.goals.point(world.size()), state.goal_number + 1);
        }
        let begins = reached || self.ticks_left == 0;
        if begins {
            let (angle, ticks) =
                self.navigator.next_step(state.pose, offset(state.goal), was_blocked(), reached || !self.has_stepped);
            (self.travel_angle, self.ticks_left, self.has_stepped) =
                (wrap_angle(angle + aim_error(wrap_angle(angle - state.pose.heading))), ticks, true);
            if model.turn_speed.is_infinite() {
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
