//! `jostle match`

mod alike;
mod gather;
mod refit;
mod report;
mod study;
mod summaries;

pub(crate) use report::add_comparison;

use crate::logs::trajectories::CsvFlags;
use crate::logs::{DatabaseFlags, Rules, Selection, Stored};
use crate::output;
use crate::page::Page;
use anyhow::{Result, ensure};
use jostle_sim_core::model::Model;
use jostle_sim_core::world::World;
use std::path::PathBuf;
use study::Study;

/// Fit speeds and the effective radius to trials, simulate the same settings, and write a report.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jostle match trials/ --out report
  jostle match --influx-url http://lab-pi:8086 --campaign paper
  jostle match other-tracker.csv --sigma 0.75 --length-unit 0.001 --degrees
  jostle match goal_rates.csv speeds.csv                  per-setting summaries")]
pub(crate) struct Args {
    /// Records or folders of them, CSVs of poses, or CSVs of per-setting summaries.
    #[arg(value_name = "RECORD")]
    paths: Vec<PathBuf>,
    /// The folder for the report.
    #[arg(long, value_name = "DIR", default_value = "report")]
    out: PathBuf,
    /// Matched simulations for each setting.
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..=100_000))]
    trials: u64,
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Pool real, virtual and simulated trials.
    #[arg(long)]
    pool: bool,
    /// Also use trials that ran to their end but were touched by a fault.
    #[arg(long)]
    include_spoiled: bool,
    /// Use this effective radius, in metres [default: fitted; for summaries, the paper's 0.1564]
    #[arg(long)]
    effective_radius: Option<f64>,
    /// Search for the physical model's values that best give the goal rates, and cross-validate them. Takes minutes.
    #[arg(long)]
    refit: bool,
    #[command(flatten)]
    database: DatabaseFlags,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    csv: CsvFlags,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let (tables, logs): (Vec<PathBuf>, Vec<PathBuf>) =
        args.paths.iter().cloned().partition(|path| summaries::is_summary(path));
    let database = args.database.open()?;
    ensure!(
        tables.is_empty() || (logs.is_empty() && database.is_none()),
        "summaries cannot be matched together with logs; give one kind"
    );
    let mut study = match tables.is_empty() {
        true => gather::from_logs(&logs, database, &args)
            .and_then(|(trials, left_out)| Study::fit(&trials, left_out, args.seed))?,
        false => summaries::read(&tables, args.csv.rules(), &args.selection)?,
    };
    if let Some(radius) = args.effective_radius {
        study.effective_radius = [radius].into_iter().collect();
    }
    let mut page = Page::new(&args.out, "Experiment and matched simulation")?;
    let refitted = args.refit.then(|| refit::run(&mut study, args.seed)).transpose()?;
    study.simulate(args.trials, args.seed)?;
    report::write(&study, refitted.as_ref(), &mut page)?;
    let path = page.finish()?;
    output::report(&report::json(&study, refitted.as_ref(), &path), report::text(&study, refitted.as_ref(), &path));
    Ok(())
}

/// The paper's experiment from its published summaries, with matched simulations.
pub(crate) fn published(paths: &[PathBuf], trials: u64, seed: u64) -> Result<Study> {
    let preset = Model::preset("alphabot")?;
    let rules = Rules {
        arena: preset.arena.into(),
        periodic: false,
        cone: preset.cone(),
        goal_tolerance: preset.goal_tolerance,
        step_time: jostle_sim_core::model::LAB_STEP_TIME,
        lag_compensation: false,
    };
    let mut study = summaries::read(paths, rules, &Selection::default())?;
    study.simulate(trials, seed).map(|()| study)
}

/// The simulation that matches one trial. What the trial is too short to show is taken as it was commanded.
pub(crate) fn world_of(trial: &Stored, physical: bool) -> Result<World> {
    let header = &trial.overview.header;
    if let (jostle_logbook::entries::Source::Simulation, Some(parameters)) = (header.source, header.setup.as_object()) {
        let as_text = |(name, value): (&String, &serde_json::Value)| {
            (name.clone(), value.as_str().map_or(value.to_string(), String::from))
        };
        let of_the_model = parameters.iter().filter(|(name, _)| !name.starts_with("arena"));
        let world = crate::flags::changed("theory", &of_the_model.map(as_text).collect::<Vec<_>>())?;
        return Ok(World::new(world.model, header.arena_size()));
    }
    let mut fitted = gather::Fitted::new(trial.facts(), &trial.log()?);
    for (speeds, commanded) in
        [(&mut fitted.fit.forward_speeds, header.motion.speed), (&mut fitted.fit.turn_speeds, header.motion.turn_speed)]
    {
        if speeds.iter().all(|robot| robot.mean().is_none()) {
            *speeds = vec![[commanded].into_iter().collect()];
        }
    }
    let study = Study::fit(&[fitted], Vec::new(), header.seed)?;
    Ok(study.world(&study.settings[0], physical.then_some(study.physics)))
}
