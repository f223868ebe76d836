//! `jostle sim`: simulates trials of one setting.

mod record;

use crate::drawing::{GifWriter, arena_picture};
use crate::job::Job;
use crate::measures::{MeasureTable, measure_trials};
use crate::model_flags::{ModelFlags, parameters_json};
use crate::output::Output;
use crate::runner::{TrialStats, run_settings};
use crate::text::{format_estimate, format_number, pluralise};
use anyhow::{Result, ensure};
use jostle_sim_core::TICK;
use jostle_sim_core::engine::Simulation;
use jostle_sim_core::model::ORCA;
use jostle_sim_core::policy::Policy;
use jostle_sim_core::random::Random;
use jostle_sim_core::world::World;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const MAX_ANIMATED_ROBOTS: usize = 2000;
const ANIMATION_FRAMES: f64 = 400.0;

/// Simulate trials of one setting.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jostle sim --preset theory --n 48 --sigma 1.1 --trials 20
  jostle sim --preset comparison --controller sidestep --n 80 --animate crowd.gif
  jostle sim --preset alphabot --scenario doorway --n 6 --sigma 1
  jostle sim --preset lab --n 10 --sigma 0.75 --measure --json")]
pub(crate) struct Args {
    /// How many trials to run.
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    trials: u64,
    /// Each trial's seed follows from this one.
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Also measure what the theory estimates: goal distance, walk extension, collisions and jams.
    #[arg(long)]
    measure: bool,
    /// Write the first trial as a record in the lab's format.
    #[arg(long, value_name = "FILE.mcap")]
    record: Option<PathBuf>,
    /// Write 400 frames of the first trial as an animation.
    #[arg(long, value_name = "FILE.gif")]
    animate: Option<PathBuf>,
    /// The time at which the animation starts [default: so that it ends with the trial]
    #[arg(long, value_name = "SECONDS", requires = "animate")]
    animate_from: Option<f64>,
    #[command(flatten)]
    model: ModelFlags,
}

pub(crate) struct SimResult {
    world: World,
    trials: u64,
    seed: u64,
    stats: TrialStats,
    /// Empty without `--measure`.
    measures: MeasureTable,
    /// The record and the animation, if they were written.
    files: Vec<PathBuf>,
}

pub(crate) fn run(args: Args, job: &Job) -> Result<SimResult> {
    let world = args.model.world()?;
    let model = &world.model;
    if let Some(warning) = world.policy().and_then(Policy::warning) {
        job.warn(warning);
    }
    let first_seed = Random::trial_seed(args.seed, 0);
    let work = model.n as f64 * model.ticks() as f64 * args.trials as f64;
    ensure!(
        work <= 1e13,
        "{work:.1e} robot-ticks are over the limit of 1e13; lower --trials, or use `jostle sweep` on a cluster"
    );
    if let Some(path) = &args.record {
        record::write(&world, first_seed, path, job)?;
    }
    if let Some(path) = &args.animate {
        animate(&world, first_seed, args.animate_from, path, job)?;
    }
    let Args { trials, seed, .. } = args;
    let (mut stats, measures) =
        if args.measure { measure_trials(&world, trials, seed, job)? } else { Default::default() };
    // Measured trials give the goal rates too, but not a scenario's metrics.
    if !args.measure || world.scenario().is_some() {
        stats = run_settings("Simulating", std::slice::from_ref(&world), |_| trials, seed, job)?.remove(0);
    }
    let files = args.record.into_iter().chain(args.animate).collect();
    Ok(SimResult { world, trials, seed, stats, measures, files })
}

impl Output for SimResult {
    fn json(&self) -> Value {
        let Self { world, stats, .. } = self;
        let mut json = json!({
            "goal_rate": stats.goal_rate.mean(),
            "goal_rate_se": stats.goal_rate.standard_error(),
            "trials": self.trials,
            "blocked_fraction": stats.blocked_fraction.mean(),
            "slowest_robot_rate": stats.slowest_robot_rate.mean(),
            "longest_wait": stats.longest_wait.mean(),
            "seed": self.seed,
        });
        parameters_json(&world.model).into_iter().for_each(|(name, value)| json[name] = value);
        json["arena_height"] = world.size().height.into();
        if let (Some(scenario), Value::Object(metrics)) = (world.scenario(), json!(stats.metrics.summary())) {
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
        let Self { world, stats, .. } = self;
        let mut text = format!(
            "{}, {}\n  Goal rate  {} goals/s\n  Blocked    {}% of the time\n  Fairness   {}",
            title(world),
            pluralise(self.trials as usize, "trial"),
            format_estimate(&stats.goal_rate, 4),
            format_number(stats.blocked_fraction.mean().map(|share| 100.0 * share), 1),
            stats.fairness_text()
        );
        if world.scenario().is_some() {
            text += &stats.metrics.summary().to_string();
        }
        for (name, unit, estimate) in &self.measures {
            text += &format!("\n  {:<24} {} {unit}", name.replace('_', " "), format_estimate(estimate, 3));
        }
        text.extend(self.files.iter().map(|path| format!("\nWrote {}.", path.display())));
        text
    }
}

fn title(world: &World) -> String {
    let model = &world.model;
    let prefix = world.scenario().map_or(String::new(), |scenario| format!("{}, ", scenario.name()));
    let noise = if jostle_sim_core::controllers::uses_sigma(&model.controller) {
        format!(", σ = {}", model.sigma)
    } else {
        String::new()
    };
    let label = if model.controller == ORCA { " (discs of half the cone's radius, which ignore the cone)" } else { "" };
    format!("{prefix}{}{label}, n = {}{noise}", model.controller, model.n)
}

fn animate(world: &World, seed: u64, from: Option<f64>, path: &Path, job: &Job) -> Result<()> {
    let model = &world.model;
    ensure!(model.n <= MAX_ANIMATED_ROBOTS, "an animation shows at most {MAX_ANIMATED_ROBOTS} robots");
    // A robot moves an eighth of its cone's radius from frame to frame.
    let ticks_per_frame = (model.radius / 8.0 / (model.speed * TICK)).round().max(1.0);
    let from = from.unwrap_or((model.duration - ANIMATION_FRAMES * ticks_per_frame * TICK).max(0.0));
    jostle_shared::limits::within("--animate-from", from, 0.0, model.duration)?;
    let mut simulation = Simulation::in_world(world, seed, None)?;
    let mut gif = GifWriter::new(path, world.size(), world.resolved_scenario()?.as_deref())?;
    simulation.advance((from / TICK) as u64);
    for _ in 0..ANIMATION_FRAMES as usize {
        job.check_cancelled()?;
        let title = format!("{}: {:.0} s", title(world), simulation.time());
        gif.add(&[arena_picture(title, model, &simulation)], 600.0)?;
        if !simulation.advance(ticks_per_frame as u64) {
            break;
        }
    }
    gif.finish()
}
