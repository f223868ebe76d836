//! The doctor's count of the frames that the lab uses and drops, and its check of a pose source on the network.

use super::Finding;
use crate::config::Config;
use crate::shared_state::SharedState;
use jostle_lab_core::{Diagnostic, FrameCounts};
use std::sync::atomic::Ordering;

/// The lowest acceptable frame rate, as a share of the configured one.
const MIN_FRAME_RATE_SHARE: f64 = 0.8;

/// The counts at the start of the observation.
pub(super) struct InitialCounts {
    frames: FrameCounts,
    packets: u64,
}

pub(super) struct ObservedFrames {
    counts: FrameCounts,
    frame_rate: f64,
    packet_rate: f64,
}

impl InitialCounts {
    pub(super) fn start(shared: &SharedState) -> Self {
        Self { frames: shared.snapshot().frames, packets: shared.packet_count.load(Ordering::Relaxed) }
    }

    pub(super) fn finish(self, shared: &SharedState, duration: f64) -> ObservedFrames {
        let end = Self::start(shared);
        let counts = end.frames.since(self.frames);
        ObservedFrames {
            counts,
            frame_rate: counts.used as f64 / duration,
            packet_rate: (end.packets - self.packets) as f64 / duration,
        }
    }
}

impl ObservedFrames {
    pub(super) fn is_too_slow(&self, config: &Config) -> bool {
        self.frame_rate < MIN_FRAME_RATE_SHARE * config.frame_rate()
    }

    pub(super) fn text(&self) -> String {
        let FrameCounts { dropped, unstamped, .. } = self.counts;
        let unstamped = if unstamped > 0 { format!(", {unstamped} without a timestamp") } else { String::new() };
        format!("{:.0} frames/s ({dropped} dropped{unstamped})", self.frame_rate)
    }

    pub(super) fn poses_finding(&self, config: &Config, diagnostics: &[Diagnostic]) -> Finding {
        let measurements = format!("{:.0} packets/s, used as {}", self.packet_rate, self.text());
        let concerns_source =
            |diagnostic: &&Diagnostic| matches!(diagnostic, Diagnostic::CameraFailed(_) | Diagnostic::PoseWarning(_));
        let mut problems: Vec<String> = diagnostics.iter().filter(concerns_source).map(ToString::to_string).collect();
        if problems.is_empty() && self.is_too_slow(config) {
            let rate = config.frame_rate();
            problems.push(format!("the rate is below {rate} frames/s: send poses more often, or lower poses.rate"));
        }
        if problems.is_empty() { Ok(measurements) } else { Err(format!("{measurements}; {}", problems.join("; "))) }
    }
}
