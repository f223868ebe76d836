//! Finds trials in records and in InfluxDB, and chooses among them.

pub(crate) mod inputs;
pub(crate) mod trajectories;

use anyhow::{Result, bail, ensure};
use chrono::{DateTime, NaiveDate, NaiveDateTime};
use jostle_logbook::entries::{Entry, Header, Losses, Outcome, Overview, Source};
use jostle_logbook::influx::{Database, Login, Target};
use jostle_logbook::policy;
use jostle_logbook::record::{Damage, Inspection, Reader, RecordError, Salvage, find_records, inspect};
use jostle_logbook::rules::LabRules;
use jostle_logbook::scenario::label;
use jostle_shared::geometry::Cone;
use jostle_shared::limits::Invalid;
use jostle_shared::size::Size;
use jostle_sim_core::fit::{Sample, Scale};
use jostle_sim_core::policy::Policy;
use rayon::prelude::*;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) const SALVAGE_ADVICE: &str = "`jostle export --format mcap` saves what can be read of it";

#[derive(clap::Args)]
pub(crate) struct DatabaseFlags {
    /// An InfluxDB server. The login comes from INFLUX_TOKEN, or INFLUX_USERNAME and INFLUX_PASSWORD.
    #[arg(long, value_name = "URL")]
    influx_url: Option<String>,
    /// The database or bucket.
    #[arg(long, value_name = "NAME", default_value = "jostle", requires = "influx_url")]
    influx_db: String,
}

impl DatabaseFlags {
    pub(crate) fn open(&self) -> Result<Option<Database>> {
        let target = |url| Target {
            url,
            database: self.influx_db.clone(),
            org: std::env::var("INFLUX_ORG").ok(),
            login: Login::from_environment(),
        };
        Ok(self.influx_url.clone().map(target).map(Database::new).transpose()?)
    }
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Choosing trials")]
pub(crate) struct Selection {
    /// Only the trials with these ids.
    #[arg(long = "trial", visible_alias = "trial-id", value_name = "ID", value_delimiter = ',')]
    ids: Vec<String>,
    /// Only this campaign's trials.
    #[arg(long, value_name = "NAME")]
    campaign: Option<String>,
    /// Only trials that began at or after this, like 2026-12-21 or 2026-12-21T14:30 (UTC, unless an offset follows).
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    since: Option<i64>,
    /// Only trials that began before this.
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    until: Option<i64>,
    /// Only these team sizes.
    #[arg(long, value_delimiter = ',')]
    n: Vec<usize>,
    /// Only these noise levels. One value also gives the noise of a file that has no column for it.
    #[arg(long, value_delimiter = ',')]
    pub sigma: Vec<f64>,
    /// Only this controller's trials.
    #[arg(long, value_parser = controller_name)]
    pub controller: Option<String>,
}

impl Selection {
    pub(crate) fn accepts(&self, trial: &Facts) -> bool {
        (self.ids.is_empty() || self.ids.iter().any(|id| *id == trial.id || trial.id.ends_with(&format!("#{id}"))))
            && self.campaign.as_ref().is_none_or(|name| *name == trial.campaign)
            && self.since.is_none_or(|since| trial.started_ns.is_some_and(|started| started >= since))
            && self.until.is_none_or(|until| trial.started_ns.is_some_and(|started| started < until))
            && self.accepts_setting(&trial.controller, trial.n, trial.sigma)
    }

    pub(crate) fn accepts_setting(&self, controller: &str, n: usize, sigma: f64) -> bool {
        (self.n.is_empty() || self.n.contains(&n))
            && (self.sigma.is_empty() || self.sigma.contains(&sigma))
            && self.controller.as_ref().is_none_or(|name| name == controller)
    }
}

/// What is known of a trial apart from its poses, wherever it comes from.
#[derive(Clone, Debug)]
pub(crate) struct Facts {
    pub id: String,
    pub campaign: String,
    pub started_ns: Option<i64>,
    pub source: String,
    pub status: String,
    pub controller: String,
    pub n: usize,
    pub sigma: f64,
    pub duration: f64,
    pub measure_from: f64,
    pub rules: Rules,
    /// Whether it is from another tracker, so that its duration is only the span of its poses.
    pub is_foreign: bool,
    /// The fingerprint of a lab's rules, which tells apart what `rules` does not. Empty if it is not known.
    pub lab_rules: String,
    pub losses: Option<Losses>,
    /// Its scenario's label. Empty if it has none.
    pub scenario: String,
}

/// What trials must have in common to be fitted together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rules {
    pub arena: Size,
    pub periodic: bool,
    pub cone: Cone,
    pub goal_tolerance: f64,
    pub step_time: f64,
    pub lag_compensation: bool,
}

/// A trial's poses in order of time, and the times of its goals if they are known.
pub(crate) struct Log {
    pub samples: Vec<Sample>,
    /// Each with its robot, which is counted as in the samples.
    pub goals: Option<Vec<(f64, usize)>>,
    pub scale: Scale,
    /// If not, the samples have the direction of travel in their place.
    pub has_headings: bool,
}

/// A trial in a record or in a database.
pub(crate) struct Stored {
    pub overview: Overview,
    status: &'static str,
    losses: Option<Losses>,
    pub damage: Option<Damage>,
    pub place: Place,
}

pub(crate) enum Place {
    File(PathBuf),
    Database(Arc<Database>),
}

/// The selected trials, oldest first.
#[derive(Default)]
pub(crate) struct Found {
    pub trials: Vec<Stored>,
    pub unreadable: Vec<RecordError>,
    /// How many trials the selection passed over.
    pub passed_over: usize,
}

impl Found {
    pub(crate) fn search(paths: &[PathBuf], database: Option<Database>, selection: &Selection) -> Result<Self> {
        let mut found = Self::default();
        let files = paths.iter().map(|path| find_records(path)).collect::<Result<Vec<_>, _>>()?.concat();
        for (trial, path) in files.par_iter().map(|path| inspect(path)).collect::<Vec<_>>().into_iter().zip(files) {
            tracing::debug!("record {}: {}", path.display(), trial.as_ref().map_or("unreadable", Inspection::status));
            match trial {
                Ok(inspection) => found.trials.push(Stored::new(inspection, Place::File(path))),
                Err(error) => found.unreadable.push(error),
            }
        }
        if let Some(database) = database.map(Arc::new) {
            let stored = |inspection| Stored::new(inspection, Place::Database(database.clone()));
            let (trials, mut strangers) = database.inspections_and_strangers()?;
            found.trials.extend(trials.into_iter().map(stored));
            strangers.sort();
            for alike in strangers.chunk_by(PartialEq::eq) {
                eprintln!("note: skipped {} in the database: {}", alike.len(), alike[0]);
            }
        }
        let before = found.trials.len();
        found.trials.retain(|trial| selection.accepts(&trial.facts()));
        found.trials.sort_by_key(|trial| (trial.overview.header.started_ns, trial.damage.is_some()));
        found.passed_over = before - found.trials.len();
        tracing::debug!("trials found: {before}; selected: {}", found.trials.len());
        Ok(found)
    }

    /// The trials, each once. It fails, saying why, if there are none, and warns of files that cannot be read.
    pub(crate) fn required(mut self) -> Result<Vec<Stored>> {
        match (self.trials.is_empty(), self.unreadable.first()) {
            (true, Some(error)) if self.passed_over == 0 => bail!(error.clone()),
            (true, _) => bail!(none_selected(self.passed_over)),
            (false, _) => self.unreadable.iter().for_each(|error| eprintln!("warning: {error}")),
        }
        let mut ids = std::collections::BTreeSet::new();
        self.trials.retain(|trial| {
            let is_first = ids.insert(trial.overview.header.trial_id.clone());
            if let Some(complaint) = trial.complaint().filter(|_| !is_first) {
                eprintln!("warning: {complaint}; another copy of its trial is used");
            }
            is_first
        });
        Ok(self.trials)
    }
}

pub(crate) fn none_selected(passed_over: usize) -> String {
    match passed_over {
        0 => "no trials were found; give records, a folder of them, or --influx-url with the right --influx-db".into(),
        _ => format!("the selection is empty: none of the {passed_over} trials fits it; `jostle trials` lists them"),
    }
}

impl Stored {
    fn new(inspection: Inspection, place: Place) -> Self {
        let status = inspection.status();
        let Inspection { overview, losses, damage, .. } = inspection;
        Self { overview, status, losses, damage, place }
    }

    pub(crate) fn lab_rules(&self) -> Option<LabRules> {
        let header = &self.overview.header;
        (header.source != Source::Simulation).then(|| LabRules::of(header))
    }

    /// Says which record is damaged and how, if this one is.
    pub(crate) fn complaint(&self) -> Option<String> {
        let (Some(damage), Place::File(path)) = (&self.damage, &self.place) else { return None };
        Some(format!("the record {} is damaged ({})", path.display(), damage.reason))
    }

    /// Refuses a damaged record, and says how to save what is left of it.
    pub(crate) fn require_sound(&self) -> Result<()> {
        match self.complaint() {
            Some(complaint) => bail!("{complaint}; {SALVAGE_ADVICE}"),
            None => Ok(()),
        }
    }

    pub(crate) fn facts(&self) -> Facts {
        let header = &self.overview.header;
        let Header { sigma, duration, measure_from, periodic, cone, goal_tolerance, lag_compensation, .. } = *header;
        Facts {
            id: header.trial_id.clone(),
            campaign: header.campaign.clone().unwrap_or_default(),
            started_ns: Some(header.started_ns),
            source: header.source.name().into(),
            status: self.status.into(),
            controller: header.controller.clone(),
            n: header.robots.len(),
            sigma,
            duration,
            measure_from,
            rules: Rules {
                arena: header.arena_size(),
                periodic,
                cone,
                goal_tolerance,
                step_time: header.motion.step_time,
                lag_compensation,
            },
            is_foreign: false,
            lab_rules: self.lab_rules().map(|rules| rules.fingerprint()).unwrap_or_default(),
            losses: self.losses,
            scenario: header
                .scenario()
                .map_or("unreadable".into(), |scenario| scenario.as_ref().map(label).unwrap_or_default()),
        }
    }

    /// Streams the entries, or those that are left in a damaged record. It fails if frames that the summary counts
    /// are missing.
    pub(crate) fn read(&self, with_reports: bool, mut on_entry: impl FnMut(Entry) -> Result<()>) -> Result<()> {
        let (mut frames, mut result) = (0, Ok(()));
        let mut take = |entry: Entry| {
            frames += u64::from(matches!(entry, Entry::Frame(_)));
            if result.is_ok() {
                result = on_entry(entry);
            }
        };
        match &self.place {
            Place::File(path) if self.damage.as_ref().is_some_and(|damage| damage.costs_entries) => {
                Salvage::open(path)?.entries().for_each(&mut take)
            }
            Place::File(path) => {
                let (_, reader) = Reader::open(path)?;
                if with_reports { reader } else { reader.without_reports() }.for_each(&mut take)
            }
            Place::Database(database) => database.read(&self.overview.header, with_reports, &mut take)?,
        }
        let counted = self
            .overview
            .summary
            .as_ref()
            .filter(|summary| summary.status != Outcome::Failed)
            .map_or(0, |summary| summary.frames);
        ensure!(
            frames >= counted,
            "only {frames} of its {counted} frames can be read; the record is damaged, or its upload is incomplete"
        );
        result
    }

    /// Its controller, if that is a policy.
    pub(crate) fn policy(&self) -> Result<Option<Policy>> {
        let header = &self.overview.header;
        let Some(docket) = header.docket() else { return Ok(None) };
        let mut pieces = Vec::new();
        self.read(false, |entry| {
            if let Entry::Event(event) = entry {
                pieces.extend(policy::piece_in(&event));
            }
            Ok(())
        })?;
        Ok(Some(policy::assemble(&header.controller, &docket, &pieces)?))
    }

    pub(crate) fn log(&self) -> Result<Log> {
        self.require_sound()?;
        let (mut samples, mut goals) = (Vec::new(), Vec::new());
        let players = &self.overview.header.robots;
        let index_of = |id| players.iter().position(|player| player.id == id).unwrap_or(usize::MAX);
        self.read(false, |entry| {
            match entry {
                Entry::Frame(frame) => {
                    let seen = frame.robots.iter().zip(0..).filter(|(robot, _)| robot.seen);
                    samples.extend(seen.map(|(robot, index)| Sample {
                        t: frame.t,
                        robot: index,
                        pose: robot.pose(),
                        told_blocked: Some(robot.blocked),
                    }))
                }
                Entry::Goal(goal) => goals.push((goal.t, index_of(goal.robot))),
                _ => {}
            }
            Ok(())
        })?;
        Ok(Log { samples, goals: Some(goals), scale: Scale::default(), has_headings: true })
    }
}

/// A policy is meant by its file, or by the name that results give it.
fn controller_name(text: &str) -> Result<String, Invalid> {
    let policy = if Path::new(text).exists() { policy::open(text, Path::new(""))? } else { None };
    Ok(policy.map_or(text.into(), |policy| policy.name().into()))
}

pub(crate) fn parse_time(text: &str) -> Result<i64, String> {
    let text = text.trim().replacen(' ', "T", 1);
    let naive = ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M"]
        .into_iter()
        .find_map(|form| NaiveDateTime::parse_from_str(&text, form).ok());
    let naive = naive.or_else(|| text.parse::<NaiveDate>().ok()?.and_hms_opt(0, 0, 0));
    let time = DateTime::parse_from_rfc3339(&text).map(|time| time.to_utc()).ok().or(naive.map(|time| time.and_utc()));
    time.and_then(|time| time.timestamp_nanos_opt()).ok_or("write a time like 2026-12-21 or 2026-12-21T14:30".into())
}

pub(crate) fn format_time(nanoseconds: i64) -> String {
    DateTime::from_timestamp_nanos(nanoseconds).to_rfc3339_opts(chrono::SecondsFormat::Secs, true)
}
