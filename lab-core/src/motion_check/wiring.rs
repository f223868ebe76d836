//! Detects wrong wiring, by correlating each wheel's commanded direction with each wheel's observed travel.
//!
//! Two motors can be connected in eight ways. A robot is miswired if a wrong way explains its recent motion much better
//! than the right way does. The lag may be misjudged, so each way is tried at several delays.

use super::sample::Sample;
use jostle_shared::protocol::Mode;
use std::collections::VecDeque;

/// The delays from a command to its observed effect that are tried, in seconds.
const DELAYS: [f64; 7] = [0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65];
/// A robot whose wheels change direction more often within the longest delay is oscillating. Its turns are no
/// evidence, because a delay of half a period imitates wrong wiring.
const MAX_DIRECTION_CHANGES: usize = 3;
/// The time constant with which the evidence is forgotten.
const MEMORY: f64 = 1.5;
/// There is no verdict until the remembered evidence covers this much time with the motors on.
const MIN_DRIVEN_TIME: f64 = 0.8;
/// Nor is there a verdict while the wheels roll at less than this share of the commanded speed.
const MIN_SPEED_SHARE: f64 = 0.2;
/// The correlation that a wrong wiring must reach, and by which it must exceed the right one.
const MIN_CORRELATION: f64 = 0.6;
const MIN_ADVANTAGE: f64 = 0.3;

#[derive(Default)]
pub(super) struct WiringCheck {
    /// When each change of the commanded directions was reported, oldest first.
    directions: VecDeque<(f64, [f64; 2])>,
    /// One for each of `DELAYS`.
    products: [CorrelationSums; DELAYS.len()],
    /// The time integral of the observed wheel speeds' squares.
    observed_energy: f64,
    /// The first sample's time. Earlier commands are unknown.
    started_at: Option<f64>,
}

#[derive(Clone, Copy, Default)]
struct CorrelationSums {
    /// The sum of a commanded direction (the row) times an observed travel (the column).
    cross: [[f64; 2]; 2],
    /// The time integral of the commanded directions' squares.
    commanded_energy: f64,
}

impl WiringCheck {
    /// Returns whether the robot is miswired.
    pub(super) fn update(&mut self, previous: &Sample, sample: &Sample) -> bool {
        // A stalled robot that shakes itself free does not follow its wheels.
        if matches!(sample.mode, Mode::Shaking | Mode::Stuck) {
            *self = Self::default();
            return false;
        }
        self.record_directions(sample);
        let max_delay = DELAYS[DELAYS.len() - 1];
        let are_commands_known = sample.captured > *self.started_at.get_or_insert(sample.now) + max_delay;
        // Another robot may be pushing this one.
        if !are_commands_known || sample.touches_robot {
            return false;
        }
        let elapsed = sample.captured - previous.captured;
        let decay = (-elapsed / MEMORY).exp();
        let is_oscillating = self.directions.len() - 1 > MAX_DIRECTION_CHANGES;
        let evidence = |wheels| match (sample.touches_wall, is_oscillating) {
            (false, false) => wheels,
            // A wall can keep a robot from advancing, but not from turning.
            (true, false) => turning_part(wheels),
            (false, true) => advancing_part(wheels),
            (true, true) => [0.0; 2],
        };
        let travel = evidence(previous.pose.wheel_travel_to(sample.pose, sample.wheel_base));
        self.observed_energy = decay * self.observed_energy + square(travel) / elapsed;
        for (index, delay) in DELAYS.into_iter().enumerate() {
            let commanded = evidence(self.directions_at(sample.captured - delay));
            self.products[index].add(commanded, travel, elapsed, decay);
        }
        self.is_miswired(sample.motion.speed)
    }

    fn record_directions(&mut self, sample: &Sample) {
        if self.directions.back().is_none_or(|&(_, last)| last != sample.wheel_directions) {
            self.directions.push_back((sample.now, sample.wheel_directions));
        }
        let oldest_needed = sample.captured - DELAYS[DELAYS.len() - 1];
        while self.directions.get(1).is_some_and(|&(since, _)| since < oldest_needed) {
            self.directions.pop_front();
        }
    }

    fn directions_at(&self, time: f64) -> [f64; 2] {
        self.directions.iter().rfind(|&&(since, _)| since <= time).map_or([0.0; 2], |&(_, directions)| directions)
    }

    fn is_miswired(&self, commanded_speed: f64) -> bool {
        let commanded_energy = self.products[0].commanded_energy;
        let min_observed_energy = commanded_energy * (MIN_SPEED_SHARE * commanded_speed).powi(2);
        if commanded_energy < 2.0 * MIN_DRIVEN_TIME || self.observed_energy < min_observed_energy {
            return false;
        }
        let best_correlation = |score: fn(&CorrelationSums) -> f64| {
            let correlation = |products: &CorrelationSums| {
                score(products) / (products.commanded_energy * self.observed_energy).sqrt()
            };
            self.products.iter().map(correlation).fold(f64::NEG_INFINITY, f64::max)
        };
        let best = best_correlation(CorrelationSums::best_score);
        best > MIN_CORRELATION && best > best_correlation(CorrelationSums::right_score) + MIN_ADVANTAGE
    }
}

impl CorrelationSums {
    fn add(&mut self, commanded: [f64; 2], travel: [f64; 2], elapsed: f64, decay: f64) {
        for (row, direction) in self.cross.iter_mut().zip(commanded) {
            *row = [0, 1].map(|wheel| decay * row[wheel] + direction * travel[wheel]);
        }
        self.commanded_energy = decay * self.commanded_energy + square(commanded) * elapsed;
    }

    fn right_score(&self) -> f64 {
        self.cross[0][0] + self.cross[1][1]
    }

    /// The highest score of the eight wirings. Reversing a motor negates one term, and a swap uses the other diagonal.
    fn best_score(&self) -> f64 {
        let [[left_left, left_right], [right_left, right_right]] = self.cross;
        (left_left.abs() + right_right.abs()).max(left_right.abs() + right_left.abs())
    }
}

fn turning_part([left, right]: [f64; 2]) -> [f64; 2] {
    [(left - right) / 2.0, (right - left) / 2.0]
}

fn advancing_part([left, right]: [f64; 2]) -> [f64; 2] {
    [left.midpoint(right); 2]
}

fn square([left, right]: [f64; 2]) -> f64 {
    left * left + right * right
}
