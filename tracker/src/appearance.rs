//! Compares a place in the image with how a marker would look there, whatever the blur, exposure and light.
//!
//! A few cells' centres can match by chance, in an icon or in a marker of a finer dictionary. All of the area cannot.

use crate::{GreyImage, Quad};
use jostle_shared::geometry::Vec2;
use nalgebra::{Matrix6, Vector6};
use std::f64::consts::PI;

/// Samples along each side of a cell.
const PER_CELL: usize = 3;
/// So many cells may have a screw, a wire or a speck in their middle.
const BLEMISHED_CELLS: usize = 2;
const LANES: usize = 4;
/// With a lower correlation for the best round blur, no finer look would make it a marker.
const HOPELESS: f32 = 0.6;
/// The blurs that are tried, as standard deviations in cells.
const BLURS: [f32; 7] = [0.08, 0.15, 0.22, 0.3, 0.38, 0.47, 0.58];
/// The smears that are tried: their lengths in cells, in so many directions, and the blur that is left beside them.
const SMEARS: [f64; 3] = [0.9, 1.3, 1.7];
const SMEAR_DIRECTIONS: u32 = 8;
const BLUR_BESIDE_SMEAR: f32 = 0.15;
/// How many times brighter than the sensor's limit the white may be. It then eats into the black.
const OVEREXPOSURES: [f32; 6] = [1.0, 1.3, 1.8, 2.7, 4.5, 9.0];
/// In grey levels. Finer differences that are larger than this are texture, and not the sensor's noise.
const MOST_NOISE: f32 = 7.0;
/// A sample that is further off than this share of the contrast counts as if it were not, so that a glint costs little.
const LARGEST_MISS: f32 = 0.5;

pub(crate) struct Likeness {
    /// What the marker does not explain, noise aside, as a share of what it does.
    pub misfit: f32,
    /// The same in the cells' middles alone, without the worst few.
    pub core_misfit: f32,
    /// The same for the noise.
    pub noise: f32,
    /// White less black, in grey levels.
    pub contrast: f32,
    /// A bit for each cell that has the other colour.
    pub wrong_cells: u128,
}

/// How the camera has changed a marker's look.
#[derive(Clone, Copy)]
struct Look {
    /// Along the marker's rows, and along its columns.
    blurs: [f32; 2],
    /// How far the marker has moved during the exposure, in cells.
    smear: Vec2,
    overexposure: f32,
}

struct Patch {
    side: usize,
    code: u128,
    /// Samples along the marker's side.
    count: usize,
    greys: Vec<f32>,
    /// Those that fill whole lanes, with a mean of 0 and a spread of 1.
    standardised: Vec<f32>,
}

pub(crate) fn compare(image: &GreyImage, quad: Quad, side: usize, code: u128) -> Option<Likeness> {
    let patch = Patch::sample(image, quad, side, code);
    let look = patch.best_look();
    let whiteness = patch.whiteness(look);
    let light = patch.fit_light(&whiteness)?;
    let contrast = light[3];
    let miss = |index: usize| patch.greys[index] - light.dot(&patch.terms(index, whiteness[index]));
    let misses: Vec<f32> = (0..whiteness.len()).map(miss).collect();
    let limit = LARGEST_MISS * contrast.abs();
    let limited: Vec<f32> = misses.iter().map(|miss| miss.clamp(-limit, limit)).collect();

    let variance = mean(limited.iter().map(|miss| miss * miss));
    // Noise differs from one sample to the next, and a wrong shape does not.
    let shared = [1, patch.count].map(|step| mean(limited.iter().zip(&limited[step..]).map(|(a, b)| a * b)));
    let noise = (variance - shared[0].midpoint(shared[1])).clamp(0.0, MOST_NOISE.powi(2)).min(variance);
    let signal = contrast * spread(&whiteness);
    (signal > 0.0).then(|| Likeness {
        misfit: (variance - noise).sqrt() / signal,
        core_misfit: patch.core_miss(&misses) / signal,
        noise: noise.sqrt() / signal,
        contrast,
        wrong_cells: patch.wrong_cells(&misses, contrast, look),
    })
}

impl Patch {
    fn sample(image: &GreyImage, quad: Quad, side: usize, code: u128) -> Self {
        let count = side * PER_CELL;
        let map = quad.perspective(count as f64);
        let grey = |index: usize| {
            let corner = Vec2::new((index % count) as f64, (index / count) as f64);
            let taps = [(0.25, 0.25), (0.75, 0.25), (0.25, 0.75), (0.75, 0.75)];
            let pixels = taps.map(|(x, y)| map.apply(corner + Vec2::new(x, y)));
            mean(pixels.iter().map(|pixel| image.sample(pixel.x as f32, pixel.y as f32)))
        };
        let greys: Vec<f32> = (0..count * count).map(grey).collect();
        let in_lanes = greys.as_chunks::<LANES>().0.as_flattened();
        let middle = mean(in_lanes.iter().copied());
        let scale = 1.0 / spread(in_lanes).max(1e-3);
        let standardised = in_lanes.iter().map(|grey| (grey - middle) * scale).collect();
        Self { side, code, count, greys, standardised }
    }

    fn best_look(&self) -> Look {
        let blurred = |blurs| Look { blurs, smear: Vec2::default(), overexposure: 1.0 };
        let mut best = (f32::NEG_INFINITY, blurred([BLURS[0]; 2]));
        BLURS.into_iter().for_each(|blur| self.try_exposures(blurred([blur; 2]), &mut best));
        if best.0 < HOPELESS {
            return best.1;
        }
        let is_sharp = best.1.blurs[0] <= BLUR_BESIDE_SMEAR;
        // A view from the side blurs one way more than the other.
        for axis in 0..2 {
            for blur in BLURS {
                let mut blurs = best.1.blurs;
                blurs[axis] = blur;
                self.try_exposures(blurred(blurs), &mut best);
            }
        }
        if is_sharp {
            return best.1;
        }
        for direction in 0..SMEAR_DIRECTIONS {
            for length in SMEARS {
                let smear = Vec2::along(PI * f64::from(direction) / f64::from(SMEAR_DIRECTIONS)) * length;
                self.try_exposures(Look { smear, ..blurred([BLUR_BESIDE_SMEAR; 2]) }, &mut best);
            }
        }
        best.1
    }

    /// `best` is the highest agreement so far, with its look.
    fn try_exposures(&self, look: Look, best: &mut (f32, Look)) {
        let whiteness = self.whiteness(look);
        for overexposure in OVEREXPOSURES {
            let agreement = self.agreement(&whiteness, overexposure);
            if agreement > best.0 {
                *best = (agreement, Look { overexposure, ..look });
            }
        }
    }

    /// The correlation with the greys.
    fn agreement(&self, whiteness: &[f32], overexposure: f32) -> f32 {
        // Separate sums for each lane let the loop be vectorised.
        let [mut whites, mut squares, mut products] = [[0.0; LANES]; 3];
        for (white, grey) in whiteness.as_chunks::<LANES>().0.iter().zip(self.standardised.as_chunks::<LANES>().0) {
            for lane in 0..LANES {
                let exposed = white[lane] * overexposure;
                let white = if exposed < 1.0 { exposed } else { 1.0 };
                whites[lane] += white;
                squares[lane] += white * white;
                products[lane] += white * grey[lane];
            }
        }
        let [whites, squares, products] = [whites, squares, products].map(|lanes| lanes.iter().sum::<f32>());
        let count = self.standardised.len() as f32;
        products / ((squares - whites * whites / count).max(1e-3) * count).sqrt()
    }

    /// For each sample, from 0 for black to 1 for white. The marker is taken to lie on white.
    fn whiteness(&self, look: Look) -> Vec<f32> {
        let [across, down] = look.blurs.map(|blur| self.shares(blur));
        let start = |cell: usize| self.count - cell * PER_CELL;
        let mut black_rows = vec![0.0; self.side * self.count];
        for cell in (0..self.side * self.side).filter(|cell| self.code >> cell & 1 == 0) {
            let row = &mut black_rows[cell / self.side * self.count..][..self.count];
            row.iter_mut().zip(&across[start(cell % self.side)..]).for_each(|(black, share)| *black += share);
        }
        let mut whiteness = vec![1.0; self.count * self.count];
        for (cell, black_row) in black_rows.chunks(self.count).enumerate() {
            let rows = whiteness.chunks_mut(self.count).zip(&down[start(cell)..]);
            for (row, share) in rows.filter(|(_, share)| **share > 1e-3) {
                row.iter_mut().zip(black_row).for_each(|(white, black)| *white -= share * black);
            }
        }
        if look.smear != Vec2::default() {
            whiteness = self.smeared(&whiteness, look.smear);
        }
        whiteness.iter_mut().for_each(|white| *white = (*white * look.overexposure).min(1.0));
        whiteness
    }

    fn smeared(&self, whiteness: &[f32], smear: Vec2) -> Vec<f32> {
        const MOMENTS: usize = 7;
        let count = self.count as isize;
        let mut smeared = vec![1.0; whiteness.len()];
        for moment in 0..MOMENTS {
            let shift = smear * (PER_CELL as f64 * ((moment as f64 + 0.5) / MOMENTS as f64 - 0.5));
            let [dx, dy] = [shift.x, shift.y].map(|samples| samples.round() as isize);
            let overlap = |shift: isize| (-shift).max(0)..count - shift.max(0);
            for y in overlap(dy) {
                let columns = overlap(dx);
                let from = &whiteness[((y + dy) * count + columns.start + dx) as usize..][..columns.len()];
                let to = &mut smeared[(y * count + columns.start) as usize..];
                to.iter_mut().zip(from).for_each(|(smeared, white)| *smeared -= (1.0 - white) * (1.0 / MOMENTS as f32));
            }
        }
        smeared
    }

    /// A cell's share in the samples of its row, from a whole row before its start to a whole row after it.
    fn shares(&self, blur: f32) -> Vec<f32> {
        let beyond_edge =
            |sample: usize| step((sample as f32 + 0.5 - (self.count + PER_CELL) as f32) / PER_CELL as f32, blur);
        let steps: Vec<f32> = (0..2 * self.count + PER_CELL).map(beyond_edge).collect();
        steps[PER_CELL..].iter().zip(&steps).map(|(past_start, past_end)| past_start - past_end).collect()
    }

    /// Black, and the contrast, each with its slopes across the marker.
    fn terms(&self, index: usize, white: f32) -> Vector6<f32> {
        let [x, y] =
            [index % self.count, index / self.count].map(|place| (place as f32 + 0.5) / self.count as f32 - 0.5);
        Vector6::new(1.0, x, y, white, white * x, white * y)
    }

    fn fit_light(&self, whiteness: &[f32]) -> Option<Vector6<f32>> {
        let mut normal = Matrix6::identity() * 1e-3;
        let mut right = Vector6::zeros();
        for (index, (&white, &grey)) in whiteness.iter().zip(&self.greys).enumerate() {
            let terms = self.terms(index, white);
            normal += terms * terms.transpose();
            right += terms * grey;
        }
        Some(normal.cholesky()?.solve(&right))
    }

    /// The place among the samples of a cell's middle.
    fn middle(&self, cell: usize) -> usize {
        let [row, column] = [cell / self.side, cell % self.side].map(|place| place * PER_CELL + PER_CELL / 2);
        row * self.count + column
    }

    fn core_miss(&self, misses: &[f32]) -> f32 {
        let mut squares: Vec<f32> = (0..self.side * self.side).map(|cell| misses[self.middle(cell)].powi(2)).collect();
        squares.sort_by(f32::total_cmp);
        squares.truncate(squares.len() - BLEMISHED_CELLS);
        mean(squares.into_iter()).sqrt()
    }

    fn wrong_cells(&self, misses: &[f32], contrast: f32, look: Look) -> u128 {
        // Blur leaves only this share of a cell's own colour in its middle.
        let despite_blur: f32 = look.blurs.map(|blur| step(0.5, blur) - step(-0.5, blur)).iter().product();
        let own_share = despite_blur / (look.smear.length() as f32).max(1.0);
        let is_wrong = |cell: &usize| {
            let index = self.middle(*cell);
            let around = [index - 1, index + 1, index - self.count, index + self.count].map(|index| misses[index]);
            let miss = misses[index].midpoint(mean(around.into_iter()));
            let towards_the_other_colour = if self.code >> cell & 1 == 1 { -miss } else { miss };
            towards_the_other_colour > 0.45 * own_share * contrast
        };
        (0..self.side * self.side).filter(is_wrong).fold(0, |cells, cell| cells | 1 << cell)
    }
}

/// A blurred edge from 0 to 1. The logistic curve is within 1% of the Gaussian's.
fn step(distance: f32, blur: f32) -> f32 {
    1.0 / (1.0 + (-1.702 * distance / blur).exp())
}

fn mean(values: impl ExactSizeIterator<Item = f32>) -> f32 {
    let count = values.len() as f32;
    values.sum::<f32>() / count
}

fn spread(values: &[f32]) -> f32 {
    let middle = mean(values.iter().copied());
    mean(values.iter().map(|value| (value - middle).powi(2))).sqrt()
}
