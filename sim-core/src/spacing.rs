//! Points that keep their distance from each other.

use jostle_shared::geometry::Vec2;
use std::collections::HashMap;

/// Sorted into cells, so that placing a robot takes no longer in a large team.
pub(crate) struct Spacing {
    least: f64,
    cells: HashMap<[i64; 2], Vec<Vec2>>,
}

impl Spacing {
    pub(crate) fn new(least: f64) -> Self {
        Self { least, cells: HashMap::new() }
    }

    pub(crate) fn least(&self) -> f64 {
        self.least
    }

    pub(crate) fn has_room_at(&self, point: Vec2) -> bool {
        let reach = Vec2::new(self.least, self.least);
        let ([left, bottom], [right, top]) = (self.cell(point - reach), self.cell(point + reach));
        let cells = (left..=right).flat_map(|column| (bottom..=top).map(move |row| [column, row]));
        cells.filter_map(|cell| self.cells.get(&cell)).flatten().all(|other| point.distance(*other) >= self.least)
    }

    pub(crate) fn add(&mut self, point: Vec2) {
        if self.least > 0.0 {
            self.cells.entry(self.cell(point)).or_default().push(point);
        }
    }

    fn cell(&self, point: Vec2) -> [i64; 2] {
        let side = 4.0 * self.least.max(1e-9);
        [point.x, point.y].map(|value| (value / side).floor() as i64)
    }
}
