//! `jostle export`

use crate::logs::inputs::Inputs;
use crate::logs::trajectories::TrackerFlags;
use crate::logs::{DatabaseFlags, Facts, Found, Selection, Stored, format_time};
use crate::output::{self, Progress, has_ending};
use crate::tables::{Row, TableFile, row};
use anyhow::{Context, Result, ensure};
use jostle_logbook::draft::Draft;
use jostle_logbook::entries::{
    Entry, Event, FORMAT_VERSION, Goal, Outcome, RECTANGLE_FORMAT, Report, RobotFrame, SCENARIO_FORMAT, Summary,
};
use jostle_logbook::record::Writer;
use jostle_logbook::script::Actions;
use jostle_shared::RobotId;
use serde_json::json;
use std::path::{Path, PathBuf};

/// The poses come first. Only trials that a script steered have actions.
pub(crate) const TABLES: [&str; 6] = ["poses", "status", "goals", "events", "trials", "actions"];

/// Write trials as tables that pandas reads directly.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jostle export trials/ --out poses.csv                    one table of poses
  jostle export trials/ --out tables --format parquet      poses, status, goals, events and trials
  jostle export motive.csv --out poses.csv                 another tracker's poses, repaired and in metres
  jostle export broken.mcap --out mended --format mcap     saves what is left of a cut-off or damaged record")]
pub(crate) struct Args {
    /// Records, or other trackers' files, or folders of them.
    #[arg(value_name = "RECORD")]
    paths: Vec<PathBuf>,
    /// A folder for all tables, or a .csv or .parquet file for the poses alone.
    #[arg(long, default_value = "export")]
    out: PathBuf,
    /// The kind of files to write [default: by the ending of --out, or else csv]
    #[arg(long, value_parser = ["csv", "parquet", "mcap"])]
    format: Option<String>,
    #[command(flatten)]
    database: DatabaseFlags,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    tracker: TrackerFlags,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let ending = ["csv", "parquet"].into_iter().find(|ending| has_ending(&args.out, ending));
    let format = args.format.as_deref().or(ending).unwrap_or("csv");
    ensure!(ending.is_none_or(|ending| ending == format), "--out does not end as --format says");
    let inputs = Inputs::sort(&args.paths)?;
    let database = args.database.open()?;
    if inputs.has_foreign_files() {
        ensure!(
            inputs.records.is_empty() && database.is_none(),
            "records and other trackers' files cannot be exported together; give one kind"
        );
        ensure!(format != "mcap", "another tracker's file can be exported as csv or parquet, not as a record");
        let path = if ending.is_some() { args.out } else { args.out.join(format!("poses.{format}")) };
        return crate::tidy::export(&inputs, &args.tracker, &args.selection, &path);
    }
    let trials = Found::search(&inputs.records, database, &args.selection)?.required()?;
    for trial in &trials {
        if let Some(complaint) = trial.complaint() {
            eprintln!("warning: {complaint}; what can be read of it is exported");
        } else if trial.overview.outcome() == Outcome::CutOff {
            let id = &trial.overview.header.trial_id;
            eprintln!("warning: trial {id} is cut off; what there is of it is exported, with that status");
        }
    }
    let damaged: Vec<String> =
        trials.iter().filter(|trial| trial.damage.is_some()).map(|trial| trial.facts().id).collect();
    let mut files = match ending {
        _ if format == "mcap" => trials.iter().map(|trial| copy(trial, &args.out)).collect::<Result<_>>()?,
        Some(_) => write_tables(&trials, vec![args.out.clone()])?,
        None => {
            write_tables(&trials, table_names(&trials).map(|name| args.out.join(format!("{name}.{format}"))).collect())?
        }
    };
    if ending.is_none() && format != "mcap" {
        files.extend(write_policies(&trials, &args.out)?);
    }
    let files: Vec<_> = files.iter().map(|file| file.to_string_lossy()).collect();
    output::report(
        &json!({"trials": trials.len(), "files": files, "damaged": damaged}),
        format!("Wrote {} to {}.", output::counted(trials.len(), "trial"), files.join(", ")),
    );
    Ok(())
}

/// Those that the trials ran, each once.
fn write_policies(trials: &[Stored], folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for trial in trials {
        match trial.policy() {
            Ok(Some(policy)) if !paths.contains(&folder.join(policy.name())) => {
                let path = folder.join(policy.name());
                output::write_file(&path, policy.bytes())?;
                paths.push(path);
            }
            Ok(_) => {}
            Err(why) => eprintln!("warning: in trial {}, {why}", trial.overview.header.trial_id),
        }
    }
    Ok(paths)
}

fn table_names(trials: &[Stored]) -> impl Iterator<Item = &'static str> {
    let has_actions = trials.iter().any(|trial| trial.overview.header.script().is_some());
    TABLES.into_iter().filter(move |&name| has_actions || name != "actions")
}

/// `paths` are for the tables of [`table_names`], or for the first of these alone.
fn write_tables(trials: &[Stored], paths: Vec<PathBuf>) -> Result<Vec<PathBuf>> {
    let samples = [
        pose_row(&facts_of_poses(&trials[0].facts()), 0.0, 0, &RobotFrame::default()),
        status_row("", &Report { t: 0.0, status: Default::default() }),
        goal_row("", &Goal { t: 0.0, robot: 0, number: 0, x: 0.0, y: 0.0 }),
        event_row("", &Event { t: 0.0, kind: String::new(), robot: None, message: String::new(), fault: false }),
        trial_row(&trials[0]),
        action_row("", 0.0, &Actions::default(), 0, 0),
    ];
    let mut tables =
        paths.iter().zip(&samples).map(|(path, sample)| TableFile::create(path, sample)).collect::<Result<Vec<_>>>()?;
    let mut add = |table: usize, row: Row| tables.get_mut(table).map_or(Ok(()), |table| table.add(row));
    let progress = Progress::new("Exporting", trials.len() as u64);
    for trial in trials {
        let (id, facts) = (&trial.overview.header.trial_id, facts_of_poses(&trial.facts()));
        let read = trial.read(paths.len() > 1, |entry| match entry {
            Entry::Frame(frame) => {
                frame.robots.iter().try_for_each(|robot| add(0, pose_row(&facts, frame.t, frame.seq, robot)))
            }
            Entry::Reports(batch) => batch.reports.iter().try_for_each(|report| add(1, status_row(id, report))),
            Entry::Goal(goal) => add(2, goal_row(id, &goal)),
            Entry::Event(event) if event.kind == Actions::EVENT => {
                let actions = serde_json::from_str(&event.message)?;
                let mut players = trial.overview.header.robots.iter().enumerate();
                players.try_for_each(|(index, player)| add(5, action_row(id, event.t, &actions, index, player.id)))
            }
            Entry::Event(event) => add(3, event_row(id, &event)),
            Entry::Header(_) | Entry::Summary(_) => Ok(()),
        });
        read.with_context(|| format!("cannot export trial {id}"))?;
        add(4, trial_row(trial))?;
        progress.add(1);
    }
    tables.into_iter().try_for_each(TableFile::finish).map(|()| paths)
}

/// Writes a trial as a new record with an index.
fn copy(trial: &Stored, folder: &Path) -> Result<PathBuf> {
    let header = &trial.overview.header;
    jostle_shared::limits::plain_name("the trial id", &header.trial_id)?;
    let path = folder.join(format!("{}.mcap", header.trial_id));
    drop(Draft::new(&path)?);
    // A database gives its entries kind by kind, and a record must have them in order of time.
    let mut entries = Vec::new();
    let mut summary = trial.overview.summary.clone();
    trial.read(true, |entry| {
        let time = match &entry {
            Entry::Frame(frame) => Some(frame.t),
            Entry::Reports(batch) => batch.reports.first().map(|report| report.t),
            Entry::Goal(Goal { t, .. }) | Entry::Event(Event { t, .. }) => Some(*t),
            Entry::Header(_) => None,
            Entry::Summary(found) => {
                summary = Some(found.clone());
                None
            }
        };
        entries.extend(time.map(|time| (time, entry)));
        Ok(())
    })?;
    if let Some(damage) = trial.damage.as_ref().filter(|damage| damage.costs_entries) {
        // The copy is a sound file, so it must say itself that it has gaps.
        let message = format!("this is what was left of a damaged record ({})", damage.reason);
        if let Some(summary) = &mut summary {
            summary.status = Outcome::Failed;
            summary.reason = Some(message.clone());
            summary.faults.push(message.clone());
        }
        let mark = Event { t: 0.0, kind: Event::SALVAGED.into(), robot: None, message, fault: true };
        entries.push((0.0, Entry::Event(mark)));
    }
    entries.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut writer = Writer::create(&path, header)?;
    entries
        .into_iter()
        .map(|(_, entry)| entry)
        .chain(summary.map(Entry::Summary))
        .try_for_each(|entry| writer.write(&entry))?;
    Ok(writer.finish().map(|()| path)?)
}

/// A trial's facts and results.
pub(crate) fn trial_row(trial: &Stored) -> Row {
    let (header, summary) = (&trial.overview.header, trial.overview.summary.as_ref());
    let facts = trial.facts();
    let result = |value: fn(&Summary) -> f64| summary.map(value);
    let count = |value: fn(&Summary) -> u64| crate::tables::Cell::Whole(summary.map(|summary| value(summary) as i64));
    let results = row![
        r#virtual: header.source.is_virtual(),
        seed: header.seed,
        goal_rate: result(|summary| summary.goal_rate),
        goals: count(|summary| summary.goals),
        slowest_robot_rate: result(|summary| summary.slowest_robot_rate),
        longest_wait: result(|summary| summary.longest_wait),
        blocked_fraction: result(|summary| summary.blocked_fraction),
        stalls: count(|summary| summary.stalls),
        frames: count(|summary| summary.frames),
        faults: summary.map(|summary| summary.faults.join("; ")).unwrap_or_default().as_str(),
    ];
    let cells = [facts_row(&facts), results, newer_facts(&facts)].concat();
    cells.into_iter().map(|(name, cell)| (name.trim_start_matches("r#"), cell)).collect()
}

fn facts_of_poses(facts: &Facts) -> Row {
    [facts_row(facts), newer_facts(facts)].concat()
}

/// Columns that are newer than release 0.1.0 come last in each table, so that the others keep their places.
fn newer_facts(facts: &Facts) -> Row {
    row![
        lab_rules: facts.lab_rules.as_str(),
        lost_share: facts.losses.map(|lost| lost.lost_share),
        worst_robot_lost_share: facts.losses.map(|lost| lost.worst_robot_lost_share),
        arena_height: facts.rules.arena.height,
        scenario: facts.scenario.as_str(),
    ]
}

fn facts_row(facts: &Facts) -> Row {
    row![
        trial_id: facts.id.as_str(),
        n: facts.n,
        sigma: facts.sigma,
        controller: facts.controller.as_str(),
        status: facts.status.as_str(),
        source: facts.source.as_str(),
        campaign: facts.campaign.as_str(),
        started: facts.started_ns.map(format_time).unwrap_or_default().as_str(),
        duration: facts.duration,
        measure_from: facts.measure_from,
        arena: facts.rules.arena.width,
        periodic: facts.rules.periodic,
        cone_radius: facts.rules.cone.radius,
        cone_angle: facts.rules.cone.angle,
        goal_tolerance: facts.rules.goal_tolerance,
        step_time: facts.rules.step_time,
        lag_compensation: facts.rules.lag_compensation,
        format: oldest_format(facts),
    ]
}

fn oldest_format(facts: &Facts) -> u32 {
    match (facts.scenario.is_empty(), facts.rules.arena.is_square()) {
        (false, _) => SCENARIO_FORMAT,
        (true, false) => RECTANGLE_FORMAT,
        (true, true) => FORMAT_VERSION,
    }
}

/// Each pose carries its trial's facts, so that the one table is enough for `jostle match`.
fn pose_row(facts: &Row, t: f64, seq: u64, robot: &RobotFrame) -> Row {
    let RobotFrame { id, x, y, heading, seen, goal_x, goal_y, goal_number, blocked, stalled, held, mode, lag } = *robot;
    let mut row = row![
        time: t, robot: id, x: x, y: y, heading: heading, seen: seen, blocked: blocked, stalled: stalled, held: held,
        mode: mode.name(), goal_x: goal_x, goal_y: goal_y, goal_number: goal_number, lag: lag, seq: seq,
    ];
    row.extend_from_slice(facts);
    row
}

fn status_row(id: &str, Report { t, status }: &Report) -> Row {
    row![
        trial_id: id, time: *t, robot: status.robot, seq: status.seq, mode: status.mode.name(), left: status.wheels.left,
        right: status.wheels.right, step: status.step, travel_angle: status.travel_angle, battery: status.battery, dropped: status.dropped,
    ]
}

fn goal_row(id: &str, goal: &Goal) -> Row {
    row![trial_id: id, time: goal.t, robot: goal.robot, number: goal.number, x: goal.x, y: goal.y]
}

fn action_row(id: &str, t: f64, actions: &Actions, index: usize, robot: RobotId) -> Row {
    let [angle, direction] = [&actions.angles, &actions.directions].map(|all| all.get(index).copied().flatten());
    row![trial_id: id, time: t, robot: robot, step: actions.step, observed_at: actions.observed_at, angle: angle, direction: direction]
}

fn event_row(id: &str, event: &Event) -> Row {
    row![trial_id: id, time: event.t, kind: event.kind.as_str(), robot: event.robot, fault: event.fault, message: event.message.as_str()]
}
