//! Poses that say nothing new, and poses that say more together than alone.

use super::motion_stats::Pace;
use crate::logs::trajectories::track::{Point, Track, quantile};
use jostle_shared::geometry::{Vec2, wrap_angle};

/// Noise is averaged over this many seconds each way, which is short against a turn or a step.
const SMOOTHING_REACH: f64 = 0.055;
/// Noise that a robot outruns in so many seconds does no harm.
const HARMLESS_NOISE_TIME: f64 = 0.012;
/// A noisy tracker gives so many equal poses only when it has lost the robot.
const SHORTEST_FREEZE: usize = 5;
/// In radians.
const HEADING_JUMP: f64 = 0.3;

fn is_same(a: &Point, b: &Point) -> bool {
    a.at == b.at && a.heading.to_bits() == b.heading.to_bits()
}

/// A logger that asks more often than its tracker answers writes each pose several times.
pub(super) fn drop_polled(tracks: &mut [Track], notes: &mut Vec<String>) {
    let runs = tracks.iter().flat_map(|track| track.points.chunk_by(is_same));
    let copies = quantile(runs.map(|run| run.len() as f64), 0.4).unwrap_or(1.0) as usize;
    if copies < 2 {
        return;
    }
    for track in tracks {
        let one_for_each_answer =
            |run: &[Point]| run.iter().step_by(copies).take((run.len() / copies).max(1)).copied().collect::<Vec<_>>();
        track.points = track.points.chunk_by(is_same).flat_map(one_for_each_answer).collect();
    }
    notes.push(format!("each pose is written about {copies} times, and is taken once (see --without repeats)"));
}

/// Many trackers repeat the last pose of a body that they cannot see.
pub(super) fn drop_frozen(tracks: &mut [Track], pace: Pace, notes: &mut Vec<String>) {
    let mut dropped = 0;
    for track in tracks {
        let runs: Vec<&[Point]> = track.points.chunk_by(is_same).collect();
        let usually_changes = 2 * runs.len() > track.points.len();
        let mut kept = Vec::new();
        for (index, run) in runs.iter().enumerate() {
            let jumps_to = |next: &&[Point]| {
                next[0].at.distance(run[0].at) > pace.reach(0.0)
                    || wrap_angle(next[0].heading - run[0].heading).abs() > HEADING_JUMP
            };
            let is_too_still = pace.noise > 0.0 && usually_changes && run[0].heading.is_finite();
            let is_frozen = run.len() >= SHORTEST_FREEZE && (is_too_still || runs.get(index + 1).is_some_and(jumps_to));
            kept.extend_from_slice(if is_frozen && runs.len() > 1 { &run[..1] } else { run });
        }
        dropped += track.points.len() - kept.len();
        track.points = kept;
    }
    notes.extend((dropped > 0).then(|| {
        format!(
            "{dropped} poses repeat the last one exactly, and are dropped as a hidden body's (see --without repeats)"
        )
    }));
}

/// Returns the noise that is left.
pub(super) fn smooth(tracks: &mut [Track], pace: Pace, notes: &mut Vec<String>) -> f64 {
    let reach = (SMOOTHING_REACH / pace.interval).min(50.0) as usize;
    if reach == 0 || pace.noise < HARMLESS_NOISE_TIME * pace.speed {
        return pace.noise;
    }
    let count = 2 * reach + 1;
    let mean = |around: &[Point]| {
        let middle = around[reach];
        let is_unbroken = around[count - 1].t - around[0].t < 1.5 * count as f64 * pace.interval;
        let sum = around.iter().fold(Vec2::default(), |sum, point| sum + point.at);
        let turns: f64 = around.iter().map(|point| wrap_angle(point.heading - middle.heading)).sum();
        let t = around.iter().map(|point| point.t).sum::<f64>() / count as f64;
        is_unbroken.then(|| Point {
            t,
            at: sum * (1.0 / count as f64),
            heading: middle.heading + turns / count as f64,
            ..middle
        })
    };
    for track in tracks {
        let smoothed: Vec<Point> = track.points.windows(count).filter_map(mean).collect();
        if 2 * smoothed.len() > track.points.len() {
            track.points = smoothed;
        }
    }
    notes.push(format!(
        "against a noise of {:.1} mm, each pose is the mean of {count} (see --without smoothing)",
        1e3 * pace.noise
    ));
    pace.noise / (count as f64).sqrt()
}
