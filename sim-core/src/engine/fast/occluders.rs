//! A scenario's inner walls, where they are few enough to try each on every pair of robots.

use super::fixed_point::{Scale, across};
use super::simd::LANES;
use crate::scenario::Terrain;

const MOST: usize = 12;

/// A piece of wall, or a round obstacle.
#[derive(Clone, Copy)]
pub(super) struct Screen {
    x: u32,
    y: u32,
    along_x: f32,
    along_y: f32,
    /// Zero for a wall.
    squared_radius: f32,
}

impl Screen {
    /// Gives none if there are too many. Positions must not wrap.
    pub(super) fn all_of(terrain: &Terrain, scale: &Scale) -> Option<Vec<Self>> {
        let screen = |(from, to, radius)| {
            let ((x, y), (end_x, end_y)) = (scale.place(from), scale.place(to));
            Self {
                x,
                y,
                along_x: across(x, end_x),
                along_y: across(y, end_y),
                squared_radius: scale.units(radius).powi(2) as f32,
            }
        };
        Some(terrain.inner_walls().map(screen).collect::<Vec<_>>()).filter(|screens| screens.len() <= MOST)
    }

    /// Clears the sign of each lane in which it stands between a place and the end of a way from there.
    #[inline(always)]
    pub(super) fn hide(&self, [x, y]: [&[u32; LANES]; 2], [dx, dy]: [&[f32; LANES]; 2], is_seen: &mut [i32; LANES]) {
        if self.squared_radius > 0.0 {
            for (lane, is_seen) in is_seen.iter_mut().enumerate() {
                let (to_x, to_y) = (across(x[lane], self.x), across(y[lane], self.y));
                let squared_length = dx[lane] * dx[lane] + dy[lane] * dy[lane];
                let (ahead, aside) = (dx[lane] * to_x + dy[lane] * to_y, dx[lane] * to_y - dy[lane] * to_x);
                let is_abreast = (ahead > 0.0) & (ahead < squared_length);
                *is_seen &= !-i32::from(is_abreast & (aside * aside < self.squared_radius * squared_length));
            }
            return;
        }
        for (lane, is_seen) in is_seen.iter_mut().enumerate() {
            let (from_x, from_y) = (across(self.x, x[lane]), across(self.y, y[lane]));
            let skew = self.along_x * dy[lane] - self.along_y * dx[lane];
            // Two lines cross if the ends of each lie on different sides of the other.
            let parts_ends = |side: f32| (side.to_bits() ^ (side + skew).to_bits()) as i32;
            let of_wall = self.along_x * from_y - self.along_y * from_x;
            let of_way = dx[lane] * from_y - dy[lane] * from_x;
            *is_seen &= !(parts_ends(of_wall) & parts_ends(of_way));
        }
    }
}
