//! The simulator: one trial of a [`Model`], on whichever engine suits it.

mod fast;
mod goals;
mod machine;
mod orca;
mod physical;
mod plain;
#[cfg(test)]
mod scenario_tests;
#[cfg(test)]
mod sighted_tests;
#[cfg(test)]
mod tests;
mod walker;

pub use crate::tick::{Outcome, RobotState, Start};
pub use fast::Vectors;

use crate::bodies::scatter;
use crate::model::{Model, ORCA};
use crate::random::{Purpose, Random};
use crate::scenario::{Gauges, Readings};
use crate::tick::{Engine, Tally};
use crate::world::World;
use crate::{TICK, grid};
use jostle_shared::geometry::Pose;
use jostle_shared::limits::Invalid;

/// Which code runs the paper's model.
#[derive(Clone, Copy, Debug)]
pub enum Method {
    /// The tuned engine. Every choice of instructions gives the same result.
    Fast(Vectors),
    /// The slow and obvious one, which tests and benchmarks compare with.
    Plain,
}

pub struct Simulation {
    engine: Box<dyn Engine>,
    tally: Tally,
    last_tick: u64,
}

/// How many trials of this model [`run_trials`] runs side by side. One small team cannot keep a core busy.
pub fn trials_abreast(model: &Model) -> usize {
    if model.runs_on_robots() { (fast::MOST_ABREAST / model.n.max(1)).max(1) } else { 1 }
}

/// Runs a trial for each seed. The results are those of single simulations, and of release 0.1.0.
pub fn run_trials(model: &Model, seeds: &[u64], vectors: Vectors) -> Result<Vec<Outcome>, Invalid> {
    let trials = run_trials_in(&World::as_released(model), seeds, vectors)?;
    Ok(trials.into_iter().map(|(outcome, _)| outcome).collect())
}

/// As [`run_trials`], in any world. The readings are empty without a scenario.
pub fn run_trials_in(world: &World, seeds: &[u64], vectors: Vectors) -> Result<Vec<(Outcome, Readings)>, Invalid> {
    world.validate()?;
    let model = &world.model;
    let abreast = if world.needs_plain_engine() { 1 } else { trials_abreast(model) };
    let mut trials = Vec::new();
    for seeds in seeds.chunks(abreast) {
        let team = |&seed: &u64| Ok((seed, random_starts(world, seed)?));
        let teams = seeds.iter().map(team).collect::<Result<Vec<_>, Invalid>>()?;
        let mut engine = new_engine(world, &teams, Method::Fast(vectors))?;
        let mut tally = Tally::new(model, seeds.len());
        let readings = run_under_gauges(world, engine.as_mut(), seeds.len(), &mut tally)?;
        trials.extend(tally.outcomes().into_iter().zip(readings));
    }
    Ok(trials)
}

impl Simulation {
    /// A seed gives what it gave in release 0.1.0, so the physical model runs faster by [`Self::in_world`].
    pub fn new(model: &Model, seed: u64) -> Result<Self, Invalid> {
        Self::in_world(&World::as_released(model), seed, None)
    }

    /// `starts`, if given, has one entry for each robot. Planners ignore it and the method.
    pub fn with(model: &Model, seed: u64, method: Method, starts: Option<Vec<Start>>) -> Result<Self, Invalid> {
        Self::start(&World::as_released(model), seed, method, starts)
    }

    /// As [`Self::start`], by the fastest method.
    pub fn in_world(world: &World, seed: u64, starts: Option<Vec<Start>>) -> Result<Self, Invalid> {
        Self::start(world, seed, Method::Fast(Vectors::widest()), starts)
    }

    /// As [`Self::with`], in any world. A scenario's groups take the starts in turn.
    pub fn start(world: &World, seed: u64, method: Method, starts: Option<Vec<Start>>) -> Result<Self, Invalid> {
        world.validate()?;
        let model = &world.model;
        let starts = starts.filter(|starts| starts.len() == model.n).map_or_else(|| random_starts(world, seed), Ok)?;
        let engine = new_engine(world, &[(seed, starts)], method)?;
        let mut simulation = Self { engine, tally: Tally::new(model, 1), last_tick: model.ticks() - 1 };
        simulation.engine.run(1, &mut simulation.tally);
        Ok(simulation)
    }

    /// Moves on by up to `ticks`. Returns false if the trial was already at its last tick.
    pub fn advance(&mut self, ticks: u64) -> bool {
        let ticks = ticks.min(self.last_tick + 1 - self.tally.ticks_done);
        self.engine.run(ticks, &mut self.tally);
        ticks > 0
    }

    pub fn time(&self) -> f64 {
        (self.tally.ticks_done - 1) as f64 / 10.0
    }

    pub fn robots(&self) -> impl Iterator<Item = RobotState> {
        (0..self.tally.team_size).map(|index| self.engine.robot(index))
    }

    /// Runs to the end.
    pub fn finish(mut self) -> Outcome {
        self.advance(u64::MAX);
        self.tally.outcomes()[0]
    }
}

/// `teams` gives each trial's seed and starts. Only the fast engine takes several.
fn new_engine(world: &World, teams: &[(u64, Vec<Start>)], method: Method) -> Result<Box<dyn Engine>, Invalid> {
    let (seed, starts) = &teams[0];
    Ok(match (method, world.model.physics) {
        _ if world.model.is_planned() => Box::new(grid::Team::new(&world.model, *seed)),
        _ if world.model.controller == ORCA => Box::new(orca::Orca::new(world, *seed, starts)?),
        (Method::Fast(vectors), _) if !world.needs_plain_engine() => fast::new(world, teams, vectors)?,
        (_, Some(physics)) => Box::new(physical::Physical::new(world, physics, *seed, starts)?),
        (_, None) => Box::new(plain::Plain::new(world, *seed, starts)?),
    })
}

/// Runs to the end. In a scenario it stops now and then after the warm-up, to look at everyone.
fn run_under_gauges(
    world: &World,
    engine: &mut dyn Engine,
    trials: usize,
    tally: &mut Tally,
) -> Result<Vec<Readings>, Invalid> {
    let Model { n, goal_tolerance, .. } = world.model;
    let all_ticks = world.model.ticks();
    let Some(course) = world.course()? else {
        engine.run(all_ticks, tally);
        return Ok(vec![Readings::default(); trials]);
    };
    let mut gauges: Vec<Gauges> = (0..trials).map(|_| Gauges::new(course.clone(), n, goal_tolerance)).collect();
    let interval = (gauges[0].interval() / TICK).round() as u64;
    let mut positions = Vec::new();
    for look in (tally.first_counted_tick..all_ticks).step_by(interval as usize) {
        engine.run(look + 1 - tally.ticks_done, tally);
        positions.clear();
        engine.add_positions(0..n * trials, &mut positions);
        gauges.iter_mut().zip(positions.chunks(n)).for_each(|(gauges, team)| gauges.look(look as f64 * TICK, team));
    }
    engine.run(all_ticks - tally.ticks_done, tally);
    let roles = course.roles(n)?;
    let read = |(trial, gauges): (usize, &Gauges)| gauges.readings(roles.iter().copied().zip(tally.robot_rates(trial)));
    Ok(gauges.iter().enumerate().map(read).collect())
}

fn random_starts(world: &World, seed: u64) -> Result<Vec<Start>, Invalid> {
    let model = &world.model;
    let mut random = Random::new(seed, Purpose::Start, 0);
    let body_diameter = model.physics.map(|physics| physics.body_diameter);
    let poses = match (world.course()?, body_diameter) {
        (Some(course), _) => course.starts(model.n, seed, body_diameter.unwrap_or(0.0), |_| true)?,
        (None, Some(spacing)) => scatter(model.n, world.size(), spacing, |_| true, &mut random)
            .ok_or_else(|| Invalid(format!("{} bodies do not fit into the arena", model.n)))?,
        (None, None) => (0..model.n).map(|_| Pose::new(random.point(world.size()), random.angle())).collect(),
    };
    Ok((1..).zip(poses).map(|(id, pose)| Start { id, pose }).collect())
}
