//! A spatial hash that keeps randomly placed points a minimum distance apart.

use jostle_shared::geometry::Vec2;
use std::collections::HashMap;

/// Points are bucketed by cell, so placing one takes constant time in a team of any size.
pub(crate) struct SpacingGrid {
    min_distance: f64,
    cells: HashMap<[i64; 2], Vec<Vec2>>,
}

impl SpacingGrid {
    pub(crate) fn new(min_distance: f64) -> Self {
        Self { min_distance, cells: HashMap::new() }
    }

    pub(crate) fn min_distance(&self) -> f64 {
        self.min_distance
    }

    pub(crate) fn has_room_at(&self, point: Vec2) -> bool {
        let extent = Vec2::new(self.min_distance, self.min_distance);
        let ([left, bottom], [right, top]) = (self.cell(point - extent), self.cell(point + extent));
        let cells = (left..=right).flat_map(|column| (bottom..=top).map(move |row| [column, row]));
        let mut nearby = cells.filter_map(|cell| self.cells.get(&cell)).flatten();
        nearby.all(|other| point.distance(*other) >= self.min_distance)
    }

    pub(crate) fn add(&mut self, point: Vec2) {
        if self.min_distance > 0.0 {
            self.cells.entry(self.cell(point)).or_default().push(point);
        }
    }

    fn cell(&self, point: Vec2) -> [i64; 2] {
        let side = 4.0 * self.min_distance.max(1e-9);
        [point.x, point.y].map(|value| (value / side).floor() as i64)
    }
}
