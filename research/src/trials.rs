//! `jostle trials` and `jostle upload`: list stored trials, and copy records to InfluxDB.

use crate::export::trial_row;
use crate::logs::{DatabaseFlags, Location, Selection, TrialSearch};
use crate::output;
use crate::text::format_number;
use anyhow::{Context, Result, ensure};
use jostle_logbook::influx::Upload;
use serde_json::json;
use std::path::PathBuf;

/// List the trials in a folder or a database.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jostle trials trials/
  jostle trials --influx-url http://lab-pi:8086 --campaign paper --json")]
pub(crate) struct ListArgs {
    /// Records, or folders of them [default: trials]
    #[arg(value_name = "DIR")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    database: DatabaseFlags,
    #[command(flatten)]
    selection: Selection,
}

/// Copy records to InfluxDB. Doing it twice changes nothing.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jostle upload trials/ --influx-url http://lab-pi:8086")]
pub(crate) struct UploadArgs {
    /// Records, or folders of them.
    #[arg(value_name = "RECORD", required = true)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    database: DatabaseFlags,
    #[command(flatten)]
    selection: Selection,
}

pub(crate) fn list(mut args: ListArgs) -> Result<()> {
    let database = args.database.open()?;
    if args.paths.is_empty() && database.is_none() {
        args.paths.push("trials".into());
    }
    let found = TrialSearch::search(&args.paths, database, &args.selection)?;
    if found.trials.is_empty() && found.unreadable.is_empty() {
        eprintln!("{}", crate::logs::no_trials_message(found.unselected));
        return Ok(());
    }
    let line = |[id, source, controller, n, sigma, rate, status, campaign]: [&str; 8]| {
        let text =
            format!("{id:<30} {source:<10} {controller:<11} {n:>4} {sigma:>6} {rate:>8}  {status:<9} {campaign}");
        text.trim_end().replace(char::is_control, "?")
    };
    let trials = found.into_trials()?;
    output::say(line(["trial", "source", "controller", "n", "σ", "goals/s", "status", "campaign"]));
    for trial in trials {
        let metadata = trial.metadata();
        let rate = format_number(trial.overview.summary.as_ref().map(|summary| summary.goal_rate), 3);
        let text = line([
            &metadata.id,
            &metadata.source,
            &metadata.controller,
            &metadata.n.to_string(),
            &metadata.sigma.to_string(),
            &rate,
            &metadata.status,
            &metadata.campaign,
        ]);
        if let Err(warning) = trial.require_undamaged() {
            eprintln!("warning: {warning}");
        }
        output::report(&crate::tables::json(&trial_row(&trial)), text);
    }
    Ok(())
}

pub(crate) fn upload(args: UploadArgs) -> Result<()> {
    let database = args.database.open()?.context("give the server with --influx-url")?;
    let found = TrialSearch::search(&args.paths, None, &args.selection)?;
    let mut unreadable = found.unreadable.len();
    let trials = found.into_trials()?;
    for trial in trials {
        let (Location::File(path), metadata) = (&trial.location, trial.metadata()) else { continue };
        if let Err(refusal) = trial.require_undamaged() {
            eprintln!("not uploaded: {refusal}");
            unreadable += 1;
            continue;
        }
        let (report, notes) = Upload::start(database.clone(), path).finish_with_notes();
        ensure!(
            report.problem.is_none(),
            "{} was not uploaded whole: {}",
            path.display(),
            report.problem.unwrap_or_default()
        );
        let line = json!({"trial_id": metadata.id, "status": metadata.status, "points": report.points, "notes": notes});
        output::report(
            &line,
            format!("{} ({}): {} points, {}", metadata.id, metadata.status, report.points, notes.join(", ")),
        );
    }
    ensure!(unreadable == 0, "{unreadable} files are damaged or could not be read");
    Ok(())
}
