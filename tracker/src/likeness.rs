//! Compares a place in the image with how a marker would look there, whatever the blur, exposure and light.
//!
//! A few cells' centres can match by chance, in an icon or in a marker of a finer dictionary. All of the area cannot.

use crate::{Gray, Quad};
use jostle_shared::geometry::Vec2;
use nalgebra::{Matrix6, Vector6};
use std::f64::consts::PI;

/// Samples along each side of a cell.
const PER_CELL: usize = 3;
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
}

pub(crate) fn compare(image: &Gray, quad: Quad, side: usize, code: u128) -> Option<Likeness> {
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
        noise: noise.sqrt() / signal,
        contrast,
        wrong_cells: patch.wrong_cells(&misses, contrast, look),
    })
}

impl Patch {
    fn sample(image: &Gray, quad: Quad, side: usize, code: u128) -> Self {
        let count = side * PER_CELL;
        let map = quad.perspective(count as f64);
        let grey = |index: usize| {
            let corner = Vec2::new((index % count) as f64, (index / count) as f64);
            let taps = [(0.25, 0.25), (0.75, 0.25), (0.25, 0.75), (0.75, 0.75)];
            let pixels = taps.map(|(x, y)| map.apply(corner + Vec2::new(x, y)));
            mean(pixels.iter().map(|pixel| image.sample(pixel.x as f32, pixel.y as f32)))
        };
        Self { side, code, count, greys: (0..count * count).map(grey).collect() }
    }

    fn best_look(&self) -> Look {
        let blurred = |blurs| Look { blurs, smear: Vec2::default(), overexposure: 1.0 };
        let mut best = (f32::NEG_INFINITY, blurred([BLURS[0]; 2]));
        BLURS.into_iter().for_each(|blur| self.try_exposures(blurred([blur; 2]), &mut best));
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
            let agreement = self.agreement(whiteness.iter().map(|white| (white * overexposure).min(1.0)));
            if agreement > best.0 {
                *best = (agreement, Look { overexposure, ..look });
            }
        }
    }

    /// The correlation with the greys, apart from a constant factor.
    fn agreement(&self, whiteness: impl Iterator<Item = f32>) -> f32 {
        let [mut whites, mut squares, mut greys, mut products] = [0.0; 4];
        for (white, grey) in whiteness.zip(&self.greys) {
            whites += white;
            squares += white * white;
            greys += grey;
            products += white * grey;
        }
        let count = self.greys.len() as f32;
        (products - whites * greys / count) / (squares - whites * whites / count).max(1e-3).sqrt()
    }

    /// For each sample, from 0 for black to 1 for white. The marker is taken to lie on white.
    fn whiteness(&self, look: Look) -> Vec<f32> {
        let [across, down] = look.blurs.map(|blur| self.shares(blur));
        let mut black_rows = vec![0.0; self.side * self.count];
        for cell in (0..self.side * self.side).filter(|cell| self.code >> cell & 1 == 0) {
            let row = &mut black_rows[cell / self.side * self.count..][..self.count];
            row.iter_mut().zip(&across[cell % self.side]).for_each(|(black, share)| *black += share);
        }
        let mut whiteness = vec![1.0; self.count * self.count];
        for (black_row, shares) in black_rows.chunks(self.count).zip(&down) {
            for (row, share) in whiteness.chunks_mut(self.count).zip(shares) {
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
                for x in overlap(dx) {
                    let black = 1.0 - whiteness[((y + dy) * count + x + dx) as usize];
                    smeared[(y * count + x) as usize] -= black / MOMENTS as f32;
                }
            }
        }
        smeared
    }

    /// For each cell of a row, its share in each sample of that row.
    fn shares(&self, blur: f32) -> Vec<Vec<f32>> {
        let beyond = |edge: usize, sample: usize| step((sample as f32 + 0.5) / PER_CELL as f32 - edge as f32, blur);
        let of_cell = |cell| (0..self.count).map(|sample| beyond(cell, sample) - beyond(cell + 1, sample)).collect();
        (0..self.side).map(of_cell).collect()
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

    fn wrong_cells(&self, misses: &[f32], contrast: f32, look: Look) -> u128 {
        // Blur leaves only this share of a cell's own colour in its middle.
        let despite_blur: f32 = look.blurs.map(|blur| step(0.5, blur) - step(-0.5, blur)).iter().product();
        let own_share = despite_blur / (look.smear.length() as f32).max(1.0);
        let is_wrong = |cell: &usize| {
            let middle = |place: usize| place * PER_CELL + PER_CELL / 2;
            let index = middle(cell / self.side) * self.count + middle(cell % self.side);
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
