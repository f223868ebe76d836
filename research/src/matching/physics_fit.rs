//! Fits the physical model's parameters to the trials of a study.
//!
//! A controller that steers all the time would make its own turns and pauses look like slow motors or like the robots'
//! errors. Speeds and errors therefore come only from trials whose controllers hold each direction for a while.

use super::study::{Study, ValueOrigin};
use super::trial_fits::FittedTrial;
use crate::job::Job;
use anyhow::Result;
use jostle_sim_core::controllers::AGENT_TURN_GAIN;
use jostle_sim_core::estimate::Estimate;
use jostle_sim_core::fit::{HeadingCalibration, has_steady_steps, turn_speed_bias};
use jostle_sim_core::spec::PhysicsSpec;
use std::collections::BTreeSet;

/// A robot's speed counts towards the speed spread only if it was fitted in this many windows.
const MIN_SPEED_WINDOWS: u64 = 30;
/// Robots count as having touched if they came within this many default body diameters.
const CONTACT_DIAMETERS: f64 = 1.1;
/// A robot counts as having reached a wall if it covered this share of the default wall margin.
const WALL_CONTACT_SHARE: f64 = 0.9;
const MAX_FIT_ROUNDS: usize = 4;
/// The fit has settled when the turn speed's bias changes by less than this.
const BIAS_TOLERANCE: f64 = 0.02;
// These caps keep each estimate within its parameter's valid range.
const MAX_LAG: f64 = 10.0;
const MAX_HEADING_ERROR: f64 = 3.0;
const MAX_STALL_RATE: f64 = 10.0;
const MAX_SPEED_SPREAD: f64 = 0.45;

impl Study {
    /// Gives each setting whose controller steers all the time the speeds of the other settings, or else the speeds that
    /// the lab regulated. Without either, the setting keeps its measured speeds.
    pub(super) fn replace_speeds_of_steering_controllers(&mut self, trials: &[FittedTrial]) -> Result<()> {
        let is_steady = self.steady_settings()?;
        let [mut forward_speed, mut turn_speed] = [Estimate::default(); 2];
        for (setting, _) in self.settings.iter().zip(&is_steady).filter(|(_, is_steady)| **is_steady) {
            forward_speed.add_mean_of(&setting.forward_speed);
            turn_speed.add_mean_of(&setting.turn_speed);
        }
        let steering = self.settings.iter().zip(&is_steady).filter(|(_, is_steady)| !**is_steady);
        let names = BTreeSet::from_iter(steering.map(|(setting, _)| setting.controller.to_string()));
        let reason = format!(
            "A controller that steers all the time ({}) rarely lets a robot reach its full speeds.",
            Vec::from_iter(names).join(", ")
        );
        let mut source = "the mean speeds of the other controllers";
        if !is_steady.contains(&true) {
            let Some(motion) = trials[0].regulated_motion else {
                self.remarks.push(format!("{reason} The measured speeds may therefore be too low."));
                return Ok(());
            };
            forward_speed.add(motion.speed);
            turn_speed.add(motion.turn_speed);
            self.set_origin(["forward_speed", "turn_speed"], ValueOrigin::Given);
            source = "the speeds that the lab regulated";
        }
        for (setting, _) in self.settings.iter_mut().zip(&is_steady).filter(|(_, is_steady)| !**is_steady) {
            setting.forward_speed = forward_speed;
            setting.turn_speed = turn_speed;
        }
        if is_steady.contains(&false) {
            self.remarks.push(format!("{reason} Such a controller is simulated with {source}."));
        }
        Ok(())
    }

    pub(super) fn fit_physics(&mut self, trials: &[FittedTrial], seed: u64, job: &Job) -> Result<()> {
        self.fit_geometry(trials);
        if trials.iter().all(|trial| trial.has_agents) {
            self.physics.turn_gain = AGENT_TURN_GAIN;
            self.set_origin(["turn_gain"], ValueOrigin::Given);
        }
        let mut steady_trials = Vec::new();
        for (setting, _) in self.settings.iter().zip(self.steady_settings()?).filter(|(_, is_steady)| *is_steady) {
            steady_trials.extend(trials.iter().filter(|trial| setting.includes(&trial.metadata)));
        }
        self.fit_lag(trials);
        self.fit_stalls_and_spread(&steady_trials);
        if !self.lacks_headings {
            self.fit_heading_error_and_turn_speed(&steady_trials, seed, job)?;
        }
        if steady_trials.is_empty() && !self.lacks_headings {
            self.remarks.push(
                "The controllers steer all the time, so the data cannot tell their steering from the robots' errors. \
                 The physical model assumes no heading error, no stalls and equal speeds. To fit these values, add \
                 trials of the controller constant, with steps of more than 0.5 s."
                    .into(),
            );
        }
        Ok(())
    }

    /// For each setting, whether its controllers hold each direction for a while.
    fn steady_settings(&self) -> Result<Vec<bool>> {
        let physics = None;
        self.settings.iter().map(|setting| Ok(has_steady_steps(&self.spec(setting, physics))?)).collect()
    }

    /// A size that the lab states is used as it is. Any other size is fitted from contacts, or else assumed.
    fn fit_geometry(&mut self, trials: &[FittedTrial]) {
        let stated = &trials[0].metadata;
        let assumed_diameter = trials[0].scale.body_diameter;
        let closest = trials.iter().map(|trial| trial.fit.closest_approach).fold(f64::INFINITY, f64::min);
        let fitted_diameter = (closest < CONTACT_DIAMETERS * assumed_diameter).then_some(closest);
        self.physics.body_diameter =
            self.choose("body_diameter", stated.body_diameter, fitted_diameter, assumed_diameter);

        let assumed_margin =
            PhysicsSpec::ALPHABOT.wall_margin * (assumed_diameter / PhysicsSpec::ALPHABOT.body_diameter);
        let farthest_out = trials.iter().map(|trial| trial.fit.farthest_out).fold(0.0, f64::max);
        let max_excursion = farthest_out + self.physics.body_diameter / 2.0;
        let fitted_margin = (max_excursion > WALL_CONTACT_SHARE * assumed_margin).then_some(max_excursion);
        self.physics.wall_margin = self.choose("wall_margin", stated.wall_margin, fitted_margin, assumed_margin);
    }

    /// Returns the first of the three values that is present, and notes its origin.
    fn choose(&mut self, name: &'static str, given: Option<f64>, fitted: Option<f64>, assumed: f64) -> f64 {
        let (value, origin) = match (given, fitted) {
            (Some(given), _) => (given, ValueOrigin::Given),
            (None, Some(fitted)) => (fitted, ValueOrigin::Fitted),
            (None, None) => (assumed, ValueOrigin::Assumed),
        };
        self.set_origin([name], origin);
        value
    }

    /// A blocked robot must stop whatever its controller is, so every trial counts.
    fn fit_lag(&mut self, trials: &[FittedTrial]) {
        let mut cone_lag = Estimate::default();
        for FittedTrial { fit, .. } in trials {
            self.lag.add_mean_of(&fit.lag);
            cone_lag.add_mean_of(&fit.cone_lag);
        }
        self.set_origin(self.lag.mean().map(|_| "total_lag"), ValueOrigin::Fitted);
        if !self.lacks_headings {
            self.physics.lag = self.accept("lag", cone_lag).unwrap_or(0.0).clamp(0.0, MAX_LAG);
        }
    }

    fn fit_stalls_and_spread(&mut self, trials: &[&FittedTrial]) {
        let [mut stall_rate, mut stall_time, mut spread] = [Estimate::default(); 3];
        for FittedTrial { fit, .. } in trials {
            stall_rate.add_weighted(fit.stall_time.count() as f64 / fit.moving_time, fit.moving_time);
            stall_time.add_mean_of(&fit.stall_time);
            let measured_speeds = fit.forward_speeds.iter().filter(|robot| robot.count() >= MIN_SPEED_WINDOWS);
            let speeds: Estimate = measured_speeds.filter_map(Estimate::mean).collect();
            if let (Some(deviation), Some(mean)) = (speeds.std_dev(), speeds.mean()) {
                spread.add_weighted(deviation / mean, speeds.weight() - 1.0);
            }
        }
        self.physics.stall_rate = self.accept("stall_rate", stall_rate).unwrap_or(0.0).min(MAX_STALL_RATE);
        self.physics.stall_time = self.accept("stall_time", stall_time).unwrap_or(PhysicsSpec::IDEAL.stall_time);
        self.physics.speed_spread = self.accept("speed_spread", spread).unwrap_or(0.0).min(MAX_SPEED_SPREAD);
    }

    /// Each of these two values affects the other's measurement, so they are fitted in turn until they settle. Call last,
    /// because the calibrations simulate the other physical parameters.
    fn fit_heading_error_and_turn_speed(&mut self, trials: &[&FittedTrial], seed: u64, job: &Job) -> Result<()> {
        let mut standard_error = None;
        for _ in 0..MAX_FIT_ROUNDS {
            standard_error = self.fit_heading_error(trials, seed, job)?;
            let previous_bias = self.turn_speed_bias;
            self.fit_turn_speed_bias(trials, seed, job)?;
            if (self.turn_speed_bias - previous_bias).abs() < BIAS_TOLERANCE {
                break;
            }
        }
        self.physics_errors.push(("heading_error", standard_error));
        Ok(())
    }

    fn fit_turn_speed_bias(&mut self, trials: &[&FittedTrial], seed: u64, job: &Job) -> Result<()> {
        let biases = job.map(&self.settings, |setting| {
            let Some(trial) = trials.iter().find(|trial| setting.includes(&trial.metadata)) else { return Ok(None) };
            Ok(turn_speed_bias(&self.spec(setting, Some(self.physics)), trial.scale, seed)?)
        })?;
        let mut bias = Estimate::default();
        for (setting, setting_bias) in self.settings.iter().zip(biases) {
            bias.add_weighted(setting_bias.unwrap_or(f64::NAN), setting.turn_speed.weight());
        }
        self.turn_speed_bias = bias.mean().unwrap_or(1.0);
        Ok(())
    }

    /// Returns the standard error.
    fn fit_heading_error(&mut self, trials: &[&FittedTrial], seed: u64, job: &Job) -> Result<Option<f64>> {
        let calibrations = job.map(&self.settings, |setting| {
            let Some(trial) = trials.iter().find(|trial| setting.includes(&trial.metadata)) else { return Ok(None) };
            Ok(HeadingCalibration::simulate(&self.spec(setting, Some(self.physics)), trial.scale, seed)?)
        })?;
        let mut variance = Estimate::default();
        for FittedTrial { metadata, fit, .. } in trials {
            let calibration = self
                .settings
                .iter()
                .position(|setting| setting.includes(metadata))
                .and_then(|index| calibrations[index]);
            if let Some((calibration, deviation)) = calibration.zip(fit.squared_heading_error.mean()) {
                variance.add_weighted(calibration.variance(deviation), fit.squared_heading_error.weight());
            }
        }
        let mean_variance = variance.mean().unwrap_or(0.0).max(0.0);
        self.physics.heading_error = mean_variance.sqrt().min(MAX_HEADING_ERROR);
        self.set_origin(variance.mean().map(|_| "heading_error"), ValueOrigin::Fitted);
        // The usual linear propagation of the error fails near zero.
        Ok(variance.standard_error().map(|error| (mean_variance + error).sqrt() - mean_variance.sqrt()))
    }

    /// Marks a value as fitted if the data gave an estimate, and returns that estimate's mean.
    fn accept(&mut self, name: &'static str, estimate: Estimate) -> Option<f64> {
        let mean = estimate.mean()?;
        self.physics_errors.push((name, estimate.standard_error()));
        self.set_origin([name], ValueOrigin::Fitted);
        Some(mean)
    }
}
