//! Finds a large team's pairs by sorting it into cells.

use super::block::Places;
use super::pair_list::PairList;
use super::simd::{Instructions, LANES};
use super::window_search::{Finds, Search, WINDOW};
use crate::model::Model;
use std::ops::Range;

/// Listing so few at once keeps neighbours together in the list, and so in the cache.
const FINDS_AT_ONCE: usize = 256;

/// With a free boundary the cells repeat, so a robot that strays far still has one.
pub(super) struct Cells {
    across: usize,
    across_period: u64,
    /// Of each robot of all teams.
    columns_and_rows: Vec<[u16; 2]>,
    starts: Vec<u32>,
    /// These two have a window to spare at the end, as a `Search` needs.
    sorted_robots: Vec<u32>,
    sorted_spots: Vec<u32>,
    sorted_cells: Vec<[u16; 2]>,
}

impl Cells {
    pub(super) fn new(model: &Model, robots: usize, across: usize) -> Self {
        Self {
            across,
            across_period: if model.periodic {
                across as u64
            } else {
                (model.period() / model.arena * across as f64) as u64
            },
            columns_and_rows: vec![[0; 2]; robots.next_multiple_of(LANES)],
            starts: vec![0; across * across + 1],
            sorted_robots: vec![0; model.n + WINDOW],
            sorted_spots: vec![0; model.n + WINDOW],
            sorted_cells: vec![[0; 2]; model.n],
        }
    }

    #[inline(always)]
    pub(super) fn locate(&mut self, squad: usize, places: &Places) {
        let (across, across_period) = (self.across as u32, self.across_period);
        let line = |coordinate: u32| {
            let line = ((u64::from(coordinate) * across_period) >> 32) as u32;
            (if across_period == u64::from(across) { line } else { line % across }) as u16
        };
        for (lane, cell) in self.columns_and_rows[squad * LANES..][..LANES].iter_mut().enumerate() {
            *cell = [line(places.x[lane]), line(places.y[lane])];
        }
    }

    #[inline(always)]
    pub(super) fn search<I: Instructions>(
        &mut self,
        team: Range<usize>,
        spots: &[u32],
        squared_reach: i32,
        finds: &mut Finds,
        list: &mut PairList,
    ) {
        self.sort(team, spots);
        let across = self.across;
        let robot = |place: u32| self.sorted_robots[place as usize];
        let mut search = finds.search(&self.sorted_spots, squared_reach, FINDS_AT_ONCE);
        for (place, cell) in self.sorted_cells.iter().enumerate() {
            let [column, row] = cell.map(usize::from);
            let (row, next_row) = (row * across, if row + 1 == across { 0 } else { (row + 1) * across });
            let run = |from: usize, to: usize| self.starts[from] as usize..self.starts[to + 1] as usize;
            let (left, right) = (column.saturating_sub(1), (column + 1).min(across - 1));
            // Half of the neighbouring cells: the rest of its own, the one to the right, and three in the next row.
            test_run::<I>(&mut search, place, place + 1..run(row, row + right).end, list, robot);
            test_run::<I>(&mut search, place, run(next_row + left, next_row + right), list, robot);
            if column == across - 1 {
                test_run::<I>(&mut search, place, run(row, row), list, robot);
                test_run::<I>(&mut search, place, run(next_row, next_row), list, robot);
            } else if column == 0 {
                test_run::<I>(&mut search, place, run(next_row + across - 1, next_row + across - 1), list, robot);
            }
        }
        search.list::<I>(list, robot);
    }

    fn sort(&mut self, team: Range<usize>, spots: &[u32]) {
        let cell = |robot: usize| {
            let [column, row] = self.columns_and_rows[robot].map(usize::from);
            row * self.across + column
        };
        self.starts.fill(0);
        team.clone().for_each(|robot| self.starts[cell(robot)] += 1);
        (1..self.starts.len()).for_each(|cell| self.starts[cell] += self.starts[cell - 1]);
        for robot in team {
            let start = &mut self.starts[cell(robot)];
            *start -= 1;
            self.sorted_robots[*start as usize] = robot as u32;
            self.sorted_spots[*start as usize] = spots[robot];
            self.sorted_cells[*start as usize] = self.columns_and_rows[robot];
        }
    }
}

#[inline(always)]
fn test_run<I: Instructions>(
    search: &mut Search,
    place: usize,
    mut run: Range<usize>,
    list: &mut PairList,
    robot: impl Fn(u32) -> u32 + Copy,
) {
    // Testing even an empty run spares a branch that could not be predicted.
    loop {
        if search.is_full() {
            search.list::<I>(list, robot);
        }
        search.test::<I>(place, run.clone());
        run.start += WINDOW;
        if run.is_empty() {
            break;
        }
    }
}
