//! A vectorised simulator: independent trials of one specification that a script steps together.

use crate::{parse_sensing, value_error};
use jostle_pictures::{ArenaLayout, ArenaPicture, RobotGlyph};
use jostle_sim_core::TICK;
use jostle_sim_core::controller_spec::ControllerSpec;
use jostle_sim_core::engine::RobotState;
use jostle_sim_core::features::{NEW_GOAL_INDEX, Sensing};
use jostle_sim_core::random::Random;
use jostle_sim_core::results::{RESULTS, ResultField, TrialResults};
use jostle_sim_core::simulation::ScriptedTrials;
use jostle_sim_core::spec::SimulationSpec;
use numpy::{PyArray1, PyReadonlyArray2, PyReadwriteArray2, PyReadwriteArray3};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::{Mutex, MutexGuard};

const MAX_ROBOTS: usize = 4_000_000;
const MAX_DRAWN_ROBOTS: usize = 2000;
const PICTURE_WIDTH: f64 = 600.0;
/// Starting a thread pays off only if the thread writes about this many observation values.
const MIN_VALUES_PER_THREAD: usize = 80_000;

#[pyclass(frozen, module = "jostle._native")]
pub(crate) struct VectorSimulator {
    spec: SimulationSpec,
    notes: Vec<String>,
    sensing: Sensing,
    /// The number of worlds.
    count: usize,
    threads: usize,
    episode: Mutex<Episode>,
}

/// The current trial of every world. `batches` is empty before the first reset.
#[derive(Default)]
struct Episode {
    batches: Vec<ScriptedTrials>,
    ticks_done: u64,
    /// The results at the trials' end. They are saved because sensing the final observations advances one more tick.
    final_results: Option<Vec<TrialResults>>,
}

/// One batch of worlds, with its slices of a step's inputs and outputs.
struct BatchStep<'a> {
    batch: &'a mut ScriptedTrials,
    actions: &'a [f64],
    rows: &'a mut [f32],
    rewards: &'a mut [f32],
}

#[pymethods]
impl VectorSimulator {
    #[new]
    fn new(
        preset: &str,
        scenario: Option<&str>,
        overrides: Vec<(String, String)>,
        senses: &str,
        count: usize,
        threads: usize,
    ) -> PyResult<Self> {
        let spec = jostle::simulation_spec(preset, scenario, &overrides).map_err(value_error)?;
        let sensing = parse_sensing(senses)?;
        let robots = count.saturating_mul(spec.n);
        if robots > MAX_ROBOTS {
            return Err(value_error(format!("{robots} robots exceed the limit of {MAX_ROBOTS}; lower worlds or n")));
        }
        ScriptedTrials::in_batches(&spec, sensing, &[]).map_err(value_error)?;
        let threads = threads.min(robots * sensing.width() / MIN_VALUES_PER_THREAD).max(1);
        let scripted = spec.with(|spec| spec.controller = ControllerSpec::Script(Some(sensing)));
        let notes = jostle::simulation_notes(&scripted, &overrides).map_err(value_error)?;
        Ok(Self { spec, notes, sensing, count, threads, episode: Mutex::default() })
    }

    fn parameters(&self) -> Vec<(&'static str, String)> {
        let mut parameters = jostle::scalar_parameters(&self.spec);
        parameters.push(("arena_height", self.spec.arena.height.to_string()));
        parameters
    }

    fn notes(&self) -> Vec<String> {
        self.notes.clone()
    }

    fn steered(&self) -> PyResult<Vec<bool>> {
        self.spec.runs_main_controller().map_err(value_error)
    }

    /// Starts one trial per world, numbered from `first_trial` in the series that `jostle sim` runs for `seed`.
    fn reset(&self, py: Python<'_>, seed: u64, first_trial: u64, mut rows: PyReadwriteArray3<'_, f32>) -> PyResult<()> {
        let rows = self.check_length(rows.as_slice_mut()?, self.sensing.width())?;
        py.detach(|| {
            let mut episode = self.episode()?;
            let seeds: Vec<u64> =
                (first_trial..).take(self.count).map(|trial| Random::trial_seed(seed, trial)).collect();
            let mut batches = ScriptedTrials::in_batches(&self.spec, self.sensing, &seeds).map_err(value_error)?;
            let values_per_batch = batches.first().map_or(1, ScriptedTrials::robot_count) * self.sensing.width();
            batches.iter_mut().zip(rows.chunks_mut(values_per_batch)).for_each(|(batch, rows)| batch.sense(rows));
            *episode = Episode { batches, ..Episode::default() };
            Ok(())
        })
    }

    /// Returns whether the trials have ended.
    fn step(
        &self,
        py: Python<'_>,
        actions: PyReadonlyArray2<'_, f64>,
        mut rows: PyReadwriteArray3<'_, f32>,
        mut rewards: PyReadwriteArray2<'_, f32>,
    ) -> PyResult<bool> {
        let actions = self.check_length(actions.as_slice()?, 1)?;
        let rows = self.check_length(rows.as_slice_mut()?, self.sensing.width())?;
        let rewards = self.check_length(rewards.as_slice_mut()?, 1)?;
        py.detach(|| {
            let mut episode = self.started_episode()?;
            let is_last = episode.ticks_done + 1 == self.spec.ticks();
            let results = self.step_all(&mut episode.batches, actions, rows, rewards, is_last);
            episode.ticks_done += 1;
            if is_last {
                episode.final_results = Some(results);
            }
            Ok(is_last)
        })
    }

    fn time(&self) -> PyResult<f64> {
        Ok(jostle_shared::rounded(self.episode()?.ticks_done as f64 * TICK, 1))
    }

    /// For each robot: x, y and heading, and its goal's x and y.
    fn poses_and_goals<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let numbers = |RobotState { pose, goal, .. }| [pose.x, pose.y, pose.heading, goal.x, goal.y];
        let poses_and_goals =
            py.detach(|| PyResult::Ok(self.started_episode()?.robots().flat_map(numbers).collect()))?;
        Ok(PyArray1::from_vec(py, poses_and_goals))
    }

    /// For each world: its results, by name.
    fn results<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyDict>>> {
        let episode = self.started_episode()?;
        let current_results = || episode.batches.iter().flat_map(ScriptedTrials::results).collect();
        let trials = episode.final_results.clone().unwrap_or_else(current_results);
        let fields = result_fields();
        let by_name = |trial| {
            let row = PyDict::new(py);
            for field in &fields {
                let value = (field.get)(trial);
                if field.is_count { row.set_item(field.name, value as u64)? } else { row.set_item(field.name, value)? }
            }
            Ok(row)
        };
        trials.iter().map(by_name).collect()
    }

    /// Returns the picture's width and its RGB pixels.
    fn draw<'py>(&self, py: Python<'py>, world: usize) -> PyResult<(usize, Bound<'py, PyArray1<u8>>)> {
        let (width, pixels) = py.detach(|| jostle_pictures::pixels(&self.svg(world)?).map_err(value_error))?;
        Ok((width, PyArray1::from_vec(py, pixels)))
    }
}

impl VectorSimulator {
    /// Does not wait for the lock, because waiting while holding the GIL could deadlock.
    fn episode(&self) -> PyResult<MutexGuard<'_, Episode>> {
        self.episode.try_lock().map_err(|_| PyRuntimeError::new_err("another thread is using this simulator"))
    }

    fn started_episode(&self) -> PyResult<MutexGuard<'_, Episode>> {
        let episode = self.episode()?;
        if episode.batches.is_empty() { Err(PyRuntimeError::new_err("call reset() first")) } else { Ok(episode) }
    }

    fn check_length<T, Numbers: AsRef<[T]>>(&self, numbers: Numbers, per_robot: usize) -> PyResult<Numbers> {
        let expected = self.count * self.spec.n * per_robot;
        let actual = numbers.as_ref().len();
        if actual == expected {
            Ok(numbers)
        } else {
            Err(value_error(format!("expected {expected} numbers, not {actual}")))
        }
    }

    /// The threads last for one step only, so that the process can fork between steps.
    fn step_all(
        &self,
        batches: &mut [ScriptedTrials],
        actions: &[f64],
        rows: &mut [f32],
        rewards: &mut [f32],
        is_last: bool,
    ) -> Vec<TrialResults> {
        let robots = batches[0].robot_count();
        let slices =
            actions.chunks(robots).zip(rows.chunks_mut(robots * self.sensing.width())).zip(rewards.chunks_mut(robots));
        let batch_step = |(batch, ((actions, rows), rewards))| BatchStep { batch, actions, rows, rewards };
        let mut batch_steps: Vec<BatchStep> = batches.iter_mut().zip(slices).map(batch_step).collect();

        let step = |batch_steps: &mut [BatchStep]| {
            batch_steps.iter_mut().flat_map(|batch_step| batch_step.step(is_last)).collect::<Vec<_>>()
        };
        let batches_per_thread = batch_steps.len().div_ceil(self.threads);
        let (own_steps, other_steps) = batch_steps.split_at_mut(batches_per_thread);
        std::thread::scope(|scope| {
            let threads: Vec<_> = other_steps
                .chunks_mut(batches_per_thread)
                .map(|batch_steps| scope.spawn(|| step(batch_steps)))
                .collect();
            let mut results = step(own_steps);
            results.extend(
                threads
                    .into_iter()
                    .flat_map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))),
            );
            results
        })
    }

    fn svg(&self, world: usize) -> PyResult<String> {
        let spec = &self.spec;
        if spec.n > MAX_DRAWN_ROBOTS {
            return Err(value_error(format!("a picture shows at most {MAX_DRAWN_ROBOTS} robots")));
        }
        let episode = self.started_episode()?;
        let glyph = |(id, RobotState { pose, goal, blocked, .. })| RobotGlyph {
            id,
            pose,
            goal,
            blocked,
            ..RobotGlyph::default()
        };
        let team = episode.robots().skip(world.saturating_mul(spec.n)).take(spec.n);
        let picture = ArenaPicture {
            title: format!("n = {}: {:.1} s", spec.n, episode.ticks_done as f64 * TICK),
            side: spec.arena.width,
            periodic: spec.periodic,
            cone: spec.cone(),
            robots: (0..).zip(team).map(glyph).collect(),
        };
        let scenario_drawing = self.spec.resolved_scenario().map_err(value_error)?.map(|scenario| scenario.drawing());
        Ok(ArenaLayout::new(self.spec.arena, scenario_drawing, None).svg(&[picture], PICTURE_WIDTH))
    }
}

/// The simulator's result fields, ordered as in a record, so that a `Simulator` and a `Lab` give the same columns.
/// Results that a record lacks come last.
pub(crate) fn result_fields() -> Vec<ResultField> {
    let recorded = jostle_logbook::trial::RESULTS;
    let mut fields = RESULTS.to_vec();
    fields.sort_by_key(|field| recorded.iter().position(|result| result.name == field.name).unwrap_or(usize::MAX));
    fields
}

impl Episode {
    fn robots(&self) -> impl Iterator<Item = RobotState> {
        self.batches.iter().flat_map(|batch| (0..batch.robot_count()).map(|robot| batch.robot(robot)))
    }
}

impl BatchStep<'_> {
    /// Returns the trials' results on the last step, and nothing before.
    fn step(&mut self, is_last: bool) -> Vec<TrialResults> {
        self.batch.decide(self.actions);
        let results = if is_last { self.batch.results() } else { Vec::new() };
        self.batch.sense(self.rows);
        let width = self.rows.len() / self.rewards.len();
        for (reward, row) in self.rewards.iter_mut().zip(self.rows.chunks_exact(width)) {
            *reward = row[NEW_GOAL_INDEX];
        }
        results
    }
}
