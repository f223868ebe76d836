//! The simulator: one trial of a [`Model`], on whichever engine suits it.

mod fast;
mod physical;
mod plain;
#[cfg(test)]
mod tests;

pub use crate::tick::{Outcome, RobotState, Start};
pub use fast::Vectors;

use crate::bodies::scatter;
use crate::grid;
use crate::model::Model;
use crate::random::{Purpose, Random};
use crate::tick::{Engine, Tally};
use crate::world::World;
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
    if model.is_planned() || model.physics.is_some() { 1 } else { (fast::MOST_ABREAST / model.n.max(1)).max(1) }
}

/// Runs a trial for each seed. The results are those of single simulations.
pub fn run_trials(model: &Model, seeds: &[u64], vectors: Vectors) -> Result<Vec<Outcome>, Invalid> {
    run_trials_in(&model.clone().into(), seeds, vectors)
}

/// As [`run_trials`], in an arena of any shape.
pub fn run_trials_in(world: &World, seeds: &[u64], vectors: Vectors) -> Result<Vec<Outcome>, Invalid> {
    world.validate()?;
    let model = &world.model;
    let abreast = if world.is_oblong_torus() { 1 } else { trials_abreast(model) };
    let mut outcomes = Vec::new();
    for seeds in seeds.chunks(abreast) {
        if let [seed] = *seeds {
            outcomes.push(Simulation::start(world, seed, Method::Fast(vectors), None)?.finish());
            continue;
        }
        let teams =
            seeds.iter().map(|&seed| Ok((seed, random_starts(world, seed)?))).collect::<Result<Vec<_>, Invalid>>()?;
        let mut tally = Tally::new(model, seeds.len());
        fast::new(world, &teams, vectors)?.run(model.ticks(), &mut tally);
        outcomes.extend(tally.outcomes());
    }
    Ok(outcomes)
}

impl Simulation {
    pub fn new(model: &Model, seed: u64) -> Result<Self, Invalid> {
        Self::in_world(&model.clone().into(), seed, None)
    }

    /// `starts`, if given, has one entry for each robot. Planners ignore it and the method.
    pub fn with(model: &Model, seed: u64, method: Method, starts: Option<Vec<Start>>) -> Result<Self, Invalid> {
        Self::start(&model.clone().into(), seed, method, starts)
    }

    /// As [`Self::with`], in an arena of any shape and by the fastest method.
    pub fn in_world(world: &World, seed: u64, starts: Option<Vec<Start>>) -> Result<Self, Invalid> {
        Self::start(world, seed, Method::Fast(Vectors::widest()), starts)
    }

    fn start(world: &World, seed: u64, method: Method, starts: Option<Vec<Start>>) -> Result<Self, Invalid> {
        world.validate()?;
        let model = &world.model;
        let starts = starts.filter(|starts| starts.len() == model.n).map_or_else(|| random_starts(world, seed), Ok)?;
        let engine: Box<dyn Engine> = match (model.physics, method) {
            _ if model.is_planned() => Box::new(grid::Team::new(model, seed)),
            (Some(physics), _) => Box::new(physical::Physical::new(world, physics, seed, &starts)?),
            (None, Method::Fast(vectors)) if !world.is_oblong_torus() => fast::new(world, &[(seed, starts)], vectors)?,
            (None, _) => Box::new(plain::Plain::new(world, seed, &starts)?),
        };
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

fn random_starts(world: &World, seed: u64) -> Result<Vec<Start>, Invalid> {
    let model = &world.model;
    let mut random = Random::new(seed, Purpose::Start, 0);
    let poses = match model.physics {
        Some(physics) => scatter(model.n, world.size(), physics.body_diameter, |_| true, &mut random),
        None => Some((0..model.n).map(|_| Pose::new(random.point(world.size()), random.angle())).collect()),
    };
    let poses = poses.ok_or_else(|| Invalid(format!("{} bodies do not fit into the arena", model.n)))?;
    Ok((1..).zip(poses).map(|(id, pose)| Start { id, pose }).collect())
}
