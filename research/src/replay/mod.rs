//! `jostle replay`: animates a recorded trial, or checks its robots' decisions.

mod check;

use crate::drawing::{GifWriter, robot_glyphs};
use crate::logs::{DatabaseFlags, Selection, StoredTrial, TrialSearch};
use crate::matching;
use crate::output::{self, Progress};
use anyhow::{Context, Result, ensure};

use jostle_logbook::entries::{RobotFrame, ThinnedFrames};
use jostle_pictures::{ArenaPicture, RobotGlyph};
use jostle_sim_core::TICK;
use jostle_sim_core::engine::{Simulation, Start};

use serde_json::json;

use std::path::{Path, PathBuf};

const MAX_FRAMES: f64 = 600.0;
const MIN_FRAME_INTERVAL: f64 = 0.2;

/// Animate a trial beside its matched simulation, or check that its robots' decisions come out again.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jostle replay trials/20261221-101500-n10-3fa2c1.mcap --out trial.gif
  jostle replay trials/ --check")]
pub(crate) struct Args {
    /// A record. With --check, also several, or folders of them.
    #[arg(value_name = "RECORD")]
    paths: Vec<PathBuf>,
    /// The animation to write [default: TRIAL_ID.gif]
    #[arg(long, value_name = "FILE.gif")]
    out: Option<PathBuf>,
    /// Feed the recorded observations through the pilot, and compare its decisions with the recorded ones.
    #[arg(long, conflicts_with_all = ["out", "influx_url"])]
    check: bool,
    /// Show the physical model in place of the paper's.
    #[arg(long)]
    physical: bool,
    #[command(flatten)]
    database: DatabaseFlags,
    #[command(flatten)]
    selection: Selection,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let trials = TrialSearch::search(&args.paths, args.database.open()?, &args.selection)?.into_trials()?;
    if args.check {
        let mut failures = 0;
        for trial in trials.iter().filter(|trial| trial.damage.is_none()) {
            failures += usize::from(!check::run(trial)?);
        }
        trials.iter().try_for_each(StoredTrial::require_undamaged)?;
        ensure!(failures == 0, "the decisions differ in {failures} of {} trials", trials.len());
        return Ok(());
    }
    ensure!(trials.len() == 1, "there are {} trials; choose one with --trial", trials.len());
    trials[0].require_undamaged()?;
    let id = &trials[0].overview.header.trial_id;
    jostle_shared::limits::plain_name("the trial id", id)?;
    let path = args.out.unwrap_or(format!("{id}.gif").into());
    animate(&trials[0], args.physical, &path)?;
    output::report(&json!({"trial_id": id, "animation": path.to_string_lossy()}), format!("Wrote {}.", path.display()));
    Ok(())
}

fn animate(trial: &StoredTrial, physical: bool, path: &Path) -> Result<()> {
    let header = &trial.overview.header;
    let mut gif = GifWriter::new(path, header.arena_size(), header.resolved_scenario()?.as_deref())?;
    let mut thinned = ThinnedFrames::every(MIN_FRAME_INTERVAL.max(header.duration / MAX_FRAMES));
    trial.read(false, |entry| {
        thinned.offer(entry);
        Ok(())
    })?;
    let frames = thinned.frames;
    let first = frames.first().context("the trial has no frames")?;
    let lined_up = header.assignment_order().into_iter().filter_map(|index| first.robots.get(index));
    let starts: Vec<Start> = lined_up.map(|robot| Start { id: robot.id.into(), pose: robot.pose() }).collect();
    // A script's trial has no matched simulation, because the record does not contain the script.
    let world = header.script().is_none().then(|| matching::matched_world(trial, physical)).transpose()?;
    let simulate = |world| Simulation::in_world(world, header.seed, Some(starts.clone()));
    let mut simulation = world.as_ref().map(simulate).transpose()?;
    let progress = Progress::new("Drawing", frames.len() as u64);
    for frame in &frames {
        let glyph = |robot: &RobotFrame| RobotGlyph {
            id: robot.id.into(),
            pose: robot.pose(),
            goal: robot.goal(),
            blocked: robot.blocked,
            ..RobotGlyph::default()
        };
        let picture = |label: &str, goals: u32, cone, robots| ArenaPicture {
            title: format!("{label}: {:.0} s, {goals} goals", frame.t),
            side: header.arena,
            periodic: header.periodic,
            cone,
            robots,
        };
        let recorded = picture(
            &format!("Trial ({})", header.source.name()),
            frame.robots.iter().map(|robot| robot.goal_number).sum(),
            header.cone,
            frame.robots.iter().map(glyph).collect(),
        );
        let mut pictures = vec![recorded];
        if let (Some(simulation), Some(world)) = (&mut simulation, &world) {
            simulation.advance(((frame.t - simulation.time()) / TICK).round().max(0.0) as u64);
            pictures.push(picture(
                "Matched simulation",
                simulation.robots().map(|robot| robot.goal_number).sum(),
                world.model.cone(),
                robot_glyphs(simulation, starts.iter().map(|start| start.id)),
            ));
        }
        gif.add(&pictures, 420.0)?;
        progress.add(1);
    }
    gif.finish()
}
