//! GStreamer pipelines, through OpenCV.
//!
//! Before OpenCV 4.7, a read from a pipeline has no timeout and cannot be cancelled. So the pipeline runs in a second
//! copy of this program. For each frame, that copy writes the width and the height as `u32`, and then the grey pixels.

use super::capture_process::{CaptureProcess, FRAME_TIMEOUT};
use super::timestamps::CaptureTimes;
use super::{FRAME_WAIT, FrameSink};
use crate::config::CameraSettings;
use anyhow::{Context, Result, anyhow};
use jostle_tracker::GreyImage;
use opencv::prelude::*;
use opencv::videoio::{self, VideoCapture};
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::process::Command;
use std::time::{Duration, Instant};

/// The hidden command that runs [`write_frames`].
pub(crate) const COMMAND: &str = "capture-gstreamer";
/// A pipeline can hold a password, and every user of the machine can read a process's arguments.
const PIPELINE_VARIABLE: &str = "JOSTLE_GSTREAMER_PIPELINE";
const START_TIMEOUT: Duration = Duration::from_secs(20);
const MAX_PIXELS: usize = 100_000_000;

pub(super) fn stream(settings: &CameraSettings, sink: &mut FrameSink) -> Result<()> {
    // This path stays valid when an upgrade replaces the program's file.
    let mut command = Command::new("/proc/self/exe");
    command.arg(COMMAND).env(PIPELINE_VARIABLE, &settings.pipeline);
    // At this level, GStreamer logs its errors to standard error.
    command.env("GST_DEBUG", std::env::var_os("GST_DEBUG").unwrap_or("1".into())).env("GST_DEBUG_NO_COLOR", "1");
    let mut process = CaptureProcess::start(command, None, FRAME_TIMEOUT).context("cannot start the capture")?;

    // OpenCV waits for a pipeline that lacks an element, although that pipeline can never deliver a frame.
    let deadline = Instant::now() + START_TIMEOUT;
    while !process.wait_for_data(FRAME_WAIT)? && !sink.is_closing() {
        if pipeline_error(&process.error_output()).is_some() || Instant::now() > deadline {
            return Err(start_failure(&mut process));
        }
    }
    let mut capture_times = CaptureTimes::new(settings.lag);
    let mut has_started = false;
    while !sink.is_closing() {
        sink.deliver(|image| match read_frame(&mut process, image) {
            Ok(arrived) => Ok(capture_times.resolve(None, arrived)),
            Err(_) if !has_started => Err(start_failure(&mut process)),
            Err(error) if error.kind() == io::ErrorKind::TimedOut => {
                Err(anyhow!("camera.pipeline has stopped sending frames"))
            }
            Err(_) => Err(anyhow!("camera.pipeline has ended")),
        })?;
        has_started = true;
    }
    Ok(())
}

/// The child process's side. It returns when the pipeline ends.
pub(crate) fn write_frames() -> Result<()> {
    let pipeline = std::env::var(PIPELINE_VARIABLE).context("only the coordinator itself runs this command")?;
    // Rust's standard output would search the pixels for line ends.
    let mut output = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    let mut capture = VideoCapture::from_file(&pipeline, videoio::CAP_GSTREAMER)?;
    let mut picture = Mat::default();
    let mut image = GreyImage::default();
    while capture.read(&mut picture)? && !picture.empty() {
        image.fill_from(&picture)?;
        output.write_all([image.width, image.height].map(|side| (side as u32).to_ne_bytes()).as_flattened())?;
        output.write_all(&image.pixels)?;
    }
    Ok(())
}

/// Returns the time at which the frame began to arrive.
fn read_frame(process: &mut CaptureProcess, image: &mut GreyImage) -> io::Result<Instant> {
    let mut header = [[0; 4]; 2];
    process.read_exact(header.as_flattened_mut())?;
    let arrived = Instant::now();
    let [width, height] = header.map(|bytes| u32::from_ne_bytes(bytes) as usize);
    // An element that prints to standard output would corrupt the stream.
    if !(1..=MAX_PIXELS).contains(&width.saturating_mul(height)) {
        return Err(io::ErrorKind::InvalidData.into());
    }
    image.read_rows(process, width, height, width)?;
    Ok(arrived)
}

fn start_failure(process: &mut CaptureProcess) -> anyhow::Error {
    match pipeline_error(&process.finish()) {
        Some(error) => anyhow!("GStreamer cannot start camera.pipeline: {error}"),
        None => anyhow!(
            "GStreamer cannot start camera.pipeline, or it gives no frame; \
             try it with gst-launch-1.0, and end it with appsink"
        ),
    }
}

/// Explains an error in GStreamer's log. The log is not quoted, because it can hold the pipeline's password.
fn pipeline_error(log: &str) -> Option<String> {
    let name_after = |start: &str| Some(log.split_once(start)?.1.split_once('"')?.0);
    let missing_element = name_after("no element \"").map(|element| {
        format!("the element {element} is not installed; check its spelling, or install the plugin that has it")
    });
    missing_element.or_else(|| name_after("no property \"").map(|name| format!("no element has the property {name}")))
}
