//! Which pixels of an area are darker than their surroundings, and the contours around them.
//!
//! OpenCV has both steps, but stores the contour of every speck of noise, which on a carpet takes most of the time.

use crate::GreyImage;
use opencv::core::{Point, Rect};

const LIGHT: u8 = 0;
const DARK: u8 = 1;
/// Dark, and the contour along its left side has been followed.
const FOLLOWED: u8 = 2;
/// Up, right, down and left.
const STEPS: [(i32, i32); 4] = [(0, -1), (1, 0), (0, 1), (-1, 0)];
const UP: usize = 0;
/// So many pixels are passed over at once where no contour starts.
const STRIDE: usize = 16;

/// It has a light rim of one pixel, so that no contour leaves it.
pub(crate) struct Mask {
    width: usize,
    pixels: Vec<u8>,
}

/// A part of `image`, with each square of `shrink` pixels a side averaged to one.
pub(crate) fn shrunk(image: &GreyImage, area: Rect, shrink: usize) -> GreyImage {
    let [left, top] = [area.x, area.y].map(|start| start as usize);
    let [width, height] = [area.width, area.height].map(|length| length as usize / shrink);
    let row = |y: usize| &image.pixels[(top + y) * image.width + left..][..width * shrink];
    let mut pixels = Vec::with_capacity(width * height);
    let mut columns = vec![0u16; width * shrink];
    let share = 1.0 / (shrink * shrink) as f32;
    for y in 0..height {
        if shrink == 1 {
            pixels.extend_from_slice(row(y));
            continue;
        }
        columns.fill(0);
        (y * shrink..(y + 1) * shrink).for_each(|y| add_row(&mut columns, row(y)));
        if shrink == 2 {
            // The commonest case, in a form that is vectorised.
            pixels.extend(columns.as_chunks().0.iter().map(|[a, b]| ((a + b + 2) / 4) as u8));
            continue;
        }
        let mean = |square: &[u16]| square.iter().map(|&sum| u32::from(sum)).sum::<u32>() as f32 * share;
        pixels.extend(columns.chunks_exact(shrink).map(|square| (mean(square) + 0.5) as u8));
    }
    GreyImage { width, height, pixels }
}

fn add_row(sums: &mut [u16], row: &[u8]) {
    sums.iter_mut().zip(row).for_each(|(sum, &grey)| *sum += u16::from(grey));
}

impl Mask {
    /// A pixel is dark if it is `depth` grey levels below the mean of the odd `window` around it.
    pub(crate) fn new(image: &GreyImage, window: usize, depth: u8) -> Self {
        let GreyImage { width, height, .. } = *image;
        let reach = window / 2;
        // Beyond the image its rim continues.
        let row =
            |y_plus_reach: usize| &image.pixels[y_plus_reach.saturating_sub(reach).min(height - 1) * width..][..width];
        let mut mask = Self { width: width + 2, pixels: vec![LIGHT; (width + 2) * (height + 2) + STRIDE] };
        let mut columns = vec![0u16; width];
        let mut running = vec![0i32; width + window];
        let count = (window * window) as i16;
        (0..window - 1).for_each(|y| add_row(&mut columns, row(y)));
        for y in 0..height {
            add_row(&mut columns, row(y + window - 1));
            run_along(&columns, reach, &mut running);
            let sums = running[window..].iter().zip(&running).map(|(to, before)| to - before);
            let line = &mut mask.pixels[(y + 1) * mask.width + 1..][..width];
            for ((pixel, sum), &grey) in line.iter_mut().zip(sums).zip(row(y + reach)) {
                let level = i16::from(grey) + i16::from(depth);
                *pixel = u8::from(i32::from(level) * i32::from(count) <= sum + i32::from(count / 2));
            }
            columns.iter_mut().zip(row(y)).for_each(|(sum, &grey)| *sum -= u16::from(grey));
        }
        mask
    }

    /// Gives the outermost dark pixels along each border: clockwise around a patch, and the other way around a hole.
    pub(crate) fn follow_contours(mut self, mut on_contour: impl FnMut(&[Point])) {
        let mut contour = Vec::new();
        for first in (1..self.pixels.len() - STRIDE).step_by(STRIDE) {
            let mut starts = self.starts(first);
            while starts != 0 {
                let start = first + starts.trailing_zeros() as usize / 8;
                starts &= starts - 1;
                if self.pixels[start] == DARK {
                    self.follow(start, &mut contour);
                    on_contour(&contour);
                }
            }
        }
    }

    /// A byte for each pixel from `first` on, which is 1 if it is dark, not yet followed, and has a light one to its left.
    fn starts(&self, first: usize) -> u128 {
        let [own, left] =
            [first, first - 1].map(|at| self.pixels[at..].first_chunk().map_or(0, |bytes| u128::from_le_bytes(*bytes)));
        own & !(left | left >> 1) & u128::from_le_bytes([DARK; STRIDE])
    }

    /// Walks with the light side on its left.
    fn follow(&mut self, start: usize, contour: &mut Vec<Point>) {
        let offsets = STEPS.map(|(dx, dy)| dy as isize * self.width as isize + dx as isize);
        let mut point = Point::new((start % self.width) as i32 - 1, (start / self.width) as i32 - 1);
        let mut index = start;
        let mut heading = UP;
        contour.clear();
        loop {
            if heading == UP {
                self.pixels[index] = FOLLOWED;
            }
            let left = (heading + 3) % 4;
            let ahead = index.wrapping_add_signed(offsets[heading]);
            let ahead_left = ahead.wrapping_add_signed(offsets[left]);
            if self.pixels[ahead_left] != LIGHT {
                contour.push(point);
                point += Point::from(STEPS[heading]) + Point::from(STEPS[left]);
                index = ahead_left;
                heading = left;
            } else if self.pixels[ahead] != LIGHT {
                contour.push(point);
                point += Point::from(STEPS[heading]);
                index = ahead;
            } else {
                heading = (heading + 1) % 4;
            }
            if index == start && heading == UP {
                return;
            }
        }
    }
}

/// The running total of `columns` with its ends repeated `reach` times, after a first zero.
fn run_along(columns: &[u16], reach: usize, running: &mut [i32]) {
    let mut total = 0;
    let mut add = |(place, &column): (&mut i32, &u16)| {
        total += i32::from(column);
        *place = total;
    };
    let (before, rest) = running[1..].split_at_mut(reach);
    let (along, after) = rest.split_at_mut(columns.len());
    before.iter_mut().zip(std::iter::repeat(&columns[0])).for_each(&mut add);
    along.iter_mut().zip(columns).for_each(&mut add);
    after.iter_mut().zip(std::iter::repeat(&columns[columns.len() - 1])).for_each(&mut add);
}

#[cfg(test)]
mod tests {
    use super::*;
    use opencv::core::Vector;
    use opencv::imgproc;
    use opencv::prelude::*;
    use proptest::prelude::*;

    fn sorted(contour: &[Point]) -> Vec<(i32, i32)> {
        let mut points: Vec<_> = contour.iter().map(|point| (point.x, point.y)).collect();
        points.sort_unstable();
        points
    }

    proptest! {
        #[test]
        fn the_contours_are_opencvs(pixels in prop::collection::vec(100..140u8, 30 * 24), reach in 1..12usize, depth in 0..8u8) {
            let image = GreyImage { width: 30, height: 24, pixels };
            let window = 2 * reach + 1;
            let mut dark = Mat::default();
            let (by_mean, inverted) = (imgproc::ADAPTIVE_THRESH_MEAN_C, imgproc::THRESH_BINARY_INV);
            imgproc::adaptive_threshold(&image.mat().unwrap(), &mut dark, 1.0, by_mean, inverted, window as i32, depth.into()).unwrap();
            let mask = Mask::new(&image, window, depth);
            let rows = mask.pixels.chunks(32).skip(1).take(24);
            let own = GreyImage { pixels: rows.flat_map(|row| &row[1..31]).copied().collect(), ..image };
            // OpenCV divides in fixed point, which now and then rounds a mean the other way.
            prop_assert!(own.pixels.iter().zip(dark.data_bytes().unwrap()).filter(|(a, b)| a != b).count() <= 15);

            let mut theirs = Vector::<Vector<Point>>::new();
            imgproc::find_contours_def(&own.mat().unwrap(), &mut theirs, imgproc::RETR_LIST, imgproc::CHAIN_APPROX_NONE).unwrap();
            let mut theirs: Vec<_> = theirs.iter().filter(|contour| contour.len() > 1).map(|contour| sorted(contour.as_slice())).collect();
            let mut ours = Vec::new();
            mask.follow_contours(|contour| ours.extend((!contour.is_empty()).then(|| sorted(contour))));
            ours.sort();
            theirs.sort();
            prop_assert_eq!(ours, theirs);
        }
    }
}
