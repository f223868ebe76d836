//! The virtual lab's camera.

use super::FrameSink;
use super::timestamps::CaptureTimes;
use crate::config::Config;
use crate::virtual_room::LiveRoom;
use anyhow::Result;
use jostle_virtual_lab::{Optics, Renderer};
use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// Samples the markers' poses at each capture time, and renders them once the camera's lag has passed.
pub(super) fn stream(room: &LiveRoom, renderer: &mut Renderer, config: &Config, sink: &mut FrameSink) -> Result<()> {
    let settings = &config.camera;
    let flaws = config.virtual_lab.flaws();
    let optics = Optics::new(flaws, settings.shutter);
    let period = Duration::from_secs_f64(1.0 / settings.fps);
    let lag = Duration::from_secs_f64(config.virtual_lab.settings.camera_lag);
    let opened_at = Instant::now();
    let (mut next_capture, mut render_time) = (Instant::now(), Duration::ZERO);
    let mut capture_times = CaptureTimes::new(settings.lag);
    let mut pending_frames = VecDeque::new();
    while !sink.is_closing() {
        let now = Instant::now();
        if now >= next_capture {
            pending_frames.push_back((now, room.markers()));
            next_capture = (next_capture + period).max(now);
        }
        let render_start = |captured: Instant| captured + lag.saturating_sub(render_time);
        let due_count = pending_frames.iter().take_while(|(captured, _)| render_start(*captured) <= now).count();
        let Some((captured, markers)) = pending_frames.drain(..due_count).next_back() else {
            let wake_at =
                pending_frames.front().map_or(next_capture, |(captured, _)| next_capture.min(render_start(*captured)));
            std::thread::sleep(wake_at.saturating_duration_since(now));
            continue;
        };
        sink.deliver(|image| {
            (image.width, image.height) = (settings.width, settings.height);
            renderer.render_exposure(&markers, &optics, (captured - opened_at).as_secs_f64(), &mut image.pixels);
            Ok(capture_times.resolve((!flaws.no_timestamps).then_some(captured), Instant::now()))
        })?;
        // An exponential moving average, so that rendering starts early enough to end on time.
        render_time = (render_time * 7 + now.elapsed()) / 8;
    }
    Ok(())
}
