//! `jostle replay`: animates a recorded trial, or checks its robots' decisions.

mod check;

use crate::drawing::{GifWriter, robot_glyphs};
use crate::job::Job;
use crate::logs::{DatabaseFlags, Selection, StoredTrial, TrialSearch};
use crate::matching;
use crate::output::Output;
use anyhow::{Context, Result, ensure};
use check::CheckResult;
use jostle_logbook::trial::{RobotFrame, Source, ThinnedFrames};
use jostle_pictures::{ArenaPicture, RobotGlyph};
use jostle_shared::text::pluralise;
use jostle_sim_core::TICK;
use jostle_sim_core::engine::Start;
use jostle_sim_core::simulation::{RunOptions, Simulation};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const MAX_FRAMES: f64 = 600.0;
const MIN_FRAME_INTERVAL: f64 = 0.2;

/// Animate a recorded trial beside its matched simulation, or check that the robots' decisions can be reproduced.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jostle replay trials/20261221-101500-n10-3fa2c1.mcap --out trial.gif
  jostle replay trials/ --check")]
pub(crate) struct Args {
    /// The record to animate. With --check, you can give several records, or folders of them.
    #[arg(value_name = "RECORD")]
    paths: Vec<PathBuf>,
    /// The animation to write [default: TRIAL_ID.gif]
    #[arg(long, value_name = "FILE.gif")]
    out: Option<PathBuf>,
    /// Run the agent's logic on the recorded observations, and compare its decisions with the recorded decisions.
    #[arg(long, conflicts_with_all = ["out", "influx_url"])]
    pub check: bool,
    /// Simulate the physical model in place of the paper's model.
    #[arg(long)]
    physical: bool,
    #[command(flatten)]
    database: DatabaseFlags,
    #[command(flatten)]
    selection: Selection,
}

pub(crate) struct AnimationResult {
    trial_id: String,
    path: PathBuf,
}

impl Args {
    fn trials(&self, job: &Job) -> Result<Vec<StoredTrial>> {
        TrialSearch::search(&self.paths, self.database.open()?, &self.selection, job)?.into_trials(job)
    }
}

/// Calls `on_result` after each trial. Fails at the end if a decision differs or a record is damaged.
pub(crate) fn check(args: Args, job: &Job, mut on_result: impl FnMut(CheckResult)) -> Result<()> {
    let trials = args.trials(job)?;
    let mut failures = 0;
    for trial in trials.iter().filter(|trial| trial.info.damage.is_none()) {
        job.check_cancelled()?;
        let result = check::run(trial)?;
        failures += usize::from(!result.is_same());
        on_result(result);
    }
    trials.iter().try_for_each(StoredTrial::require_undamaged)?;
    ensure!(failures == 0, "the decisions differ in {failures} of {}", pluralise(trials.len(), "trial"));
    Ok(())
}

pub(crate) fn animate(args: Args, job: &Job) -> Result<AnimationResult> {
    let trials = args.trials(job)?;
    ensure!(trials.len() == 1, "there are {} trials; choose one with --trial", trials.len());
    trials[0].require_undamaged()?;
    let trial_id = trials[0].info.spec.trial_id.clone();
    jostle_shared::limits::plain_name("the trial id", &trial_id)?;
    let path = args.out.unwrap_or(format!("{trial_id}.gif").into());
    write_animation(&trials[0], args.physical, &path, job)?;
    Ok(AnimationResult { trial_id, path })
}

impl Output for AnimationResult {
    fn json(&self) -> Value {
        json!({"trial_id": self.trial_id, "animation": self.path.to_string_lossy()})
    }

    fn text(&self) -> String {
        format!("Wrote {}.", self.path.display())
    }
}

fn write_animation(trial: &StoredTrial, physical: bool, path: &Path, job: &Job) -> Result<()> {
    let trial_spec = &trial.info.spec;
    let is_from_lab = trial_spec.source != Source::Simulation;
    let body_diameter = is_from_lab.then(|| trial_spec.configuration.body_diameter());
    let mut gif = GifWriter::new(path, trial_spec.arena, trial_spec.resolved_scenario()?.as_deref(), body_diameter)?;
    let mut thinned = ThinnedFrames::every(MIN_FRAME_INTERVAL.max(trial_spec.duration / MAX_FRAMES));
    trial.read(false, |entry| {
        thinned.add(entry);
        Ok(())
    })?;
    let frames = thinned.frames;
    let first = frames.first().context("the trial has no frames")?;
    let in_assignment_order = trial_spec.assignment_order().into_iter().filter_map(|index| first.robots.get(index));
    let starts: Vec<Start> =
        in_assignment_order.map(|robot| Start { id: robot.id.into(), pose: robot.pose() }).collect();
    // A script's trial has no matched simulation, because the record does not contain the script.
    let spec = trial_spec.script.is_none().then(|| matching::matched_spec(trial, physical, job)).transpose()?;
    // If the first frame lacks a robot, the simulation starts from random poses.
    let options = if starts.len() == trial_spec.robots.len() {
        RunOptions::starting_at(starts.clone())
    } else {
        RunOptions::default()
    };
    let simulate = |spec| Simulation::new(spec, trial_spec.seed, options);
    let mut simulation = spec.as_ref().map(simulate).transpose()?;
    let stage = job.stage("Drawing", frames.len() as u64);
    for frame in &frames {
        let glyph = |robot: &RobotFrame| RobotGlyph {
            id: robot.id.into(),
            pose: robot.pose(),
            goal: robot.goal(),
            blocked: robot.blocked,
            ..RobotGlyph::default()
        };
        let picture = |label: &str, goals: u32, cone, robots| ArenaPicture {
            title: format!("{label}: {:.0} s, {}", frame.t, pluralise(goals, "goal")),
            side: trial_spec.arena.width,
            periodic: trial_spec.periodic,
            cone,
            robots,
        };
        let recorded = picture(
            &format!("Trial ({})", trial_spec.source.name()),
            frame.robots.iter().map(|robot| robot.goal_number).sum(),
            trial_spec.cone,
            frame.robots.iter().map(glyph).collect(),
        );
        let mut pictures = vec![recorded];
        if let (Some(simulation), Some(spec)) = (&mut simulation, &spec) {
            simulation.advance(((frame.t - simulation.time()) / TICK).round().max(0.0) as u64);
            pictures.push(picture(
                "Matched simulation",
                simulation.robots().map(|robot| robot.goal_number).sum(),
                spec.cone(),
                robot_glyphs(simulation, starts.iter().map(|start| start.id)),
            ));
        }
        gif.add(&pictures, 420.0)?;
        stage.advance(1)?;
    }
    gif.finish()
}
