//! `jostle sim`

use crate::flags::{ModelFlags, parameters_json};
use crate::output::{self, shown, with_error};
use crate::replay::{Film, figurines};
use crate::runner::{Results, run_all};
use anyhow::{Result, ensure};
use jostle_logbook::draft::Draft;
use jostle_logbook::entries::*;
use jostle_logbook::record::Recorder;
use jostle_pictures::ArenaPicture;
use jostle_shared::protocol::{Mode, Motion};
use jostle_shared::{RobotId, VERSION, rounded};
use jostle_sim_core::TICK;
use jostle_sim_core::engine::{RobotState, Simulation, Vectors, run_trials_in};
use jostle_sim_core::estimate::Estimate;
use jostle_sim_core::measures::{Measures, measure_in};
use jostle_sim_core::model::ORCA;
use jostle_sim_core::policy::Policy;
use jostle_sim_core::random::Random;
use jostle_sim_core::world::World;
use rayon::prelude::*;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const MOST_RECORDED_POSES: f64 = 5e7;
const MOST_ANIMATED_ROBOTS: usize = 2000;
const ANIMATION_FRAMES: f64 = 400.0;

/// Simulate trials of one setting.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jostle sim --preset theory --n 48 --sigma 1.1 --trials 20
  jostle sim --preset comparison --controller sidestep --n 80 --animate crowd.gif
  jostle sim --preset alphabot --scenario doorway --n 6 --sigma 1
  jostle sim --preset lab --n 10 --sigma 0.75 --measure --json")]
pub(crate) struct Args {
    /// How many trials to run.
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    trials: u64,
    /// Each trial's seed follows from this one.
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Also measure what the theory estimates: goal distance, walk extension, collisions and jams.
    #[arg(long)]
    measure: bool,
    /// Write the first trial as a record in the lab's format.
    #[arg(long, value_name = "FILE.mcap")]
    record: Option<PathBuf>,
    /// Write 400 frames of the first trial as an animation.
    #[arg(long, value_name = "FILE.gif")]
    animate: Option<PathBuf>,
    /// The time at which the animation starts [default: so that it ends with the trial]
    #[arg(long, value_name = "SECONDS", requires = "animate")]
    animate_from: Option<f64>,
    #[command(flatten)]
    model: ModelFlags,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let world = args.model.world()?;
    let model = &world.model;
    world.policy().and_then(Policy::warning).inspect(|warning| eprintln!("warning: {warning}"));
    let first_seed = Random::trial_seed(args.seed, 0);
    let work = model.n as f64 * model.ticks() as f64 * args.trials as f64;
    ensure!(
        work <= 1e13,
        "{work:.1e} robot-ticks are over the limit of 1e13; lower --trials, or use `jostle sweep` on a cluster"
    );
    args.record.as_deref().map(|path| record(&world, first_seed, path)).transpose()?;
    args.animate.as_deref().map(|path| animate(&world, first_seed, args.animate_from, path)).transpose()?;
    let simulate =
        || anyhow::Ok(run_all("Simulating", std::slice::from_ref(&world), |_| args.trials, args.seed)?.remove(0));
    let (mut results, measures) = match args.measure {
        true => measure_trials(&world, args.trials, args.seed)?,
        false => (simulate()?, Vec::new()),
    };
    if args.measure && world.scenario().is_some() {
        results = simulate()?;
    }
    let mut line = json!({
        "goal_rate": results.goal_rate.mean(),
        "goal_rate_se": results.goal_rate.error(),
        "trials": args.trials,
        "blocked_fraction": results.blocked_fraction.mean(),
        "slowest_robot_rate": results.slowest_robot_rate.mean(),
        "longest_wait": results.longest_wait.mean(),
        "seed": args.seed,
    });
    parameters_json(model).into_iter().for_each(|(name, value)| line[name] = value);
    line["arena_height"] = world.size().height.into();
    let mut text = format!(
        "{}, {}\n  Goal rate  {} goals/s\n  Blocked    {}% of the time\n  Fairness   {}",
        title(&world),
        output::counted(args.trials as usize, "trial"),
        with_error(&results.goal_rate, 4),
        shown(results.blocked_fraction.mean().map(|share| 100.0 * share), 1),
        results.fairness()
    );
    if let Some(scenario) = world.scenario() {
        let findings = results.readings.findings();
        line["scenario"] = scenario.name().into();
        output::merge(&mut line, &findings);
        text += &findings.to_string();
    }
    for (name, unit, estimate) in measures {
        (line[name], line[format!("{name}_se")]) = (estimate.mean().into(), estimate.error().into());
        text += &format!("\n  {:<24} {} {unit}", name.replace('_', " "), with_error(&estimate, 3));
    }
    for path in args.record.iter().chain(&args.animate) {
        text += &format!("\nWrote {}.", path.display());
    }
    output::report(&line, text);
    Ok(())
}

/// Each measure's name and unit, and its estimate, whose values are whole trials.
pub(crate) type Measured = Vec<(&'static str, &'static str, Estimate)>;

pub(crate) fn measure_trials(world: &World, trials: u64, seed: u64) -> Result<(Results, Measured)> {
    let listed = |measures: Measures| {
        vec![
            ("goal_distance", "m", measures.goal_distance),
            ("walk_extension", "", measures.walk_extension),
            ("collisions_per_goal", "", measures.collisions_per_goal),
            ("collision_duration", "s", measures.collision_duration),
            ("head_on_duration", "s", measures.head_on_duration),
            ("collision_obliqueness", "rad", measures.obliqueness),
            ("jam_size", "robots", measures.jam_size),
            ("largest_jam", "robots", measures.largest_jam),
            ("jam_entry_time", "s", measures.jam_entry_time),
            ("jam_exit_time", "s", measures.jam_exit_time),
            ("blocker_distance", "m", measures.blocker_distance),
        ]
    };
    let each: Vec<_> = (0..trials)
        .into_par_iter()
        .map(|trial| measure_in(world, Random::trial_seed(seed, trial)))
        .collect::<Result<_, _>>()?;
    let (mut results, mut pooled) = (Results::default(), listed(Measures::default()));
    for (outcome, measures) in each {
        results.add(&outcome, f64::NAN);
        pooled.iter_mut().zip(listed(measures)).for_each(|(all, one)| all.2.add_mean_of(&one.2));
    }
    Ok((results, pooled))
}

fn title(world: &World) -> String {
    let model = &world.model;
    let place = world.scenario().map_or(String::new(), |scenario| format!("{}, ", scenario.name()));
    let noise = if jostle_sim_core::controllers::uses_sigma(&model.controller) {
        format!(", σ = {}", model.sigma)
    } else {
        String::new()
    };
    let label = if model.controller == ORCA { " (discs of half the cone's radius, which ignore the cone)" } else { "" };
    format!("{place}{}{label}, n = {}{noise}", model.controller, model.n)
}

fn animate(world: &World, seed: u64, from: Option<f64>, path: &Path) -> Result<()> {
    let model = &world.model;
    ensure!(model.n <= MOST_ANIMATED_ROBOTS, "an animation shows at most {MOST_ANIMATED_ROBOTS} robots");
    // A robot moves an eighth of its cone's radius from frame to frame.
    let stride = (model.radius / 8.0 / (model.speed * TICK)).round().max(1.0);
    let from = from.unwrap_or((model.duration - ANIMATION_FRAMES * stride * TICK).max(0.0));
    jostle_shared::limits::within("--animate-from", from, 0.0, model.duration)?;
    let mut simulation = Simulation::in_world(world, seed, None)?;
    let mut film = Film::new(path, world.size(), world.course()?.as_deref())?;
    simulation.advance((from / TICK) as u64);
    for _ in 0..ANIMATION_FRAMES as usize {
        let title = format!("{}: {:.0} s", title(world), simulation.time());
        film.add(
            &[ArenaPicture {
                title,
                side: model.arena,
                periodic: model.periodic,
                cone: model.cone(),
                robots: figurines(&simulation, 1..),
            }],
            600.0,
        )?;
        if !simulation.advance(stride as u64) {
            break;
        }
    }
    film.finish()
}

fn record(world: &World, seed: u64, path: &Path) -> Result<()> {
    let model = &world.model;
    let fits = model.n <= RobotId::MAX.into() && model.n as f64 * model.ticks() as f64 <= MOST_RECORDED_POSES;
    ensure!(
        fits,
        "a record holds at most {} robots and {MOST_RECORDED_POSES:e} poses; lower --n or --duration",
        RobotId::MAX
    );
    ensure!(output::has_ending(path, "mcap"), "a record's name must end with .mcap");
    let now = chrono::Utc::now();
    let header = Header {
        format: FORMAT_VERSION,
        program_version: VERSION.into(),
        trial_id: format!("{}-n{}-sim{:06}", now.format("%Y%m%d-%H%M%S"), model.n, now.timestamp_subsec_micros()),
        campaign: None,
        started_ns: now.timestamp_nanos_opt().unwrap_or_default(),
        source: Source::Simulation,
        controller: model.controller.clone(),
        sigma: model.sigma,
        seed,
        duration: model.duration,
        measure_from: model.measure_from,
        arena: model.arena,
        periodic: model.periodic,
        cone: model.cone(),
        goal_tolerance: model.goal_tolerance,
        // JSON has no infinity; `setup` has the true value.
        motion: Motion {
            speed: model.speed,
            turn_speed: model.turn_speed.min(1e9),
            step_time: rounded(model.step_length / model.speed, 9),
            shake_boost: 0.0,
        },
        lag_compensation: false,
        robots: (1..=model.n as RobotId).map(|id| Player { id, drive: Default::default() }).collect(),
        setup: Value::Object(parameters_json(model)),
    };
    let mut header = header.in_arena(world.size()).with_policy(world.policy());
    if let Some(course) = world.course()? {
        let ids: Vec<RobotId> = header.robots.iter().map(|player| player.id).collect();
        header = header.on_course(&course, &ids);
    }
    drop(Draft::new(path)?);
    let (mut simulation, mut recorder) = (Simulation::in_world(world, seed, None)?, Recorder::create(path, &header)?);
    for event in world.policy().into_iter().flat_map(jostle_logbook::policy::events) {
        recorder.write(Entry::Event(event));
    }
    let mut before: Vec<RobotState> = simulation.robots().map(|robot| RobotState { goal_number: 0, ..robot }).collect();
    for seq in 1.. {
        let (t, robots) = (simulation.time(), simulation.robots().collect::<Vec<_>>());
        let written = recorder.write(Entry::Frame(Frame {
            t,
            seq,
            robots: robots.iter().zip(1..=RobotId::MAX).map(robot_frame).collect(),
        }));
        for ((now, before), robot) in robots
            .iter()
            .zip(&before)
            .zip(1..=RobotId::MAX)
            .filter(|((now, before), _)| now.goal_number > before.goal_number)
        {
            recorder.write(Entry::Goal(Goal { t, robot, number: now.goal_number, x: before.goal.x, y: before.goal.y }));
        }
        before = robots;
        if !written || !simulation.advance(1) {
            break;
        }
    }
    if world.scenario().is_some() {
        let (_, readings) = &run_trials_in(world, &[seed], Vectors::widest())?[0];
        let message = json!(readings.findings()).to_string();
        let kind = Event::FINDINGS.into();
        recorder.write(Entry::Event(Event { t: simulation.time(), kind, robot: None, message, fault: false }));
    }
    let outcome = simulation.finish();
    let jostle_sim_core::score::Rates { goals, goal_rate, slowest_robot_rate, longest_wait } = outcome.rates;
    let (elapsed, frames, blocked_fraction) = (model.duration, model.ticks(), outcome.blocked_fraction);
    let summary = Summary {
        elapsed,
        goals,
        goal_rate,
        slowest_robot_rate,
        longest_wait,
        blocked_fraction,
        frames,
        ..Summary::default()
    };
    recorder.write(Entry::Summary(Summary { status: Outcome::Complete, frame_rate: 1.0 / TICK, ..summary }));
    Ok(recorder.finish()?)
}

fn robot_frame((robot, id): (&RobotState, RobotId)) -> RobotFrame {
    let [x, y, heading, goal_x, goal_y] =
        [robot.pose.x, robot.pose.y, robot.pose.heading, robot.goal.x, robot.goal.y].map(|value| rounded(value, 5));
    let mode = match (robot.turning, robot.blocked) {
        (true, _) => Mode::Turning,
        (false, true) => Mode::Blocked,
        (false, false) => Mode::Driving,
    };
    RobotFrame {
        id,
        x,
        y,
        heading,
        seen: true,
        goal_x,
        goal_y,
        goal_number: robot.goal_number,
        blocked: robot.blocked,
        mode,
        ..RobotFrame::default()
    }
}
