//! Finds dark four-sided shapes, any of which may be a marker.

use crate::{Gray, Quad};
use jostle_shared::geometry::Vec2;
use opencv::core::{Point, Rect, Size, Vector};
use opencv::imgproc;
use opencv::prelude::*;

/// In pixels along a contour. A marker with fewer cannot be read.
const SHORTEST_CONTOUR: usize = 24;
/// How far a contour may stray from four straight sides, as shares of its length. Blur rounds a marker's corners.
const STRAYING: [f64; 2] = [0.03, 0.07];
/// The shortest side, as a share of the mean one.
const LEAST_SIDE: f64 = 0.2;

/// One look at an image. A pixel is dark if it is `depth` grey levels below the mean of the `window` around it.
#[derive(Clone, Copy)]
pub(crate) struct Pass {
    /// Shrinking takes away noise and blur, so that faint and soft markers show.
    pub shrink: i32,
    pub window: i32,
    pub depth: f64,
}

/// OpenCV's default thresholds, and then ever coarser and fainter ones.
pub(crate) const THOROUGH: [Pass; 7] = [
    Pass { shrink: 1, window: 13, depth: 7.0 },
    Pass { shrink: 1, window: 23, depth: 7.0 },
    Pass { shrink: 1, window: 5, depth: 5.0 },
    Pass { shrink: 1, window: 3, depth: 7.0 },
    Pass { shrink: 2, window: 7, depth: 3.0 },
    Pass { shrink: 4, window: 7, depth: 2.0 },
    Pass { shrink: 8, window: 7, depth: 2.0 },
];

pub(crate) fn whole(image: &Gray) -> Rect {
    Rect::new(0, 0, image.width as i32, image.height as i32)
}

/// Each pass has a thread of its own.
pub(crate) fn find_everywhere(image: &Gray) -> opencv::Result<Vec<Quad>> {
    std::thread::scope(|scope| {
        let threads = THOROUGH.map(|pass| scope.spawn(move || find(image, whole(image), pass)));
        let mut shapes = Vec::new();
        for thread in threads {
            shapes.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        Ok(shapes)
    })
}

pub(crate) fn find(image: &Gray, area: Rect, pass: Pass) -> opencv::Result<Vec<Quad>> {
    let small = Size::new(area.width / pass.shrink, area.height / pass.shrink);
    if small.width.min(small.height) < pass.window {
        return Ok(Vec::new());
    }
    let pixels = image.mat()?;
    let part = Mat::roi(&pixels, Rect::new(area.x, area.y, small.width * pass.shrink, small.height * pass.shrink))?;
    let dark = if pass.shrink == 1 {
        threshold(&part, pass)?
    } else {
        let mut shrunk = Mat::default();
        imgproc::resize(&part, &mut shrunk, small, 0.0, 0.0, imgproc::INTER_AREA)?;
        threshold(&shrunk, pass)?
    };
    let mut contours = Vector::<Vector<Point>>::new();
    imgproc::find_contours_def(&dark, &mut contours, imgproc::RETR_LIST, imgproc::CHAIN_APPROX_NONE)?;

    let scale = f64::from(pass.shrink);
    let origin = Vec2::new(area.x.into(), area.y.into()) + Vec2::new(0.5, 0.5) * (scale - 1.0);
    let mut shapes = Vec::new();
    for contour in contours.iter().filter(|contour| contour.len() >= SHORTEST_CONTOUR) {
        shapes.extend(four_corners(&contour)?.map(|quad| Quad(quad.0.map(|corner| origin + corner * scale))));
    }
    Ok(shapes)
}

fn threshold(pixels: &impl opencv::core::ToInputArray, pass: Pass) -> opencv::Result<Mat> {
    let mut dark = Mat::default();
    let (by_mean, inverted) = (imgproc::ADAPTIVE_THRESH_MEAN_C, imgproc::THRESH_BINARY_INV);
    imgproc::adaptive_threshold(pixels, &mut dark, 255.0, by_mean, inverted, pass.window, pass.depth)?;
    Ok(dark)
}

fn four_corners(contour: &Vector<Point>) -> opencv::Result<Option<Quad>> {
    let mut polygon = Vector::<Point>::new();
    for straying in STRAYING {
        imgproc::approx_poly_dp(contour, &mut polygon, straying * contour.len() as f64, true)?;
        if polygon.len() <= 4 {
            break;
        }
    }
    let Ok(points) = <[Point; 4]>::try_from(polygon.as_slice()) else { return Ok(None) };
    let mut quad = Quad(points.map(|point| Vec2::new(point.x.into(), point.y.into())));
    if !quad.is_convex() {
        quad.0.reverse();
    }
    let shortest = (0..4).map(|i| quad.0[i].distance(quad.0[(i + 1) % 4])).fold(f64::INFINITY, f64::min);
    if !quad.is_convex() || shortest < LEAST_SIDE * quad.side() {
        return Ok(None);
    }
    // A contour runs through the middles of the outermost dark pixels, half a pixel inside the edge.
    let (centre, growth) = (quad.centre(), 1.0 + 1.0 / quad.side());
    Ok(Some(Quad(quad.0.map(|corner| centre + (corner - centre) * growth))))
}
