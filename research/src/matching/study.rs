//! A study: the parameters fitted to a pool of trials, and the simulations that match their settings.

use super::pooling::LeftOut;
use super::trial_fits::FittedTrial;
use crate::job::Job;
use crate::logs::import_summary::ImportSummary;
use crate::logs::{CommonRules, STATED_VALUES, TrialMetadata};
use crate::runner::run_settings;
use anyhow::{Context, Result, ensure};
use jostle_logbook::trial::Source;
use jostle_shared::text::pluralise;
use jostle_sim_core::controller_spec::ControllerSpec;
use jostle_sim_core::estimate::Estimate;
use jostle_sim_core::measures::measure_trial_cancellable;
use jostle_sim_core::policy::Policy;
use jostle_sim_core::random::Random;
use jostle_sim_core::results::GOAL_RATE;
use jostle_sim_core::scenario::{Metrics, Scenario};
use jostle_sim_core::spec::{PhysicsSpec, SimulationSpec};
use std::collections::{BTreeMap, BTreeSet};

/// The number of simulations per setting that measure the blocker distance.
const SCALE_TRIALS: u64 = 12;
/// Third-party trials may have been stopped by hand, so durations within this share count as one setting.
pub(super) const DURATION_TOLERANCE: f64 = 0.15;
/// A fitted body diameter below this share of the default suggests a fault in the data.
const MIN_DISTANCE_SHARE: f64 = 0.25;
/// In radians. If the heading deviates more during a run, the robots do not drive in straight steps.
const MAX_HEADING_DEVIATION: f64 = 0.5;
pub(super) const MAX_SETTINGS: usize = 2000;

pub(crate) struct Study {
    pub(super) rules: CommonRules,
    pub(super) scenario: Option<Scenario>,
    pub(super) policies: Vec<Policy>,
    /// A description of the data's source, for the report.
    pub(super) source: String,
    /// By the value's name. A physical parameter has its name in [`PhysicsSpec`]. A value without an entry is assumed.
    origins: BTreeMap<&'static str, ValueOrigin>,
    pub(super) settings: Vec<Setting>,
    pub(super) effective_radius: Estimate,
    /// The blocker distance in simulation, as a share of the cone's radius.
    pub(super) scale_factor: Estimate,
    pub(super) blocker_distance: Estimate,
    pub(super) lag: Estimate,
    pub(super) physics: PhysicsSpec,
    /// The standard errors of the fitted physical parameters, by name.
    pub(super) physics_errors: Vec<(&'static str, Option<f64>)>,
    /// The measured turn speed, divided by the one that the physical model needs to reproduce it.
    pub(super) turn_speed_bias: f64,
    /// If true, the lag, the heading error and the stalls are assumed rather than fitted.
    pub(super) lacks_headings: bool,
    /// The turn speed to simulate if the data show none.
    pub(super) fallback_turn_speed: f64,
    pub(super) import_summaries: Vec<ImportSummary>,
    pub(super) left_out: Vec<LeftOut>,
    pub(super) remarks: Vec<String>,
    /// The share of the team's time that was lost, over the trials that report their downtime.
    pub(super) lost_share: Estimate,
    pub(super) worst_robot_lost_share: Option<f64>,
}

/// Where one of a study's values comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ValueOrigin {
    /// Estimated from the data.
    Fitted,
    /// Stated by the input or by a flag.
    Given,
    /// A default, because the data cannot tell.
    Assumed,
}

/// One combination of controller, team size, noise and duration, with its observed and simulated results.
#[derive(Clone, Default)]
pub(super) struct Setting {
    pub controller: ControllerSpec,
    pub n: usize,
    pub sigma: f64,
    /// If false, the noise affects no robot, and the setting includes the trials of all noise levels.
    pub uses_sigma: bool,
    pub duration: f64,
    pub measure_from: f64,
    pub trials: usize,
    pub forward_speed: Estimate,
    pub turn_speed: Estimate,
    pub observed: Estimate,
    /// The goal rate in the paper's model. `physical` is the goal rate in the physical model.
    pub simulated: Estimate,
    pub physical: Estimate,
    /// The scenario's metrics in the experiment, in the paper's model and in the physical model.
    pub metrics: [Metrics; 3],
}

impl Study {
    pub(super) fn new(
        rules: CommonRules,
        source: String,
        mut settings: Vec<Setting>,
        fallback_turn_speed: f64,
    ) -> Result<Self> {
        ensure!(settings.len() <= MAX_SETTINGS, "the number of settings exceeds the limit of {MAX_SETTINGS}");
        settings.sort_by(|a, b| {
            (a.controller.name(), a.n).cmp(&(b.controller.name(), b.n)).then(a.sigma.total_cmp(&b.sigma))
        });
        let mut remarks = Vec::new();
        type Speed = fn(&mut Setting) -> &mut Estimate;
        let speeds: [(&str, Speed); 2] =
            [("forward", |setting| &mut setting.forward_speed), ("turn", |setting| &mut setting.turn_speed)];
        for (name, speed) in speeds {
            let mut overall = Estimate::default();
            settings.iter_mut().for_each(|setting| overall.add_mean_of(speed(setting)));
            if name == "turn" && overall.mean().is_none() {
                remarks.push(format!(
                    "The turn speed is unknown, so the simulations use {fallback_turn_speed} rad/s (see --turn-speed)."
                ));
                continue;
            }
            let overall = overall.mean().context(
                "cannot measure the forward speed: no robot drives steadily for long enough, or no summary table has \
                 a column fwd_speed",
            )?;
            for setting in &mut settings {
                if speed(setting).mean().is_none() {
                    speed(setting).add(overall);
                    remarks.push(format!(
                        "The data give no {name} speed at n = {}, σ = {}, so the mean of all settings is used.",
                        setting.n, setting.sigma
                    ));
                }
            }
        }

        Ok(Self {
            rules,
            scenario: None,
            policies: Vec::new(),
            source,
            origins: BTreeMap::new(),
            settings,
            effective_radius: Estimate::default(),
            scale_factor: Estimate::default(),
            blocker_distance: Estimate::default(),
            lag: Estimate::default(),
            physics: PhysicsSpec::ALPHABOT,
            physics_errors: Vec::new(),
            turn_speed_bias: 1.0,
            lacks_headings: false,
            fallback_turn_speed,
            import_summaries: Vec::new(),
            left_out: Vec::new(),
            remarks,
            lost_share: Estimate::default(),
            worst_robot_lost_share: None,
        })
    }

    /// `trials` must not be empty, and must all have the same rules.
    pub(super) fn fit(
        trials: &[FittedTrial],
        left_out: Vec<LeftOut>,
        fallback_turn_speed: f64,
        seed: u64,
        job: &Job,
    ) -> Result<Self> {
        let mut settings: Vec<Setting> = Vec::new();
        for FittedTrial { metadata, fit, goal_rate, observed, uses_sigma, .. } in trials {
            let TrialMetadata { n, sigma, duration, measure_from, .. } = *metadata;
            let index = settings.iter().position(|setting| setting.includes(metadata)).unwrap_or_else(|| {
                settings.push(Setting {
                    // The script itself is not available. Without its feature set, validation refuses to simulate it.
                    controller: metadata.controller.clone().with_script_sensing(None),
                    n,
                    sigma,
                    uses_sigma: *uses_sigma,
                    duration,
                    measure_from,
                    ..Setting::default()
                });
                settings.len() - 1
            });
            let setting = &mut settings[index];
            setting.trials += 1;
            setting.metrics[0].pool(&observed.metrics);
            goal_rate.iter().for_each(|&rate| setting.observed.add(rate));
            fit.forward_speeds.iter().for_each(|robot| setting.forward_speed.add_mean_of(robot));
            fit.turn_speeds.iter().for_each(|robot| setting.turn_speed.add_mean_of(robot));
        }
        let sources: BTreeSet<String> = trials.iter().map(|trial| source_label(&trial.metadata)).collect();
        let sources = Vec::from_iter(sources).join(" and ");
        let source = format!("{} ({sources})", pluralise(trials.len(), "trial"));
        let scenario = trials[0].scenario.clone();
        let mut study =
            Self { left_out, scenario, ..Self::new(trials[0].metadata.rules, source, settings, fallback_turn_speed)? };
        study.policies = trials.iter().filter_map(|trial| trial.policy.clone()).collect();
        study.remark_on_crossings(trials);
        study.import_summaries = trials.iter().filter_map(|trial| trial.import_summary.clone()).collect();
        study.lacks_headings = trials.iter().all(|trial| !trial.has_headings);
        study.remark_on_durations(trials);
        study.remark_on_ignored_noise(trials);
        let is_given = |name: &&str| trials.iter().all(|trial| trial.metadata.given_values.contains(name));
        study.set_origin(STATED_VALUES.into_iter().filter(is_given), ValueOrigin::Given);
        study.set_origin_of_speeds(ValueOrigin::Fitted);
        study.replace_speeds_of_steering_controllers(trials)?;
        study.fit_radius(trials, seed, job)?;
        study.fit_physics(trials, seed, job)?;
        if !study.import_summaries.is_empty() {
            study.remark_on_model_mismatch(trials);
        }
        let downtime = trials.iter().filter_map(|trial| trial.metadata.downtime);
        study.lost_share = downtime.clone().map(|shares| shares.lost_share).collect();
        study.worst_robot_lost_share = downtime.map(|shares| shares.worst_robot_lost_share).reduce(f64::max);
        Ok(study)
    }

    pub(super) fn origin_of(&self, name: &str) -> ValueOrigin {
        self.origins.get(name).copied().unwrap_or(ValueOrigin::Assumed)
    }

    pub(super) fn set_origin(&mut self, names: impl IntoIterator<Item = &'static str>, origin: ValueOrigin) {
        self.origins.extend(names.into_iter().map(|name| (name, origin)));
    }

    /// The turn speed stays assumed if the data give none.
    pub(super) fn set_origin_of_speeds(&mut self, origin: ValueOrigin) {
        let has_turn_speed = self.settings.iter().any(|setting| setting.turn_speed.mean().is_some());
        self.set_origin(["forward_speed"].into_iter().chain(has_turn_speed.then_some("turn_speed")), origin);
    }

    /// The simulation of `setting`. The paper's model uses the effective radius, and the physical model uses the
    /// configured radius.
    pub(super) fn spec(&self, setting: &Setting, physics: Option<PhysicsSpec>) -> SimulationSpec {
        let rules = self.rules;
        let speed = setting.forward_speed.mean().unwrap_or(f64::NAN);
        let mut spec = SimulationSpec::default();
        spec.controller = setting.controller.clone().with_policy_from(&self.policies);
        spec.sigma = setting.sigma;
        spec.arena = rules.arena;
        spec.radius = self.effective_radius.mean().filter(|_| physics.is_none()).unwrap_or(rules.cone.radius);
        spec.cone_angle = rules.cone.angle;
        spec.speed = speed;
        spec.step_length = speed * rules.step_time;
        spec.goal_tolerance = rules.goal_tolerance;
        spec.turn_speed = setting.turn_speed.mean().unwrap_or(self.fallback_turn_speed);
        if physics.is_some() {
            spec.turn_speed /= self.turn_speed_bias;
        }
        spec.periodic = false;
        spec.duration = setting.duration;
        spec.measure_from = setting.measure_from;
        spec.physics = physics;
        spec = self.scenario.iter().cloned().fold(spec, SimulationSpec::in_scenario);
        // The team size comes last, so that validation rejects a scenario that fixes a different one.
        spec.n = setting.n;
        spec
    }

    pub(super) fn simulate(&mut self, trials: u64, seed: u64, job: &Job) -> Result<()> {
        let specs: Vec<SimulationSpec> = self
            .settings
            .iter()
            .flat_map(|setting| [None, Some(self.physics)].map(|physics| self.spec(setting, physics)))
            .collect();
        let stats = run_settings("Simulating", &specs, |_| trials, seed, job)?;
        for (setting, model_stats) in self.settings.iter_mut().zip(stats.chunks(2)) {
            setting.simulated = model_stats[0].results[GOAL_RATE];
            setting.physical = model_stats[1].results[GOAL_RATE];
            setting.metrics[1].clone_from(&model_stats[0].metrics);
            setting.metrics[2].clone_from(&model_stats[1].metrics);
        }
        Ok(())
    }

    /// The root mean square of `error`, over the settings for which it is defined.
    pub(super) fn rms(&self, error: impl Fn(&Setting) -> Option<f64>) -> Option<f64> {
        self.settings.iter().filter_map(error).map(|error| error * error).collect::<Estimate>().mean().map(f64::sqrt)
    }

    fn remark_on_crossings(&mut self, trials: &[FittedTrial]) {
        let crossings: usize = trials.iter().map(|trial| trial.observed.wall_crossings).sum();
        if crossings > 0 {
            self.remarks.push(format!(
                "Robots cross the scenario's walls {crossings} times. Check that the scenario is the right one, and \
                 that the poses use its coordinates."
            ));
        }
    }

    fn remark_on_durations(&mut self, trials: &[FittedTrial]) {
        for setting in &self.settings {
            let durations =
                || trials.iter().filter(|trial| setting.includes(&trial.metadata)).map(|trial| trial.metadata.duration);
            let [shortest, longest] = [f64::min, f64::max].map(|extreme| durations().fold(setting.duration, extreme));
            if shortest < longest {
                let Setting { n, sigma, duration, .. } = setting;
                self.remarks.push(format!(
                    "At n = {n} and σ = {sigma}, trials of {shortest} to {longest} s are treated as one setting, \
                     which is simulated for {duration} s."
                ));
            }
        }
    }

    fn remark_on_ignored_noise(&mut self, trials: &[FittedTrial]) {
        for setting in &self.settings {
            if trials.iter().any(|trial| setting.includes(&trial.metadata) && trial.metadata.sigma != setting.sigma) {
                self.remarks.push(setting.ignored_noise_remark());
            }
        }
    }

    /// Adds a remark if another lab's robots do not behave as the models assume.
    fn remark_on_model_mismatch(&mut self, trials: &[FittedTrial]) {
        let body_diameter = self.physics.body_diameter;
        if body_diameter < MIN_DISTANCE_SHARE * trials[0].scale.body_diameter {
            let advice = "Check whether one robot is tracked twice, two trials are joined (see --files, --robots), or \
                the units are wrong.";
            self.remarks.push(format!("Robots come within {:.0} mm of each other. {advice}", 1e3 * body_diameter));
        }
        let mut squared_deviation = Estimate::default();
        trials.iter().for_each(|trial| squared_deviation.add_mean_of(&trial.fit.squared_heading_error));
        if squared_deviation.mean().is_some_and(|square| square.sqrt() > MAX_HEADING_DEVIATION) {
            self.remarks.push(
                "The robots do not drive in straight steps, which both models assume. Only the fitted speeds are \
                 reliable."
                    .into(),
            );
        }
        if self.effective_radius.mean().is_some() && self.lag.count() == 0 {
            self.remarks
                .push("No robot was seen to stop for another robot, so the effective radius is unreliable.".into());
        }
    }

    /// Fits the effective radius from the blocker distance. Even ideal robots stop nearer than their cone's radius, so
    /// the distance is divided by the same ratio measured in simulation.
    fn fit_radius(&mut self, trials: &[FittedTrial], seed: u64, job: &Job) -> Result<()> {
        let scale = |setting: &Setting| {
            // The paper's model has no physical effects.
            let physics = None;
            let spec = self.spec(setting, physics);
            let mut distance = Estimate::default();
            for trial in 0..SCALE_TRIALS {
                let measured = measure_trial_cancellable(&spec, Random::trial_seed(seed, trial), &job.cancellation())?;
                distance.add_mean_of(&measured.measures.blocker_distance);
            }
            Ok(distance.mean().map(|distance| distance / spec.radius))
        };
        let scales = job.map(&self.settings, scale)?;
        for FittedTrial { metadata, fit, .. } in trials {
            let setting = self.settings.iter().position(|setting| setting.includes(metadata));
            let scale = setting.and_then(|index| scales[index]);
            if let Some((distance, scale)) = fit.blocker_distance.mean().zip(scale) {
                let weight = fit.blocker_distance.weight();
                self.effective_radius.add_weighted(distance / scale, weight);
                self.scale_factor.add_weighted(scale, weight);
                self.blocker_distance.add_weighted(distance, weight);
            }
        }
        if self.effective_radius.mean().is_some() {
            self.set_origin(["effective_radius", "blocker_distance"], ValueOrigin::Fitted);
        }
        if self.lacks_headings {
            let limitation =
                "Without headings, the effective radius, the lag, the heading error and the stalls cannot be fitted.";
            self.remarks.push(format!(
                "{limitation} The simulations use the configured cone radius and the values of the preset alphabot."
            ));
        } else if self.effective_radius.mean().is_none() {
            self.remarks.push(
                "No robot was blocked, so the effective radius cannot be fitted. The simulations use the configured \
                 cone radius."
                    .into(),
            );
        }
        Ok(())
    }
}

fn source_label(metadata: &TrialMetadata) -> String {
    if !metadata.physics_engine.is_empty() {
        format!("simulated in {}", metadata.physics_engine)
    } else if metadata.source == Source::Fast.name() {
        "virtual lab with --fast".into()
    } else {
        metadata.source.clone()
    }
}

impl ValueOrigin {
    /// Users' scripts may compare this text, so it must not change.
    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Fitted => "fitted",
            Self::Given => "given",
            Self::Assumed => "assumed",
        }
    }
}

impl Setting {
    pub(super) fn ignored_noise_remark(&self) -> String {
        format!(
            "The noise has no effect on {}, so its trials with different σ at n = {} are treated as one setting.",
            self.controller, self.n
        )
    }

    pub(super) fn includes(&self, trial: &TrialMetadata) -> bool {
        let tolerance = if trial.is_third_party { DURATION_TOLERANCE * self.duration } else { 0.0 };
        (self.controller.name(), self.n) == (trial.controller.name(), trial.n)
            && (self.sigma == trial.sigma || !self.uses_sigma)
            && (self.duration - trial.duration).abs() <= tolerance
    }
}
