//! Chooses where to look for new and lost markers: in tiles that have contrast, lie under no tracked marker, and have
//! changed since they were last searched. Each frame scans one band of the image.

use crate::{Gray, Quad};
use jostle_shared::geometry::Vec2;
use opencv::core::Rect;
use std::ops::Range;

const TILE: usize = 16;
/// Only every fourth row is scanned.
const ROW_STEP: usize = 4;
/// At 30 frames a second, the whole image is scanned five times a second.
const BANDS: usize = 6;
const LEAST_CONTRAST: u8 = 30;
/// A still tile is searched again after this many sweeps, in case the last search missed something.
const SWEEPS_TO_FORGET: usize = 64;

/// A tile's darkest, lightest and mean grey level.
type Look = [u8; 3];

#[derive(Default)]
pub(crate) struct Scout {
    /// How each tile looked when it was last searched.
    searched: Vec<Option<Look>>,
    frame: usize,
}

impl Scout {
    /// Has every tile searched again.
    pub(crate) fn forget(&mut self) {
        self.searched.fill(None);
    }

    /// The areas to search in this frame, each wide enough to hold markers of `marker_side` whole.
    pub(crate) fn areas(&mut self, image: &Gray, tracked: &[Quad], marker_side: f64) -> Vec<Rect> {
        let (columns, rows) = (image.width / TILE, image.height / TILE);
        self.searched.resize(columns * rows, None);
        let (band, sweep) = (self.frame % BANDS, self.frame / BANDS);
        self.frame += 1;
        let discs: Vec<(Vec2, f64)> =
            tracked.iter().map(|quad| (quad.centre(), quad.side() + 0.6 * TILE as f64)).collect();
        let mut wanted: Vec<Option<Range<usize>>> = vec![None; columns];
        for row in band * rows / BANDS..(band + 1) * rows / BANDS {
            for (column, look) in looks(image, row).enumerate().filter(|(_, look)| look[1] - look[0] >= LEAST_CONTRAST)
            {
                let searched = &mut self.searched[row * columns + column];
                let due = (column / 16 + row / 16 * 11) % SWEEPS_TO_FORGET == sweep % SWEEPS_TO_FORGET;
                let tolerance = (look[1] - look[0]) / 8 + 12;
                let same = searched.is_some_and(|old| (0..3).all(|i| old[i].abs_diff(look[i]) <= tolerance));
                if same && !due {
                    continue;
                }
                let middle = Vec2::new(column as f64 + 0.5, row as f64 + 0.5) * TILE as f64;
                if discs.iter().all(|&(centre, radius)| (middle - centre).dot(middle - centre) > radius * radius) {
                    *searched = Some(look);
                    wanted[column].get_or_insert(row..row).end = row + 1;
                }
            }
        }
        let margin = (1.3 * marker_side) as i32 + 8;
        let mut areas: Vec<Rect> = Vec::new();
        for (column, rows) in wanted.into_iter().enumerate().filter_map(|(column, rows)| Some((column, rows?))) {
            let [x, y, height] = [column, rows.start, rows.len()].map(|tiles| (tiles * TILE) as i32);
            let area = Rect::new(x - margin, y - margin, TILE as i32 + 2 * margin, height + 2 * margin);
            match areas.last_mut() {
                Some(last) if (*last | area).area() < last.area() + area.area() => *last |= area,
                _ => areas.push(area),
            }
        }
        areas.into_iter().map(|area| area & super::aruco::whole(image)).collect()
    }

    /// Has the tiles around a marker that was just lost searched again.
    pub(crate) fn forget_around(&mut self, image: &Gray, quad: Quad) {
        let (columns, centre, reach) = (image.width / TILE, quad.centre(), quad.side());
        let tiles = |middle: f64| (middle - reach) as usize / TILE..=(middle + reach) as usize / TILE;
        for index in tiles(centre.y).flat_map(|row| tiles(centre.x).map(move |column| row * columns + column)) {
            self.searched.get_mut(index).map(Option::take);
        }
    }
}

/// The looks of one row of tiles. Plain loops over 16 bytes become single instructions with SSE2 and with NEON.
fn looks(image: &Gray, row: usize) -> impl Iterator<Item = Look> {
    let lines: [&[[u8; TILE]]; TILE / ROW_STEP] = std::array::from_fn(|line| {
        image.pixels[(row * TILE + line * ROW_STEP) * image.width..][..image.width].as_chunks().0
    });
    (0..image.width / TILE).map(move |column| {
        let (mut darkest, mut lightest, mut sum) = ([u8::MAX; TILE], [0; TILE], 0);
        for line in lines {
            for (lane, &grey) in line[column].iter().enumerate() {
                (darkest[lane], lightest[lane]) = (darkest[lane].min(grey), lightest[lane].max(grey));
            }
            sum += line[column].iter().map(|&grey| u32::from(grey)).sum::<u32>();
        }
        let mean = sum as usize * ROW_STEP / (TILE * TILE);
        [darkest.into_iter().fold(u8::MAX, u8::min), lightest.into_iter().fold(0, u8::max), mean as u8]
    })
}
