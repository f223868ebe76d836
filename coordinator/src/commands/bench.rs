//! `coordinator bench`

use crate::config::Config;
use crate::output;
use crate::studio::{Errors, Studio};
use anyhow::Result;
use jostle_shared::rounded;
use jostle_tracker::aruco::{self, Effort};
use serde_json::json;

const ROBOTS: usize = 20;
/// OpenCV is timed on one frame in this many.
const BASELINE_EVERY: u32 = 10;
/// In each cycle of this many frames, one robot is hidden for the first half.
const HIDING_CYCLE: u32 = 89;

/// Time the tracker beside OpenCV on this machine, and measure its error, on rendered frames.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  coordinator bench --frames 1800")]
pub(crate) struct Args {
    #[arg(long, default_value_t = 1800, value_parser = clap::value_parser!(u32).range(100..=1_000_000))]
    frames: u32,
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let mut studio = Studio::new(Config::default(), ROBOTS, args.seed)?;
    let dictionary = studio.config.dictionary()?.number;
    let (mut ours, mut baseline, mut errors, mut shown) = (Vec::new(), Vec::new(), Errors::default(), 0);
    let (mut missing_for, mut longest_missing) = (0, 0);
    for frame in 0..args.frames {
        let mut truth = studio.advance();
        let hider = (frame / HIDING_CYCLE) as usize % ROBOTS;
        let hider_id = truth[hider].0;
        let hidden = frame % HIDING_CYCLE < HIDING_CYCLE / 2;
        if hidden {
            truth.remove(hider);
        }
        studio.draw(&truth);
        let (sightings, _) = timed(&mut ours, || studio.track())?;
        if frame % BASELINE_EVERY == 0 {
            timed(&mut baseline, || {
                aruco::find_quads(&studio.image, aruco::whole(&studio.image), dictionary, Effort::Baseline)
            })?;
        }
        errors.add(&sightings, &truth);
        shown += truth.len();
        missing_for = if hidden || sightings.iter().any(|seen| seen.marker == hider_id) { 0 } else { missing_for + 1 };
        longest_missing = longest_missing.max(missing_for);
    }
    ours.sort_by(f64::total_cmp);
    let mean = |times: &[f64]| times.iter().sum::<f64>() / times.len() as f64;
    let (mean_ms, p99_ms, opencv_ms) = (mean(&ours), ours[ours.len() * 99 / 100], mean(&baseline));
    let ((position, heading), found) = (errors.rms(), errors.count as f64 / shown as f64);
    let (ratio, refind) = (opencv_ms / mean_ms, f64::from(longest_missing) / studio.config.camera.fps);
    output::report(
        &json!({
            "tracker_ms": rounded(mean_ms, 3), "tracker_p99_ms": rounded(p99_ms, 3), "opencv_ms": rounded(opencv_ms, 2),
            "speedup": rounded(ratio, 1), "position_rms_mm": rounded(position, 3), "heading_rms_deg": rounded(heading, 3),
            "found_share": rounded(found, 4), "slowest_refind": rounded(refind, 3),
        }),
        format!(
            "{} frames of 2312x1736 with {ROBOTS} moving robots and 4 corners, CPU time on one core:\n  \
             Tracker, search included  {mean_ms:.3} ms a frame (99%: {p99_ms:.2} ms)\n  \
             OpenCV, one window        {opencv_ms:.2} ms a frame, {ratio:.1} times as long\n  \
             Error                     {position:.2} mm and {heading:.3}° RMS, with {:.2}% found\n  \
             Slowest to find again     {refind:.2} s",
            args.frames,
            100.0 * found
        ),
    );
    Ok(())
}

/// Notes the CPU time that `work` takes, in milliseconds.
fn timed<T>(times: &mut Vec<f64>, work: impl FnOnce() -> T) -> T {
    let before = crate::camera::kernel_clock(libc::CLOCK_PROCESS_CPUTIME_ID);
    let result = work();
    times.push(1e3 * (crate::camera::kernel_clock(libc::CLOCK_PROCESS_CPUTIME_ID) - before));
    result
}
