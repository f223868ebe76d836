//! One robot's goals and steps, in the plain engines.

use super::goal_source::Goals;
use crate::TICK;
use crate::controllers::{ALIGNMENT_TOLERANCE, Navigator, Senses, Tuning, travel_angle};
use crate::features::FeatureEncoder;
use crate::scenario::ResolvedScenario;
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
    /// Present if a script steers it.
    observer: Option<FeatureEncoder>,
    goals: Goals,
    ticks_left: u32,
    /// What it chooses its next step by, between the halves of a tick in which one is due.
    prospect: Option<(Senses, Nearby)>,
}

/// What can block a robot.
pub(super) struct Surroundings<'a> {
    pub world: &'a World,
    pub course: Option<&'a ResolvedScenario>,
    /// Where everyone is sensed to be.
    pub positions: &'a [Vec2],
}

impl Surroundings<'_> {
    pub(super) fn has_robot_in_cone(&self, pose: Pose) -> bool {
        let cone = self.world.model.cone();
        let here = pose.position();
        let is_hidden = |way: Vec2| self.course.is_some_and(|course| course.terrain.occludes(here, here + way));
        let mut ways = self.positions.iter().map(|&other| self.world.offset(here, other));
        ways.any(|way| cone.contains(pose.heading, way) && !is_hidden(way))
    }

    /// What `robot` senses beyond its cone, if its controller asks for that. `earlier` are the positions a tick before.
    pub(super) fn sense(&self, robot: usize, walker: &Walker, earlier: &[Vec2], sensor: &mut Sensor) -> Option<Nearby> {
        let reach = walker.navigator.reach()?;
        let velocity = |robot: usize| self.world.offset(earlier[robot], self.positions[robot]) * (1.0 / TICK);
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

    /// `sensed` is the pose that its cone is tested with.
    pub(super) fn block(&self, sensed: Pose, true_pose: Pose, speed: f64) -> bool {
        self.has_robot_in_cone(sensed) || self.has_wall_ahead(true_pose, speed)
    }

    /// Walls are enforced with the lag allowed for, so this takes the true pose.
    fn has_wall_ahead(&self, pose: Pose, speed: f64) -> bool {
        self.course.is_some_and(|ResolvedScenario { terrain, .. }| {
            terrain.forbids(terrain.wall_distance(pose.position()), pose.advanced(speed * TICK, 0.0).position())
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
                observer: cast
                    .script_of(role)
                    .map(|sensing| FeatureEncoder::new(sensing, Tuning::of(model), seed, id.into())),
                goals,
                ticks_left: 0,
                prospect: None,
            })
        };
        starts.iter().enumerate().map(walker).collect()
    }

    /// Takes a goal that is reached, and returns whether it has. The robot takes itself to be `here`.
    pub(super) fn look(
        &mut self,
        world: &World,
        here: Vec2,
        nearby: Option<Nearby>,
        is_blocked: impl Fn() -> bool,
    ) -> bool {
        let reached = self.goals.take(world, here, &mut self.state);
        if reached || self.ticks_left == 0 {
            let senses = Senses {
                blocked: is_blocked(),
                new_goal: reached || !self.has_stepped,
                to_goal: self.goals.way(world, here, self.state.goal),
                facing: Vec2::along(self.state.pose.heading),
            };
            self.prospect = Some((senses, nearby.unwrap_or_default()));
        }
        reached
    }

    /// Call between [`Self::look`] and [`Self::decide`].
    pub(super) fn write_rows(team: &mut [Self], rows: &mut [f32]) {
        let width = rows.len() / team.len();
        for (row, walker) in rows.chunks_mut(width).zip(team) {
            match (&mut walker.observer, &walker.prospect) {
                (Some(observer), Some((senses, nearby))) => observer.write(senses, nearby, row),
                _ => row.fill(0.0),
            }
        }
    }

    /// Begins a step that is due, and runs the step's clock. `offset` is a script's choice, and `aim_error` gives the
    /// error of a new step's turn.
    pub(super) fn decide(&mut self, world: &World, offset: Option<&f64>, aim_error: impl FnOnce(f64) -> f64) {
        let state = &mut self.state;
        let begins = self.prospect.is_some();
        if let Some((Senses { blocked, new_goal, to_goal, .. }, nearby)) = self.prospect.take() {
            let (angle, ticks) = match offset.filter(|_| self.observer.is_some()) {
                Some(&offset) => (travel_angle(to_goal, offset), 1),
                None => self.navigator.next_step_among(&nearby, state.pose, to_goal, blocked, new_goal),
            };
            self.waits = angle.is_none();
            let angle = angle.unwrap_or(state.pose.heading);
            self.travel_angle = wrap_angle(angle + aim_error(wrap_angle(angle - state.pose.heading)));
            self.ticks_left = ticks;
            self.has_stepped = true;
            if world.model.turn_speed.is_infinite() {
                state.pose.heading = self.travel_angle;
            }
        }
        state.turning = wrap_angle(self.travel_angle - state.pose.heading).abs() > ALIGNMENT_TOLERANCE;
        self.ticks_left -= u32::from(begins || !state.turning);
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
