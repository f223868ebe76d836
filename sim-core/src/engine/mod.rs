//! The simulator: one trial of a [`Model`], on whichever engine suits it.

mod fast;
mod physical;
mod plain;
#[cfg(test)]
mod tests;

pub use fast::Vectors;

use crate::bodies::scatter;
use crate::controllers::ALIGNED;
use crate::model::Model;
use crate::random::{Purpose, Random};
use crate::score::{Rates, Score};
use crate::{TICK, grid};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::limits::Invalid;

/// Below this error a robot turns in proportion to it.
const NEARLY_ALIGNED: f64 = 2.0 * ALIGNED;

/// A robot once it has decided what to do in the present tick.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RobotState {
    pub pose: Pose,
    pub goal: Vec2,
    pub goal_number: u32,
    pub blocked: bool,
    pub turning: bool,
}

/// Where a robot starts. Its id picks its random streams, so a lab trial's seed and ids give that trial's goals.
#[derive(Clone, Copy, Debug)]
pub struct Start {
    pub id: u32,
    pub pose: Pose,
}

/// Which code runs the paper's model.
#[derive(Clone, Copy, Debug)]
pub enum Method {
    /// The tuned engine. Every choice of instructions gives the same result.
    Fast(Vectors),
    /// The slow and obvious one, which tests and benchmarks compare with.
    Plain,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Outcome {
    pub rates: Rates,
    /// The share of robot-ticks after the warm-up in which a robot was blocked.
    pub blocked_fraction: f64,
}

pub struct Simulation {
    engine: Box<dyn Engine>,
    tally: Tally,
    last_tick: u64,
}

/// An engine starts before tick 0. Each tick first carries out the decisions of the one before, and then decides.
pub(crate) trait Engine {
    fn tick(&mut self, tally: &mut Tally);

    fn run(&mut self, ticks: u64, tally: &mut Tally) {
        (0..ticks).for_each(|_| self.tick(tally));
    }

    fn robot(&self, index: usize) -> RobotState;
}

/// The clock and the counts of one trial, or of several that run side by side with their robots numbered through.
pub(crate) struct Tally {
    team_size: usize,
    /// For each trial: its score, and its blocked robot-ticks.
    trials: Vec<(Score, u64)>,
    ticks_done: u64,
    first_counted_tick: u64,
}

/// How many trials of this model [`run_trials`] runs side by side. One small team cannot keep a core busy.
pub fn trials_abreast(model: &Model) -> usize {
    if model.is_planned() || model.physics.is_some() { 1 } else { (fast::MOST_ABREAST / model.n.max(1)).max(1) }
}

/// Runs a trial for each seed. The results are those of single simulations.
pub fn run_trials(model: &Model, seeds: &[u64], vectors: Vectors) -> Result<Vec<Outcome>, Invalid> {
    model.validate()?;
    let mut outcomes = Vec::new();
    for seeds in seeds.chunks(trials_abreast(model)) {
        if let [seed] = *seeds {
            outcomes.push(Simulation::with(model, seed, Method::Fast(vectors), None)?.finish());
            continue;
        }
        let teams =
            seeds.iter().map(|&seed| Ok((seed, random_starts(model, seed)?))).collect::<Result<Vec<_>, Invalid>>()?;
        let mut tally = Tally::new(model, seeds.len());
        fast::new(model, &teams, vectors)?.run(model.ticks(), &mut tally);
        outcomes.extend(tally.outcomes());
    }
    Ok(outcomes)
}

impl Simulation {
    pub fn new(model: &Model, seed: u64) -> Result<Self, Invalid> {
        Self::with(model, seed, Method::Fast(Vectors::widest()), None)
    }

    /// `starts`, if given, has one entry for each robot. Planners ignore it and the method.
    pub fn with(model: &Model, seed: u64, method: Method, starts: Option<Vec<Start>>) -> Result<Self, Invalid> {
        model.validate()?;
        let starts = starts.filter(|starts| starts.len() == model.n).map_or_else(|| random_starts(model, seed), Ok)?;
        let engine: Box<dyn Engine> = match (model.physics, method) {
            _ if model.is_planned() => Box::new(grid::Team::new(model, seed)),
            (Some(physics), _) => Box::new(physical::Physical::new(model, physics, seed, &starts)?),
            (None, Method::Plain) => Box::new(plain::Plain::new(model, seed, &starts)?),
            (None, Method::Fast(vectors)) => fast::new(model, &[(seed, starts)], vectors)?,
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

impl Tally {
    fn new(model: &Model, trials: usize) -> Self {
        let first_counted_tick = (model.measure_from * 10.0).ceil() as u64;
        Self {
            team_size: model.n,
            trials: vec![(Score::new(model.n, model.measure_from), 0); trials],
            ticks_done: 0,
            first_counted_tick,
        }
    }

    /// The time of the tick that is being decided.
    pub(crate) fn time(&self) -> f64 {
        self.ticks_done as f64 / 10.0
    }

    pub(crate) fn count_goal(&mut self, robot: usize) {
        let time = self.time();
        self.trials[robot / self.team_size].0.count(robot % self.team_size, time);
    }

    /// `blocked` gives the number of blocked robots in a trial.
    #[inline(always)]
    pub(crate) fn end_tick(&mut self, blocked: impl Fn(usize) -> u64) {
        if self.ticks_done >= self.first_counted_tick {
            for (index, trial) in self.trials.iter_mut().enumerate() {
                trial.1 += blocked(index);
            }
        }
        self.ticks_done += 1;
    }

    fn outcomes(&self) -> Vec<Outcome> {
        let counted = (self.ticks_done - self.first_counted_tick) * self.team_size as u64;
        let outcome = |(score, blocked): &(Score, u64)| Outcome {
            rates: score.rates(self.time()),
            blocked_fraction: *blocked as f64 / counted as f64,
        };
        self.trials.iter().map(outcome).collect()
    }
}

fn random_starts(model: &Model, seed: u64) -> Result<Vec<Start>, Invalid> {
    let mut random = Random::new(seed, Purpose::Start, 0);
    let poses = match model.physics {
        Some(physics) => scatter(model.n, model.arena, physics.body_diameter, |_| true, &mut random),
        None => Some((0..model.n).map(|_| Pose::new(random.point(model.arena), random.angle())).collect()),
    };
    let poses = poses.ok_or_else(|| Invalid(format!("{} bodies do not fit into the arena", model.n)))?;
    Ok((1..).zip(poses).map(|(id, pose)| Start { id, pose }).collect())
}

/// How far a robot turns in one tick when `error` is still to go. It never overshoots.
fn turn_in_tick(error: f64, turn_speed: f64) -> f64 {
    let rate = if error.abs() > NEARLY_ALIGNED { turn_speed } else { turn_speed * error.abs() };
    (rate * TICK).min(error.abs()).copysign(error)
}
