//! USB cameras, through OpenCV's Video4Linux backend.

use super::FrameSink;
use super::timestamps::{CaptureTimes, instant_of};
use crate::config::CameraSettings;
use anyhow::{Result, ensure};
use opencv::prelude::*;
use opencv::videoio::{self, VideoCapture, VideoWriter};
use std::time::Instant;

/// Video4Linux's `V4L2_EXPOSURE_MANUAL`.
const MANUAL_EXPOSURE: f64 = 1.0;
/// Seconds per unit of `V4L2_CID_EXPOSURE_ABSOLUTE`.
const EXPOSURE_UNIT: f64 = 1e-4;

pub(super) fn stream(settings: &CameraSettings, sink: &mut FrameSink) -> Result<()> {
    let mut capture = open(settings)?;
    let mut capture_times = CaptureTimes::new(settings.lag);
    let mut picture = Mat::default();
    while !sink.is_closing() {
        ensure!(
            capture.read(&mut picture)? && !picture.empty(),
            "the device delivers no frames; for a Pi camera, set camera.source = \"rpicam\""
        );
        // Video4Linux stamps each buffer by the monotonic clock.
        let timestamp = capture.get(videoio::CAP_PROP_POS_MSEC).ok();
        let timestamp = timestamp.and_then(|milliseconds| instant_of(libc::CLOCK_MONOTONIC, milliseconds / 1e3));
        let captured = capture_times.resolve(timestamp, Instant::now());
        sink.deliver(|image| image.fill_from(&picture).map(|()| captured))?;
    }
    Ok(())
}

fn open(settings: &CameraSettings) -> Result<VideoCapture> {
    let mut capture = VideoCapture::from_file(&settings.device, videoio::CAP_V4L2)?;
    ensure!(
        capture.is_opened()?,
        "cannot open {}; check camera.device, and that you are in the video group",
        settings.device
    );
    for (property, value) in [
        // Uncompressed frames of this size would not fit through USB 2 at full rate.
        (videoio::CAP_PROP_FOURCC, f64::from(VideoWriter::fourcc('M', 'J', 'P', 'G')?)),
        (videoio::CAP_PROP_FRAME_WIDTH, settings.width as f64),
        (videoio::CAP_PROP_FRAME_HEIGHT, settings.height as f64),
        (videoio::CAP_PROP_FPS, settings.fps),
        (videoio::CAP_PROP_AUTOFOCUS, 0.0),
    ] {
        capture.set(property, value)?;
    }
    // Automatic exposure lengthens until markers smear and frames arrive late.
    let has_fixed_exposure = capture.set(videoio::CAP_PROP_AUTO_EXPOSURE, MANUAL_EXPOSURE)?
        && capture.set(videoio::CAP_PROP_EXPOSURE, (settings.shutter / EXPOSURE_UNIT).round().max(1.0))?;
    if !has_fixed_exposure {
        tracing::warn!(
            "{} does not accept a fixed exposure time; light the arena brightly to limit motion blur",
            settings.device
        );
    }
    Ok(capture)
}
