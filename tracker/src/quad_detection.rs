//! Finds dark four-sided shapes, any of which may be a marker.

use crate::binary_image::{Mask, shrunk};
use crate::{GreyImage, Quad};
use jostle_shared::geometry::Vec2;
use opencv::core::{Point, Rect, Vector};
use opencv::imgproc;

/// In pixels along a contour. A marker with fewer cannot be read.
const SHORTEST_CONTOUR: usize = 24;
/// How far a contour may stray from four straight sides, as shares of its length. Blur rounds a marker's corners.
const STRAYING: [f64; 2] = [0.03, 0.07];
/// The area inside a contour, over its length squared. A square has 0.06 or more, and a ragged patch far less.
const LEAST_FULLNESS: f64 = 0.02;
/// The shortest side, as a share of the mean one.
const LEAST_SIDE: f64 = 0.2;

/// One look at an image. A pixel is dark if it is `depth` grey levels below the mean of the `window` around it.
#[derive(Clone, Copy)]
pub(crate) struct Pass {
    /// Shrinking takes away noise and blur, so that faint and soft markers show.
    pub shrink: usize,
    pub window: usize,
    pub depth: u8,
}

/// The first of the thorough passes, which finds clear markers.
pub(crate) const QUICK: [Pass; 1] = [THOROUGH[0]];
/// OpenCV's default thresholds, and then ever coarser and fainter ones.
pub(crate) const THOROUGH: [Pass; 7] = [
    Pass { shrink: 1, window: 13, depth: 7 },
    Pass { shrink: 1, window: 23, depth: 7 },
    Pass { shrink: 1, window: 5, depth: 5 },
    Pass { shrink: 1, window: 3, depth: 7 },
    Pass { shrink: 2, window: 7, depth: 3 },
    Pass { shrink: 4, window: 7, depth: 2 },
    Pass { shrink: 8, window: 7, depth: 2 },
];

pub(crate) fn whole(image: &GreyImage) -> Rect {
    Rect::new(0, 0, image.width as i32, image.height as i32)
}

/// Each pass has a thread of its own.
pub(crate) fn find_everywhere(image: &GreyImage, passes: &[Pass]) -> opencv::Result<Vec<Quad>> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = passes.iter().map(|&pass| scope.spawn(move || find(image, whole(image), pass))).collect();
        let mut shapes = Vec::new();
        for thread in threads {
            shapes.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        Ok(shapes)
    })
}

pub(crate) fn find(image: &GreyImage, area: Rect, pass: Pass) -> opencv::Result<Vec<Quad>> {
    if (area.width.min(area.height) as usize) < pass.window * pass.shrink {
        return Ok(Vec::new());
    }
    let scale = pass.shrink as f64;
    let origin = Vec2::new(area.x.into(), area.y.into()) + Vec2::new(0.5, 0.5) * (scale - 1.0);
    let in_image = |quad: Quad| Quad(quad.0.map(|corner| origin + corner * scale));
    let mut shapes = Vec::new();
    Mask::new(&shrunk(image, area, pass.shrink), pass.window, pass.depth).follow_contours(|contour| {
        if contour.len() >= SHORTEST_CONTOUR && fullness(contour) >= LEAST_FULLNESS {
            shapes.extend(four_corners(&Vector::from_slice(contour)).transpose());
        }
    });
    shapes.into_iter().map(|shape| shape.map(in_image)).collect()
}

/// Negative for a hole.
fn fullness(contour: &[Point]) -> f64 {
    let steps = contour.iter().zip(contour.iter().cycle().skip(1));
    let area: i64 = steps.map(|(from, to)| i64::from(from.x + to.x) * i64::from(to.y - from.y)).sum();
    area as f64 / 2.0 / (contour.len() as f64).powi(2)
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
    Ok(Some(quad.grown(1.0)))
}
