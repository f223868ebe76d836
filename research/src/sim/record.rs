//! Writes a simulated trial as a record in the lab's format.

use crate::files::has_extension;
use crate::job::Job;
use crate::model_flags::parameters_json;
use anyhow::{Result, ensure};
use jostle_logbook::atomic_file::AtomicFile;
use jostle_logbook::entries::{
    Entry, Event, FORMAT_VERSION, Frame, Goal, Header, Outcome, Participant, RobotFrame, Source, Summary,
};
use jostle_logbook::record::Recorder;
use jostle_shared::protocol::{Mode, Motion};
use jostle_shared::{RobotId, VERSION, rounded};
use jostle_sim_core::TICK;
use jostle_sim_core::engine::{InstructionSet, RobotState, Simulation, run_trials_in};
use jostle_sim_core::world::World;
use serde_json::{Value, json};
use std::path::Path;

const MAX_RECORDED_POSES: f64 = 5e7;

pub(super) fn write(world: &World, seed: u64, path: &Path, job: &Job) -> Result<()> {
    let model = &world.model;
    let is_within_limits =
        model.n <= RobotId::MAX.into() && model.n as f64 * model.ticks() as f64 <= MAX_RECORDED_POSES;
    ensure!(
        is_within_limits,
        "a record holds at most {} robots and {MAX_RECORDED_POSES:e} poses; lower --n or --duration",
        RobotId::MAX
    );
    ensure!(has_extension(path, "mcap"), "a record's name must end with .mcap");
    let header = header(world, seed)?;
    // Creates the folder, and fails early if it is not writable.
    drop(AtomicFile::new(path)?);
    let mut simulation = Simulation::in_world(world, seed, None)?;
    let mut recorder = Recorder::create(path, &header)?;
    for event in world.policy().into_iter().flat_map(jostle_logbook::policy::events) {
        recorder.write(Entry::Event(event));
    }
    let mut previous: Vec<RobotState> =
        simulation.robots().map(|robot| RobotState { goal_number: 0, ..robot }).collect();
    for seq in 1.. {
        job.check_cancelled()?;
        let t = simulation.time();
        let robots = simulation.robots().collect::<Vec<_>>();
        let frames = robots.iter().zip(1..=RobotId::MAX).map(robot_frame).collect();
        let written = recorder.write(Entry::Frame(Frame { t, seq, robots: frames }));
        for ((now, before), robot) in robots.iter().zip(&previous).zip(1..=RobotId::MAX) {
            if now.goal_number > before.goal_number {
                let reached = before.goal;
                recorder.write(Entry::Goal(Goal { t, robot, number: now.goal_number, x: reached.x, y: reached.y }));
            }
        }
        previous = robots;
        if !written || !simulation.advance(1) {
            break;
        }
    }
    if world.scenario().is_some() {
        let (_, metrics) = &run_trials_in(world, &[seed], InstructionSet::widest())?[0];
        let message = json!(metrics.summary()).to_string();
        let kind = Event::SCENARIO_METRICS.into();
        recorder.write(Entry::Event(Event { t: simulation.time(), kind, robot: None, message, fault: false }));
    }
    let outcome = simulation.finish();
    let jostle_sim_core::score::Rates { goals, goal_rate, slowest_robot_rate, longest_wait } = outcome.rates;
    recorder.write(Entry::Summary(Summary {
        status: Outcome::Complete,
        elapsed: model.duration,
        goals,
        goal_rate,
        slowest_robot_rate,
        longest_wait,
        blocked_fraction: outcome.blocked_fraction,
        frames: model.ticks(),
        frame_rate: 1.0 / TICK,
        ..Summary::default()
    }));
    Ok(recorder.finish()?)
}

fn header(world: &World, seed: u64) -> Result<Header> {
    let model = &world.model;
    let ids: Vec<RobotId> = (1..=model.n as RobotId).collect();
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
        // JSON has no infinity, so the turn speed is capped here. `setup` has the true value.
        motion: Motion {
            speed: model.speed,
            turn_speed: model.turn_speed.min(1e9),
            step_time: rounded(model.step_length / model.speed, 9),
            shake_boost: 0.0,
        },
        lag_compensation: false,
        robots: ids.iter().map(|&id| Participant { id, drive: Default::default() }).collect(),
        setup: Value::Object(parameters_json(model)),
    };
    let header = header.with_arena_size(world.size()).with_policy(world.policy());
    Ok(match world.resolved_scenario()? {
        Some(scenario) => header.with_scenario(&scenario, &ids),
        None => header,
    })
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
