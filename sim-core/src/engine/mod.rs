//! The simulator. [`Simulation`] steps one trial, [`run_trials_in`] runs many, and [`ScriptedTrials`] lets a script
//! choose the steps. Each picks the engine that suits the [`World`].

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
use crate::tick::{Engine, TrialCounters};
use crate::world::World;
use jostle_shared::limits::InputError;
use selection::{new_engine, random_starts, random_trials, trials_per_batch_in};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{Steered, Vectors, trials_abreast};

/// One trial that can be advanced and inspected tick by tick.
pub struct Simulation {
    engine: Box<dyn Engine>,
    counters: TrialCounters,
    last_tick: u64,
}

/// Runs a trial for each seed. The results equal those of [`Simulation::new`], and of release 0.1.0.
pub fn run_trials(model: &Model, seeds: &[u64], instructions: InstructionSet) -> Result<Vec<Outcome>, InputError> {
    let trials = run_trials_in(&World::with_legacy_results(model), seeds, instructions)?;
    Ok(trials.into_iter().map(|(outcome, _)| outcome).collect())
}

/// As [`run_trials`], in any world. The metrics are empty without a scenario.
pub fn run_trials_in(
    world: &World,
    seeds: &[u64],
    instructions: InstructionSet,
) -> Result<Vec<(Outcome, Metrics)>, InputError> {
    world.validate()?;
    let model = &world.model;
    let mut trials = Vec::new();
    for seeds in seeds.chunks(trials_per_batch_in(world)) {
        let mut engine = new_engine(world, &random_trials(world, seeds)?, Method::Fast(instructions))?;
        let mut counters = TrialCounters::new(model, seeds.len());
        let metrics = run_with_metrics(world, engine.as_mut(), seeds.len(), &mut counters)?;
        trials.extend(counters.outcomes().into_iter().zip(metrics));
    }
    Ok(trials)
}

impl Simulation {
    /// Reproduces the results of release 0.1.0. [`Self::in_world`] runs the physical model faster.
    pub fn new(model: &Model, seed: u64) -> Result<Self, InputError> {
        Self::in_world(&World::with_legacy_results(model), seed, None)
    }

    /// `starts`, if given, has one entry for each robot. Planners ignore it and the method.
    pub fn with(model: &Model, seed: u64, method: Method, starts: Option<Vec<Start>>) -> Result<Self, InputError> {
        Self::start(&World::with_legacy_results(model), seed, method, starts)
    }

    /// As [`Self::start`], by the fastest method.
    pub fn in_world(world: &World, seed: u64, starts: Option<Vec<Start>>) -> Result<Self, InputError> {
        Self::start(world, seed, Method::Fast(InstructionSet::widest()), starts)
    }

    /// As [`Self::with`], in any world. A scenario's groups take the starts in turn.
    pub fn start(world: &World, seed: u64, method: Method, starts: Option<Vec<Start>>) -> Result<Self, InputError> {
        world.validate()?;
        let model = &world.model;
        let starts = starts.filter(|starts| starts.len() == model.n).map_or_else(|| random_starts(world, seed), Ok)?;
        let engine = new_engine(world, &[(seed, starts)], method)?;
        let mut simulation = Self { engine, counters: TrialCounters::new(model, 1), last_tick: model.ticks() - 1 };
        simulation.engine.run(1, &mut simulation.counters);
        Ok(simulation)
    }

    /// Advances by up to `ticks`. Returns false if the trial was already at its last tick.
    pub fn advance(&mut self, ticks: u64) -> bool {
        let ticks = ticks.min(self.last_tick + 1 - self.counters.ticks_done);
        self.engine.run(ticks, &mut self.counters);
        ticks > 0
    }

    pub fn time(&self) -> f64 {
        (self.counters.ticks_done - 1) as f64 / 10.0
    }

    pub fn robots(&self) -> impl Iterator<Item = RobotState> {
        (0..self.counters.team_size).map(|index| self.engine.robot(index))
    }

    /// Runs to the end.
    pub fn finish(mut self) -> Outcome {
        self.advance(u64::MAX);
        self.counters.outcomes()[0]
    }
}

/// Runs to the end. In a scenario, samples all positions at intervals after the warm-up.
fn run_with_metrics(
    world: &World,
    engine: &mut dyn Engine,
    trials: usize,
    counters: &mut TrialCounters,
) -> Result<Vec<Metrics>, InputError> {
    let Model { n, goal_tolerance, .. } = world.model;
    let all_ticks = world.model.ticks();
    let Some(scenario) = world.resolved_scenario()? else {
        engine.run(all_ticks, counters);
        return Ok(vec![Metrics::default(); trials]);
    };
    let mut collectors: Vec<MetricsCollector> =
        (0..trials).map(|_| MetricsCollector::new(scenario.clone(), n, goal_tolerance)).collect();
    let interval = (collectors[0].interval() / TICK).round() as u64;
    let mut positions = Vec::new();
    for sample_tick in (counters.first_measured_tick..all_ticks).step_by(interval as usize) {
        engine.run(sample_tick + 1 - counters.ticks_done, counters);
        positions.clear();
        engine.add_positions(0..n * trials, &mut positions);
        for (collector, team) in collectors.iter_mut().zip(positions.chunks(n)) {
            collector.sample(sample_tick as f64 * TICK, team);
        }
    }
    engine.run(all_ticks - counters.ticks_done, counters);
    let group_indices = scenario.group_indices(n)?;
    let read = |(trial, collector): (usize, &MetricsCollector)| {
        collector.metrics(group_indices.iter().copied().zip(counters.robot_rates(trial)))
    };
    Ok(collectors.iter().enumerate().map(read).collect())
}
