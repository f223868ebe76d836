//! `jostle sweep`: runs a grid of settings into a resumable CSV table, locally or as a Slurm job array.

mod grid;
mod slurm;
mod table;

use crate::files::OutputLock;
use crate::model_flags::ModelFlags;
use crate::output::{self, Progress};
use crate::runner::Batch;
use anyhow::{Context, Result, bail, ensure};
use grid::Grid;
use rayon::prelude::*;
use serde_json::json;
use slurm::{Plan, quoted};
use std::collections::BTreeSet;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use table::SweepTable;

/// Run a grid of settings into a CSV with a row for each trial. Run it again to resume, or to extend the grid.
///
/// Each model flag takes a list like 16,32,64, whose items may be ranges like 0:3:0.1 (first:last:step).
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jostle sweep --n 16,32,64 --sigma 0:2:0.1 --trials 20 --out phase.csv
  jostle sweep --preset alphabot --scenario corridor,doorway --n 2:10:2 --sigma 0:2:0.25 --out walls.csv
  jostle sweep --n 16:256:16 --sigma 0:3:0.1 --trials 50 --out phase.csv --slurm 40
  sbatch phase.sbatch
  jostle sweep --out phase.csv --merge")]
pub(crate) struct Args {
    /// The table to write, or to go on with.
    #[arg(long, value_name = "FILE.csv", default_value = "sweep.csv")]
    out: PathBuf,
    /// For each setting.
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    trials: u64,
    /// Each trial's seed follows from this one.
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Only write a Slurm batch script that runs the sweep in this many shards.
    #[arg(long, value_name = "SHARDS", value_parser = clap::value_parser!(u16).range(1..=10_000))]
    slurm: Option<u16>,
    /// Run one shard of the sweep that --slurm planned for --out.
    #[arg(long, value_name = "NUMBER", conflicts_with_all = ["slurm", "ModelFlags", "trials", "seed"])]
    shard: Option<usize>,
    /// Join the shards into --out, or name those that are unfinished.
    #[arg(long, conflicts_with_all = ["slurm", "shard", "ModelFlags", "trials", "seed"])]
    merge: bool,
    #[command(flatten)]
    model: ModelFlags,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let mut lists = args.model.overrides();
    let grid = Grid {
        preset: args.model.preset.clone(),
        policies: grid::open_policies(&mut lists)?,
        lists,
        trials: args.trials,
        seed: args.seed,
        scenarios: args.model.scenario.as_deref().map(grid::open_scenarios).transpose()?.unwrap_or_default(),
    };
    if let Some(shards) = args.slurm {
        let planned_format = Plan::load(&args.out).ok().filter(|plan| plan.grid == grid).map(|plan| plan.version);
        let mut table = SweepTable::new(&grid, planned_format)?;
        table.read(&args.out)?;
        let asked = usize::from(shards);
        let shards = asked.min(table.worlds.len() * grid.trials as usize).min(slurm::MAX_SHARDS);
        if shards < asked {
            eprintln!(
                "note: there are {shards} shards, since each needs a trial, and Slurm allows {} by default",
                slurm::MAX_SHARDS
            );
        }
        let script = Plan::create(grid, shards, table.format(), &args.out)?;
        let text = format!(
            "Run: sbatch {}\nWhen the jobs are done: jostle sweep --out {} --merge",
            quoted(&script),
            quoted(&args.out)
        );
        output::report(&json!({"script": script.to_string_lossy(), "shards": shards}), text);
        return Ok(());
    }
    if let Some(shard) = args.shard {
        let plan = Plan::load(&args.out)?;
        ensure!(shard < plan.shards, "the sweep's shards are 0 to {}", plan.shards - 1);
        return run_missing(&plan.grid, Some(plan.version), &slurm::shard_file(&args.out, shard), |key| {
            plan.shard_of(key) == shard
        });
    }
    if args.merge { merge(&args.out) } else { run_missing(&grid, None, &args.out, |_| true) }
}

/// Runs the `wanted` trials that the table lacks, and appends each batch when it finishes.
fn run_missing(grid: &Grid, format: Option<u32>, path: &Path, wanted: impl Fn((usize, u64)) -> bool) -> Result<()> {
    let mut table = SweepTable::new(grid, format)?;
    let _lock = OutputLock::beside(path, "sweep")?;
    table.read(path)?;
    table.write(path)?;
    let worlds = table.worlds_to_run();
    let resumed = table.rows.len();
    let missing = |setting| {
        (0..grid.trials)
            .filter(|&trial| wanted((setting, trial)) && !table.rows.contains_key(&(setting, trial)))
            .collect::<Vec<_>>()
    };
    let batches: Vec<Batch> = worlds
        .iter()
        .enumerate()
        .flat_map(|(setting, world)| Batch::split(setting, world, &missing(setting)))
        .collect();
    let progress = Progress::new("Sweeping", batches.iter().map(Batch::work).sum());
    let shared = Mutex::new((&mut table, File::options().append(true).open(path)?));
    batches.iter().par_bridge().try_for_each(|batch| {
        let outcomes = batch.run(grid.seed)?;
        let (table, file) = &mut *shared.lock().unwrap_or_else(PoisonError::into_inner);
        let lines: String = batch
            .trials
            .iter()
            .zip(&outcomes)
            .map(|(&trial, (outcome, metrics))| table.add((batch.setting, trial), outcome, metrics))
            .collect();
        progress.add(batch.work());
        file.write_all(lines.as_bytes())
            .with_context(|| format!("cannot write {}; the rows so far are kept", path.display()))
    })?;
    drop((progress, shared));
    finish(&table, path, resumed)
}

fn merge(path: &Path) -> Result<()> {
    let plan = Plan::load(path)?;
    let mut table = SweepTable::new(&plan.grid, Some(plan.version))?;
    table.read(path)?;
    (0..plan.shards).try_for_each(|shard| table.read(&slurm::shard_file(path, shard)))?;
    let all = (0..table.worlds.len()).flat_map(|setting| (0..table.trials).map(move |trial| (setting, trial)));
    let unfinished: BTreeSet<usize> =
        all.filter(|key| !table.rows.contains_key(key)).map(|key| plan.shard_of(key)).collect();
    if !unfinished.is_empty() {
        let list = unfinished.iter().map(usize::to_string).collect::<Vec<_>>().join(",");
        bail!(
            "shards {list} are missing or unfinished; wait for them, or run: sbatch --array={list} {}",
            quoted(&slurm::script(path))
        );
    }
    finish(&table, path, 0)
}

fn finish(table: &SweepTable, path: &Path, resumed: usize) -> Result<()> {
    table.write(path)?;
    let rows = table.rows.len();
    let before = if resumed > 0 { format!(" ({resumed} were there already)") } else { String::new() };
    output::report(
        &json!({"table": path.to_string_lossy(), "rows": rows, "resumed": resumed}),
        format!("{} holds {rows} trials{before}.", path.display()),
    );
    Ok(())
}
