//! Downsampling, adaptive thresholding and contour tracing.
//!
//! OpenCV has these steps, but it stores the contour of every speck of noise, which dominates the time on a carpet.

use crate::GreyImage;
use opencv::core::{Point, Rect};

const LIGHT: u8 = 0;
const DARK: u8 = 1;
/// A dark pixel whose left edge is part of a contour that has been traced.
const TRACED: u8 = 2;
/// Up, right, down and left.
const DIRECTIONS: [(i32, i32); 4] = [(0, -1), (1, 0), (0, 1), (-1, 0)];
const UP: usize = 0;
/// This many pixels are tested at once for the start of a contour.
const SCAN_CHUNK: usize = 16;

/// A thresholded image. It is padded with one light pixel on each side, so that tracing stays in bounds.
pub(crate) struct BinaryImage {
    width: usize,
    pixels: Vec<u8>,
}

/// Crops `image` to `region`, and averages each square block of `downsampling` pixels a side.
// scripts/check-vectors.sh looks for this symbol.
#[inline(never)]
pub(crate) fn downsample(image: &GreyImage, region: Rect, downsampling: usize) -> GreyImage {
    let [left, top] = [region.x, region.y].map(|start| start as usize);
    let [width, height] = [region.width, region.height].map(|length| length as usize / downsampling);
    let row = |y: usize| &image.pixels[(top + y) * image.width + left..][..width * downsampling];
    let mut pixels = Vec::with_capacity(width * height);
    let mut column_sums = vec![0u16; width * downsampling];
    let inverse_area = 1.0 / (downsampling * downsampling) as f32;
    for y in 0..height {
        if downsampling == 1 {
            pixels.extend_from_slice(row(y));
            continue;
        }
        column_sums.fill(0);
        (y * downsampling..(y + 1) * downsampling).for_each(|y| add_row(&mut column_sums, row(y)));
        if downsampling == 2 {
            // The most common case, written so that the compiler vectorises it.
            pixels.extend(column_sums.as_chunks().0.iter().map(|[a, b]| ((a + b + 2) / 4) as u8));
            continue;
        }
        let mean = |square: &[u16]| square.iter().map(|&sum| u32::from(sum)).sum::<u32>() as f32 * inverse_area;
        pixels.extend(column_sums.chunks_exact(downsampling).map(|square| (mean(square) + 0.5) as u8));
    }
    GreyImage { width, height, pixels }
}

fn add_row(sums: &mut [u16], row: &[u8]) {
    sums.iter_mut().zip(row).for_each(|(sum, &grey)| *sum += u16::from(grey));
}

impl BinaryImage {
    /// Adaptive mean threshold: a pixel is dark if it is at least `offset` grey levels below the mean of the square
    /// window around it. The side `window` must be odd.
    // scripts/check-vectors.sh looks for this symbol.
    #[inline(never)]
    pub(crate) fn new(image: &GreyImage, window: usize, offset: u8) -> Self {
        let GreyImage { width, height, .. } = *image;
        let radius = window / 2;
        // The image's border is replicated.
        let row = |padded_y: usize| &image.pixels[padded_y.saturating_sub(radius).min(height - 1) * width..][..width];
        let mut binary = Self { width: width + 2, pixels: vec![LIGHT; (width + 2) * (height + 2) + SCAN_CHUNK] };
        let mut column_sums = vec![0u16; width];
        let mut prefix = vec![0i32; width + window];
        let window_area = (window * window) as i16;
        (0..window - 1).for_each(|y| add_row(&mut column_sums, row(y)));
        for y in 0..height {
            add_row(&mut column_sums, row(y + window - 1));
            prefix_sums(&column_sums, radius, &mut prefix);
            let sums = prefix[window..].iter().zip(&prefix).map(|(to, before)| to - before);
            let line = &mut binary.pixels[(y + 1) * binary.width + 1..][..width];
            for ((pixel, sum), &grey) in line.iter_mut().zip(sums).zip(row(y + radius)) {
                let level = i16::from(grey) + i16::from(offset);
                *pixel = u8::from(i32::from(level) * i32::from(window_area) <= sum + i32::from(window_area / 2));
            }
            column_sums.iter_mut().zip(row(y)).for_each(|(sum, &grey)| *sum -= u16::from(grey));
        }
        binary
    }

    /// Calls `on_contour` with the dark pixels of each boundary: clockwise around a blob, and counter-clockwise around
    /// a hole.
    pub(crate) fn trace_contours(mut self, mut on_contour: impl FnMut(&[Point])) {
        let mut contour = Vec::new();
        for first in (1..self.pixels.len() - SCAN_CHUNK).step_by(SCAN_CHUNK) {
            let mut start_flags = self.start_flags(first);
            while start_flags != 0 {
                let start = first + start_flags.trailing_zeros() as usize / 8;
                start_flags &= start_flags - 1;
                if self.pixels[start] == DARK {
                    self.trace(start, &mut contour);
                    on_contour(&contour);
                }
            }
        }
    }

    /// One byte for each of `SCAN_CHUNK` pixels from `first`: 1 if the pixel is dark and untraced, and its left neighbour
    /// is light.
    fn start_flags(&self, first: usize) -> u128 {
        let [own, left] = [first, first - 1]
            .map(|index| self.pixels[index..].first_chunk().map_or(0, |bytes| u128::from_le_bytes(*bytes)));
        own & !(left | left >> 1) & u128::from_le_bytes([DARK; SCAN_CHUNK])
    }

    /// Follows one 8-connected boundary, keeping the light side on the left.
    fn trace(&mut self, start: usize, contour: &mut Vec<Point>) {
        let offsets = DIRECTIONS.map(|(dx, dy)| dy as isize * self.width as isize + dx as isize);
        let mut point = Point::new((start % self.width) as i32 - 1, (start / self.width) as i32 - 1);
        let mut index = start;
        let mut heading = UP;
        contour.clear();
        loop {
            if heading == UP {
                self.pixels[index] = TRACED;
            }
            let left = (heading + 3) % 4;
            let ahead = index.wrapping_add_signed(offsets[heading]);
            let ahead_left = ahead.wrapping_add_signed(offsets[left]);
            if self.pixels[ahead_left] != LIGHT {
                contour.push(point);
                point += Point::from(DIRECTIONS[heading]) + Point::from(DIRECTIONS[left]);
                index = ahead_left;
                heading = left;
            } else if self.pixels[ahead] != LIGHT {
                contour.push(point);
                point += Point::from(DIRECTIONS[heading]);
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

/// Writes the prefix sums of `column_sums`, with each end replicated `radius` times. `prefix[0]` stays zero.
fn prefix_sums(column_sums: &[u16], radius: usize, prefix: &mut [i32]) {
    let mut total = 0;
    let mut add = |(slot, &column): (&mut i32, &u16)| {
        total += i32::from(column);
        *slot = total;
    };
    let (before, rest) = prefix[1..].split_at_mut(radius);
    let (middle, after) = rest.split_at_mut(column_sums.len());
    before.iter_mut().zip(std::iter::repeat(&column_sums[0])).for_each(&mut add);
    middle.iter_mut().zip(column_sums).for_each(&mut add);
    after.iter_mut().zip(std::iter::repeat(&column_sums[column_sums.len() - 1])).for_each(&mut add);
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
        fn threshold_and_contours_match_opencv(pixels in prop::collection::vec(100..140u8, 30 * 24), radius in 1..12usize, offset in 0..8u8) {
            let image = GreyImage { width: 30, height: 24, pixels };
            let window = 2 * radius + 1;
            let mut dark = Mat::default();
            let (by_mean, inverted) = (imgproc::ADAPTIVE_THRESH_MEAN_C, imgproc::THRESH_BINARY_INV);
            imgproc::adaptive_threshold(&image.mat().unwrap(), &mut dark, 1.0, by_mean, inverted, window as i32, offset.into()).unwrap();
            let binary = BinaryImage::new(&image, window, offset);
            let rows = binary.pixels.chunks(32).skip(1).take(24);
            let own = GreyImage { pixels: rows.flat_map(|row| &row[1..31]).copied().collect(), ..image };
            // OpenCV divides in fixed point, so a few means round differently.
            prop_assert!(own.pixels.iter().zip(dark.data_bytes().unwrap()).filter(|(a, b)| a != b).count() <= 15);

            let mut opencv_contours = Vector::<Vector<Point>>::new();
            imgproc::find_contours_def(&own.mat().unwrap(), &mut opencv_contours, imgproc::RETR_LIST, imgproc::CHAIN_APPROX_NONE).unwrap();
            let mut opencv_contours: Vec<_> = opencv_contours.iter().filter(|contour| contour.len() > 1).map(|contour| sorted(contour.as_slice())).collect();
            let mut our_contours = Vec::new();
            binary.trace_contours(|contour| our_contours.extend((!contour.is_empty()).then(|| sorted(contour))));
            our_contours.sort();
            opencv_contours.sort();
            prop_assert_eq!(our_contours, opencv_contours);
        }
    }
}
