//! `coordinator run`: runs and records one trial.

use super::recording::{self, TrialRecorder};
use super::{DatabaseArgs, LabArgs, open_database};
use crate::notify;
use anyhow::Result;
use jostle_lab_core::{Task, TrialSettings};
use jostle_shared::limits::sigma_warning;
use jostle_sim_core::controller_spec::ControllerSpec;
use jostle_sim_core::scenario::Scenario;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const DEFAULT_TEAM_SIZE: usize = 10;

/// Run one trial, and write its record.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:
  coordinator run --n 10 --sigma 0.75 --duration 60
  coordinator run --fast --n 20 --controller sidestep --seed 1 --json
  coordinator run --controller crowd.onnx --n 10
  coordinator run --controller script --n 10
  coordinator run --scenario doorway --n 6 --sigma 1
  coordinator run --config lab.toml --n 5 --sigma 0.5 --influx-url http://127.0.0.1:8086"
)]
pub(crate) struct Args {
    /// The team size [default: 10, or the number of robots in the scenario]
    #[arg(long)]
    n: Option<usize>,
    /// The scenario: corridor, doorway, circle, ring, a scenario's TOML file, or a MovingAI map.
    #[arg(long, value_name = "NAME|FILE")]
    scenario: Option<String>,
    /// The noise: the standard deviation of the random angle added to each step's direction, in radians.
    #[arg(long, alias = "noise", default_value_t = 0.75)]
    sigma: f64,
    /// The controller: constant, conditional, sidestep, retreat, lookout, a controller that you added, or a policy's
    /// FILE.onnx. With `script`, an external program steers the robots, for example through Python's jostle.Lab.
    #[arg(long, default_value = "constant")]
    controller: ControllerSpec,
    /// The trial's duration, in seconds.
    #[arg(long, default_value_t = 300.0)]
    duration: f64,
    /// The random seed for the goals, the steps and the virtual room [default: random]
    #[arg(long)]
    seed: Option<u64>,
    /// The folder for the trial's record and picture.
    #[arg(long, value_name = "DIR", default_value = "trials")]
    out: PathBuf,
    /// Hold the robots until Start is pressed in the console.
    #[arg(long)]
    wait: bool,
    /// Evaluate sensing cones at the poses in the frame, without predicting the motion during the lag. The paper's
    /// experiments did the same.
    #[arg(long)]
    no_lag_compensation: bool,
    /// Turn off speed regulation. The robots then drive with fixed motor duties, as in the paper's experiments.
    #[arg(long)]
    no_hold_speed: bool,
    #[command(flatten)]
    lab: LabArgs,
    #[command(flatten)]
    database: DatabaseArgs,
}

pub(crate) fn run(args: Args) -> Result<()> {
    // `RandomState` has random keys, so any hash is a random number. The default seed is 32 bits of one.
    let seed = args.seed.unwrap_or(RandomState::new().hash_one(0) >> 32);
    let scenario = args.scenario.map(|name| jostle_inputs::scenario::open(&name, Path::new(""))).transpose()?;
    let n = args.n.or(scenario.as_ref().and_then(Scenario::team_size)).unwrap_or(DEFAULT_TEAM_SIZE);
    let policy = jostle_inputs::policy::open(args.controller.name(), Path::new(""))?;
    // A trial refers to a policy by the policy's name, and not by its file's path.
    let controller = policy.as_ref().map_or(args.controller, |policy| policy.name().into());
    let policies = Vec::from_iter(policy);
    let settings = TrialSettings { n, controller, sigma: args.sigma, duration: args.duration, seed };
    settings.validate(&policies)?;
    if let Some(warning) = sigma_warning(settings.sigma) {
        tracing::warn!("{warning}");
    }
    let mut config = args.lab.config()?;
    notify::enable(&config, "The trial".into());
    config.policies = policies;
    config.scripted_team = settings.controller.is_script().then_some(n);
    args.database.apply(&mut config)?;
    config.trial.lag_compensation &= !args.no_lag_compensation;
    config.trial.hold_speed &= !args.no_hold_speed;
    scenario.iter().try_for_each(|scenario| config.apply_scenario(scenario))?;
    config.ensure_robots(settings.n)?;
    config.check_starts(&settings)?;
    if config.is_virtual() {
        config.robots.ids.truncate(settings.n);
    }
    config.ensure_feasible()?;
    let config = Arc::new(config);
    recording::prepare_folder(&args.out)?;
    let mut session = args.lab.start(&config, args.lab.options(seed, args.wait), Some(&args.out))?;
    let mut recorder =
        TrialRecorder::new(&args.out, open_database(&config)?, session.inbox.clone(), config.scenario.as_deref());
    session.open()?;
    session.run(Task::Trial(settings), |event| match recorder.handle(event)? {
        Some(recorded) => {
            let summary = &recorded.summary;
            notify::set_result(format!("It is {}, with {:.3} goals/s.", summary.outcome.name(), summary.goal_rate));
            recorded.report(recorded.summary_text())
        }
        None => Ok(()),
    })
}
