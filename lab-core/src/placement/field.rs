//! The cost of getting to a place from anywhere, where passing through a robot is dear but not ruled out.

use super::legs::CLEARANCE;
use jostle_shared::geometry::Vec2;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const FINEST_CELL: f64 = 0.025;
const MOST_CELLS_ACROSS: f64 = 120.0;
/// A step beside a robot costs this many free ones.
const CROWDED: u32 = 8;
/// Offsets, and lengths in tenths of a cell.
const STEPS: [(isize, isize, u32); 8] =
    [(1, 0, 10), (-1, 0, 10), (0, 1, 10), (0, -1, 10), (1, 1, 14), (1, -1, 14), (-1, 1, 14), (-1, -1, 14)];

pub(super) struct Field {
    low: f64,
    cell: f64,
    across: usize,
    costs: Vec<u32>,
}

impl Field {
    pub(super) fn towards(place: Vec2, (low, high): (f64, f64), robots: impl Iterator<Item = Vec2>) -> Self {
        let cell = FINEST_CELL.max((high - low) / MOST_CELLS_ACROSS);
        let across = ((high - low) / cell).round() as usize + 1;
        let mut field = Self { low, cell, across, costs: vec![u32::MAX; across * across] };
        let mut weights = vec![1; across * across];
        let reach = CLEARANCE + cell / 4.0;
        for robot in robots {
            let span = |middle: f64| field.line(middle - reach)..=field.line(middle + reach);
            for index in span(robot.y).flat_map(|row| span(robot.x).map(move |column| row * across + column)) {
                weights[index] += if field.centre(index).distance(robot) < reach { CROWDED } else { 0 };
            }
        }
        let start = field.index(place);
        field.costs[start] = 0;
        let mut open = BinaryHeap::from([Reverse((0, start))]);
        while let Some(Reverse((cost, index))) = open.pop() {
            for (next, length) in neighbours(index, across) {
                let through = cost + length * weights[next];
                if through < field.costs[next] {
                    field.costs[next] = through;
                    open.push(Reverse((through, next)));
                }
            }
        }
        field
    }

    /// In metres of free floor.
    pub(super) fn cost(&self, point: Vec2) -> f64 {
        f64::from(self.costs[self.index(point)]) * self.cell / 10.0
    }

    /// The first `length` metres of the cheapest way.
    pub(super) fn path_from(&self, point: Vec2, length: f64) -> Vec<Vec2> {
        let downhill = |&index: &usize| {
            let next = neighbours(index, self.across).map(|(next, _)| next).min_by_key(|&next| self.costs[next])?;
            (self.costs[next] < self.costs[index]).then_some(next)
        };
        let cells = std::iter::successors(Some(self.index(point)), downhill);
        cells.take((length / self.cell) as usize).map(|index| self.centre(index)).collect()
    }

    fn line(&self, coordinate: f64) -> usize {
        (((coordinate - self.low) / self.cell).round() as usize).min(self.across - 1)
    }

    fn index(&self, point: Vec2) -> usize {
        self.line(point.y) * self.across + self.line(point.x)
    }

    fn centre(&self, index: usize) -> Vec2 {
        Vec2::new(
            (index % self.across) as f64 * self.cell + self.low,
            (index / self.across) as f64 * self.cell + self.low,
        )
    }
}

fn neighbours(index: usize, across: usize) -> impl Iterator<Item = (usize, u32)> {
    let (column, row) = (index % across, index / across);
    STEPS.into_iter().filter_map(move |(dx, dy, length)| {
        let (x, y) = (column.wrapping_add_signed(dx), row.wrapping_add_signed(dy));
        (x < across && y < across).then(|| (y * across + x, length))
    })
}
