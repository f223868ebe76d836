//! Capture times of frames, from their timestamps or else from the configured lag.

use std::time::{Duration, Instant};

/// Seconds. A timestamp that seems older must be on a different clock.
const MAX_FRAME_AGE: f64 = 30.0;

pub(super) struct CaptureTimes {
    assumed_lag: f64,
    /// Whether the previous frame had a usable timestamp.
    was_stamped: Option<bool>,
}

impl CaptureTimes {
    pub(super) fn new(assumed_lag: f64) -> Self {
        Self { assumed_lag, was_stamped: None }
    }

    /// Returns a frame's capture time. `stamped` is the frame's own timestamp, if it has a usable one.
    pub(super) fn resolve(&mut self, stamped: Option<Instant>) -> Instant {
        let lag = self.assumed_lag;
        let has_changed = self.was_stamped.replace(stamped.is_some()) != Some(stamped.is_some());
        match (stamped, has_changed) {
            (Some(captured), true) => {
                tracing::debug!("frames have timestamps; this one is {:.0?} old", captured.elapsed())
            }
            (Some(_), false) => {}
            (None, true) => tracing::debug!("frames are unstamped, so their age is taken to be camera.lag, {lag} s"),
            (None, false) => tracing::trace!("another frame is unstamped"),
        }
        stamped.unwrap_or_else(|| seconds_ago(lag))
    }
}

/// Converts a reading of a kernel clock, in seconds, to an `Instant`. Returns `None` if the age is implausible.
pub(super) fn instant_of(clock: libc::clockid_t, stamp: f64) -> Option<Instant> {
    let age = kernel_clock(clock) - stamp;
    let is_plausible = (0.0..MAX_FRAME_AGE).contains(&age);
    if !is_plausible {
        tracing::trace!("a timestamp is ignored, since it makes the frame {age:.3} s old");
    }
    is_plausible.then(|| seconds_ago(age))
}

fn seconds_ago(seconds: f64) -> Instant {
    Instant::now().checked_sub(Duration::from_secs_f64(seconds)).unwrap_or_else(Instant::now)
}

pub(crate) fn kernel_clock(clock: libc::clockid_t) -> f64 {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `clock_gettime` needs a writable `timespec`, and `now` is a local one.
    unsafe { libc::clock_gettime(clock, &mut now) };
    now.tv_sec as f64 + now.tv_nsec as f64 / 1e9
}
