//! An extended Kalman filter that estimates one wheel's speed and motor model from the distance the camera saw it roll.
//!
//! The estimate refers to the latest frame's capture time, and not to the present.

use jostle_shared::protocol::MotorResponse;

// Indices into the state vector.
/// The distance rolled since the last measurement.
const TRAVEL: usize = 0;
const SPEED: usize = 1;
const DEAD_BAND: usize = 2;
const GAIN: usize = 3;
/// The reciprocal of the time constant.
const RESPONSE_RATE: usize = 4;
const STATE_SIZE: usize = 5;

/// The standard deviation of a measured distance, in metres.
const MEASUREMENT_STD: f64 = 0.0006;
/// The initial standard deviations when the motor model comes from the calibration.
const INITIAL_STD: [f64; STATE_SIZE] = [MEASUREMENT_STD, 0.005, 0.05, 0.35, 3.0];
/// The initial standard deviations when the motor model was learnt in an earlier run.
const INITIAL_STD_IF_LEARNT: [f64; STATE_SIZE] = [MEASUREMENT_STD, 0.005, 0.02, 0.1, 1.0];
/// The standard deviation of each state's random walk over one second of driving.
const PROCESS_NOISE_STD: [f64; STATE_SIZE] = [0.0003, 0.02, 0.0015, 0.004, 0.05];
/// An innovation of more standard deviations than this indicates a collision or a slip, and is rejected.
const OUTLIER_THRESHOLD: f64 = 4.0;
const SPEED_STD_AFTER_OUTLIER: f64 = 0.04;
/// The index, minimum and maximum of each bounded state.
const STATE_BOUNDS: [(usize, f64, f64); 3] = [(DEAD_BAND, 0.0, 0.55), (GAIN, 0.25, 4.0), (RESPONSE_RATE, 2.5, 40.0)];

#[derive(Clone)]
pub(super) struct WheelFilter {
    state: [f64; STATE_SIZE],
    covariance: [[f64; STATE_SIZE]; STATE_SIZE],
    /// A factor for each state's constants. Those of the gain suit an AlphaBot2, and are scaled for other motors.
    scales: [f64; STATE_SIZE],
}

impl WheelFilter {
    pub(super) fn new(response: MotorResponse, was_learnt: bool, gain_scale: f64) -> Self {
        let mut scales = [1.0; STATE_SIZE];
        scales[GAIN] = gain_scale;
        let std_dev = if was_learnt { INITIAL_STD_IF_LEARNT } else { INITIAL_STD };
        let covariance = std::array::from_fn(|row| {
            std::array::from_fn(|column| if row == column { (scales[row] * std_dev[row]).powi(2) } else { 0.0 })
        });
        Self { state: [0.0, 0.0, response.dead_band, response.gain, 1.0 / response.time_constant], covariance, scales }
    }

    pub(super) fn response(&self) -> MotorResponse {
        MotorResponse {
            dead_band: self.state[DEAD_BAND],
            gain: self.state[GAIN],
            time_constant: 1.0 / self.state[RESPONSE_RATE],
        }
    }

    pub(super) fn speed(&self) -> f64 {
        self.state[SPEED]
    }

    /// The standard deviation of the steady-state speed, at the duty that should give `speed`.
    pub(super) fn steady_speed_std(&self, speed: f64) -> f64 {
        let dead_band_derivative = -self.state[GAIN];
        let gain_derivative = speed / self.state[GAIN];
        let covariance = &self.covariance;
        let variance = dead_band_derivative.powi(2) * covariance[DEAD_BAND][DEAD_BAND]
            + 2.0 * dead_band_derivative * gain_derivative * covariance[DEAD_BAND][GAIN]
            + gain_derivative.powi(2) * covariance[GAIN][GAIN];
        variance.max(0.0).sqrt()
    }

    pub(super) fn raise_dead_band(&mut self, amount: f64) {
        self.state[DEAD_BAND] += amount;
    }

    /// The prediction step: advances by `dt` at a constant duty.
    pub(super) fn predict(&mut self, duty: f64, dt: f64) {
        let [_, speed, dead_band, gain, rate] = self.state;
        if duty == 0.0 && speed == 0.0 {
            return;
        }
        let direction = if duty == 0.0 { 0.0 } else { duty.signum() };
        let net_duty = direction * (duty.abs() - dead_band).max(0.0);
        let speed_error = gain * net_duty - speed;
        let decay = (-rate * dt).exp();
        self.state[SPEED] += speed_error * (1.0 - decay);
        self.state[TRAVEL] += speed.midpoint(self.state[SPEED]) * dt;

        // The Jacobian's rows for speed and travel. Travel is integrated by the trapezoidal rule.
        // The other rows are those of the identity.
        let speed_jacobian =
            [0.0, decay, -direction * gain * (1.0 - decay), net_duty * (1.0 - decay), speed_error * dt * decay];
        let mut travel_jacobian = speed_jacobian.map(|derivative| derivative * dt / 2.0);
        travel_jacobian[TRAVEL] = 1.0;
        travel_jacobian[SPEED] += dt / 2.0;
        for _ in 0..2 {
            // Each pass multiplies by the Jacobian and transposes, so two passes give J P Jᵀ.
            let previous = self.covariance;
            for (column, row) in previous.iter().enumerate() {
                let dot = |weights: &[f64; STATE_SIZE]| weights.iter().zip(row).map(|(a, b)| a * b).sum::<f64>();
                let values =
                    [dot(&travel_jacobian), dot(&speed_jacobian), row[DEAD_BAND], row[GAIN], row[RESPONSE_RATE]];
                self.covariance.iter_mut().zip(values).for_each(|(new_row, value)| new_row[column] = value);
            }
        }
        for index in 0..STATE_SIZE {
            // A motor parameter gets process noise only while its variance is below the initial one.
            let variance = |std_devs: [f64; STATE_SIZE]| (self.scales[index] * std_devs[index]).powi(2);
            let may_grow = index <= SPEED || self.covariance[index][index] < variance(INITIAL_STD);
            self.covariance[index][index] += if may_grow { variance(PROCESS_NOISE_STD) * dt } else { 0.0 };
        }
    }

    /// The correction step. `rolled` is the measured distance since the last measurement.
    pub(super) fn correct(&mut self, rolled: f64) {
        let innovation = rolled - self.state[TRAVEL];
        let variance = self.covariance[TRAVEL][TRAVEL] + MEASUREMENT_STD.powi(2);
        if innovation.abs() > OUTLIER_THRESHOLD * variance.sqrt() {
            // The larger variance lets the next measurement correct the speed.
            return self.reset_motion(self.state[SPEED], SPEED_STD_AFTER_OUTLIER);
        }
        let travel_covariance = self.covariance[TRAVEL];
        for index in 0..STATE_SIZE {
            let kalman_gain = travel_covariance[index] / variance;
            self.state[index] += kalman_gain * innovation;
            self.covariance[index]
                .iter_mut()
                .zip(travel_covariance)
                .for_each(|(entry, other)| *entry -= kalman_gain * other);
        }
        for (index, min, max) in STATE_BOUNDS {
            self.state[index] = self.state[index].clamp(self.scales[index] * min, self.scales[index] * max);
        }
        self.state[TRAVEL] -= rolled;
    }

    /// Resets travel and speed, and their covariances. The motor model's estimate is unchanged.
    pub(super) fn reset_motion(&mut self, speed: f64, speed_std: f64) {
        self.state[TRAVEL] = 0.0;
        self.state[SPEED] = speed;
        for (index, std_dev) in [(TRAVEL, MEASUREMENT_STD), (SPEED, speed_std)] {
            self.covariance[index] = [0.0; STATE_SIZE];
            self.covariance.iter_mut().for_each(|row| row[index] = 0.0);
            self.covariance[index][index] = std_dev * std_dev;
        }
    }
}
