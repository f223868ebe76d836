//! A grid of path costs to one place, by Dijkstra's algorithm. Cells near robots cost more, and walls are impassable.

use super::legs::CLEARANCE;
use jostle_shared::geometry::Vec2;
use jostle_sim_core::scenario::Terrain;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const MIN_CELL_SIZE: f64 = 0.025;
const MAX_CELLS_ACROSS: f64 = 120.0;
/// The extra cost of a step near a robot or a wall, in free steps.
const CROWDING_COST: u32 = 8;
/// Offsets, and lengths in tenths of a cell.
const STEPS: [(isize, isize, u32); 8] =
    [(1, 0, 10), (-1, 0, 10), (0, 1, 10), (0, -1, 10), (1, 1, 14), (1, -1, 14), (-1, 1, 14), (-1, -1, 14)];

pub(super) struct CostField {
    low: Vec2,
    cell: f64,
    /// The numbers of columns and of rows.
    shape: [usize; 2],
    costs: Vec<u32>,
}

impl CostField {
    pub(super) fn towards(
        place: Vec2,
        (low, high): (Vec2, Vec2),
        robots: impl Iterator<Item = Vec2>,
        walls: Option<&Terrain>,
    ) -> Self {
        let extent = high - low;
        let cell = MIN_CELL_SIZE.max(extent.x.max(extent.y) / MAX_CELLS_ACROSS);
        let shape @ [columns, rows] = [extent.x, extent.y].map(|length| (length / cell).round() as usize + 1);
        let mut field = Self { low, cell, shape, costs: vec![u32::MAX; columns * rows] };
        let mut weights = vec![1; columns * rows];
        let reach = CLEARANCE + cell / 4.0;
        for robot in robots {
            let [left, bottom] = field.column_and_row(robot - Vec2::new(reach, reach));
            let [right, top] = field.column_and_row(robot + Vec2::new(reach, reach));
            for index in (bottom..=top).flat_map(|row| (left..=right).map(move |column| row * columns + column)) {
                weights[index] += if field.centre(index).distance(robot) < reach { CROWDING_COST } else { 0 };
            }
        }
        let mut is_wall = vec![false; columns * rows];
        if let Some(terrain) = walls {
            for index in 0..weights.len() {
                let gap = terrain.inner_wall_distance(field.centre(index));
                // No step, even a diagonal one, is twice this long, so no path can jump a wall.
                is_wall[index] = gap < 0.75 * cell;
                weights[index] += if gap < terrain.clearance() + cell { CROWDING_COST } else { 0 };
            }
        }
        let start = field.index(place);
        field.costs[start] = 0;
        let mut open = BinaryHeap::from([Reverse((0, start))]);
        while let Some(Reverse((cost, index))) = open.pop() {
            for (next, length) in neighbours(index, shape).filter(|&(next, _)| !is_wall[next]) {
                let through = cost + length * weights[next];
                if through < field.costs[next] {
                    field.costs[next] = through;
                    open.push(Reverse((through, next)));
                }
            }
        }
        field
    }

    pub(super) fn is_reachable_from(&self, point: Vec2) -> bool {
        self.costs[self.index(point)] != u32::MAX
    }

    /// The cost from `point`, in metres of unobstructed travel.
    pub(super) fn cost(&self, point: Vec2) -> f64 {
        f64::from(self.costs[self.index(point)]) * self.cell / 10.0
    }

    /// The first `length` metres of the cheapest path.
    pub(super) fn path_from(&self, point: Vec2, length: f64) -> Vec<Vec2> {
        let downhill = |&index: &usize| {
            let next = neighbours(index, self.shape).map(|(next, _)| next).min_by_key(|&next| self.costs[next])?;
            (self.costs[next] < self.costs[index]).then_some(next)
        };
        let cells = std::iter::successors(Some(self.index(point)), downhill);
        cells.take((length / self.cell) as usize).map(|index| self.centre(index)).collect()
    }

    fn column_and_row(&self, point: Vec2) -> [usize; 2] {
        let offset = point - self.low;
        let line = |along: f64, lines: usize| ((along / self.cell).round() as usize).min(lines - 1);
        [line(offset.x, self.shape[0]), line(offset.y, self.shape[1])]
    }

    fn index(&self, point: Vec2) -> usize {
        let [column, row] = self.column_and_row(point);
        row * self.shape[0] + column
    }

    fn centre(&self, index: usize) -> Vec2 {
        Vec2::new((index % self.shape[0]) as f64, (index / self.shape[0]) as f64) * self.cell + self.low
    }
}

fn neighbours(index: usize, [columns, rows]: [usize; 2]) -> impl Iterator<Item = (usize, u32)> {
    let (column, row) = (index % columns, index / columns);
    STEPS.into_iter().filter_map(move |(dx, dy, length)| {
        let (x, y) = (column.wrapping_add_signed(dx), row.wrapping_add_signed(dy));
        (x < columns && y < rows).then(|| (y * columns + x, length))
    })
}
