//! A grid of path costs to one target, by Dijkstra's algorithm. Cells near robots cost more, and walls are impassable.

use jostle_shared::geometry::Vec2;
use jostle_sim_core::scenario::Terrain;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const MIN_CELL_SIZE: f64 = 0.025;
const MAX_CELLS_ACROSS: f64 = 120.0;
/// The extra cost of a step near a robot or a wall, as a multiple of a free step's cost.
const CROWDING_COST: u32 = 8;
/// The moves to the eight neighbouring cells: column offset, row offset, and length in tenths of a cell.
const STEPS: [(isize, isize, u32); 8] =
    [(1, 0, 10), (-1, 0, 10), (0, 1, 10), (0, -1, 10), (1, 1, 14), (1, -1, 14), (-1, 1, 14), (-1, -1, 14)];
/// The length of a straight move in `STEPS`.
const COST_PER_CELL: f64 = 10.0;

pub(super) struct CostField {
    origin: Vec2,
    cell_size: f64,
    /// The numbers of columns and of rows.
    shape: [usize; 2],
    costs: Vec<u32>,
}

impl CostField {
    pub(super) fn towards(
        target: Vec2,
        (origin, far_corner): (Vec2, Vec2),
        robots: impl Iterator<Item = Vec2>,
        clearance: f64,
        walls: Option<&Terrain>,
    ) -> Self {
        let extent = far_corner - origin;
        let cell_size = MIN_CELL_SIZE.max(extent.x.max(extent.y) / MAX_CELLS_ACROSS);
        let shape @ [columns, rows] = [extent.x, extent.y].map(|length| (length / cell_size).round() as usize + 1);
        let mut field = Self { origin, cell_size, shape, costs: vec![u32::MAX; columns * rows] };
        let mut step_weights = vec![1; columns * rows];
        let reach = clearance + cell_size / 4.0;
        for robot in robots {
            let [left, bottom] = field.column_and_row(robot - Vec2::new(reach, reach));
            let [right, top] = field.column_and_row(robot + Vec2::new(reach, reach));
            for index in (bottom..=top).flat_map(|row| (left..=right).map(move |column| row * columns + column)) {
                step_weights[index] += if field.centre(index).distance(robot) < reach { CROWDING_COST } else { 0 };
            }
        }
        let mut is_wall = vec![false; columns * rows];
        if let Some(terrain) = walls {
            for index in 0..step_weights.len() {
                let gap = terrain.inner_wall_distance(field.centre(index));
                // No step, even a diagonal one, is twice this long, so no path can jump a wall.
                is_wall[index] = gap < 0.75 * cell_size;
                step_weights[index] += if gap < terrain.clearance() + cell_size { CROWDING_COST } else { 0 };
            }
        }
        let start = field.index(target);
        field.costs[start] = 0;
        let mut open = BinaryHeap::from([Reverse((0, start))]);
        while let Some(Reverse((cost, index))) = open.pop() {
            for (next, length) in neighbours(index, shape).filter(|&(next, _)| !is_wall[next]) {
                let next_cost = cost + length * step_weights[next];
                if next_cost < field.costs[next] {
                    field.costs[next] = next_cost;
                    open.push(Reverse((next_cost, next)));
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
        f64::from(self.costs[self.index(point)]) * self.cell_size / COST_PER_CELL
    }

    /// The first `length` metres of the cheapest path.
    pub(super) fn path_from(&self, point: Vec2, length: f64) -> Vec<Vec2> {
        let downhill = |&index: &usize| {
            let next = neighbours(index, self.shape).map(|(next, _)| next).min_by_key(|&next| self.costs[next])?;
            (self.costs[next] < self.costs[index]).then_some(next)
        };
        let cells = std::iter::successors(Some(self.index(point)), downhill);
        cells.take((length / self.cell_size) as usize).map(|index| self.centre(index)).collect()
    }

    fn column_and_row(&self, point: Vec2) -> [usize; 2] {
        let offset = point - self.origin;
        let cell_index = |along: f64, count: usize| ((along / self.cell_size).round() as usize).min(count - 1);
        [cell_index(offset.x, self.shape[0]), cell_index(offset.y, self.shape[1])]
    }

    fn index(&self, point: Vec2) -> usize {
        let [column, row] = self.column_and_row(point);
        row * self.shape[0] + column
    }

    fn centre(&self, index: usize) -> Vec2 {
        Vec2::new((index % self.shape[0]) as f64, (index / self.shape[0]) as f64) * self.cell_size + self.origin
    }
}

fn neighbours(index: usize, [columns, rows]: [usize; 2]) -> impl Iterator<Item = (usize, u32)> {
    let (column, row) = (index % columns, index / columns);
    STEPS.into_iter().filter_map(move |(dx, dy, length)| {
        let (x, y) = (column.wrapping_add_signed(dx), row.wrapping_add_signed(dy));
        (x < columns && y < rows).then(|| (y * columns + x, length))
    })
}
