//! `jostle trials` and `jostle upload`

use crate::export::trial_row;
use crate::logs::{DatabaseFlags, Found, Place, Selection};
use crate::output;
use crate::text::shown;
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
    let found = Found::search(&args.paths, database, &args.selection)?;
    if found.trials.is_empty() && found.unreadable.is_empty() {
        eprintln!("{}", crate::logs::none_selected(found.passed_over));
        return Ok(());
    }
    let line = |[id, source, controller, n, sigma, rate, status, campaign]: [&str; 8]| {
        let text =
            format!("{id:<30} {source:<10} {controller:<11} {n:>4} {sigma:>6} {rate:>8}  {status:<9} {campaign}");
        text.trim_end().replace(char::is_control, "?")
    };
    let trials = found.required()?;
    output::say(line(["trial", "source", "controller", "n", "σ", "goals/s", "status", "campaign"]));
    for trial in trials {
        let (facts, rate) = (trial.facts(), shown(trial.overview.summary.as_ref().map(|summary| summary.goal_rate), 3));
        let text = line([
            &facts.id,
            &facts.source,
            &facts.controller,
            &facts.n.to_string(),
            &facts.sigma.to_string(),
            &rate,
            &facts.status,
            &facts.campaign,
        ]);
        if let Err(warning) = trial.require_sound() {
            eprintln!("warning: {warning}");
        }
        output::report(&crate::tables::json(&trial_row(&trial)), text);
    }
    Ok(())
}

pub(crate) fn upload(args: UploadArgs) -> Result<()> {
    let database = args.database.open()?.context("give the server with --influx-url")?;
    let found = Found::search(&args.paths, None, &args.selection)?;
    let mut unreadable = found.unreadable.len();
    let trials = found.required()?;
    for trial in trials {
        let (Place::File(path), facts) = (&trial.place, trial.facts()) else { continue };
        if let Err(refusal) = trial.require_sound() {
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
        let line = json!({"trial_id": facts.id, "status": facts.status, "points": report.points, "notes": notes});
        output::report(
            &line,
            format!("{} ({}): {} points, {}", facts.id, facts.status, report.points, notes.join(", ")),
        );
    }
    ensure!(unreadable == 0, "{unreadable} files are damaged or could not be read");
    Ok(())
}
