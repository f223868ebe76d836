//! Trials whose steps a script chooses, tick by tick.

use super::fast::InstructionSet;
use super::selection::{Method, new_scriptable, random_trials, trials_per_batch_in};
use crate::features::Sensing;
use crate::tick::{Outcome, RobotState, Scriptable, TrialCounters};
use crate::world::World;
use jostle_shared::limits::InputError;

/// A batch of trials, with robots numbered consecutively across the batch. A script that computes the same angles as a
/// policy gets the same results.
///
/// Call [`Self::sense`] and [`Self::decide`] alternately. A scenario's groups that name a controller still run it.
pub struct ScriptedTrials {
    engine: Box<dyn Scriptable>,
    counters: TrialCounters,
    robots: usize,
    width: usize,
    is_deciding: bool,
}

impl ScriptedTrials {
    /// One trial for each seed, in batches that suit the engine. The script replaces the world's controller.
    pub fn batches(world: &World, sensing: Sensing, seeds: &[u64]) -> Result<Vec<Self>, InputError> {
        let world = world.clone().with_script(sensing);
        world.validate()?;
        let batch = |seeds: &[u64]| {
            Ok(Self {
                engine: new_scriptable(&world, &random_trials(&world, seeds)?, Method::Fast(InstructionSet::widest()))?,
                counters: TrialCounters::new(&world.model, seeds.len()),
                robots: world.model.n * seeds.len(),
                width: sensing.width(),
                is_deciding: false,
            })
        };
        seeds.chunks(trials_per_batch_in(&world)).map(batch).collect()
    }

    /// For each robot of one team, whether the script controls it.
    pub fn scripted_robots(world: &World) -> Result<Vec<bool>, InputError> {
        let team_spec = world.clone().with_script(Sensing::Cone).team_spec()?;
        Ok((0..world.model.n).map(|robot| team_spec.script_sensing(team_spec.group_index(robot)).is_some()).collect())
    }

    /// The number of robots in the whole batch.
    pub fn robot_count(&self) -> usize {
        self.robots
    }

    /// Moves the robots as last decided, and writes each robot's feature row. Rows of unscripted robots are zero.
    pub fn sense(&mut self, rows: &mut [f32]) {
        assert!(!self.is_deciding);
        assert!(rows.len() == self.robots * self.width);
        self.engine.sense(&mut self.counters, rows);
        self.is_deciding = true;
    }

    /// Takes each robot's angle from its goal's bearing. An angle that is not finite makes the robot stand.
    pub fn decide(&mut self, offsets: &[f64]) {
        assert!(self.is_deciding);
        assert!(offsets.len() == self.robots);
        self.engine.decide(&mut self.counters, offsets);
        self.is_deciding = false;
    }

    pub fn robot(&self, index: usize) -> RobotState {
        self.engine.robot(index)
    }

    /// Each trial's results so far.
    pub fn outcomes(&self) -> Vec<Outcome> {
        self.counters.outcomes()
    }
}
