//! The camera's view for the console, straightened so that the page can draw on it in metres.

use super::context::Console;
use crate::desk::Picture;
use anyhow::{Context, Result};
use axum::response::{IntoResponse, Response};
use jostle_shared::geometry::Vec2;
use jostle_tracker::Gray;
use opencv::core::Vector;
use std::sync::{Arc, PoisonError};
use std::time::Duration;

const SIDE: usize = 800;
/// The picture has the arena in its middle, and reaches this far past its walls the long way. The page assumes the same.
const BEYOND_WALLS: f64 = 0.05;
const OLDEST: Duration = Duration::from_secs(1);

pub(super) fn latest(console: &Console) -> Result<Response> {
    let fresh = console.subject.desk.picture().filter(|picture| picture.taken.elapsed() < OLDEST);
    let Picture { image, map, .. } = fresh.context("there is no live picture")?;
    let config = &console.subject.config;
    let arena = config.arena.size;
    let span = arena.longer() + 2.0 * (config.arena.wall_margin + BEYOND_WALLS);
    let elevation = config.markers.height;
    let mut rectifier = console.rectifier.lock().unwrap_or_else(PoisonError::into_inner);
    if map.is_none() || rectifier.map.as_ref().map(Arc::as_ptr) != map.as_ref().map(Arc::as_ptr) {
        let source = |index: usize| {
            let share = Vec2::new((index % SIDE) as f64 + 0.5, (index / SIDE) as f64 + 0.5) * (1.0 / SIDE as f64);
            let pixel = match &map {
                Some(map) => map.pixel(arena.middle() + Vec2::new(share.x - 0.5, 0.5 - share.y) * span, elevation),
                // Until the corners are found, the operator needs the whole view to aim the camera.
                None => {
                    (share - Vec2::new(0.5, 0.5)) * image.width.max(image.height) as f64
                        + Vec2::new(image.width as f64, image.height as f64) * 0.5
                }
            };
            [pixel.x as f32, pixel.y as f32]
        };
        (rectifier.sources, rectifier.map) = ((0..SIDE * SIDE).map(source).collect(), map.clone());
    }
    let in_view = |x: f32, y: f32| x >= 0.0 && y >= 0.0 && x < image.width as f32 && y < image.height as f32;
    let pixels =
        rectifier.sources.iter().map(|&[x, y]| if in_view(x, y) { image.sample(x, y) as u8 } else { 0 }).collect();
    let (mut jpeg, quality) = (Vector::<u8>::new(), Vector::from_slice(&[opencv::imgcodecs::IMWRITE_JPEG_QUALITY, 70]));
    opencv::imgcodecs::imencode(".jpg", &Gray { width: SIDE, height: SIDE, pixels }.mat()?, &mut jpeg, &quality)?;
    Ok(([("content-type", "image/jpeg")], Vec::from(jpeg)).into_response())
}
