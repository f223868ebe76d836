//! `coordinator campaign`
//!
//! The records are the campaign's only state: a trial is done when its folder holds a complete record of it. So there
//! is no ledger that a power cut could leave at odds with them.

mod lineup;
mod plan;

use super::recording::{self, ROOM_EVENT};
use super::{DatabaseArgs, LabArgs, open_database};
use crate::config::Config;
use crate::lab::trial::{self, Setting};
use crate::lab::{CampaignProgress, Desk, Lab};
use crate::output;
use crate::rig::fast::FastRig;
use crate::rig::virtual_room::new_room;
use anyhow::{Result, anyhow, ensure};
use jostle_logbook::entries::{Entry, Header, Outcome, Overview, Source};
use jostle_logbook::influx::Upload;
use jostle_logbook::record::{Reader, find_records, inspect};
use jostle_shared::text::shell_word;
use jostle_virtual_lab::Leftover;
use plan::Plan;
use serde_json::json;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// About how long the robots take to line up.
const LINE_UP_TIME: f64 = 30.0;
/// After this many spoiled tries in a row, the campaign waits for the operator.
const TRIES_UNATTENDED: usize = 3;

/// Run a plan of trials, placing the robots between them. Run it again to resume.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  coordinator campaign examples/paper-campaign.toml --fast
  coordinator campaign plan.toml --config lab.toml --wait")]
pub(crate) struct Args {
    /// The plan: team sizes, controllers, noise levels and repeats.
    plan: PathBuf,
    /// The folder for the records [default: trials/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Start only when Start is pressed in the console.
    #[arg(long)]
    wait: bool,
    /// Show the order and the time, and stop.
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    lab: LabArgs,
    #[command(flatten)]
    database: DatabaseArgs,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let plan = Plan::load(&args.plan)?;
    let mut config = args.lab.config()?;
    args.database.apply(&mut config)?;
    config.enrol(plan.trials.iter().map(|trial| trial.n).max().unwrap_or(0))?;
    let (config, folder) = (Arc::new(config), args.out.clone().unwrap_or(Path::new("trials").join(&plan.name)));
    let source = if args.lab.fast {
        Source::Fast
    } else if config.is_virtual() {
        Source::Virtual
    } else {
        Source::Real
    };
    if args.dry_run {
        show_order(&plan, &Ledger::read(&folder, &plan, source)?);
        return Ok(());
    }
    recording::prepare_folder(&folder)?;
    let lock = std::fs::File::open(&folder)?;
    lock.try_lock().map_err(|_| {
        anyhow!("another campaign is writing to {}; stop it, or choose another --out", folder.display())
    })?;
    let mut ledger = Ledger::read(&folder, &plan, source)?;
    let desk = args.lab.open_desk(&config, Some(&folder), args.wait)?;
    show_order(&plan, &ledger);
    let database = open_database(&config)?;
    // The last run may have ended in the middle of an upload.
    let repair = database.clone().zip(ledger.0.last()).map(|(database, (path, _))| Upload::start(database, path));
    let (mut live, mut tries) = (None, 0);
    while let Some(setting) = plan.trials.iter().find(|setting| !ledger.is_done(setting)) {
        let done = ledger.count_done(&plan);
        let seconds_left = (plan.trials.len() - done) as f64 * (setting.duration + LINE_UP_TIME);
        desk.board().campaign =
            Some(CampaignProgress { name: plan.name.clone(), done, total: plan.trials.len(), seconds_left });
        let mut lab = match live.take() {
            _ if args.lab.fast => fast_lab(&config, &desk, setting, &ledger)?,
            Some(lab) => lab,
            None => args.lab.open_lab(&config, &desk, setting.seed)?,
        };
        let team = lineup::line_up(&mut lab, setting)?;
        let header = trial::prepare(&mut lab, setting, &team, Some(&plan.name))?;
        let recorded = recording::play(&mut lab, header, &folder, database.as_ref())?;
        let (Setting { n, controller, sigma, .. }, summary) = (setting, &recorded.summary);
        let verdict = [summary.status.name().to_string()]
            .into_iter()
            .chain(summary.faults.clone())
            .collect::<Vec<_>>()
            .join("; ");
        recorded.report(format!(
            "{:>4}/{}  n = {n:<3} {controller} σ = {sigma:<5} {:.3} goals/s  {verdict}",
            done + 1,
            plan.trials.len(),
            summary.goal_rate
        ))?;
        tries = if summary.status == Outcome::Complete { 0 } else { tries + 1 };
        if tries > 0 && tries % TRIES_UNATTENDED == 0 {
            ensure!(!args.lab.fast, "faults spoiled this trial {tries} times in a row");
            tracing::warn!(
                "faults spoiled this trial {tries} times in a row; remove their cause, and press Start in the console"
            );
            desk.controls().paused = true;
        }
        ledger.0.push((recorded.record, Overview { header: recorded.header, summary: Some(recorded.summary) }));
        live = Some(lab);
    }
    if let Some(problem) = repair.and_then(|upload| upload.finish().problem) {
        tracing::warn!("the database is not complete: {problem}; fill it with `jostle upload`");
    }
    let command = format!(
        "jostle match {} --campaign {}",
        shell_word(&std::path::absolute(&folder)?.to_string_lossy()),
        plan.name
    );
    let text = format!("All {} trials are done. For the report, run:\n{command}", plan.trials.len());
    output::report(&json!({"campaign": plan.name, "trials": plan.trials.len(), "match_command": command}), text);
    Ok(())
}

/// The campaign's records, oldest first.
struct Ledger(Vec<(PathBuf, Overview)>);

impl Ledger {
    fn read(folder: &Path, plan: &Plan, source: Source) -> Result<Self> {
        let mut records = Vec::new();
        for path in if folder.exists() { find_records(folder)? } else { Vec::new() } {
            match inspect(&path) {
                Ok(trial) if trial.overview.header.campaign.as_ref() == Some(&plan.name) => {
                    if let Some(damage) = trial.damage {
                        tracing::warn!("{} is damaged ({}), so it does not count", path.display(), damage.reason);
                    }
                    records.push((path, trial.overview));
                }
                Ok(_) => {}
                Err(error) => tracing::warn!("{error}; it is left as it is"),
            }
        }
        records.sort_by_key(|(_, trial)| trial.header.started_ns);
        for (path, Overview { header, .. }) in &records {
            let remedy = "give this campaign another name or --out";
            ensure!(
                header.source == source,
                "{} is from a {} lab, and this one is {}; {remedy}",
                path.display(),
                header.source.name(),
                source.name()
            );
            ensure!(
                plan.trials.contains(&setting_of(header)),
                "{} is no trial of this plan, which has changed; {remedy}",
                path.display()
            );
        }
        Ok(Self(records))
    }

    fn count(&self, setting: &Setting, outcome: Outcome) -> usize {
        self.0.iter().filter(|(_, trial)| trial.header.seed == setting.seed && trial.outcome() == outcome).count()
    }

    fn is_done(&self, setting: &Setting) -> bool {
        self.count(setting, Outcome::Complete) > 0
    }

    fn count_done(&self, plan: &Plan) -> usize {
        plan.trials.iter().filter(|setting| self.is_done(setting)).count()
    }

    /// The virtual room as the last trial that ran to its end left it.
    fn leftovers(&self) -> Result<Vec<Leftover>> {
        let ended = self.0.iter().rfind(|(_, trial)| matches!(trial.outcome(), Outcome::Complete | Outcome::Spoiled));
        let Some((path, _)) = ended else { return Ok(Vec::new()) };
        let state = Reader::open(path)?.1.without_reports().find_map(|entry| match entry {
            Entry::Event(event) if event.kind == ROOM_EVENT => Some(event.message),
            _ => None,
        });
        Ok(state.map(|json| serde_json::from_str(&json)).transpose()?.unwrap_or_default())
    }
}

fn setting_of(header: &Header) -> Setting {
    let Header { sigma, duration, seed, .. } = *header;
    Setting { n: header.robots.len(), controller: header.controller.clone(), sigma, duration, seed }
}

/// A lab that depends only on the records so far, so that a resumed campaign gives the same trials as an unbroken one.
fn fast_lab(config: &Arc<Config>, desk: &Arc<Desk>, setting: &Setting, ledger: &Ledger) -> Result<Lab> {
    let seed = setting.seed + 1 + ledger.count(setting, Outcome::Spoiled) as u64;
    let mut room = new_room(config, seed)?;
    room.restore(&ledger.leftovers()?);
    Ok(Lab::new(config.clone(), desk.clone(), Box::new(FastRig::new(config, room, seed))))
}

fn show_order(plan: &Plan, ledger: &Ledger) {
    let left = plan.trials.iter().filter(|setting| !ledger.is_done(setting));
    let minutes = (left.map(|setting| setting.duration + LINE_UP_TIME).sum::<f64>() / 60.0).ceil() as u64;
    let (total, done) = (plan.trials.len(), ledger.count_done(plan));
    output::say(format!(
        "Campaign {}: {total} trials, {done} done, about {} h {:02} min of lab time to go.",
        plan.name,
        minutes / 60,
        minutes % 60
    ));
    for team in plan.trials.chunk_by(|a, b| a.n == b.n) {
        let label = |trial: &Setting| match jostle_sim_core::controllers::uses_sigma(&trial.controller) {
            true if trial.controller == "constant" => format!("σ {}", trial.sigma),
            true => format!("{} σ {}", trial.controller, trial.sigma),
            false => trial.controller.clone(),
        };
        let labels: Vec<String> = team.iter().map(label).collect();
        let cycle = labels.iter().skip(1).position(|label| *label == labels[0]).map_or(labels.len(), |index| index + 1);
        output::say(format!("  n = {:<3} {} × ({})", team[0].n, labels.len() / cycle, labels[..cycle].join(", ")));
    }
}
