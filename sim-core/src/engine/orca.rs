//! Optimal reciprocal collision avoidance (van den Berg and others, 2011), by the crate `dodgy_2d`.
//!
//! Its robots are discs of half the cone's radius. They move in any direction at any speed up to their own, and ignore
//! the cone. The crate gets lengths in disc radii and speeds in the model's, so that its tolerances suit any preset.

use super::goal_source::Goals;
use crate::TICK;
use crate::controllers::Reach;
use crate::random::{Purpose, Random};
use crate::scenario::{ResolvedScenario, Terrain};
use crate::sensing::{Sensor, Viewpoint};
use crate::tick::{Engine, RobotState, Start, Tally};
use crate::world::World;
use dodgy_2d::{Agent, AvoidanceOptions, Obstacle};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::limits::Invalid;
use jostle_shared::nearby::{Nearby, Neighbour};
use std::borrow::Cow;
use std::sync::Arc;

/// It looks ahead for as long as it takes to drive one disc radius: 2 s in the `comparison` preset.
const HORIZON: f32 = 1.0;
/// Discs that are farther apart cannot meet within the horizon.
const REACH: Reach = Reach { cone_radii: 2.0, neighbours: 10 };
/// A wish strays by this share of the speed, which parts two robots that meet head on. A ring of them still locks.
const JITTER: f64 = 1e-3;
/// A robot below this share of its speed counts as blocked.
const CRAWL: f64 = 0.1;
/// For how many ticks a list of who is near holds.
const LIST_LIFE: u64 = 12;

pub(super) struct Orca {
    world: World,
    course: Option<Arc<ResolvedScenario>>,
    discs: Vec<Disc>,
    top_speed: f64,
    sensor: Sensor,
}

struct Disc {
    state: RobotState,
    goals: Goals,
    speed: f64,
    /// Of the last tick, and for the next.
    velocity: Vec2,
    next_velocity: Vec2,
    near: Vec<usize>,
    random: Random,
}

impl Orca {
    pub(super) fn new(world: &World, seed: u64, starts: &[Start]) -> Result<Self, Invalid> {
        let cast = world.cast()?;
        let disc = |(robot, &start): (usize, &Start)| {
            let role = cast.role(robot);
            let (goals, goal) = Goals::new(world, &cast, role, seed, start);
            Disc {
                state: RobotState { pose: start.pose, goal, ..RobotState::default() },
                goals,
                speed: cast.models[role].speed,
                velocity: Vec2::default(),
                next_velocity: Vec2::default(),
                near: Vec::new(),
                random: Random::new(seed, Purpose::Steps, start.id.into()),
            }
        };
        Ok(Self {
            world: world.clone(),
            discs: starts.iter().enumerate().map(disc).collect(),
            top_speed: cast.top_speed(),
            sensor: world.sensor(cast.course.clone()),
            course: cast.course,
        })
    }

    fn list_who_is_near(&mut self) {
        let reach = REACH.cone_radii * self.world.model.radius + 2.0 * self.top_speed * TICK * LIST_LIFE as f64;
        let places: Vec<Vec2> = self.discs.iter().map(|disc| disc.state.pose.position()).collect();
        self.discs.iter_mut().for_each(|disc| disc.near.clear());
        for (first, &here) in places.iter().enumerate() {
            for (second, &there) in places[..first].iter().enumerate() {
                let way = self.world.offset(here, there);
                if way.dot(way) < reach * reach {
                    self.discs[first].near.push(second);
                    self.discs[second].near.push(first);
                }
            }
        }
    }

    fn choose_velocity(&mut self, robot: usize) -> Vec2 {
        let world = &self.world;
        let disc = &mut self.discs[robot];
        let here = disc.state.pose.position();
        let to_goal = disc.goals.way(world, here, disc.state.goal);
        let jitter = Vec2::new(disc.random.uniform(-JITTER, JITTER), disc.random.uniform(-JITTER, JITTER));
        let wish = (to_goal * (1.0 / to_goal.length().max(1e-12)) + jitter) * disc.speed;

        let disc = &self.discs[robot];
        let from = Viewpoint { position: here, velocity: disc.velocity, facing: Vec2::new(1.0, 0.0), lag: 0.0 };
        let neighbour = |&other: &usize| Neighbour {
            position: world.offset(here, self.discs[other].state.pose.position()),
            velocity: self.discs[other].velocity,
        };
        let nearby = self.sensor.sense(REACH, from, disc.near.iter().map(neighbour));
        let terrain = self.course.as_ref().map(|course| &course.terrain);
        let velocity = avoiding(nearby, disc, wish, world, terrain.map_or(0.0, Terrain::clearance));
        let meets_a_wall =
            terrain.is_some_and(|terrain| terrain.forbids(terrain.wall_distance(here), here + velocity * TICK));
        if meets_a_wall { Vec2::default() } else { velocity }
    }
}

impl Engine for Orca {
    fn tick(&mut self, tally: &mut Tally) {
        for (robot, disc) in self.discs.iter_mut().enumerate() {
            disc.velocity = disc.next_velocity;
            let here = self.world.wrapped(disc.state.pose.position() + disc.velocity * TICK);
            disc.state.pose = Pose::new(here, 0.0);
            if disc.goals.take(&self.world, here, &mut disc.state) {
                tally.count_goal(robot);
            }
        }
        if tally.ticks_done.is_multiple_of(LIST_LIFE) {
            self.list_who_is_near();
        }
        for robot in 0..self.discs.len() {
            let velocity = self.choose_velocity(robot);
            let disc = &mut self.discs[robot];
            disc.next_velocity = velocity;
            disc.state.blocked = velocity.length() < CRAWL * disc.speed;
        }
        tally.end_tick(|_| self.discs.iter().filter(|disc| disc.state.blocked).count() as u64);
    }

    fn robot(&self, index: usize) -> RobotState {
        let Disc { state, next_velocity, .. } = self.discs[index];
        RobotState { pose: Pose::new(state.pose.position(), next_velocity.angle()), ..state }
    }
}

/// The velocity nearest to `wish` that is safe. A disc keeps from walls only what other robots do, or no door would
/// let it through.
fn avoiding(nearby: &Nearby, disc: &Disc, wish: Vec2, world: &World, clearance: f64) -> Vec2 {
    let (radius, speed) = (world.model.radius / 2.0, world.model.speed);
    let scaled = |vector: Vec2, unit: f64| dodgy_2d::Vec2::new((vector.x / unit) as f32, (vector.y / unit) as f32);
    let agent = |position: Vec2, velocity: Vec2| Agent {
        position: scaled(position, radius),
        velocity: scaled(velocity, speed),
        radius: 1.0,
        avoidance_responsibility: 1.0,
    };
    let own = agent(Vec2::default(), disc.velocity);
    let time_step = (TICK * speed / radius) as f32;

    // The crate draws an unseeded number if two discs are about to lie exactly on each other, so it never sees that.
    let is_plain =
        |other: &Agent| (own.velocity - other.velocity - other.position / time_step).length_squared() > 1e-12;
    let others = nearby.neighbours.iter().map(|other| agent(other.position, other.velocity));
    let others: Vec<Cow<Agent>> = others.filter(is_plain).map(Cow::Owned).collect();
    let short_piece = |&wall: &Vec2| {
        let point = scaled(wall, radius);
        let along = point.perp().normalize_or_zero() * 0.01;
        Cow::Owned(Obstacle::Open { vertices: vec![point + along, point - along] })
    };
    let walls: Vec<Cow<Obstacle>> = nearby.walls.iter().map(short_piece).collect();
    let options = AvoidanceOptions {
        obstacle_margin: (clearance / radius) as f32,
        time_horizon: HORIZON,
        obstacle_time_horizon: 2.0 * time_step,
    };
    let top_speed = (disc.speed / speed) as f32;
    let chosen = own.compute_avoiding_velocity(&others, &walls, scaled(wish, speed), top_speed, time_step, &options);
    let velocity = Vec2::new(chosen.x.into(), chosen.y.into()) * speed;
    // Rounding can put it just over the limit.
    if velocity.is_finite() { velocity * (disc.speed / velocity.length().max(disc.speed)) } else { Vec2::default() }
}
