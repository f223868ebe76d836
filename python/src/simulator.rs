//! Many trials of one world, stepped together.

use crate::{refusal, sensing_named};
use jostle_pictures::{ArenaPicture, Figurine};
use jostle_sim_core::TICK;
use jostle_sim_core::engine::{Outcome, RobotState, Steered};
use jostle_sim_core::layout::{NEW_GOAL, Sensing};
use jostle_sim_core::random::Random;
use jostle_sim_core::world::World;
use numpy::{PyArray1, PyReadonlyArray2, PyReadwriteArray2, PyReadwriteArray3};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use std::sync::{Mutex, MutexGuard};

const MOST_ROBOTS: usize = 4_000_000;
const MOST_DRAWN_ROBOTS: usize = 2000;
const PICTURE_WIDTH: f64 = 600.0;
/// Starting a thread pays only if it has about this many numbers to write.
const LEAST_NUMBERS_A_THREAD: usize = 80_000;

/// One world's goal rate, goals, slowest robot's rate, longest wait and blocked fraction.
type Results = (f64, u64, f64, f64, f64);

#[pyclass(frozen, module = "jostle._native")]
pub(crate) struct Worlds {
    world: World,
    sensing: Sensing,
    count: usize,
    threads: usize,
    round: Mutex<Round>,
}

/// One trial in each world. Empty before the first reset.
#[derive(Default)]
struct Round {
    groups: Vec<Steered>,
    ticks_done: u64,
    /// As they were at the end. The last observations are a tick beyond that.
    last_outcomes: Option<Vec<Outcome>>,
}

/// One group's part of a step.
struct Share<'a> {
    group: &'a mut Steered,
    actions: &'a [f64],
    rows: &'a mut [f32],
    rewards: &'a mut [f32],
}

#[pymethods]
impl Worlds {
    #[new]
    fn new(
        preset: &str,
        scenario: Option<&str>,
        changes: Vec<(String, String)>,
        senses: &str,
        count: usize,
        threads: usize,
    ) -> PyResult<Self> {
        let world = jostle::world_of(preset, scenario, &changes).map_err(refusal)?;
        let sensing = sensing_named(senses)?;
        let robots = count.saturating_mul(world.model.n);
        if robots > MOST_ROBOTS {
            return Err(refusal(format!("{robots} robots are over the limit of {MOST_ROBOTS}; lower worlds or n")));
        }
        Steered::groups(&world, sensing, &[]).map_err(refusal)?;
        let threads = threads.min(robots * sensing.width() / LEAST_NUMBERS_A_THREAD).max(1);
        Ok(Self { world, sensing, count, threads, round: Mutex::default() })
    }

    fn parameters(&self) -> Vec<(&'static str, String)> {
        let mut parameters = self.world.model.parameters();
        parameters.push(("arena_height", self.world.size().height.to_string()));
        parameters
    }

    fn steered(&self) -> PyResult<Vec<bool>> {
        Steered::whom_it_steers(&self.world).map_err(refusal)
    }

    /// Begins the trials from number `first_trial` on, of the series that `jostle sim` runs for this seed.
    fn reset(&self, py: Python<'_>, seed: u64, first_trial: u64, mut rows: PyReadwriteArray3<'_, f32>) -> PyResult<()> {
        let rows = self.sized(rows.as_slice_mut()?, self.sensing.width())?;
        py.detach(|| {
            let mut round = self.round()?;
            let seeds: Vec<u64> =
                (first_trial..).take(self.count).map(|trial| Random::trial_seed(seed, trial)).collect();
            let mut groups = Steered::groups(&self.world, self.sensing, &seeds).map_err(refusal)?;
            let numbers_a_group = groups.first().map_or(1, Steered::robot_count) * self.sensing.width();
            groups.iter_mut().zip(rows.chunks_mut(numbers_a_group)).for_each(|(group, rows)| group.sense(rows));
            *round = Round { groups, ..Round::default() };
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
        let actions = self.sized(actions.as_slice()?, 1)?;
        let rows = self.sized(rows.as_slice_mut()?, self.sensing.width())?;
        let rewards = self.sized(rewards.as_slice_mut()?, 1)?;
        py.detach(|| {
            let mut round = self.begun_round()?;
            let is_last = round.ticks_done + 1 == self.world.model.ticks();
            let outcomes = self.step_all(&mut round.groups, actions, rows, rewards, is_last);
            round.ticks_done += 1;
            if is_last {
                round.last_outcomes = Some(outcomes);
            }
            Ok(is_last)
        })
    }

    fn time(&self) -> PyResult<f64> {
        Ok(jostle_shared::rounded(self.round()?.ticks_done as f64 * TICK, 1))
    }

    /// For each robot: x, y and heading, and its goal's x and y.
    fn places<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let numbers = |RobotState { pose, goal, .. }| [pose.x, pose.y, pose.heading, goal.x, goal.y];
        let places = py.detach(|| PyResult::Ok(self.begun_round()?.robots().flat_map(numbers).collect()))?;
        Ok(PyArray1::from_vec(py, places))
    }

    fn results(&self) -> PyResult<Vec<Results>> {
        let round = self.begun_round()?;
        let so_far = || round.groups.iter().flat_map(Steered::outcomes).collect();
        let listed = |Outcome { rates, blocked_fraction }| {
            (rates.goal_rate, rates.goals, rates.slowest_robot_rate, rates.longest_wait, blocked_fraction)
        };
        Ok(round.last_outcomes.clone().unwrap_or_else(so_far).into_iter().map(listed).collect())
    }

    /// The picture's width, and its pixels.
    fn draw<'py>(&self, py: Python<'py>, world: usize) -> PyResult<(usize, Bound<'py, PyArray1<u8>>)> {
        let (width, pixels) = py.detach(|| jostle_pictures::pixels(&self.svg(world)?).map_err(refusal))?;
        Ok((width, PyArray1::from_vec(py, pixels)))
    }
}

impl Worlds {
    /// Waiting for the lock could hang a thread that holds the interpreter's.
    fn round(&self) -> PyResult<MutexGuard<'_, Round>> {
        self.round.try_lock().map_err(|_| PyRuntimeError::new_err("another thread is using this simulator"))
    }

    fn begun_round(&self) -> PyResult<MutexGuard<'_, Round>> {
        let round = self.round()?;
        if round.groups.is_empty() { Err(PyRuntimeError::new_err("call reset() first")) } else { Ok(round) }
    }

    fn sized<T, Numbers: AsRef<[T]>>(&self, numbers: Numbers, for_each_robot: usize) -> PyResult<Numbers> {
        let (wanted, given) = (self.count * self.world.model.n * for_each_robot, numbers.as_ref().len());
        if given == wanted { Ok(numbers) } else { Err(refusal(format!("expected {wanted} numbers, not {given}"))) }
    }

    /// Threads last for one step, so that a process can fork between steps.
    fn step_all(
        &self,
        groups: &mut [Steered],
        actions: &[f64],
        rows: &mut [f32],
        rewards: &mut [f32],
        is_last: bool,
    ) -> Vec<Outcome> {
        let robots = groups[0].robot_count();
        let parts =
            actions.chunks(robots).zip(rows.chunks_mut(robots * self.sensing.width())).zip(rewards.chunks_mut(robots));
        let share = |(group, ((actions, rows), rewards))| Share { group, actions, rows, rewards };
        let mut shares: Vec<Share> = groups.iter_mut().zip(parts).map(share).collect();

        let step = |shares: &mut [Share]| shares.iter_mut().flat_map(|share| share.step(is_last)).collect::<Vec<_>>();
        let shares_a_thread = shares.len().div_ceil(self.threads);
        let (own, others) = shares.split_at_mut(shares_a_thread);
        std::thread::scope(|scope| {
            let threads: Vec<_> =
                others.chunks_mut(shares_a_thread).map(|shares| scope.spawn(|| step(shares))).collect();
            let mut outcomes = step(own);
            outcomes.extend(
                threads
                    .into_iter()
                    .flat_map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))),
            );
            outcomes
        })
    }

    fn svg(&self, world: usize) -> PyResult<String> {
        let model = &self.world.model;
        if model.n > MOST_DRAWN_ROBOTS {
            return Err(refusal(format!("a picture shows at most {MOST_DRAWN_ROBOTS} robots")));
        }
        let round = self.begun_round()?;
        let figurine =
            |(id, RobotState { pose, goal, blocked, .. })| Figurine { id, pose, goal, blocked, ..Figurine::default() };
        let team = round.robots().skip(world.saturating_mul(model.n)).take(model.n);
        let picture = ArenaPicture {
            title: format!("n = {}: {:.1} s", model.n, round.ticks_done as f64 * TICK),
            side: model.arena,
            periodic: model.periodic,
            cone: model.cone(),
            robots: (0..).zip(team).map(figurine).collect(),
        };
        let sketch = self.world.course().map_err(refusal)?.map(|course| course.sketch());
        Ok(ArenaPicture::side_by_side_in(self.world.size(), sketch.as_ref(), &[picture], PICTURE_WIDTH))
    }
}

impl Round {
    fn robots(&self) -> impl Iterator<Item = RobotState> {
        self.groups.iter().flat_map(|group| (0..group.robot_count()).map(|robot| group.robot(robot)))
    }
}

impl Share<'_> {
    /// The last step gives its trials' outcomes.
    fn step(&mut self, is_last: bool) -> Vec<Outcome> {
        self.group.decide(self.actions);
        let outcomes = if is_last { self.group.outcomes() } else { Vec::new() };
        self.group.sense(self.rows);
        let width = self.rows.len() / self.rewards.len();
        for (reward, row) in self.rewards.iter_mut().zip(self.rows.chunks_exact(width)) {
            *reward = row[NEW_GOAL];
        }
        outcomes
    }
}
