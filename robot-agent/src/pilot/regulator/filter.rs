//! Learns one wheel's response from how far the camera saw it roll: an extended Kalman filter.
//!
//! Its time is that of the last frame's capture, a lag behind the present.

use jostle_shared::protocol::MotorResponse;

/// The state's parts. `RATE` is one over the time constant.
const TRAVEL: usize = 0;
const SPEED: usize = 1;
const DEAD_BAND: usize = 2;
const GAIN: usize = 3;
const RATE: usize = 4;
const PARTS: usize = 5;

/// Standard deviations: of a sighting, of what is known at first with and without an earlier run, and of how much
/// each part wanders in a second of driving.
const SIGHTING_NOISE: f64 = 0.0006;
const FIRST_DOUBT: [f64; PARTS] = [SIGHTING_NOISE, 0.005, 0.05, 0.35, 3.0];
const LATER_DOUBT: [f64; PARTS] = [SIGHTING_NOISE, 0.005, 0.02, 0.1, 1.0];
const WANDER: [f64; PARTS] = [0.0003, 0.02, 0.0015, 0.004, 0.05];
/// A sighting that is this many standard deviations off shows a bump or a slip, and teaches nothing.
const OUTLIER: f64 = 4.0;
/// The speed's doubt after such a one.
const DOUBT_AFTER_BUMP: f64 = 0.04;
const LIMITS: [(usize, f64, f64); 3] = [(DEAD_BAND, 0.0, 0.55), (GAIN, 0.25, 4.0), (RATE, 2.5, 40.0)];

#[derive(Clone)]
pub(super) struct Filter {
    state: [f64; PARTS],
    covariance: [[f64; PARTS]; PARTS],
}

impl Filter {
    pub(super) fn new(response: MotorResponse, was_learnt: bool) -> Self {
        let doubt = if was_learnt { LATER_DOUBT } else { FIRST_DOUBT };
        let covariance = std::array::from_fn(|row| {
            std::array::from_fn(|column| if row == column { doubt[row].powi(2) } else { 0.0 })
        });
        Self { state: [0.0, 0.0, response.dead_band, response.gain, 1.0 / response.time_constant], covariance }
    }

    pub(super) fn response(&self) -> MotorResponse {
        MotorResponse {
            dead_band: self.state[DEAD_BAND],
            gain: self.state[GAIN],
            time_constant: 1.0 / self.state[RATE],
        }
    }

    pub(super) fn speed(&self) -> f64 {
        self.state[SPEED]
    }

    /// The standard deviation of the steady speed that it expects of the duty for `speed`.
    pub(super) fn doubt_at(&self, speed: f64) -> f64 {
        let by_dead_band = -self.state[GAIN];
        let by_gain = speed / self.state[GAIN];
        let spread = &self.covariance;
        let variance = by_dead_band.powi(2) * spread[DEAD_BAND][DEAD_BAND]
            + 2.0 * by_dead_band * by_gain * spread[DEAD_BAND][GAIN]
            + by_gain.powi(2) * spread[GAIN][GAIN];
        variance.max(0.0).sqrt()
    }

    pub(super) fn raise_dead_band(&mut self, by: f64) {
        self.state[DEAD_BAND] += by;
    }

    /// Moves on by `dt` under a steady duty.
    pub(super) fn advance(&mut self, duty: f64, dt: f64) {
        let [_, speed, dead_band, gain, rate] = self.state;
        if duty == 0.0 && speed == 0.0 {
            return;
        }
        let sense = if duty == 0.0 { 0.0 } else { duty.signum() };
        let effort = sense * (duty.abs() - dead_band).max(0.0);
        let shortfall = gain * effort - speed;
        let kept = (-rate * dt).exp();
        self.state[SPEED] += shortfall * (1.0 - kept);
        self.state[TRAVEL] += speed.midpoint(self.state[SPEED]) * dt;

        // How the new speed depends on each part. The travel gains the mean of the old speed and the new.
        let by_speed = [0.0, kept, -sense * gain * (1.0 - kept), effort * (1.0 - kept), shortfall * dt * kept];
        let mut by_travel = by_speed.map(|part| part * dt / 2.0);
        by_travel[TRAVEL] = 1.0;
        by_travel[SPEED] += dt / 2.0;
        for _ in 0..2 {
            // Done twice with a transposition between, this is J P Jᵀ.
            let old = self.covariance;
            for (column, row) in old.iter().enumerate() {
                let dot = |weights: &[f64; PARTS]| weights.iter().zip(row).map(|(a, b)| a * b).sum::<f64>();
                let changed = [dot(&by_travel), dot(&by_speed), row[DEAD_BAND], row[GAIN], row[RATE]];
                self.covariance.iter_mut().zip(changed).for_each(|(new_row, value)| new_row[column] = value);
            }
        }
        for part in 0..PARTS {
            let has_room = part <= SPEED || self.covariance[part][part] < FIRST_DOUBT[part].powi(2);
            self.covariance[part][part] += if has_room { WANDER[part].powi(2) * dt } else { 0.0 };
        }
    }

    /// Takes how far the wheel was seen to roll since the last sighting.
    pub(super) fn correct(&mut self, rolled: f64) {
        let surprise = rolled - self.state[TRAVEL];
        let variance = self.covariance[TRAVEL][TRAVEL] + SIGHTING_NOISE.powi(2);
        if surprise.abs() > OUTLIER * variance.sqrt() {
            // The next sighting sets the speed right.
            return self.restart(self.state[SPEED], DOUBT_AFTER_BUMP);
        }
        let with_travel = self.covariance[TRAVEL];
        for part in 0..PARTS {
            let weight = with_travel[part] / variance;
            self.state[part] += weight * surprise;
            self.covariance[part].iter_mut().zip(with_travel).for_each(|(entry, other)| *entry -= weight * other);
        }
        for (part, least, most) in LIMITS {
            self.state[part] = self.state[part].clamp(least, most);
        }
        self.state[TRAVEL] -= rolled;
    }

    /// Goes on from this speed at the latest sighting, without learning from the way there.
    pub(super) fn restart(&mut self, speed: f64, doubt: f64) {
        self.state[TRAVEL] = 0.0;
        self.state[SPEED] = speed;
        for (part, spread) in [(TRAVEL, SIGHTING_NOISE), (SPEED, doubt)] {
            self.covariance[part] = [0.0; PARTS];
            self.covariance.iter_mut().for_each(|row| row[part] = 0.0);
            self.covariance[part][part] = spread * spread;
        }
    }
}
