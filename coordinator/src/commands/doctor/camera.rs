//! The doctor's check of the picture: its rate, exposure, sharpness and flicker.

use super::Finding;
use super::frames::ObservedFrames;
use crate::config::Config;
use crate::shared_state::SharedState;
use jostle_tracker::quality::{flicker, marker_quality};
use jostle_tracker::{GreyImage, Tracker};
use std::sync::Arc;
use std::time::Duration;

/// The minimum difference between a marker's black and white, in grey levels.
const MIN_CONTRAST: f64 = 40.0;
/// The widest edge, as a share of a marker cell's width. With wider edges, an isolated cell lacks full contrast.
const MAX_EDGE_WIDTH: f64 = 0.8;
const MAX_FLICKER: f64 = 0.04;
const FLICKER_FRAMES: usize = 8;
/// A little over one frame interval, so that the frames sample different phases of the lamps' flicker.
const FLICKER_INTERVAL: Duration = Duration::from_millis(40);
const ACCEPTABLE_MEAN_GREY: std::ops::Range<f64> = 25.0..235.0;

/// Collects a short series of frames, for measuring flicker.
pub(super) fn frame_series(shared: &SharedState) -> Vec<Arc<GreyImage>> {
    let next_frame = |_| {
        std::thread::sleep(FLICKER_INTERVAL);
        shared.picture().map(|picture| picture.image)
    };
    (0..FLICKER_FRAMES).filter_map(next_frame).collect()
}

pub(super) fn finding(config: &Config, frame_series: &[Arc<GreyImage>], frames: &ObservedFrames) -> Finding {
    let image = frame_series.last().ok_or("the camera has stopped sending frames; check its cable")?;
    let brightness = image.pixels.iter().map(|&grey| f64::from(grey)).sum::<f64>() / image.pixels.len() as f64;
    let flicker_depth = frame_series.iter().map(|other| flicker(image, other)).fold(0.0, f64::max);
    let GreyImage { width, height, .. } = **image;
    let percent = 100.0 * flicker_depth;
    let mut measurements =
        format!("{width}x{height} at {}, mean grey level {brightness:.0}, flicker {percent:.0}%", frames.text());
    let mut remedies = Vec::new();
    if frames.is_too_slow(config) {
        let fps = config.camera.fps;
        remedies.push(format!(
            "the frame rate is below {fps} frames/s: shorten camera.shutter, or lower the resolution or camera.fps"
        ));
    }
    if flicker_depth > MAX_FLICKER {
        remedies.push(
            "the lamps flicker: use other lamps, or set camera.shutter to 0.01 (0.00833 with 60 Hz mains)".into(),
        );
    }
    let markers = worst_marker(config, image).map_err(|error| format!("{error:#}"))?;
    let focus_command = config.command_line("calibrate focus");
    if let Some((contrast, edge_width)) = markers {
        measurements += &format!(", marker contrast {contrast:.0}, marker edge width {edge_width:.2} cells");
        if edge_width > MAX_EDGE_WIDTH {
            remedies.push(format!("the image is blurred: run `{focus_command}`, or raise the resolution"));
        }
    } else {
        measurements +=
            &format!(", sharpness unknown because no marker was found (if markers are in view, run `{focus_command}`)");
    }
    if !ACCEPTABLE_MEAN_GREY.contains(&brightness) || markers.is_some_and(|(contrast, _)| contrast < MIN_CONTRAST) {
        remedies.push(
            "the image's brightness or contrast is out of range: adjust the light, camera.gain or camera.shutter"
                .into(),
        );
    }
    if remedies.is_empty() { Ok(measurements) } else { Err(format!("{measurements}; {}", remedies.join("; "))) }
}

/// The lowest contrast and the widest edge, in cells, of the markers that can be found.
fn worst_marker(config: &Config, image: &GreyImage) -> anyhow::Result<Option<(f64, f64)>> {
    let dictionary = config.dictionary()?;
    let cells_with_border = dictionary.side as f64;
    let mut tracker = Tracker::new(dictionary);
    tracker.search(image)?;
    let measured = tracker.markers().into_iter().filter_map(|marker| {
        let quality = marker_quality(image, marker.quad)?;
        Some((quality.white - quality.black, quality.edge_width * cells_with_border / marker.quad.side()))
    });
    Ok(measured.reduce(|worst, other| (worst.0.min(other.0), worst.1.max(other.1))))
}
