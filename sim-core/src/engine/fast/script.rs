//! What a script is told of the robots that it steers, and how its angles overrule their steps.

use super::block::{Flags, Squad};
use super::neighbours::Watch;
use super::simd::LANES;
use super::team_controllers::Turn;
use crate::controllers::Tuning;
use crate::features::{OWN_FEATURES, Sensing, draw_noise, own_numbers};
use crate::random::Random;
use crate::world::Cast;
use jostle_shared::nearby::Nearby;

pub(super) struct Script {
    sensing: Sensing,
    /// Each robot's group and random stream.
    robots: Vec<(usize, Random)>,
    /// One for each group. `None` for a group with a controller of its own.
    tunings: Vec<Option<Tuning>>,
    pub steers_all: bool,
    /// Each robot's goal number when it was last observed.
    observed_goals: Vec<u32>,
    metres_per_unit: f64,
}

/// The robots after they have moved, and before they decide.
pub(super) struct Scene<'a> {
    pub squads: &'a [Squad],
    pub blocked: &'a [Flags],
    pub goal_numbers: &'a [u32],
    pub watch: Option<&'a mut Watch>,
}

impl Script {
    pub(super) fn new(sensing: Sensing, cast: &Cast, robots: Vec<(usize, Random)>, metres_per_unit: f64) -> Self {
        let tuning = |role| cast.script_of(role).map(|_| Tuning::of(&cast.models[role]));
        let tunings: Vec<_> = (0..cast.models.len()).map(tuning).collect();
        let steers_all = tunings.iter().all(Option::is_some);
        Self { sensing, tunings, steers_all, observed_goals: vec![u32::MAX; robots.len()], robots, metres_per_unit }
    }

    #[inline(always)]
    pub(super) fn write_rows(&mut self, scene: Scene, rows: &mut [f32]) {
        let goal_numbers = scene.goal_numbers;
        match self.tunings[0] {
            Some(tuning) if self.sensing == Sensing::Cone && self.steers_all => {
                self.write_squads(&scene, tuning.cone.radius, rows.as_chunks_mut().0)
            }
            _ => self.write_one_by_one(scene, rows),
        }
        self.observed_goals.copy_from_slice(goal_numbers);
    }

    /// A steered robot is due in every tick. One whose offset is not finite stands, and keeps its heading.
    #[inline(always)]
    pub(super) fn steer(&self, Turn { due, squads, offsets, later_ticks, waits, .. }: Turn, chosen: &[f64]) {
        if self.steers_all && chosen.iter().fold(true, |all, offset| all & offset.is_finite()) {
            offsets[..chosen.len()].copy_from_slice(chosen);
            waits.fill(0);
            later_ticks.fill(0);
            return;
        }
        for (slot, robot) in due.iter().map(|&robot| robot as usize).enumerate() {
            if self.tunings[self.robots[robot].0].is_some() {
                let (squad, lane) = (&squads[robot / LANES], robot % LANES);
                let stands = !chosen[robot].is_finite();
                let as_it_faces = || squad.senses(lane, false, false, self.metres_per_unit).heading_offset();
                offsets[slot] = if stands { as_it_faces() } else { chosen[robot] };
                waits[robot] = -i32::from(stands);
                later_ticks[slot] = 0;
            }
        }
    }

    #[inline(always)]
    fn write_squads(&mut self, scene: &Scene, cone_radius: f64, rows: &mut [[f32; OWN_FEATURES]]) {
        for (index, (rows, robots)) in rows.chunks_mut(LANES).zip(self.robots.chunks_mut(LANES)).enumerate() {
            let mut noises = [0.0; LANES];
            for (noise, (_, random)) in noises.iter_mut().zip(robots) {
                *noise = draw_noise(random);
            }
            let mut new_goals = [0; LANES];
            let numbers = scene.goal_numbers[index * LANES..].iter().zip(&self.observed_goals[index * LANES..]);
            for (new_goal, (present, observed)) in new_goals.iter_mut().zip(numbers) {
                *new_goal = present ^ observed;
            }

            let (squad, blocked) = (&scene.squads[index], &scene.blocked[index]);
            let mut columns = [[0.0; LANES]; OWN_FEATURES];
            for lane in 0..LANES {
                let senses = squad.senses(lane, blocked[lane] != 0, new_goals[lane] != 0, self.metres_per_unit);
                for (column, number) in columns.iter_mut().zip(own_numbers(&senses, cone_radius, noises[lane])) {
                    column[lane] = number;
                }
            }
            for (lane, row) in (0..LANES).zip(rows) {
                for (number, column) in row.iter_mut().zip(&columns) {
                    *number = column[lane];
                }
            }
        }
    }

    fn write_one_by_one(&mut self, Scene { squads, blocked, goal_numbers, mut watch }: Scene, rows: &mut [f32]) {
        let nothing = Nearby::default();
        for (robot, (row, (role, random))) in rows.chunks_mut(self.sensing.width()).zip(&mut self.robots).enumerate() {
            let Some(tuning) = &self.tunings[*role] else {
                row.fill(0.0);
                continue;
            };
            let (index, lane) = (robot / LANES, robot % LANES);
            let new_goal = goal_numbers[robot] != self.observed_goals[robot];
            let senses = squads[index].senses(lane, blocked[index][lane] != 0, new_goal, self.metres_per_unit);
            let nearby = match (&mut watch, self.sensing.reach()) {
                (Some(watch), Some(reach)) => watch.sense(robot, senses.facing, reach),
                _ => &nothing,
            };
            self.sensing.write(&senses, nearby, tuning, random, row);
        }
    }
}
