//! How fast the robots are, and how exact their tracker is. Every threshold of the repairs follows from that.

use crate::logs::trajectories::track::{Track, TrackPoint, quantile};
use jostle_shared::geometry::wrap_angle;

/// Of a normal error, the median size of a second difference, in standard deviations.
const MEDIAN_SECOND_DIFFERENCE: f64 = 1.652;
/// In seconds. The slower the robots, the longer it takes to tell motion from noise.
const BASELINES: [f64; 4] = [0.15, 0.6, 2.0, 6.0];
/// A way of so many times the noise is motion. A baseline is used if it shows that in this share of the strides.
const MIN_MOTION_TO_NOISE: f64 = 8.0;
const MIN_MOVING_SHARE: f64 = 0.01;
/// A robot is allowed this many times the usual speed, and this many seconds for a late timestamp.
const SPEED_MARGIN: f64 = 2.0;
const TIME_MARGIN: f64 = 0.125;

#[derive(Clone, Copy)]
pub(super) struct MotionStats {
    /// The usual time between a robot's poses.
    pub interval: f64,
    pub noise: f64,
    pub speed: f64,
}

pub(super) fn interval(tracks: &[Track]) -> Option<f64> {
    quantile(tracks.iter().flat_map(|track| track.points.windows(2)).map(|pair| pair[1].t - pair[0].t), 0.5)
}

pub(super) fn heading_noise(tracks: &[Track]) -> f64 {
    noise(tracks, |from, to| wrap_angle(to.heading - from.heading))
}

fn noise(tracks: &[Track], step: impl Fn(&TrackPoint, &TrackPoint) -> f64) -> f64 {
    let triples = tracks.iter().flat_map(|track| track.points.windows(3));
    let second_differences = triples.map(|three| (step(&three[1], &three[2]) - step(&three[0], &three[1])).abs());
    quantile(second_differences, 0.5).unwrap_or(0.0) / MEDIAN_SECOND_DIFFERENCE
}

/// The rate in each stride of a turn that is kept up, and faster than `slowest`.
pub(super) fn steady_turns(track: &Track, baseline: f64, min_rate: f64) -> Vec<f64> {
    let rate = |(from, to): (&TrackPoint, &TrackPoint)| wrap_angle(to.heading - from.heading) / (to.t - from.t);
    let rates: Vec<f64> = track.segments(baseline).map(rate).collect();
    let is_steady =
        |three: &&[f64]| three[1].abs() > min_rate && three.iter().all(|rate| (0.6..1.6).contains(&(rate / three[1])));
    rates.windows(3).filter(is_steady).map(|three| three[1].abs()).collect()
}

/// The usual rate of such turns.
pub(super) fn turn_speed(tracks: &[Track], baseline: f64, min_rate: f64) -> Option<f64> {
    quantile(tracks.iter().flat_map(|track| steady_turns(track, baseline, min_rate)), 0.6)
}

impl MotionStats {
    /// `None` if no robot moves.
    pub(super) fn of(tracks: &[Track]) -> Option<Self> {
        let interval = interval(tracks)?;
        let noise = noise(tracks, |from, to| to.position.x - from.position.x)
            .max(noise(tracks, |from, to| to.position.y - from.position.y));
        let speed_over = |baseline: f64| {
            let mut speeds = Vec::new();
            let mut segments = 0;
            for track in tracks {
                let speed =
                    |(from, to): (&TrackPoint, &TrackPoint)| from.position.distance(to.position) / (to.t - from.t);
                let all: Vec<f64> = track.segments(baseline).map(speed).collect();
                segments += all.len();
                // A jump is over in one stride, and so is not kept up.
                let sustained = all.windows(3).map(|three| three[0].min(three[1]).min(three[2]));
                speeds.extend(sustained.filter(|speed| speed * baseline > MIN_MOTION_TO_NOISE * noise));
            }
            let is_common = speeds.len() as f64 > MIN_MOVING_SHARE * segments as f64;
            quantile(speeds.into_iter(), 0.8)
                .filter(|speed| baseline > 1.0 || is_common && speed * baseline > 1.5 * MIN_MOTION_TO_NOISE * noise)
        };
        Some(Self { interval, noise, speed: BASELINES.into_iter().find_map(speed_over)? })
    }

    /// How far a robot can seem to have come in this time.
    pub(super) fn max_displacement(self, time: f64) -> f64 {
        SPEED_MARGIN * self.speed * (time.max(self.interval) + TIME_MARGIN) + MIN_MOTION_TO_NOISE * self.noise
    }
}
