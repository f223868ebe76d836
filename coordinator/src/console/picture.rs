//! The route for the camera's picture, which is rectified so that the page can draw on it in metres.

use super::context::Console;
use super::errors::error_response;
use crate::config::Config;
use crate::shared_state::Picture;
use crate::threads::lock;
use anyhow::Result;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use jostle_tracker::Rectifier;
use opencv::core::Vector;
use std::time::Duration;

const SIDE: usize = 800;
/// Metres by which the picture extends past the walls, along the arena's longer side. `drawing.js` has the same value.
const PICTURE_MARGIN: f64 = 0.05;
const MAX_PICTURE_AGE: Duration = Duration::from_secs(1);

pub(super) fn rectifier(config: &Config) -> Rectifier {
    let arena = config.arena.size;
    let span = arena.longer() + 2.0 * (config.arena.wall_margin + PICTURE_MARGIN);
    Rectifier::new(SIDE, arena.middle(), span, config.markers.height)
}

pub(super) fn latest(console: &Console) -> Result<Response> {
    let recent_picture = console.lab.shared.picture().filter(|picture| picture.taken.elapsed() < MAX_PICTURE_AGE);
    let Some(Picture { image, map, .. }) = recent_picture else {
        return Ok(error_response(StatusCode::NOT_FOUND, "there is no live picture"));
    };
    let picture = lock(&console.rectifier).rectify(&image, map);
    let (mut jpeg, quality) = (Vector::<u8>::new(), Vector::from_slice(&[opencv::imgcodecs::IMWRITE_JPEG_QUALITY, 70]));
    opencv::imgcodecs::imencode(".jpg", &picture.mat()?, &mut jpeg, &quality)?;
    Ok(([("content-type", "image/jpeg")], Vec::from(jpeg)).into_response())
}
