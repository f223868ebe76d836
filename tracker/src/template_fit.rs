//! Fits a known marker to the image from a rough guess, and reads its cells.
//!
//! Every boundary between a black and a white cell is measured, not only the outline. That is more exact, and still
//! works when glare or a thin margin spoils part of the outline.

use crate::{GreyImage, Quad};
use jostle_shared::geometry::Vec2;
use nalgebra::{Matrix4, Vector4};

/// Grey levels are taken at this many points across an edge.
const TAPS: usize = 7;
/// Their spacing in cells. They span 0.6 cells each way, short of the next edge.
const WIDE_TAP: f64 = 0.2;
/// Once the fit is near, their greatest spacing in pixels, so that a sharp edge cannot hide between two.
const FINE_TAP: f64 = 1.3;
const MOST_PASSES: usize = 5;
/// A fit is done once its corners move by less than so many pixels, and less than this share of a cell.
const SETTLED: f64 = 0.6;
const SETTLED_IN_CELLS: f64 = 0.1;
/// An edge this many cells from the fit counts for half.
const OUTLIER: f32 = 0.1;
/// Holds the bleed at zero where the edges cannot tell it from a change of size, as with the outline alone.
const BLEED_STIFFNESS: f32 = 0.02;
const MOST_CELLS: usize = 81;

/// What one marker should look like. Positions are in cells from its top left corner.
pub(crate) struct Template {
    side: usize,
    code: u128,
    edges: Vec<Edge>,
}

struct Edge {
    middle: Vec2,
    /// A unit vector from the black cell to the white one.
    to_white: Vec2,
}

/// Where a template fits best.
pub(crate) struct Fit {
    pub quad: Quad,
    /// The share of its edges that are where they should be.
    pub support: f32,
}

/// A marker's cells as the image shows them.
pub(crate) struct Reading {
    pub cells: u128,
    /// White less black, in grey levels.
    pub contrast: f32,
    /// The cells' scatter about black and white, as a share of the contrast.
    pub scatter: f32,
}

impl Template {
    /// With a code of zero this is the outline alone, which suits a marker whose id is not yet known.
    pub(crate) fn new(side: usize, code: u128) -> Self {
        let cells = 0..side as i32;
        let white =
            |x: i32, y: i32| !cells.contains(&x) || !cells.contains(&y) || code >> (y * side as i32 + x) & 1 == 1;
        let mut edges = Vec::new();
        for (x, y) in cells.clone().flat_map(|y| cells.clone().map(move |x| (x, y))).filter(|&(x, y)| !white(x, y)) {
            for (dx, dy) in [(0, -1), (-1, 0), (1, 0), (0, 1)].into_iter().filter(|(dx, dy)| white(x + dx, y + dy)) {
                let to_white = Vec2::new(dx.into(), dy.into());
                edges.push(Edge {
                    middle: Vec2::new(f64::from(x) + 0.5, f64::from(y) + 0.5) + to_white * 0.5,
                    to_white,
                });
            }
        }
        Self { side, code, edges }
    }

    /// Moves a guess that is within half a cell onto the marker.
    pub(crate) fn fit(&self, image: &GreyImage, guess: Quad) -> Option<Fit> {
        let fine = (FINE_TAP * self.side as f64 / guess.side()).min(WIDE_TAP);
        let settled = SETTLED.min(SETTLED_IN_CELLS * guess.side() / self.side as f64);
        let (mut fit, mut tap) = (Fit { quad: guess, support: 0.0 }, WIDE_TAP);
        for _ in 0..MOST_PASSES {
            let before = fit.quad;
            fit = self.improve(image, before, tap)?;
            let shift = (0..4).map(|i| before.0[i].distance(fit.quad.0[i])).fold(0.0, f64::max);
            if shift < settled && tap < 1.6 * fine {
                break;
            }
            if shift * (self.side as f64) < WIDE_TAP * guess.side() {
                tap = fine;
            }
        }
        let inside =
            |at: &Vec2| (0.0..image.width as f64).contains(&at.x) && (0.0..image.height as f64).contains(&at.y);
        (fit.quad.is_convex() && fit.quad.0.iter().all(inside)).then_some(fit)
    }

    /// Measures how far each edge is from where `quad` puts it, and moves the corners to match.
    fn improve(&self, image: &GreyImage, quad: Quad, tap: f64) -> Option<Fit> {
        let side = self.side as f64;
        let map = quad.perspective(side);
        let basis = |at: Vec2| {
            let (x, y) = ((2.0 * at.x / side - 1.0) as f32, (2.0 * at.y / side - 1.0) as f32);
            Vector4::new(1.0, x, y, x * y)
        };
        let measure = |edge: &Edge| {
            let reach = edge.to_white * (tap * (TAPS - 1) as f64 / 2.0);
            let (offset, strength) =
                steepest_rise(image, map.apply(edge.middle - reach), map.apply(edge.middle + reach));
            let sense = (edge.to_white.x + edge.to_white.y) as f32;
            let axis = usize::from(edge.to_white.x == 0.0);
            Measured { axis, basis: basis(edge.middle), sense, offset: offset * sense * tap as f32, strength }
        };
        let measured: Vec<Measured> = self.edges.iter().map(measure).collect();
        let rough = solve_shifts(&measured, |edge| edge.strength)?;
        let shifts = solve_shifts(&measured, |edge| edge.strength / (1.0 + (edge.miss(&rough) / OUTLIER).powi(2)))?;
        let faint = 0.25 * measured.iter().map(|edge| edge.strength).sum::<f32>() / measured.len() as f32;
        let sound = measured.iter().filter(|edge| edge.strength > faint && edge.miss(&shifts).abs() < 2.0 * OUTLIER);
        let corners = [(0.0, 0.0), (side, 0.0), (side, side), (0.0, side)].map(|(x, y)| {
            let [dx, dy] = shifts.by_axis.map(|shift| f64::from(shift.dot(&basis(Vec2::new(x, y)))));
            map.apply(Vec2::new(x + dx, y + dy))
        });
        Some(Fit { quad: Quad(corners), support: sound.count() as f32 / measured.len() as f32 })
    }

    /// Reads the cells against a threshold that slopes with the light across the marker.
    pub(crate) fn read(&self, image: &GreyImage, quad: Quad) -> Option<Reading> {
        let greys = &cell_greys(image, quad, self.side)[..self.side * self.side];
        let terms =
            |cell: usize, white: f32| Vector4::new(1.0, (cell % self.side) as f32, (cell / self.side) as f32, white);
        let expected = |cell: usize| terms(cell, (self.code >> cell & 1) as u8 as f32);
        let (mut normal, mut right) = (Matrix4::zeros(), Vector4::zeros());
        for (cell, &grey) in greys.iter().enumerate() {
            normal += expected(cell) * expected(cell).transpose();
            right += expected(cell) * grey;
        }
        let light = normal.cholesky()?.solve(&right);
        let (mut cells, mut squares) = (0, 0.0);
        for (cell, &grey) in greys.iter().enumerate() {
            cells |= u128::from(grey > light.dot(&terms(cell, 0.5))) << cell;
            squares += (grey - light.dot(&expected(cell))).powi(2);
        }
        Some(Reading { cells, contrast: light.w, scatter: (squares / greys.len() as f32).sqrt() / light.w.abs() })
    }

    /// The shift and turn of `guess`, within four cells, at which the pattern correlates best with the image.
    pub(crate) fn scan(&self, image: &GreyImage, guess: Quad) -> Quad {
        const REACH: i32 = 8;
        let count = self.side * self.side;
        let step = (guess.side() / self.side as f64 / 2.0).round().max(1.0) as i32;
        let white_share = self.code.count_ones() as f32 / count as f32;
        let mut best = (0.0, guess);
        for turn in [0.0, -0.14, 0.14, -0.28, 0.28, -0.42, 0.42] {
            let map = guess.moved(Vec2::default(), turn).perspective(self.side as f64);
            let cells: Vec<(i32, i32, f32)> = (0..count)
                .map(|cell| {
                    let at = map.apply(cell_centre(cell, self.side));
                    (at.x.round() as i32, at.y.round() as i32, (self.code >> cell & 1) as u8 as f32 - white_share)
                })
                .collect();
            for (dx, dy) in (-REACH..=REACH).flat_map(|dy| (-REACH..=REACH).map(move |dx| (dx * step, dy * step))) {
                let (mut sum, mut squares, mut agreement) = (0.0, 0.0, 0.0);
                for &(x, y, weight) in &cells {
                    let column = x.saturating_add(dx).clamp(0, image.width as i32 - 1) as usize;
                    let row = y.saturating_add(dy).clamp(0, image.height as i32 - 1) as usize;
                    let grey = f32::from(image.pixels[row * image.width + column]);
                    (sum, squares, agreement) = (sum + grey, squares + grey * grey, agreement + grey * weight);
                }
                // The added term keeps a flat patch from matching by its noise.
                let score = agreement / (squares - sum * sum / count as f32 + 25.0 * count as f32).sqrt();
                if score > best.0 {
                    best = (score, guess.moved(Vec2::new(dx.into(), dy.into()), turn));
                }
            }
        }
        best.1
    }
}

struct Measured {
    /// 0 for an edge that can shift along x, and 1 along y.
    axis: usize,
    basis: Vector4<f32>,
    /// 1 if its white side lies further along the axis, and else -1.
    sense: f32,
    offset: f32,
    strength: f32,
}

/// How the marker differs from the guess, in cells.
struct Shifts {
    /// A bilinear field for each axis.
    by_axis: [Vector4<f32>; 2],
    /// How far every edge lies towards its white side. Overexposure and spreading ink move them all.
    bleed: f32,
}

impl Measured {
    fn miss(&self, shifts: &Shifts) -> f32 {
        self.offset - shifts.by_axis[self.axis].dot(&self.basis) - shifts.bleed * self.sense
    }
}

/// The shifts that best explain the edges' offsets.
fn solve_shifts(edges: &[Measured], weight: impl Fn(&Measured) -> f32) -> Option<Shifts> {
    let mut normal = [Matrix4::identity(); 2];
    let mut by_offset = [Vector4::zeros(); 2];
    let mut by_sense = [Vector4::zeros(); 2];
    let mut total_weight = 1.0;
    let mut outward = 0.0;
    for edge in edges {
        let weight = weight(edge);
        let weighted = edge.basis * weight;
        normal[edge.axis] += weighted * edge.basis.transpose();
        by_offset[edge.axis] += weighted * edge.offset;
        by_sense[edge.axis] += weighted * edge.sense;
        total_weight += weight;
        outward += weight * edge.sense * edge.offset;
    }
    // The bleed is all that ties the axes together, so it is solved for first.
    let solvers = [normal[0].cholesky()?, normal[1].cholesky()?];
    let for_offset = [0, 1].map(|axis| solvers[axis].solve(&by_offset[axis]));
    let for_sense = [0, 1].map(|axis| solvers[axis].solve(&by_sense[axis]));
    let explained = |fields: &[Vector4<f32>; 2]| by_sense[0].dot(&fields[0]) + by_sense[1].dot(&fields[1]);
    let bleed = (outward - explained(&for_offset)) / ((1.0 + BLEED_STIFFNESS) * total_weight - explained(&for_sense));
    Some(Shifts { by_axis: [0, 1].map(|axis| for_offset[axis] - for_sense[axis] * bleed), bleed })
}

/// Where between two points the image brightens, in taps from the middle, and by how much.
#[inline(always)]
fn steepest_rise(image: &GreyImage, from: Vec2, to: Vec2) -> (f32, f32) {
    let step = (to - from) * (1.0 / (TAPS - 1) as f64);
    let (x, y, dx, dy) = (from.x as f32, from.y as f32, step.x as f32, step.y as f32);
    let greys: [f32; TAPS] = std::array::from_fn(|tap| image.sample(x + dx * tap as f32, y + dy * tap as f32));
    let (mut strength, mut moment) = (0.0, 0.0);
    for tap in 1..TAPS {
        let rise = (greys[tap] - greys[tap - 1]).max(0.0);
        strength += rise;
        moment += rise * (tap as f32 - TAPS as f32 / 2.0);
    }
    (moment / (strength + 0.01), strength)
}

fn cell_centre(cell: usize, side: usize) -> Vec2 {
    Vec2::new((cell % side) as f64 + 0.5, (cell / side) as f64 + 0.5)
}

pub(crate) fn cell_greys(image: &GreyImage, quad: Quad, side: usize) -> [f32; MOST_CELLS] {
    let (map, mut greys) = (quad.perspective(side as f64), [0.0; MOST_CELLS]);
    for (cell, grey) in greys[..side * side].iter_mut().enumerate() {
        let at = map.apply(cell_centre(cell, side));
        *grey = image.sample(at.x as f32, at.y as f32);
    }
    greys
}
