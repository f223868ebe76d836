//! All calls to OpenCV's ArUco code, whose API changed in 4.7.

use crate::{Gray, Quad};
use jostle_shared::geometry::Vec2;
use opencv::core::{Point2f, Rect, Vector};
use opencv::prelude::*;

#[cfg(not(aruco_in_objdetect))]
use opencv::aruco::{draw_marker, get_predefined_dictionary_i32};
#[cfg(aruco_in_objdetect)]
use opencv::objdetect::{generate_image_marker as draw_marker, get_predefined_dictionary_i32};

/// Smaller markers cannot be read.
const SMALLEST_PERIMETER: f64 = 48.0;
/// OpenCV's `CORNER_REFINE_SUBPIX`.
const SUBPIXEL_CORNERS: i32 = 1;

/// How hard OpenCV looks.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    /// One threshold window.
    Quick,
    /// Three threshold windows, as by default.
    Thorough,
    /// One window with OpenCV's own sub-pixel corners and size limits: the benchmark's baseline.
    Baseline,
}

/// A predefined dictionary's side in cells with the border, correctable bits, and each marker's white cells.
pub(crate) fn codes(dictionary: i32) -> opencv::Result<(usize, u32, Vec<u128>)> {
    let dictionary = get_predefined_dictionary_i32(dictionary)?;
    let side = dictionary.marker_size() + 2;
    let mut drawn = Mat::default();
    let mut code = |id| {
        draw_marker(&dictionary, id, side, &mut drawn, 1)?;
        Ok(drawn.data_bytes()?.iter().rev().fold(0, |code, &cell| code << 1 | u128::from(cell > 127)))
    };
    let codes = (0..dictionary.bytes_list().rows()).map(&mut code).collect::<opencv::Result<_>>()?;
    Ok((side as usize, dictionary.max_correction_bits().max(0) as u32, codes))
}

/// The dark four-sided shapes in `area`: those that OpenCV could decode, and the rest.
pub fn find_quads(image: &Gray, area: Rect, dictionary: i32, effort: Effort) -> opencv::Result<[Vec<Quad>; 2]> {
    #[cfg(not(aruco_in_objdetect))]
    let mut parameters = opencv::aruco::DetectorParameters::create()?;
    #[cfg(aruco_in_objdetect)]
    let mut parameters = opencv::objdetect::DetectorParameters::default()?;
    if effort != Effort::Thorough {
        parameters.set_adaptive_thresh_win_size_min(13);
        parameters.set_adaptive_thresh_win_size_max(13);
    }
    match effort {
        Effort::Baseline => parameters.set_corner_refinement_method(SUBPIXEL_CORNERS),
        _ => parameters.set_min_marker_perimeter_rate(SMALLEST_PERIMETER / f64::from(area.width.max(area.height))),
    }
    let (whole, dictionary) = (image.mat()?, get_predefined_dictionary_i32(dictionary)?);
    let part = Mat::roi(&whole, area)?;
    let (mut decoded, mut rest) = (Vector::<Vector<Point2f>>::new(), Vector::<Vector<Point2f>>::new());
    let mut ids = Vector::<i32>::new();
    #[cfg(not(aruco_in_objdetect))]
    opencv::aruco::detect_markers(&part, &dictionary, &mut decoded, &mut ids, &parameters, &mut rest)?;
    #[cfg(aruco_in_objdetect)]
    opencv::objdetect::ArucoDetector::new(&dictionary, &parameters, opencv::objdetect::RefineParameters::new_def()?)?
        .detect_markers(&part, &mut decoded, &mut ids, &mut rest)?;
    let place =
        |point: Point2f| Vec2::new(f64::from(point.x) + f64::from(area.x), f64::from(point.y) + f64::from(area.y));
    let quad = |corners: Vector<Point2f>| Some(Quad(<[Point2f; 4]>::try_from(corners.as_slice()).ok()?.map(place)));
    Ok([decoded, rest].map(|shapes| shapes.into_iter().filter_map(quad).collect()))
}

pub fn whole(image: &Gray) -> Rect {
    Rect::new(0, 0, image.width as i32, image.height as i32)
}
