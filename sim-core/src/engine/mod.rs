//! The simulator: one trial of a [`Model`], on whichever engine suits it.

mod actuator_noise;
mod fast;
mod goal_source;
mod orca;
mod physical;
mod plain;
mod plain_robot;
#[cfg(test)]
mod scenario_tests;
mod scripted;
#[cfg(test)]
mod scripted_tests;
mod selection;
#[cfg(test)]
mod sighted_tests;
#[cfg(test)]
mod tests;

pub use crate::tick::{Outcome, RobotState, Start};
pub use fast::InstructionSet;
pub use scripted::ScriptedTrials;
pub use selection::{Method, trials_per_batch};

use crate::TICK;
use crate::model::Model;
use crate::scenario::{Metrics, MetricsCollector};
use crate::tick::{Engine, Tally};
use crate::world::World;
use jostle_shared::limits::Invalid;
use selection::{new_engine, random_starts, random_teams, worlds_abreast};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{Steered, Vectors, trials_abreast};

pub struct Simulation {
    engine: Box<dyn Engine>,
    tally: Tally,
    last_tick: u64,
}

/// Runs a trial for each seed. The results are those of single simulations, and of release 0.1.0.
pub fn run_trials(model: &Model, seeds: &[u64], vectors: InstructionSet) -> Result<Vec<Outcome>, Invalid> {
    let trials = run_trials_in(&World::as_released(model), seeds, vectors)?;
    Ok(trials.into_iter().map(|(outcome, _)| outcome).collect())
}

/// As [`run_trials`], in any world. The readings are empty without a scenario.
pub fn run_trials_in(
    world: &World,
    seeds: &[u64],
    vectors: InstructionSet,
) -> Result<Vec<(Outcome, Metrics)>, Invalid> {
    world.validate()?;
    let model = &world.model;
    let mut trials = Vec::new();
    for seeds in seeds.chunks(worlds_abreast(world)) {
        let mut engine = new_engine(world, &random_teams(world, seeds)?, Method::Fast(vectors))?;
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
        Self::start(world, seed, Method::Fast(InstructionSet::widest()), starts)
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

/// Runs to the end. In a scenario it stops now and then after the warm-up, to look at everyone.
fn run_under_gauges(
    world: &World,
    engine: &mut dyn Engine,
    trials: usize,
    tally: &mut Tally,
) -> Result<Vec<Metrics>, Invalid> {
    let Model { n, goal_tolerance, .. } = world.model;
    let all_ticks = world.model.ticks();
    let Some(course) = world.resolved_scenario()? else {
        engine.run(all_ticks, tally);
        return Ok(vec![Metrics::default(); trials]);
    };
    let mut gauges: Vec<MetricsCollector> =
        (0..trials).map(|_| MetricsCollector::new(course.clone(), n, goal_tolerance)).collect();
    let interval = (gauges[0].interval() / TICK).round() as u64;
    let mut positions = Vec::new();
    for look in (tally.first_counted_tick..all_ticks).step_by(interval as usize) {
        engine.run(look + 1 - tally.ticks_done, tally);
        positions.clear();
        engine.add_positions(0..n * trials, &mut positions);
        gauges.iter_mut().zip(positions.chunks(n)).for_each(|(gauges, team)| gauges.sample(look as f64 * TICK, team));
    }
    engine.run(all_ticks - tally.ticks_done, tally);
    let roles = course.group_indices(n)?;
    let read = |(trial, gauges): (usize, &MetricsCollector)| {
        gauges.metrics(roles.iter().copied().zip(tally.robot_rates(trial)))
    };
    Ok(gauges.iter().enumerate().map(read).collect())
}
