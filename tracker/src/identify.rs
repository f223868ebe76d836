//! Decides whether a shape is a marker, and which.

use crate::appearance::{self, Likeness};
use crate::dictionary::interior;
use crate::template_fit::{Template, cell_greys};
use crate::{Dictionary, GreyImage, Quad};
use jostle_shared::RobotId;

/// In grey levels.
const LEAST_CONTRAST: f32 = 6.0;
/// Where between the darkest and the lightest cell black may end. Blur dims white cells, and glare lifts black ones.
const THRESHOLDS: [f32; 3] = [0.5, 0.32, 0.68];
/// The share of a marker's edges that must be where they should.
const LEAST_SUPPORT: f32 = 0.6;
/// The misfit that is allowed grows with each bit of evidence that the code itself gives.
const BASE_MISFIT: f32 = 0.16;
const MISFIT_A_BIT: f32 = 0.02;
const MOST_MISFIT: f32 = 0.6;
/// In pixels. Smaller cells run into each other, and so give less evidence.
const RESOLVED_CELL: f32 = 2.5;
/// A print that is curled or blemished may misfit by this much more, if its cells have so many pixels and clean middles,
/// and its code so many edges that a few dots do not spell it.
const CURL_MISFIT: f32 = 0.15;
const LARGE_CELL: f32 = 4.0;
const CLEAN_CORE: f32 = 0.12;
const RICH_CODE: u32 = 11;
const MOST_NOISE: f32 = 0.7;
/// Blurred glare eats a marker's rim, so its edges make it too small. One that reads right and misfits by no more than
/// this is tried larger, by so many cells.
const NEAR_MISFIT: f32 = 0.4;
const GROWTHS: [f64; 2] = [0.15, 0.3];
/// Every further try is a chance for a decoy too, so it must bring the misfit down to this share.
const GROWN_MISFIT: f32 = 0.75;

/// The id and exact corners of the marker that `shape` outlines, if it is one.
pub(crate) fn identify(image: &GreyImage, shape: Quad, dictionary: &Dictionary) -> Option<(RobotId, Quad)> {
    let side = dictionary.side;
    if !has_dark_border(image, shape, side) {
        return None;
    }
    let attempt = |quad: Quad| {
        let checked = guesses(image, quad, dictionary).into_iter().filter_map(|(id, guess)| {
            let (misfit, quad) = check(image, guess, id, dictionary)?;
            Some((misfit, id, quad))
        });
        checked.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, id, quad)| (id, quad))
    };
    attempt(shape).or_else(|| attempt(Template::new(side, 0).fit(image, shape)?.quad))
}

/// What the inner cells of a marker of this side could be, if `shape` has a clear border.
pub(crate) fn clear_readings(image: &GreyImage, shape: Quad, side: usize) -> Vec<u128> {
    if !has_dark_border(image, shape, side) {
        return Vec::new();
    }
    let mut clear = readings(image, shape, side, side as u32);
    if !clear.is_empty() {
        let refitted = Template::new(side, 0).fit(image, shape);
        clear.extend(refitted.into_iter().flat_map(|fit| readings(image, fit.quad, side, side as u32)));
    }
    clear
}

/// Whether the image shows marker `id` at `quad`, and if so with what misfit.
pub(crate) fn verify(image: &GreyImage, quad: Quad, id: RobotId, dictionary: &Dictionary) -> Option<f32> {
    let likeness = appearance::compare(image, quad, dictionary.side, dictionary.code(id))?;
    is_sound(&likeness, quad, id, dictionary).then_some(likeness.misfit)
}

fn is_sound(likeness: &Likeness, quad: Quad, id: RobotId, dictionary: &Dictionary) -> bool {
    let Likeness { misfit, core_misfit, noise, contrast, wrong_cells } = *likeness;
    let wrong_bits = (wrong_cells & dictionary.interior()).count_ones();
    let wrong_in_border = wrong_cells.count_ones() - wrong_bits;
    let resolution = (quad.narrowest() as f32 / dictionary.side as f32 / RESOLVED_CELL).min(1.0);
    let allowed = (BASE_MISFIT + MISFIT_A_BIT * resolution * dictionary.evidence(id, wrong_bits)).min(MOST_MISFIT);
    let may_be_curled = quad.narrowest() as f32 >= LARGE_CELL * dictionary.side as f32
        && core_misfit <= CLEAN_CORE
        && dictionary.inner_edges(id) >= RICH_CODE;
    let allowed = if may_be_curled { allowed + CURL_MISFIT } else { allowed };
    contrast >= LEAST_CONTRAST
        && wrong_bits <= dictionary.correctable * 3 / 5
        && wrong_in_border < dictionary.side as u32
        && misfit <= allowed
        && noise <= MOST_NOISE
}

fn check(image: &GreyImage, guess: Quad, id: RobotId, dictionary: &Dictionary) -> Option<(f32, Quad)> {
    let fit = Template::new(dictionary.side, dictionary.code(id)).fit(image, guess)?;
    let quad = (fit.support >= LEAST_SUPPORT).then_some(fit.quad)?;
    let likeness = appearance::compare(image, quad, dictionary.side, dictionary.code(id))?;
    if is_sound(&likeness, quad, id, dictionary) {
        return Some((likeness.misfit, quad));
    }
    if likeness.wrong_cells != 0 || likeness.misfit > NEAR_MISFIT {
        return None;
    }
    let cell = quad.side() / dictionary.side as f64;
    GROWTHS.into_iter().find_map(|growth| {
        let grown = quad.grown(growth * cell);
        let misfit = verify(image, grown, id, dictionary)?;
        (misfit < GROWN_MISFIT * likeness.misfit).then_some((misfit, grown))
    })
}

fn has_dark_border(image: &GreyImage, shape: Quad, side: usize) -> bool {
    let greys = &cell_greys(image, shape, side)[..side * side];
    let interior = interior(side);
    let (mut border_sum, mut border_cells, mut lightest) = (0.0, 0.0, 0.0f32);
    for (cell, &grey) in greys.iter().enumerate() {
        if interior >> cell & 1 == 1 {
            lightest = lightest.max(grey);
        } else {
            border_sum += grey;
            border_cells += 1.0;
        }
    }
    lightest - border_sum / border_cells >= LEAST_CONTRAST / 2.0
}

/// The markers that the cells could spell, each with `quad` turned to start at its top left.
fn guesses(image: &GreyImage, quad: Quad, dictionary: &Dictionary) -> Vec<(RobotId, Quad)> {
    let readings = readings(image, quad, dictionary.side, 2 * dictionary.side as u32);
    let nearest = readings.into_iter().map(|cells| dictionary.nearest(cells));
    let near_enough = nearest.filter(|&(_, _, wrong)| wrong <= dictionary.correctable);
    let mut candidates: Vec<(RobotId, usize)> = near_enough.map(|(id, first_corner, _)| (id, first_corner)).collect();
    candidates.sort_unstable();
    candidates.dedup();
    let turned = |first_corner: usize| Quad(std::array::from_fn(|corner| quad.0[(first_corner + corner) % 4]));
    candidates.into_iter().map(|(id, first_corner)| (id, turned(first_corner))).collect()
}

/// What the inner cells could be, with at most so many of the border's light.
fn readings(image: &GreyImage, quad: Quad, side: usize, most_light_in_border: u32) -> Vec<u128> {
    let greys = &cell_greys(image, quad, side)[..side * side];
    let interior = interior(side);
    let all = [greys, &sharpened(greys, side)].into_iter().flat_map(thresholded).collect::<Vec<_>>();
    let with_border = all.into_iter().filter(|cells| (cells & !interior).count_ones() <= most_light_in_border);
    let mut readings: Vec<u128> = with_border.map(|cells| cells & interior).collect();
    readings.sort_unstable();
    readings.dedup();
    readings
}

fn thresholded(greys: &[f32]) -> [u128; THRESHOLDS.len()] {
    let darkest = greys.iter().copied().fold(f32::INFINITY, f32::min);
    let lightest = greys.iter().copied().fold(f32::NEG_INFINITY, f32::max);
    THRESHOLDS.map(|share| {
        let threshold = darkest + share * (lightest - darkest);
        greys.iter().rev().fold(0, |cells, &grey| cells << 1 | u128::from(grey > threshold))
    })
}

/// Takes back what blur has carried from each inner cell to its neighbours.
fn sharpened(greys: &[f32], side: usize) -> Vec<f32> {
    let mut sharp = greys.to_vec();
    for cell in (1..side - 1).flat_map(|row| (1..side - 1).map(move |column| row * side + column)) {
        let neighbours = (greys[cell - 1] + greys[cell + 1] + greys[cell - side] + greys[cell + side]) / 4.0;
        sharp[cell] += greys[cell] - neighbours;
    }
    sharp
}
