//! Selects the engine for a world, and draws its robots' start poses.

use super::fast::{self, InstructionSet};
use super::{orca, physical, plain};
use crate::bodies::scatter;
use crate::grid;
use crate::model::{Model, ORCA};
use crate::random::{Purpose, Random};
use crate::tick::{Engine, Scriptable, Start};
use crate::world::World;
use jostle_shared::geometry::Pose;
use jostle_shared::limits::InputError;

/// A trial's seed and starts.
type TrialStart = (u64, Vec<Start>);

/// Which engine runs the controllers that robots can run.
#[derive(Clone, Copy, Debug)]
pub enum Method {
    /// The SIMD engine. Every instruction set gives the same result.
    Fast(InstructionSet),
    /// The simple reference engine, which tests and benchmarks compare with.
    Plain,
}

/// How many trials of this model [`super::run_trials`] puts in one batch. One small team cannot keep a core busy.
pub fn trials_per_batch(model: &Model) -> usize {
    if model.runs_on_robots() { (fast::MAX_BATCH_ROBOTS / model.n.max(1)).max(1) } else { 1 }
}

pub(super) fn trials_per_batch_in(world: &World) -> usize {
    if world.needs_plain_engine() { 1 } else { trials_per_batch(&world.model) }
}

/// Only the fast engine takes more than one trial.
pub(super) fn new_engine(world: &World, trials: &[TrialStart], method: Method) -> Result<Box<dyn Engine>, InputError> {
    let (seed, starts) = &trials[0];
    Ok(if world.model.is_planned() {
        Box::new(grid::GridEngine::new(&world.model, *seed))
    } else if world.model.controller == ORCA {
        Box::new(orca::OrcaEngine::new(world, *seed, starts)?)
    } else {
        new_scriptable(world, trials, method)?
    })
}

/// As [`new_engine`], for controllers that robots can run.
pub(super) fn new_scriptable(
    world: &World,
    trials: &[TrialStart],
    method: Method,
) -> Result<Box<dyn Scriptable>, InputError> {
    let (seed, starts) = &trials[0];
    Ok(match (method, world.model.physics) {
        (Method::Fast(instructions), _) if !world.needs_plain_engine() => fast::new(world, trials, instructions)?,
        (_, Some(physics)) => Box::new(physical::PhysicalEngine::new(world, physics, *seed, starts)?),
        (_, None) => Box::new(plain::PlainEngine::new(world, *seed, starts)?),
    })
}

pub(super) fn random_trials(world: &World, seeds: &[u64]) -> Result<Vec<TrialStart>, InputError> {
    seeds.iter().map(|&seed| Ok((seed, random_starts(world, seed)?))).collect()
}

pub(super) fn random_starts(world: &World, seed: u64) -> Result<Vec<Start>, InputError> {
    let model = &world.model;
    let mut random = Random::new(seed, Purpose::Start, 0);
    let body_diameter = model.physics.map(|physics| physics.body_diameter);
    let poses = match (world.resolved_scenario()?, body_diameter) {
        (Some(scenario), _) => scenario.start_poses(model.n, seed, body_diameter.unwrap_or(0.0), |_| true)?,
        (None, Some(spacing)) => scatter(model.n, world.size(), spacing, |_| true, &mut random)
            .ok_or_else(|| InputError(format!("{} bodies do not fit into the arena", model.n)))?,
        (None, None) => (0..model.n).map(|_| Pose::new(random.point(world.size()), random.angle())).collect(),
    };
    Ok((1..).zip(poses).map(|(id, pose)| Start { id, pose }).collect())
}
