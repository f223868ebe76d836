//! The pairs of robots that can come within reach of each other before the list is next made.

use super::block::Places;
use super::cell_list::Cells;
use super::fixed_point::Scale;
use super::pair_list::PairList;
use super::simd::{Instructions, LANES};
use super::window_search::{Finds, WINDOW};
use crate::model::Model;
use std::f64::consts::PI;

/// Up to this many robots, testing every pair with vectors beats sorting them into cells.
const FEW_ROBOTS: usize = 300;
/// Robots meet more often than if they were spread evenly.
const CROWDING: f64 = 1.3;
const LONGEST_LIFE: u32 = 64;

pub(super) struct Pairs {
    pub list: PairList,
    robots: usize,
    team_size: usize,
    /// For how many ticks a list holds, and for how many more this one does.
    life: u32,
    ticks_left: u32,
    /// Searching needs no precision, so it keeps 16 bits of each coordinate, from this one up. Robots that are a whole
    /// range apart then seem near, which costs a needless test and no more.
    lowest_bit: u32,
    squared_reach: i32,
    spots: Vec<[u32; LANES]>,
    finds: Finds,
    cells: Option<Cells>,
}

impl Pairs {
    /// `robots` is more than the model's team when trials run side by side. `reach` gives how far apart two robots can
    /// be and still matter to each other within a list's life of so many ticks.
    pub(super) fn new(model: &Model, scale: &Scale, robots: usize, reach: impl Fn(u32) -> f64) -> Self {
        let n = model.n as f64;
        // Rough costs for each robot and tick, in cycles.
        let cost = |life: u32| {
            let partners = n / 2.0 * (CROWDING * PI * (reach(life) / model.arena).powi(2)).min(1.0);
            let search = if model.n <= FEW_ROBOTS { 8.0 + n / 8.0 } else { 60.0 } + 4.0 * partners;
            4.0 * partners + search / f64::from(life)
        };
        let life = (1..=LONGEST_LIFE).min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(1);
        // The small excess covers rounding.
        let reach = reach(life) * 1.0001;
        let across = ((model.arena / reach).min(n.sqrt() * 1.5)) as usize;
        let has_cells = model.n > FEW_ROBOTS && across >= 3;
        let cells = has_cells.then(|| Cells::new(model, robots, across));
        let range = 4.0 * if has_cells { model.arena / across as f64 } else { model.arena.max(reach) };
        let lowest_bit = (scale.units(range).log2().ceil() as u32).clamp(16, 32) - 16;
        Self {
            list: PairList::default(),
            robots,
            team_size: model.n,
            life,
            ticks_left: 0,
            lowest_bit,
            squared_reach: (scale.units(reach) / f64::from(1 << lowest_bit) + 2.0).powi(2) as i32,
            spots: vec![[0; LANES]; (robots + WINDOW).div_ceil(LANES)],
            finds: Finds::default(),
            cells,
        }
    }

    /// Call once in every tick, after the robots have moved. Returns whether the list is new.
    #[inline(always)]
    pub(super) fn update<'a, I: Instructions>(&mut self, places: impl Iterator<Item = &'a Places>) -> bool {
        let is_due = self.ticks_left == 0;
        if is_due {
            self.ticks_left = self.life;
            I::apart(
                #[inline(always)]
                || self.search::<I>(places),
            );
        }
        self.ticks_left -= 1;
        is_due
    }

    #[inline(always)]
    fn search<'a, I: Instructions>(&mut self, places: impl Iterator<Item = &'a Places>) {
        let lowest_bit = self.lowest_bit;
        for (index, (places, spots)) in places.zip(&mut self.spots).enumerate() {
            // With a copy, the compiler knows that the stores change no place, and uses vectors.
            let Places { x, y } = *places;
            for (lane, spot) in spots.iter_mut().enumerate() {
                *spot = (x[lane] >> lowest_bit & 0xffff) | y[lane] >> lowest_bit << 16;
            }
            if let Some(cells) = &mut self.cells {
                cells.locate(index, places);
            }
        }
        self.list.clear();
        let spots = self.spots.as_flattened();
        let teams = (0..self.robots).step_by(self.team_size).map(|first| first..first + self.team_size);
        if let Some(cells) = &mut self.cells {
            for team in teams {
                cells.search::<I>(team, spots, self.squared_reach, &mut self.finds, &mut self.list);
            }
        } else {
            let mut search = self.finds.search(spots, self.squared_reach, self.robots);
            // Windows are counted from the team's end, so that few spots are tested against the one that is not full.
            for end in (2..=self.team_size).rev().step_by(WINDOW) {
                let start = end.saturating_sub(WINDOW).max(1);
                for team in teams.clone() {
                    search.test_all::<I>(team.start, team.start + start..team.start + end);
                }
                search.list::<I>(&mut self.list, |spot| spot);
            }
        }
        self.list.pad();
    }
}
