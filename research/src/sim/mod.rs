//! `jostle sim`: simulates trials of one setting.

mod record;

use crate::drawing::{GifWriter, arena_picture};
use crate::job::Job;
use crate::measures::{MeasureTable, measure_trials};
use crate::model_flags::{ModelFlags, parameters_json, scalar_parameters};
use crate::model_notes::{simulation_notes, walls_text};
use crate::output::Output;
use crate::runner::{TrialStats, run_numbered_trials, stuck_robot_warning};
use crate::text::{format_estimate, format_number};
use anyhow::{Result, ensure};
use jostle_shared::limits::{sigma_warning, within};
use jostle_shared::text::pluralise;
use jostle_sim_core::TICK;
use jostle_sim_core::controller_spec::ControllerSpec;
use jostle_sim_core::policy::Policy;
use jostle_sim_core::random::Random;
use jostle_sim_core::results::{BLOCKED_FRACTION, GOAL_RATE};
use jostle_sim_core::simulation::{RunOptions, Simulation};
use jostle_sim_core::spec::SimulationSpec;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const MAX_ANIMATED_ROBOTS: usize = 2000;
const MAX_ROBOT_TICKS: f64 = 1e13;
const ANIMATION_FRAMES: f64 = 400.0;

/// Simulate trials of one setting, and print the mean goal rate with its standard error.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jostle sim --preset theory --n 48 --sigma 1.1 --trials 20
  jostle sim --preset comparison --controller sidestep --n 80 --animate crowd.gif
  jostle sim --preset alphabot --scenario doorway --n 6 --sigma 1
  jostle sim --preset lab --n 10 --sigma 0.75 --measure --json
  jostle sim --preset lab --n 10 --sigma 0.5 --trial 7 --animate jam.gif")]
pub(crate) struct Args {
    /// The number of trials.
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    trials: u64,
    /// Simulate only the trial with this number, in place of --trials. Trials are numbered from 0, as in a sweep's column
    /// `trial`. Give the sweep's --seed, and not the value in its column `seed`.
    #[arg(long, value_name = "NUMBER", value_parser = clap::value_parser!(u64).range(0..=999_999))]
    trial: Option<u64>,
    /// The seed from which each trial's seed is derived.
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Also measure the quantities that `jostle theory` predicts: the distance to a goal, the walk extension (path length
    /// divided by straight distance), collisions and jams.
    #[arg(long)]
    measure: bool,
    /// Write the first trial, or the one that --trial selects, as a record in the same format as a lab's records.
    #[arg(long, value_name = "FILE.mcap")]
    record: Option<PathBuf>,
    /// Write 400 frames of the first trial, or of the one that --trial selects, as an animation.
    #[arg(long, value_name = "FILE.gif")]
    animate: Option<PathBuf>,
    /// The trial time at which the animation starts, in seconds [default: so that it ends with the trial]
    #[arg(long, value_name = "SECONDS", requires = "animate")]
    animate_from: Option<f64>,
    #[command(flatten)]
    model: ModelFlags,
}

pub(crate) struct SimResult {
    spec: SimulationSpec,
    /// Where the walls stand, if there are any.
    walls: Option<String>,
    trials: u64,
    /// The number that `--trial` gave.
    trial: Option<u64>,
    seed: u64,
    stats: TrialStats,
    /// Empty without `--measure`.
    measures: MeasureTable,
    /// The record and the animation, if they were written.
    files: Vec<PathBuf>,
}

pub(crate) fn run(args: Args, job: &Job) -> Result<SimResult> {
    let spec = args.model.spec()?;
    if let Some(warning) = spec.controller.policy().and_then(Policy::warning) {
        job.warn(warning);
    }
    if let Some(warning) = sigma_warning(spec.sigma) {
        job.warn(warning);
    }
    simulation_notes(&spec, &args.model.overrides)?.iter().for_each(|note| job.note(note));
    let Args { trial, seed, .. } = args;
    let numbers = trial.map_or(0..args.trials, |trial| trial..trial + 1);
    let trials = numbers.end - numbers.start;
    let first_seed = Random::trial_seed(seed, numbers.start);
    let work = spec.n as f64 * spec.ticks() as f64 * trials as f64;
    ensure!(
        work <= MAX_ROBOT_TICKS,
        "{work:.1e} robot-ticks exceed the limit of {MAX_ROBOT_TICKS:e}; lower --trials, or use `jostle sweep` on \
         a cluster"
    );
    if let Some(path) = &args.record {
        record::write(&spec, first_seed, path, job)?;
    }
    if let Some(path) = &args.animate {
        animate(&spec, first_seed, args.animate_from, path, job)?;
    }
    let (mut stats, measures) =
        if args.measure { measure_trials(&spec, numbers.clone(), seed, job)? } else { Default::default() };
    // Measured trials give the goal rates too, but not a scenario's metrics.
    if !args.measure || spec.scenario.is_some() {
        stats =
            run_numbered_trials("Simulating", std::slice::from_ref(&spec), |_| numbers.clone(), seed, job)?.remove(0);
    }
    if let Some(warning) = stuck_robot_warning(stats.stuck_trials) {
        job.warn(warning);
    }
    let files = args.record.into_iter().chain(args.animate).collect();
    Ok(SimResult { walls: walls_text(&spec)?, spec, trials, trial, seed, stats, measures, files })
}

impl Output for SimResult {
    fn json(&self) -> Value {
        let Self { spec, stats, .. } = self;
        let mut entries = Vec::from_iter(stats.results.summary().into_iter().map(|(name, value)| (name, json!(value))));
        // The number of trials follows the goal rate and its standard error.
        entries.insert(2, ("trials".into(), json!(self.trials)));
        let mut json = Value::from_iter(entries);
        json["seed"] = self.seed.into();
        if let Some(trial) = self.trial {
            json["trial"] = trial.into();
            json["trial_seed"] = Random::trial_seed(self.seed, trial).into();
        }
        parameters_json(scalar_parameters(spec)).into_iter().for_each(|(name, value)| json[name] = value);
        json["arena_height"] = spec.arena.height.into();
        json["walls"] = self.walls.is_some().into();
        if let (Some(scenario), Value::Object(metrics)) = (&spec.scenario, json!(stats.metrics.summary())) {
            json["scenario"] = scenario.name().into();
            metrics.into_iter().for_each(|(name, value)| json[name] = value);
        }
        for (name, _, estimate) in &self.measures {
            json[name] = estimate.mean().into();
            json[format!("{name}_se")] = estimate.standard_error().into();
        }
        json
    }

    fn text(&self) -> String {
        let Self { spec, stats, .. } = self;
        let mut text = format!(
            "{}, {}\n  Goal rate  {} goals/s\n  Blocked    {}% of the time\n  Fairness   {}",
            title(spec),
            self.trial.map_or(pluralise(self.trials, "trial"), |trial| format!("trial {trial} of seed {}", self.seed)),
            format_estimate(&stats.results[GOAL_RATE], 4),
            format_number(stats.results[BLOCKED_FRACTION].mean().map(|share| 100.0 * share), 1),
            stats.fairness_text()
        );
        text.extend(self.walls.iter().map(|walls| format!("\n  Walls      {walls}")));
        if spec.scenario.is_some() {
            text += &stats.metrics.summary().to_string();
        }
        for (name, unit, estimate) in &self.measures {
            text += &format!("\n  {:<24} {} {unit}", name.replace('_', " "), format_estimate(estimate, 3));
        }
        text.extend(self.files.iter().map(|path| format!("\nWrote {}.", path.display())));
        text
    }
}

fn title(spec: &SimulationSpec) -> String {
    let prefix = spec.scenario.as_ref().map_or(String::new(), |scenario| format!("{}, ", scenario.name()));
    let noise = if spec.controller.uses_sigma() { format!(", σ = {}", spec.sigma) } else { String::new() };
    let orca_note = if spec.controller == ControllerSpec::Orca {
        " (robots are discs of half the cone's radius, and ignore the cone)"
    } else {
        ""
    };
    format!("{prefix}{}{orca_note}, n = {}{noise}", spec.controller, spec.n)
}

fn animate(spec: &SimulationSpec, seed: u64, from: Option<f64>, path: &Path, job: &Job) -> Result<()> {
    ensure!(spec.n <= MAX_ANIMATED_ROBOTS, "an animation can show at most {MAX_ANIMATED_ROBOTS} robots; lower --n");
    // A robot moves an eighth of its cone's radius from frame to frame.
    let ticks_per_frame = (spec.radius / 8.0 / (spec.speed * TICK)).round().max(1.0);
    let from = from.unwrap_or((spec.duration - ANIMATION_FRAMES * ticks_per_frame * TICK).max(0.0));
    within("--animate-from", from, 0.0, spec.duration)?;
    let mut simulation = Simulation::new(spec, seed, RunOptions::default())?;
    let mut gif = GifWriter::new(path, spec.arena, spec.resolved_scenario()?.as_deref(), None)?;
    simulation.advance((from / TICK) as u64);
    for _ in 0..ANIMATION_FRAMES as usize {
        job.check_cancelled()?;
        let title = format!("{}: {:.0} s", title(spec), simulation.time());
        gif.add(&[arena_picture(title, spec, &simulation)], 600.0)?;
        if !simulation.advance(ticks_per_frame as u64) {
            break;
        }
    }
    gif.finish()
}
