//! How fast the robots are, and how exact their tracker is. Every threshold of the repairs follows from that.

use crate::logs::trajectories::track::{Point, Track, quantile};
use jostle_shared::geometry::wrap_angle;

/// Of a normal error, the median size of a second difference, in standard deviations.
const SECOND_DIFFERENCE: f64 = 1.652;
/// In seconds. The slower the robots, the longer it takes to tell motion from noise.
const BASELINES: [f64; 3] = [0.6, 2.0, 6.0];

#[derive(Clone, Copy)]
pub(super) struct Pace {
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

fn noise(tracks: &[Track], step: impl Fn(&Point, &Point) -> f64) -> f64 {
    let triples = tracks.iter().flat_map(|track| track.points.windows(3));
    let bends = triples.map(|three| (step(&three[1], &three[2]) - step(&three[0], &three[1])).abs());
    quantile(bends, 0.5).unwrap_or(0.0) / SECOND_DIFFERENCE
}

/// The usual rate of those turns that are kept up, and faster than `slowest`.
pub(super) fn turn_speed(tracks: &[Track], interval: f64, slowest: f64) -> Option<f64> {
    let mut kept_up = Vec::new();
    for track in tracks {
        let rate = |(from, to): (&Point, &Point)| wrap_angle(to.heading - from.heading) / (to.t - from.t);
        let rates: Vec<f64> = track.strides(interval.max(0.2)).map(rate).collect();
        let steady =
            rates.windows(2).filter(|pair| pair[0].abs() > slowest && (0.7..1.4).contains(&(pair[1] / pair[0])));
        kept_up.extend(steady.map(|pair| pair[0].abs()));
    }
    quantile(kept_up.into_iter(), 0.6)
}

impl Pace {
    /// `None` if no robot moves.
    pub(super) fn of(tracks: &[Track]) -> Option<Self> {
        let interval = interval(tracks)?;
        let noise = noise(tracks, |from, to| to.at.x - from.at.x).max(noise(tracks, |from, to| to.at.y - from.at.y));
        let speed_over = |baseline: f64| {
            let mut speeds = Vec::new();
            for track in tracks {
                let speed = |(from, to): (&Point, &Point)| from.at.distance(to.at) / (to.t - from.t);
                let all: Vec<f64> = track.strides(baseline).map(speed).collect();
                // A jump is over in one stride, and so is not kept up.
                let kept_up = all.windows(3).map(|three| three[0].min(three[1]).min(three[2]));
                speeds.extend(kept_up.filter(|speed| speed * baseline > 8.0 * noise));
            }
            quantile(speeds.into_iter(), 0.8)
        };
        Some(Self { interval, noise, speed: BASELINES.into_iter().find_map(speed_over)? })
    }

    /// How far a robot can seem to have come in this time.
    pub(super) fn reach(self, time: f64) -> f64 {
        self.speed * (2.0 * time.max(self.interval) + 0.25) + 10.0 * self.noise
    }
}
