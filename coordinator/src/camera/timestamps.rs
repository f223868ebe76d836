//! Capture times of frames, from their timestamps or else from an assumed age.

use std::time::{Duration, Instant};

/// Seconds. A timestamp that seems older must be on a different clock.
const MAX_FRAME_AGE: f64 = 30.0;

#[derive(Clone, Copy)]
pub(crate) struct CaptureTime {
    pub time: Instant,
    /// Whether the frame lacked a timestamp.
    pub is_assumed: bool,
}

pub(super) struct CaptureTimes {
    /// The age of the latest frame that had a timestamp, or else the configured lag.
    assumed_age: f64,
    /// Whether the previous frame had a usable timestamp.
    had_timestamp: Option<bool>,
}

impl CaptureTimes {
    pub(super) fn new(configured_lag: f64) -> Self {
        Self { assumed_age: configured_lag, had_timestamp: None }
    }

    /// Returns a frame's capture time: its `timestamp` if it has one, or else the assumed age before `arrived`.
    pub(super) fn resolve(&mut self, timestamp: Option<Instant>, arrived: Instant) -> CaptureTime {
        if let Some(timestamp) = timestamp {
            self.assumed_age = arrived.saturating_duration_since(timestamp).as_secs_f64();
        }
        let age = self.assumed_age;
        let has_changed = self.had_timestamp.replace(timestamp.is_some()) != Some(timestamp.is_some());
        match (timestamp, has_changed) {
            (Some(_), true) => tracing::debug!("frames have timestamps; this one is {age:.3} s old"),
            (Some(_), false) => {}
            (None, true) => tracing::debug!("frames have no timestamps, so their age is assumed to be {age:.3} s"),
            (None, false) => tracing::trace!("another frame has no timestamp"),
        }
        CaptureTime { time: timestamp.unwrap_or_else(|| seconds_before(arrived, age)), is_assumed: timestamp.is_none() }
    }
}

/// Converts a reading of a kernel clock, in seconds, to an `Instant`. Returns `None` if the age is implausible.
pub(super) fn instant_of(clock: libc::clockid_t, clock_reading: f64) -> Option<Instant> {
    let age = kernel_clock(clock) - clock_reading;
    let is_plausible = (0.0..MAX_FRAME_AGE).contains(&age);
    if !is_plausible {
        tracing::trace!("a timestamp is ignored, because it would make the frame {age:.3} s old");
    }
    is_plausible.then(|| seconds_before(Instant::now(), age))
}

fn seconds_before(instant: Instant, seconds: f64) -> Instant {
    instant.checked_sub(Duration::from_secs_f64(seconds)).unwrap_or(instant)
}

pub(crate) fn kernel_clock(clock: libc::clockid_t) -> f64 {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `clock_gettime` needs a writable `timespec`, and `now` is a local one.
    unsafe { libc::clock_gettime(clock, &mut now) };
    now.tv_sec as f64 + now.tv_nsec as f64 / 1e9
}
