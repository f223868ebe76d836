//! The virtual lab's camera.

use super::Outlet;
use crate::config::CameraSettings;
use crate::virtual_room::LiveRoom;
use anyhow::Result;
use jostle_virtual_lab::Renderer;
use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// Notes where the markers are at each capture, and draws them `lag` later.
pub(super) fn film(
    room: &LiveRoom,
    renderer: &mut Renderer,
    settings: &CameraSettings,
    lag: f64,
    outlet: &mut Outlet,
) -> Result<()> {
    let (period, lag) = (Duration::from_secs_f64(1.0 / settings.fps), Duration::from_secs_f64(lag));
    let (mut next_capture, mut drawing_time) = (Instant::now(), Duration::ZERO);
    let mut exposed = VecDeque::new();
    while !outlet.is_closing() {
        let now = Instant::now();
        if now >= next_capture {
            exposed.push_back((now, room.markers()));
            next_capture = (next_capture + period).max(now);
        }
        let due = |captured: Instant| captured + lag.saturating_sub(drawing_time);
        let ripe = exposed.iter().take_while(|(captured, _)| due(*captured) <= now).count();
        let Some((captured, markers)) = exposed.drain(..ripe).next_back() else {
            let wake = exposed.front().map_or(next_capture, |(captured, _)| next_capture.min(due(*captured)));
            std::thread::sleep(wake.saturating_duration_since(now));
            continue;
        };
        outlet.deliver(|image| {
            (image.width, image.height) = (settings.width, settings.height);
            renderer.render(&markers, &mut image.pixels);
            Ok(captured)
        })?;
        drawing_time = (drawing_time * 7 + now.elapsed()) / 8;
    }
    Ok(())
}
