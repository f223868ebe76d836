//! Vectorised line-of-sight tests, for scenarios with so few inner walls that each can be tested against every pair.

use super::fixed_point::{FixedPoint, wrapping_delta};
use super::simd::LANES;
use crate::scenario::Terrain;

const MAX_OCCLUDERS: usize = 12;

/// A wall segment or a disc obstacle, in fixed-point units.
#[derive(Clone, Copy)]
pub(super) struct Occluder {
    x: u32,
    y: u32,
    along_x: f32,
    along_y: f32,
    /// Zero for a wall.
    squared_radius: f32,
}

impl Occluder {
    /// All inner walls, or `None` if there are too many. The arena must not be periodic.
    pub(super) fn from_terrain(terrain: &Terrain, scale: &FixedPoint) -> Option<Vec<Self>> {
        let occluder = |(from, to, radius)| {
            let ((x, y), (end_x, end_y)) = (scale.quantise(from), scale.quantise(to));
            Self {
                x,
                y,
                along_x: wrapping_delta(x, end_x),
                along_y: wrapping_delta(y, end_y),
                squared_radius: scale.units(radius).powi(2) as f32,
            }
        };
        let occluders: Vec<Self> = terrain.inner_walls().map(occluder).collect();
        (occluders.len() <= MAX_OCCLUDERS).then_some(occluders)
    }

    /// Clears the sign bit of each lane in which this occluder cuts the sight line from (x, y) to (x + dx, y + dy).
    #[inline(always)]
    pub(super) fn clear_occluded(
        &self,
        [x, y]: [&[u32; LANES]; 2],
        [dx, dy]: [&[f32; LANES]; 2],
        is_visible: &mut [i32; LANES],
    ) {
        if self.squared_radius > 0.0 {
            for (lane, is_visible) in is_visible.iter_mut().enumerate() {
                let (to_x, to_y) = (wrapping_delta(x[lane], self.x), wrapping_delta(y[lane], self.y));
                let squared_length = dx[lane] * dx[lane] + dy[lane] * dy[lane];
                let (ahead, aside) = (dx[lane] * to_x + dy[lane] * to_y, dx[lane] * to_y - dy[lane] * to_x);
                let is_alongside = (ahead > 0.0) & (ahead < squared_length);
                *is_visible &= !-i32::from(is_alongside & (aside * aside < self.squared_radius * squared_length));
            }
            return;
        }
        for (lane, is_visible) in is_visible.iter_mut().enumerate() {
            let (from_x, from_y) = (wrapping_delta(self.x, x[lane]), wrapping_delta(self.y, y[lane]));
            let cross = self.along_x * dy[lane] - self.along_y * dx[lane];
            // Two segments cross if the ends of each lie on opposite sides of the other.
            let straddles = |side: f32| (side.to_bits() ^ (side + cross).to_bits()) as i32;
            let wall_side = self.along_x * from_y - self.along_y * from_x;
            let sight_line_side = dx[lane] * from_y - dy[lane] * from_x;
            *is_visible &= !(straddles(wall_side) & straddles(sight_line_side));
        }
    }
}
