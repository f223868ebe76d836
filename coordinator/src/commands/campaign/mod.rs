//! `coordinator campaign`: runs or resumes a plan of trials.

mod plan;
mod records;
mod space;

use super::recording::{self, TrialRecorder};
use super::trial_result::RecordedTrial;
use super::{DatabaseArgs, LabArgs, open_database};
use crate::driver::DriverEvent;
use crate::notify;
use crate::output;
use crate::session::Options;
use anyhow::{Result, anyhow, ensure};
use jostle_lab_core::{Campaign, CampaignProgress, Task, TrialSettings};
use jostle_logbook::influx::Upload;
use jostle_shared::limits::sigma_warning;
use jostle_shared::text::{pluralise, shell_word};
use jostle_sim_core::controller_spec::ControllerSpec;
use jostle_virtual_lab::RoomKind;
use plan::Plan;
use records::CampaignRecords;
use serde_json::json;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Run a series of trials from a plan file.
///
/// The robots drive to their start poses before each trial. To resume an interrupted campaign, repeat the command.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  coordinator campaign examples/paper-campaign.toml --fast
  coordinator campaign plan.toml --config lab.toml --wait")]
pub(crate) struct Args {
    /// The plan: a TOML file that lists team sizes, controllers, noise levels and repeats.
    plan: PathBuf,
    /// Replace the plan's scenario: corridor, doorway, circle, ring, a scenario's TOML file, or a MovingAI map.
    #[arg(long, value_name = "NAME|FILE")]
    scenario: Option<String>,
    /// The folder for the records [default: trials/NAME, where NAME is the campaign's name]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Hold the robots until Start is pressed in the console.
    #[arg(long)]
    wait: bool,
    /// Print the order of the trials and the estimated lab time, without running any trial.
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    lab: LabArgs,
    #[command(flatten)]
    database: DatabaseArgs,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let mut plan = Plan::load(&args.plan)?;
    if let Some(name) = &args.scenario {
        plan.scenario = Some(jostle_inputs::scenario::open(name, Path::new(""))?);
    }
    if let Some(warning) = plan.trials.iter().find_map(|trial| sigma_warning(trial.sigma)) {
        tracing::warn!("{warning}");
    }
    let mut config = args.lab.config()?;
    if !args.dry_run {
        notify::enable(&config, format!("The campaign {}", plan.name));
    }
    config.policies.clone_from(&plan.policies);
    args.database.apply(&mut config)?;
    plan.scenario.iter().try_for_each(|scenario| config.apply_scenario(scenario))?;
    config.ensure_robots(plan.trials.iter().map(|trial| trial.n).max().unwrap_or(0))?;
    plan.trials.iter().try_for_each(|trial| config.check_starts(trial))?;
    let folder = args.out.clone().unwrap_or(Path::new("trials").join(&plan.name));
    let _lock = (!args.dry_run).then(|| lock_folder(&folder)).transpose()?;
    let records = CampaignRecords::read(&folder, &plan)?;
    if records.was_begun_by_release_0_1_0() {
        let is_ideal_room = args.lab.room.is_none_or(|room| room == RoomKind::Ideal);
        ensure!(is_ideal_room, "release 0.1.0 began this campaign in the ideal room; leave out --room");
        output::say(
            "Release 0.1.0 began this campaign, so it continues with that release's room, \
             fixed duties and rules for spoiled trials.",
        );
        config.use_rules_of_release_0_1_0();
    }
    config.ensure_feasible()?;
    let setup = config.setup(args.lab.fast)?;
    records.check(&plan, &setup)?;
    let mut campaign = records.campaign(&plan);
    space::check(&campaign, &setup)?;
    config.scripted_team = campaign.remaining().find(|trial| trial.controller.is_script()).map(|trial| trial.n);
    let config = Arc::new(config);
    if args.dry_run {
        print_schedule(&plan, &campaign);
        return Ok(());
    }

    let first_seed = campaign.remaining().next().map(|settings| settings.seed);
    let options = Options {
        carried_states: records.carried_states()?,
        fleet: records.fleet()?,
        ..args.lab.options(first_seed.unwrap_or(0), args.wait)
    };
    let mut session = args.lab.start(&config, options, Some(&folder))?;
    print_schedule(&plan, &campaign);
    let database = open_database(&config)?;
    // The previous invocation may have ended in the middle of an upload.
    let resumed_upload = database.clone().zip(records.newest()).map(|(database, path)| Upload::start(database, path));
    if first_seed.is_some() {
        let mut recorder = TrialRecorder::new(&folder, database, session.inbox.clone(), config.scenario.as_deref());
        session.open()?;
        let mut record_number = records.last_number();
        let result = session.run(Task::Campaign(campaign.clone()), |mut event| {
            if let DriverEvent::TrialBegan(spec) = &mut event {
                record_number = record_number.saturating_add(1);
                spec.record_number = Some(record_number);
            }
            let Some(recorded) = recorder.handle(event)? else { return Ok(()) };
            let line = progress_line(&recorded, &campaign.progress());
            campaign.count(recorded.spec.seed, recorded.summary.outcome);
            recorded.report(line)
        });
        result.inspect_err(|_| {
            output::say("The finished trials are saved. Repeat this command to resume the campaign.")
        })?;
    }
    if let Some(problem) = resumed_upload.and_then(|upload| upload.finish().problem) {
        tracing::warn!("the database is not complete: {problem}; upload the records later with `jostle upload`");
    }
    let command = format!(
        "jostle match {} --campaign {}",
        shell_word(&std::path::absolute(&folder)?.to_string_lossy()),
        plan.name
    );
    let text = if plan.trials.len() == 1 {
        "The trial is done.".into()
    } else {
        format!("All {} trials are done.", plan.trials.len())
    };
    notify::set_result(text.clone());
    let text = format!("{text} For the report, run:\n{command}");
    output::report(&json!({"campaign": plan.name, "trials": plan.trials.len(), "match_command": command}), text);
    Ok(())
}

fn lock_folder(folder: &Path) -> Result<File> {
    recording::prepare_folder(folder)?;
    let lock_file = File::open(folder)?;
    let in_use_error =
        |_| anyhow!("another campaign is writing to {}; stop it, or choose another --out", folder.display());
    lock_file.try_lock().map_err(in_use_error)?;
    Ok(lock_file)
}

/// `before` is the progress without this trial.
fn progress_line(RecordedTrial { spec, summary, .. }: &RecordedTrial, before: &CampaignProgress) -> String {
    let TrialSettings { n, controller, sigma, .. } = TrialSettings::from_spec(spec);
    let verdict = [&[summary.outcome.name().to_string()], &summary.faults[..]].concat().join("; ");
    let counter = format!("{:>4}/{}", before.done + 1, before.total);
    format!("{counter}  n = {n:<3} {controller} σ = {sigma:<5} {:.3} goals/s  {verdict}", summary.goal_rate)
}

fn print_schedule(plan: &Plan, campaign: &Campaign) {
    let CampaignProgress { name, done, total, seconds_left } = campaign.progress();
    let minutes = (seconds_left / 60.0).ceil() as u64;
    let time = format!("{} h {:02} min", minutes / 60, minutes % 60);
    let total = pluralise(total, "trial");
    output::say(format!("Campaign {name}: {total}, {done} done, about {time} of lab time left."));
    for team in plan.trials.chunk_by(|a, b| a.n == b.n) {
        let label = |trial: &TrialSettings| match trial.controller.uses_sigma() {
            true if trial.controller == ControllerSpec::CONSTANT => format!("σ {}", trial.sigma),
            true => format!("{} σ {}", trial.controller, trial.sigma),
            false => trial.controller.to_string(),
        };
        let labels: Vec<String> = team.iter().map(label).collect();
        let cycle = labels.iter().skip(1).position(|label| *label == labels[0]).map_or(labels.len(), |index| index + 1);
        output::say(format!("  n = {:<3} {} × ({})", team[0].n, labels.len() / cycle, labels[..cycle].join(", ")));
    }
}
