//! The benchmark on rendered frames, whose true poses are known.

use super::stopwatch::Stopwatch;
use crate::config::Config;
use crate::output;
use crate::synthetic_scene::{Errors, SyntheticScene};
use anyhow::Result;
use jostle_shared::rounded;
use jostle_tracker::aruco::{self, DetectorPreset};
use serde_json::json;

const ROBOTS: usize = 20;
/// OpenCV is timed on one frame in this many.
const BASELINE_EVERY: u32 = 10;
/// In each cycle of this many frames, one robot is hidden for the first half.
const HIDING_CYCLE: u32 = 89;

pub(super) fn run(frames: u32, seed: u64) -> Result<()> {
    let mut scene = SyntheticScene::new(Config::default(), ROBOTS, seed)?;
    let dictionary = scene.config.dictionary()?.number;
    let [mut ours, mut baseline] = [(); 2].map(|()| Stopwatch::default());
    let mut errors = Errors::default();
    let mut shown = 0;
    let (mut missing_for, mut longest_missing) = (0, 0);
    for frame in 0..frames {
        let mut truth = scene.advance();
        let hidden_index = (frame / HIDING_CYCLE) as usize % ROBOTS;
        let hidden_id = truth[hidden_index].0;
        let hidden = frame % HIDING_CYCLE < HIDING_CYCLE / 2;
        if hidden {
            truth.remove(hidden_index);
        }
        scene.draw(&truth);
        let (detections, _) = ours.time(|| scene.track())?;
        if frame % BASELINE_EVERY == 0 {
            baseline.time(|| aruco::detect(&scene.image, dictionary, DetectorPreset::Quick))?;
        }
        errors.add(&detections, &truth);
        shown += truth.len();
        let is_detected = detections.iter().any(|seen| seen.marker == hidden_id);
        missing_for = if hidden || is_detected { 0 } else { missing_for + 1 };
        longest_missing = longest_missing.max(missing_for);
    }
    let [mean_ms, p99_ms, opencv_ms] = [ours.mean(), ours.p99(), baseline.mean()];
    let (position, heading) = errors.rms();
    let found = errors.count as f64 / shown as f64;
    let ratio = opencv_ms / mean_ms;
    let reacquisition_time = f64::from(longest_missing) / scene.config.camera.fps;
    output::report(
        &json!({
            "tracker_ms": rounded(mean_ms, 3), "tracker_p99_ms": rounded(p99_ms, 3), "opencv_ms": rounded(opencv_ms, 2),
            "speedup": rounded(ratio, 1), "position_rms_mm": rounded(position, 3), "heading_rms_deg": rounded(heading, 3),
            "found_share": rounded(found, 4), "slowest_refind": rounded(reacquisition_time, 3),
        }),
        format!(
            "{frames} frames of 2312x1736 with {ROBOTS} moving robots and 4 corners, CPU time on one core:\n  \
             Tracker, search included  {mean_ms:.3} ms a frame (99%: {p99_ms:.2} ms)\n  \
             OpenCV, one window        {opencv_ms:.2} ms a frame, {ratio:.1} times as long\n  \
             Error                     {position:.2} mm and {heading:.3}° RMS, with {:.2}% found\n  \
             Slowest to find again     {reacquisition_time:.2} s",
            100.0 * found
        ),
    );
    Ok(())
}
