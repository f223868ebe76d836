//! Chooses where to look for new and lost markers: in tiles that have contrast, lie under no tracked marker, and have
//! changed since they were last searched. Each frame scans some bands of the image.

use crate::quad_detection::{self, Pass};
use crate::{GreyImage, Quad};
use jostle_shared::geometry::Vec2;
use opencv::core::Rect;
use std::ops::Range;

const TILE: usize = 16;
/// Only every fourth row is scanned.
const ROW_STEP: usize = 4;
/// At any frame rate, the whole image is scanned five times a second.
const BANDS: usize = 6;
const BAND_TIME: f64 = 1.0 / 30.0;
/// The contrast that a tile needs: a quarter of its brightness, within these limits.
const LEAST_CONTRAST: (u8, u8) = (12, 30);
/// A still tile is searched again after this many sweeps, in case the last search missed something.
const SWEEPS_TO_FORGET: usize = 64;
/// A marker that is too large for a band's areas shows in a shrunken image, which is searched once in so many sweeps.
const SWEEPS_BETWEEN_OVERVIEWS: usize = 2;
/// There the largest marker so far has about this side.
const SIDE_IN_OVERVIEW: f64 = 10.0;
const MOST_SHRINKING: usize = 32;
/// A marker that was just lost is sought this many of its sides away.
const CHASE: f64 = 3.0;

const CLEAR: Pass = Pass { shrink: 1, window: 13, depth: 7 };
const FAINT: Pass = Pass { shrink: 2, window: 7, depth: 3 };
/// An area whose tiles all have less contrast is searched as a faint one.
const CLEAR_CONTRAST: u8 = 30;

/// A tile's darkest, lightest and mean grey level.
type Look = [u8; 3];

#[derive(Default)]
pub(crate) struct Scout {
    /// How each tile looked when it was last searched.
    searched: Vec<Option<Look>>,
    bands_scanned: usize,
    time: f64,
    /// Whether any tile has changed since the last overview.
    has_news: bool,
    lost: Vec<Quad>,
}

/// The tiles of one column that are to be searched.
#[derive(Clone)]
struct Wanted {
    rows: Range<usize>,
    contrast: u8,
}

impl Scout {
    /// Has every tile searched again.
    pub(crate) fn forget(&mut self) {
        self.searched.fill(None);
    }

    /// Has the surroundings of a marker that was just lost searched at once, and its tiles again in their turn.
    pub(crate) fn note_loss(&mut self, image: &GreyImage, quad: Quad) {
        let (columns, centre, reach) = (image.width / TILE, quad.centre(), quad.side());
        let tiles = |middle: f64| (middle - reach) as usize / TILE..=(middle + reach) as usize / TILE;
        for index in tiles(centre.y).flat_map(|row| tiles(centre.x).map(move |column| row * columns + column)) {
            self.searched.get_mut(index).map(Option::take);
        }
        self.lost.push(quad);
    }

    /// Where and how to search in this frame. Each area is wide enough to hold markers of `marker_side` whole.
    pub(crate) fn plan(
        &mut self,
        image: &GreyImage,
        time: f64,
        tracked: &[Quad],
        marker_side: f64,
    ) -> Vec<(Rect, Pass)> {
        self.searched.resize(image.width / TILE * (image.height / TILE), None);
        let elapsed = time - std::mem::replace(&mut self.time, time);
        let bands = ((elapsed / BAND_TIME).round() as usize).clamp(1, BANDS);
        let mut plan: Vec<(Rect, Pass)> = self.lost.drain(..).map(|quad| (chase(quad), CLEAR)).collect();
        for _ in 0..bands {
            let wanted = self.scan_band(image, tracked);
            self.has_news |= wanted.iter().any(Option::is_some);
            plan.extend(areas(wanted, marker_side));
            self.bands_scanned += 1;
            let is_overview_due = self.bands_scanned.is_multiple_of(BANDS * SWEEPS_BETWEEN_OVERVIEWS);
            if is_overview_due && std::mem::take(&mut self.has_news) {
                let shrink = ((marker_side / SIDE_IN_OVERVIEW) as usize).clamp(2, MOST_SHRINKING);
                plan.push((quad_detection::whole(image), Pass { shrink, ..FAINT }));
            }
        }
        plan.into_iter().map(|(area, pass)| (area & quad_detection::whole(image), pass)).collect()
    }

    fn scan_band(&mut self, image: &GreyImage, tracked: &[Quad]) -> Vec<Option<Wanted>> {
        let (columns, rows) = (image.width / TILE, image.height / TILE);
        let (band, sweep) = (self.bands_scanned % BANDS, self.bands_scanned / BANDS);
        let discs: Vec<(Vec2, f64)> =
            tracked.iter().map(|quad| (quad.centre(), quad.side() + 0.6 * TILE as f64)).collect();
        let mut wanted: Vec<Option<Wanted>> = vec![None; columns];
        for row in band * rows / BANDS..(band + 1) * rows / BANDS {
            for (column, look) in looks(image, row).enumerate() {
                let [darkest, lightest, mean] = look;
                let contrast = lightest - darkest;
                if contrast < (mean / 4).clamp(LEAST_CONTRAST.0, LEAST_CONTRAST.1) {
                    continue;
                }
                let searched = &mut self.searched[row * columns + column];
                let is_due = (column / 16 + row / 16 * 11) % SWEEPS_TO_FORGET == sweep % SWEEPS_TO_FORGET;
                let tolerance = contrast / 8 + (lightest / 6).clamp(4, 12);
                let is_same = searched.is_some_and(|old| (0..3).all(|i| old[i].abs_diff(look[i]) <= tolerance));
                if is_same && !is_due {
                    continue;
                }
                let middle = Vec2::new(column as f64 + 0.5, row as f64 + 0.5) * TILE as f64;
                if discs.iter().all(|&(centre, radius)| (middle - centre).dot(middle - centre) > radius * radius) {
                    *searched = Some(look);
                    let tiles = wanted[column].get_or_insert(Wanted { rows: row..row, contrast });
                    tiles.rows.end = row + 1;
                    tiles.contrast = tiles.contrast.max(contrast);
                }
            }
        }
        wanted
    }
}

fn chase(lost: Quad) -> Rect {
    let (centre, reach) = (lost.centre(), CHASE * lost.side());
    Rect::new((centre.x - reach) as i32, (centre.y - reach) as i32, 2 * reach as i32, 2 * reach as i32)
}

/// Neighbouring columns share an area where that is less to search.
fn areas(wanted: Vec<Option<Wanted>>, marker_side: f64) -> Vec<(Rect, Pass)> {
    let margin = (1.3 * marker_side) as i32 + 8;
    let mut areas: Vec<(Rect, u8)> = Vec::new();
    for (column, tiles) in wanted.into_iter().enumerate().filter_map(|(column, tiles)| Some((column, tiles?))) {
        let [x, y, height] = [column, tiles.rows.start, tiles.rows.len()].map(|tiles| (tiles * TILE) as i32);
        let area = Rect::new(x - margin, y - margin, TILE as i32 + 2 * margin, height + 2 * margin);
        match areas.last_mut() {
            Some((last, contrast)) if (*last | area).area() < last.area() + area.area() => {
                *last |= area;
                *contrast = tiles.contrast.max(*contrast);
            }
            _ => areas.push((area, tiles.contrast)),
        }
    }
    areas.into_iter().map(|(area, contrast)| (area, if contrast < CLEAR_CONTRAST { FAINT } else { CLEAR })).collect()
}

/// The looks of one row of tiles. Plain loops over 16 bytes become single instructions with SSE2 and with NEON.
fn looks(image: &GreyImage, row: usize) -> impl Iterator<Item = Look> {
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
