//! Runs many trials in parallel. A trial's seed depends only on the series' seed and the trial's number.

use crate::job::Job;
use crate::text::format_number;
use anyhow::Result;
use jostle_sim_core::engine::{InstructionSet, Outcome, run_trials_in, trials_per_batch};
use jostle_sim_core::estimate::Estimate;
use jostle_sim_core::model::Model;
use jostle_sim_core::random::Random;
use jostle_sim_core::scenario::Metrics;
use jostle_sim_core::world::World;
use std::sync::Arc;
use std::time::Instant;

/// Statistics over the trials of one setting.
#[derive(Clone, Default)]
pub(crate) struct TrialStats {
    pub goal_rate: Estimate,
    pub blocked_fraction: Estimate,
    pub slowest_robot_rate: Estimate,
    pub longest_wait: Estimate,
    /// The goals per trial, including the warm-up.
    pub goals: Estimate,
    /// The computing time per trial, on one core.
    pub seconds: Estimate,
    /// Empty without a scenario.
    pub metrics: Metrics,
}

/// Trials of one setting that the engine runs together.
pub(crate) struct Batch {
    pub setting: usize,
    pub world: Arc<World>,
    pub trials: Vec<u64>,
}

impl Batch {
    /// Splits `trials` into batches that are small enough to keep `threads` busy.
    pub(crate) fn split(setting: usize, world: &Arc<World>, trials: &[u64], threads: usize) -> Vec<Self> {
        let size = trials_per_batch(&world.model).min(trials.len().div_ceil(threads)).max(1);
        trials.chunks(size).map(|trials| Self { setting, world: world.clone(), trials: trials.into() }).collect()
    }

    /// The work in thousands of robot-ticks, for progress reports.
    pub(crate) fn work(&self) -> u64 {
        self.world.model.n as u64 * self.world.model.ticks() * self.trials.len() as u64 / 1000 + 1
    }

    pub(crate) fn run(&self, seed: u64) -> Result<Vec<(Outcome, Metrics)>> {
        let seeds: Vec<u64> = self.trials.iter().map(|&trial| Random::trial_seed(seed, trial)).collect();
        Ok(run_trials_in(&self.world, &seeds, InstructionSet::widest())?)
    }
}

/// Runs `trials(model)` trials of each setting.
pub(crate) fn run_settings(
    label: &str,
    settings: &[impl Clone + Into<World>],
    trials: impl Fn(&Model) -> u64,
    seed: u64,
    job: &Job,
) -> Result<Vec<TrialStats>> {
    let worlds: Vec<Arc<World>> = settings.iter().map(|setting| Arc::new(setting.clone().into())).collect();
    let mut batches = Vec::new();
    for (setting, world) in worlds.iter().enumerate() {
        world.validate()?;
        tracing::debug!("{label}, setting {setting}, seed {seed}: {:?}", world.model);
        let trials: Vec<u64> = (0..trials(&world.model)).collect();
        batches.extend(Batch::split(setting, world, &trials, job.threads()));
    }
    let stage = job.stage(label, batches.iter().map(Batch::work).sum());
    let timed = |batch: &Batch| {
        let started = Instant::now();
        let outcomes = batch.run(seed)?;
        tracing::trace!("setting {}: trials {:?} took {:.1?}", batch.setting, batch.trials, started.elapsed());
        stage.advance(batch.work())?;
        Ok((started.elapsed().as_secs_f64() / outcomes.len() as f64, outcomes))
    };
    let finished = job.map(&batches, timed)?;
    let mut stats_by_setting = vec![TrialStats::default(); worlds.len()];
    for (batch, (seconds, outcomes)) in batches.iter().zip(finished) {
        let stats = &mut stats_by_setting[batch.setting];
        for (outcome, metrics) in outcomes {
            stats.add(&outcome, seconds);
            stats.metrics.pool(&metrics);
        }
    }
    Ok(stats_by_setting)
}

impl TrialStats {
    pub(crate) fn add(&mut self, outcome: &Outcome, seconds: f64) {
        self.goal_rate.add(outcome.rates.goal_rate);
        self.blocked_fraction.add(outcome.blocked_fraction);
        self.slowest_robot_rate.add(outcome.rates.slowest_robot_rate);
        self.longest_wait.add(outcome.rates.longest_wait);
        self.goals.add(outcome.rates.goals as f64);
        self.seconds.add(seconds);
    }

    pub(crate) fn fairness_text(&self) -> String {
        let slowest = format_number(self.slowest_robot_rate.mean(), 4);
        format!("slowest robot {slowest} goals/s, longest wait {} s", format_number(self.longest_wait.mean(), 0))
    }
}

/// A chart's point: `x`, the estimate's mean, and its standard error.
pub(crate) fn chart_point(x: f64, estimate: &Estimate) -> (f64, f64, f64) {
    (x, estimate.mean().unwrap_or(f64::NAN), estimate.standard_error().unwrap_or(0.0))
}
