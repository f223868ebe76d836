//! Decodes an image of any bit depth, with or without alpha, to 8-bit BGR.

use opencv::core::{self, CV_8U, CV_32F, Scalar, Vector};
use opencv::prelude::*;
use opencv::{imgcodecs, imgproc};

/// One value in this many may be a hot pixel, and is ignored when the bit depth is estimated.
const PIXELS_PER_HOT_PIXEL: usize = 10_000;
const MID_GREY: f64 = 128.0;

/// Decodes the image without applying its orientation tag. The result is empty if decoding fails.
pub(super) fn decode(name: &str) -> opencv::Result<Mat> {
    let stored = imgcodecs::imread(name, imgcodecs::IMREAD_UNCHANGED).unwrap_or_default();
    if stored.empty() {
        return Ok(stored);
    }
    let mut planes = Vector::<Mat>::new();
    core::split(&stored, &mut planes)?;
    let mut planes = planes.to_vec();
    let alpha = if planes.len().is_multiple_of(2) { planes.pop() } else { None };
    if planes.len() == 1 {
        planes = vec![planes[0].clone(); 3];
    }
    let mut colour = Mat::default();
    core::merge(&Vector::<Mat>::from(planes), &mut colour)?;
    let colour = to_eight_bits(&colour)?;
    match alpha {
        Some(alpha) => flatten_alpha(colour, &alpha),
        None => Ok(colour),
    }
}

/// Cameras store 10, 12 or 14 bits in the low bits of 16, so the bit depth is estimated from the brightest pixels.
fn to_eight_bits(picture: &Mat) -> opencv::Result<Mat> {
    if picture.depth() == CV_8U {
        return Ok(picture.clone());
    }
    let mut levels = Mat::default();
    picture.reshape_def(1)?.convert_to_def(&mut levels, CV_32F)?;
    let levels = levels.data_typed_mut::<f32>()?;
    let (_, brightest, _) = levels.select_nth_unstable_by(levels.len() / PIXELS_PER_HOT_PIXEL, |a, b| b.total_cmp(a));
    let full_scale = f64::from(*brightest).max(1.0).log2().ceil().exp2();
    let mut scaled = Mat::default();
    picture.convert_to(&mut scaled, CV_8U, 255.0 / full_scale, 0.0)?;
    Ok(scaled)
}

/// Composites the image onto a white or black background.
fn flatten_alpha(colour: Mat, alpha: &Mat) -> opencv::Result<Mat> {
    let (min, max) = min_max(alpha, &core::no_array())?;
    // A constant alpha channel is ignored, because some programs leave an unused one at zero.
    if min == max {
        return Ok(colour);
    }
    let mut opacity = Mat::default();
    let mut transparency = Mat::default();
    alpha.convert_to(&mut opacity, CV_32F, 1.0 / max, 0.0)?;
    alpha.convert_to(&mut transparency, CV_32F, -1.0 / max, 1.0)?;

    let mut is_opaque = Mat::default();
    let mut grey = Mat::default();
    core::compare(&opacity, &Scalar::all(0.5), &mut is_opaque, core::CMP_GT)?;
    imgproc::cvt_color_def(&colour, &mut grey, imgproc::COLOR_BGR2GRAY)?;
    let (darkest, _) = min_max(&grey, &is_opaque)?;
    // If all opaque pixels are light, they are a marker's white cells, and the transparent pixels are its black cells.
    let shade = if darkest > MID_GREY { 0.0 } else { 255.0 };

    let background = Mat::new_size_with_default(colour.size()?, colour.typ(), Scalar::all(shade))?;
    let mut blended = Mat::default();
    imgproc::blend_linear(&colour, &background, &opacity, &transparency, &mut blended)?;
    Ok(blended)
}

fn min_max(plane: &impl core::ToInputArray, mask: &impl core::ToInputArray) -> opencv::Result<(f64, f64)> {
    let (mut min, mut max) = (0.0, 0.0);
    core::min_max_loc(plane, Some(&mut min), Some(&mut max), None, None, mask)?;
    Ok((min, max))
}
