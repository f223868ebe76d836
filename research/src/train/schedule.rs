//! Which trials a policy plays, and how many. Work is counted in robot-ticks, so a seed gives one policy on any machine.

use super::checkpoint::Score;
use super::evolution_strategy::{Mutation, Search};
use super::mlp::Brain;
use crate::runner::{Results, run_all};
use anyhow::Result;
use jostle_sim_core::TICK;
use jostle_sim_core::engine::{Simulation, Vectors, run_trials_in};
use jostle_sim_core::policy::Policy;
use jostle_sim_core::random::{Purpose, Random};
use jostle_sim_core::world::World;
use rayon::prelude::*;

/// A practice lasts as long as it takes to cross the arena so many times.
const CROSSINGS: f64 = 4.0;
const SHORTEST_PRACTICE: f64 = 150.0;
/// A jam for good is too rare in practice to learn from, so every so many generations play in a larger team.
const CRUSH_EVERY: u32 = 3;
const CRUSH: f64 = 1.75;
/// Of mutants, in each generation.
const PAIRS: usize = 32;
/// Jams grow slowly, so an exam is this many times as long.
const EXAM_LENGTH: f64 = 8.0;
pub(super) const EXAM_EVERY: u32 = 10;
const USUAL_GENERATIONS: f64 = 300.0;
const USUAL_FINAL_TRIALS: f64 = 20.0;

// In robot-ticks. The budget takes about five minutes on two cores.
const PRACTICE_WORK: f64 = 1e5;
const EXAM_WORK: f64 = 1e7;
const FINAL_WORK: f64 = 2.5e8;
const BUDGET: f64 = 2e9;

/// The three kinds of trial never share a seed.
#[derive(Clone, Copy)]
enum Seeds {
    Practice = 1,
    Exam,
    Final,
}

pub(super) struct Regimen {
    pub brain: Brain,
    seed: u64,
    world: World,
    practice: Round,
    crush: Round,
    exam: Round,
}

struct Round {
    world: World,
    trials: u64,
}

impl Regimen {
    pub(super) fn new(world: &World, brain: Brain, seed: u64) -> Self {
        let crossing = world.size().longer() / world.model.speed;
        let length = (CROSSINGS * crossing).max(SHORTEST_PRACTICE);
        let practice = Round::new(world, length, PRACTICE_WORK);
        let crush = Round::new(&crushed(world), length, PRACTICE_WORK);
        let exam = Round::new(world, EXAM_LENGTH * length, EXAM_WORK);
        Self { brain, seed, world: world.clone(), practice, crush, exam }
    }

    pub(super) fn usual_generations(&self) -> u32 {
        let of_a_mutant =
            (0..CRUSH_EVERY).map(|generation| self.round(generation).work()).sum::<f64>() / f64::from(CRUSH_EVERY);
        let work = 2.0 * PAIRS as f64 * of_a_mutant + self.exam.work() / f64::from(EXAM_EVERY);
        (BUDGET / work).clamp(1.0, USUAL_GENERATIONS) as u32
    }

    pub(super) fn usual_final_trials(&self) -> u64 {
        let work = Round { world: self.world.clone(), trials: 1 }.work();
        (FINAL_WORK / work).clamp(2.0, USUAL_FINAL_TRIALS) as u64
    }

    pub(super) fn first_search(&self) -> Search {
        Search::new(self.brain.first_genes(&mut Random::new(self.seed, Purpose::Start, 0)))
    }

    /// Plays one generation, and gives its mean goal rate. Twins play the same trials, so luck cancels between them.
    pub(super) fn practise(&self, search: &mut Search) -> Result<Score> {
        let round = self.round(search.generation);
        let mut random = Random::new(self.series(Seeds::Practice), Purpose::Trials, search.generation.into());
        let mutations: Vec<Mutation> = (0..PAIRS).map(|_| search.mutation(&mut random)).collect();
        let series = random.bits();
        let twins: Vec<Vec<f32>> = mutations.iter().flat_map(|mutation| search.twins(mutation)).collect();
        let play = |genes: &Vec<f32>| round.goal_rate(&self.brain.policy("", genes)?, series, 0..round.trials);
        let scores: Vec<f64> = twins.par_iter().with_max_len(1).map(play).collect::<Result<_>>()?;
        search.learn(&mutations, scores.as_chunks().0);
        Ok(Score { n: round.world.model.n, practice: scores.iter().sum::<f64>() / scores.len() as f64, exam: None })
    }

    /// The goal rate in longer trials, which are the same every time.
    pub(super) fn examine(&self, policy: &Policy) -> Result<f64> {
        let play = |trial| self.exam.goal_rate(policy, self.series(Seeds::Exam), trial..trial + 1);
        let rates: Vec<f64> = (0..self.exam.trials).into_par_iter().map(play).collect::<Result<_>>()?;
        Ok(rates.iter().sum::<f64>() / rates.len() as f64)
    }

    /// `jostle sim` gives the final score again with this seed.
    pub(super) fn final_seed(&self) -> u64 {
        // Short enough to type.
        self.series(Seeds::Final) >> 32
    }

    /// In whole trials, which have had no say in the policy.
    pub(super) fn final_score(&self, policy: &Policy, trials: u64) -> Result<Results> {
        let world = self.world.clone().with_policy(policy.clone());
        Ok(run_all("Scoring", &[world], |_| trials, self.final_seed())?.remove(0))
    }

    fn round(&self, generations_done: u32) -> &Round {
        if (generations_done + 1).is_multiple_of(CRUSH_EVERY) { &self.crush } else { &self.practice }
    }

    fn series(&self, seeds: Seeds) -> u64 {
        Random::trial_seed(!self.seed, seeds as u64)
    }
}

/// The same world if it has no room for more robots, or its scenario counts them.
fn crushed(world: &World) -> World {
    let mut larger = world.clone();
    larger.model.n = (CRUSH * world.model.n as f64) as usize;
    let has_room = (0..20).all(|seed| Simulation::in_world(&larger, seed, None).is_ok());
    if has_room { larger } else { world.clone() }
}

impl Round {
    /// Trials of `length` seconds at most, and enough of them to make about `work` robot-ticks.
    fn new(world: &World, length: f64, work: f64) -> Self {
        let mut world = world.clone();
        let model = &mut world.model;
        if length < model.duration {
            model.duration = (length / TICK).round() * TICK;
        }
        // Every goal tells something, and those of the first moments are the same for all.
        model.measure_from = 0.0;
        let one = Self { world, trials: 1 };
        Self { trials: (work / one.work()).round().clamp(1.0, 200.0) as u64, ..one }
    }

    fn work(&self) -> f64 {
        let model = &self.world.model;
        model.n as f64 * model.ticks() as f64 * self.trials as f64
    }

    fn goal_rate(&self, policy: &Policy, series: u64, trials: std::ops::Range<u64>) -> Result<f64> {
        let seeds: Vec<u64> = trials.map(|trial| Random::trial_seed(series, trial)).collect();
        let outcomes = run_trials_in(&self.world.clone().with_policy(policy.clone()), &seeds, Vectors::widest())?;
        Ok(outcomes.iter().map(|(outcome, _)| outcome.rates.goal_rate).sum::<f64>() / seeds.len() as f64)
    }
}
