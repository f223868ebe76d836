//! Where a team starts.

use super::description::Goals;
use super::resolved::ResolvedScenario;
use super::task::{Formation, Stop, Task, shown};
use crate::random::{Purpose, Random};
use crate::spacing::Spacing;
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::limits::{Invalid, require};
use std::f64::consts::{PI, TAU};

/// A team that would cover its floor this many times over is refused untried. The floor's area is only sampled, and a
/// narrow one holds more bodies than its area suggests.
const HOPELESS_COVER: f64 = 2.0;
const SHIFTS: u32 = 200;
const TRIES_FOR_EACH: usize = 20_000;

impl ResolvedScenario {
    /// Seeded poses for `n` robots in the order of [`Self::group_indices`], at least `spacing` apart. Those that are
    /// scattered stand only at `allowed` points.
    pub fn start_poses(
        &self,
        n: usize,
        seed: u64,
        spacing: f64,
        allowed: impl Fn(Vec2) -> bool,
    ) -> Result<Vec<Pose>, Invalid> {
        let roles = self.group_indices(n)?;
        let mut random = Random::new(seed, Purpose::Start, 0);
        let mut taken = Spacing::new(spacing);
        let mut poses = vec![Pose::default(); n];
        // Those that have no choice go first.
        for is_scattered in [false, true] {
            for (role, task) in self.tasks.iter().enumerate() {
                let robots =
                    roles.partition_point(|&other| other < role)..roles.partition_point(|&other| other <= role);
                let poses = &mut poses[robots];
                let placed = match &task.start {
                    Formation::Scattered(stop) if is_scattered => {
                        self.scatter(task, stop, poses, &mut taken, &allowed, &mut random)
                    }
                    Formation::Scattered(_) => Ok(()),
                    _ if is_scattered => Ok(()),
                    _ => self.form_up(task, &self.shares(role, &roles), poses, &mut taken, &mut random),
                };
                placed.map_err(|why| self.blame(self.groups()[role].blame(why)))?;
            }
        }
        Ok(poses)
    }

    fn scatter(
        &self,
        task: &Task,
        stop: &Stop,
        poses: &mut [Pose],
        taken: &mut Spacing,
        allowed: impl Fn(Vec2) -> bool,
        random: &mut Random,
    ) -> Result<(), Invalid> {
        let count = poses.len();
        let no_room = || {
            format!(
                "there is too little room for its {count} robots in {}; lower n, or let it start in a larger region",
                stop.words
            )
        };
        let side = stop.area().sqrt() + taken.least();
        require(count as f64 * PI * (taken.least() / 2.0).powi(2) <= HOPELESS_COVER * side * side, no_room)?;
        for pose in poses {
            let suits = |&point: &Vec2| {
                taken.has_room_at(point)
                    && stop.has_room_at(point, &self.terrain)
                    && allowed(point)
                    && task.is_connected(point, &self.terrain)
            };
            let found = std::iter::repeat_with(|| stop.candidate(random)).take(TRIES_FOR_EACH).find(suits);
            let position = found.ok_or_else(|| Invalid(no_room()))?;
            taken.add(position);
            *pose = Pose::new(position, random.angle());
        }
        Ok(())
    }

    fn form_up(
        &self,
        task: &Task,
        shares: &[f64],
        poses: &mut [Pose],
        taken: &mut Spacing,
        random: &mut Random,
    ) -> Result<(), Invalid> {
        let count = poses.len();
        for (index, pose) in poses.iter_mut().enumerate() {
            *pose = match &task.start {
                Formation::OnCircle(circle) => {
                    Pose::new(circle.at(TAU * shares[index]), wrap_angle(TAU * shares[index] + PI))
                }
                Formation::AlongRound(round) => {
                    // Another group's round may pass the same place.
                    let shifted = |step| round.at(shares[index] + f64::from(step) / f64::from(SHIFTS), &self.terrain);
                    (0..SHIFTS).map(shifted).find(|pose| taken.has_room_at(pose.position())).unwrap_or(shifted(0))
                }
                Formation::At(points) if count <= points.len() => Pose::new(points[index], random.angle()),
                _ => return Err(Invalid(format!("it has {count} robots, but start lists fewer points"))),
            };
            let position = pose.position();
            if !matches!(task.start, Formation::AlongRound(_)) {
                task.require_place(position, "a start", &self.terrain)?;
            }
            if let (Formation::OnCircle(circle), Goals::Opposite) = (&task.start, task.goals) {
                task.require_place(circle.at(TAU * shares[index] + PI), "opposite a start", &self.terrain)?;
            }
            require(taken.has_room_at(position), || {
                let least = taken.least();
                format!(
                    "there is too little room for its {count} robots: two would start within {least:.3} m at {}",
                    shown(position)
                )
            })?;
            taken.add(position);
        }
        Ok(())
    }

    /// How far round its formation each robot of a group stands. Groups with the same formation take turns.
    fn shares(&self, role: usize, roles: &[usize]) -> Vec<f64> {
        let mut turns: Vec<(f64, usize)> = Vec::new();
        for group in roles.chunk_by(PartialEq::eq).filter(|group| self.tasks[group[0]].start == self.tasks[role].start)
        {
            turns.extend((0..group.len()).map(|index| ((index as f64 + 0.5) / group.len() as f64, group[0])));
        }
        turns.sort_by(|a, b| a.0.total_cmp(&b.0));
        let own = (0..turns.len()).filter(|&index| turns[index].1 == role);
        // Formations that differ may still begin at the same point.
        let first_alike = self.tasks.iter().position(|task| task.start == self.tasks[role].start).unwrap_or(0);
        let phase = first_alike as f64 / self.tasks.len() as f64;
        own.map(|index| (index as f64 + phase) / turns.len() as f64).collect()
    }
}
