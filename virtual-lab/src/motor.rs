//! One wheel's DC motor: a first-order response with a dead band and static friction.

use crate::flaws::{Flaws, Span};
use jostle_sim_core::random::Random;

const IDEAL_TIME_CONSTANT: f64 = 0.015;
/// The cell voltages at which a realistic motor and the ideal motor have their rated gain. All voltages in this file
/// are those of one of the battery's cells.
const RATED_VOLTS: f64 = 4.1;
const IDEAL_RATED_VOLTS: f64 = 4.05;
/// Static friction applies to a wheel that is slower than this.
const STICTION_SPEED: f64 = 0.004;

pub(crate) struct Motor {
    pub gain: f64,
    pub dead_band: f64,
    start_duty: f64,
    time_constant: f64,
    has_rising_dead_band: bool,
    /// Whether the robot holds this wheel's speed at `gain × duty`, whatever the voltage.
    has_speed_control: bool,
    pub speed: f64,
    /// The last step's length, and the share of the speed error that such a step removes.
    cached_response: (f64, f64),
}

impl Motor {
    /// `gain` and `dead_band` are the ideal values, which apply unless `flaws` gives ranges for them.
    pub(crate) fn new(gain: f64, dead_band: f64, flaws: &Flaws, random: &mut Random) -> Self {
        // Every value is drawn, even if unused, so that enabling one flaw does not change the others.
        let mut sample = |span: Option<Span>, ideal: f64| {
            let share = random.uniform(0.0, 1.0);
            span.map_or(ideal, |Span(min, max)| min + share * (max - min))
        };
        Self {
            gain: sample(flaws.motor_gain, gain),
            dead_band: sample(flaws.dead_band, dead_band),
            start_duty: sample(Some(flaws.start_duty), 0.0),
            time_constant: sample(flaws.time_constant, IDEAL_TIME_CONSTANT),
            has_rising_dead_band: flaws.rising_dead_band,
            has_speed_control: false,
            speed: 0.0,
            cached_response: (0.0, 0.0),
        }
    }

    /// This motor under the robot's own speed controller. Only its inertia remains.
    pub(crate) fn with_speed_control(self, top_speed: f64) -> Self {
        Self {
            gain: top_speed,
            dead_band: 0.0,
            start_duty: 0.0,
            has_rising_dead_band: false,
            has_speed_control: true,
            ..self
        }
    }

    /// How far a duty is above the dead band. The result is negative below the dead band.
    pub(crate) fn net_duty(&self, duty: f64, volts: f64) -> f64 {
        let supply = if self.has_rising_dead_band { volts / RATED_VOLTS } else { 1.0 };
        duty.abs().min(1.0) * supply - self.dead_band
    }

    /// `volts` is `None` for a motor that is jammed or without power.
    pub(crate) fn advance(&mut self, dt: f64, duty: f64, volts: Option<f64>) {
        let net_duty = volts.map_or(0.0, |volts| self.net_duty(duty, volts).max(0.0));
        if net_duty == 0.0 && self.speed == 0.0 {
            return;
        }
        let gain_follows_voltage = !self.has_rising_dead_band && !self.has_speed_control;
        let supply = volts.filter(|_| gain_follows_voltage).map_or(1.0, |volts| volts / IDEAL_RATED_VOLTS);
        let target = (net_duty * self.gain * supply).copysign(duty);
        if self.cached_response.0 != dt {
            self.cached_response = (dt, 1.0 - (-dt / self.time_constant).exp());
        }
        let previous_speed = self.speed;
        self.speed += (target - previous_speed) * self.cached_response.1;
        let is_at_rest = previous_speed.abs() < STICTION_SPEED || previous_speed * self.speed < 0.0;
        let is_stuck = is_at_rest && net_duty < self.start_duty;
        // An exponential decay never reaches zero, so a negligible speed counts as rest.
        if is_stuck || (target == 0.0 && self.speed.abs() < 1e-4) {
            self.speed = 0.0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use jostle_sim_core::random::Purpose;

    /// The speed after each duty has been applied for its time.
    fn speeds<const N: usize>(volts: f64, steps: [(f64, f64); N]) -> [f64; N] {
        let flaws = Flaws {
            start_duty: Span(0.04, 0.04),
            time_constant: Some(Span(0.2, 0.2)),
            rising_dead_band: true,
            ..Flaws::default()
        };
        let mut motor = Motor::new(1.6, 0.17, &flaws, &mut Random::new(0, Purpose::Fleet, 0));
        steps.map(|(duty, time)| {
            (0..(time / 0.005).round() as usize).for_each(|_| motor.advance(0.005, duty, Some(volts)));
            (motor.speed * 1e3).round() / 1e3
        })
    }

    #[test]
    fn a_wheel_has_inertia_and_static_friction() {
        assert_eq!(
            speeds(4.1, [(0.2, 1.0), (0.27, 0.2), (0.27, 3.0), (0.2, 3.0), (0.0, 0.2)]),
            [0.0, 0.101, 0.16, 0.048, 0.018]
        );
    }

    #[test]
    fn the_dead_band_rises_as_the_battery_drains() {
        assert_eq!(speeds(4.1, [(0.2325, 3.0)]), [0.1]);
        assert_eq!(speeds(3.5, [(0.2325, 3.0), (0.3, 0.1), (0.2325, 3.0)]), [0.0, 0.054, 0.046]);
    }
}
