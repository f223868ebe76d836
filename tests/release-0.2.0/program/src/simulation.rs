//! Worlds, engines and steered trials. Results are exact only in the paper's model without a scenario.

use crate::{assert_close, pinned};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::size::Size;
use jostle_sim_core::bodies::{BODY_DIAMETER, Walls};
use jostle_sim_core::engine::{Method, Outcome, RobotState, Simulation, Start, Steered, Vectors, run_trials_in};
use jostle_sim_core::fit::{Sample, Scale, fit_to_scale};
use jostle_sim_core::layout::Sensing;
use jostle_sim_core::measures::measure_in;
use jostle_sim_core::model::{Model, Physics};
use jostle_sim_core::score::Rates;
use jostle_sim_core::world::World;

const ARENA: Size = Size { width: 1.6, height: 1.0 };

pub(crate) fn run() {
    simulate_rectangle();
    simulate_policy();
    simulate_physical_model();
    steer();
}

fn model() -> Model {
    Model {
        controller: "constant".into(),
        n: 5,
        sigma: 0.75,
        arena: 1.6,
        radius: 0.2,
        cone_angle: 2.0,
        speed: 0.1,
        step_length: 0.15,
        goal_tolerance: 0.08,
        turn_speed: 1.0,
        periodic: false,
        duration: 300.0,
        measure_from: 75.0,
        physics: None,
    }
}

fn simulate_rectangle() {
    let mut world = World::new(model(), ARENA);
    assert_eq!(world.size(), "1.6x1.0".parse().unwrap());
    assert!(!world.keeps_first_results);

    let outcome = Simulation::in_world(&world, 1, None).unwrap().finish();
    let Outcome { rates, blocked_fraction: _ } = outcome;
    let Rates { goals, goal_rate, slowest_robot_rate: _, longest_wait: _ } = rates;
    assert_eq!(goals, 46);
    assert_close(goal_rate, 0.137778);

    let (measured, measures) = measure_in(&world, 1).unwrap();
    assert_eq!(measured.rates, rates);
    assert!(measures.walk_extension.mean().unwrap() > 1.0);

    world.set("controller", "lookout").unwrap();
    assert_eq!(world.model.controller, "lookout");

    let trials = run_trials_in(&world, &[1, 2], Vectors::widest()).unwrap();
    assert_eq!(trials[1].0.rates.goals, 154);

    let changes = [("arena".to_string(), "1.6x1.0".to_string())];
    assert_eq!(jostle::world_of("lab", None, &changes).unwrap().size(), ARENA);
}

fn simulate_policy() {
    let policy = jostle_logbook::policy::open("alphabot.onnx", &pinned("policies")).unwrap().unwrap();
    let world = World::new(model(), ARENA).with_policy(policy.clone());
    assert_eq!(world.policy(), Some(&policy));

    let simulation = Simulation::start(&world, 1, Method::Fast(Vectors::widest()), None).unwrap();
    assert_eq!(simulation.finish().rates.goals, 124);
}

fn simulate_physical_model() {
    let physics = Physics {
        body_diameter: BODY_DIAMETER,
        wall_margin: 0.175,
        lag: 0.0,
        heading_error: 0.0,
        stall_rate: 0.0,
        stall_time: 2.0,
        speed_spread: 0.0,
    };
    let world = World::new(Model { n: 1, physics: Some(physics), ..model() }, ARENA);
    let start = Start { id: 1, pose: Pose::new(ARENA.middle(), 0.0) };
    let mut simulation = Simulation::start(&world, 1, Method::Plain, Some(vec![start])).unwrap();
    let mut samples = Vec::new();
    while simulation.advance(1) {
        let RobotState { pose, blocked, goal: _, goal_number: _, turning: _ } = simulation.robots().next().unwrap();
        samples.push(Sample { t: simulation.time(), robot: 0, pose, told_blocked: Some(blocked) });
    }

    let mut scale = Scale::default();
    scale.window = 0.4;
    let fit = fit_to_scale(&samples, world.model.cone(), ARENA, 75.0, scale, None);
    let speed = fit.forward_speeds[0].mean().unwrap();
    assert!((speed - 0.1).abs() < 0.02, "{speed}");

    let walls = Walls::new(ARENA, 0.175, BODY_DIAMETER);
    let reached = walls.travel(ARENA.middle(), Vec2::new(0.8, 2.0), []);
    assert!(reached.y < 1.175, "{reached:?}");
}

/// A script that turns each blocked robot clockwise.
fn steer() {
    let world = World::new(model(), ARENA);
    assert_eq!(Steered::whom_it_steers(&world).unwrap(), [true; 5]);

    let mut trial = Steered::groups(&world, Sensing::Cone, &[1]).unwrap().remove(0);
    let mut rows = vec![0.0; trial.robot_count() * Sensing::Cone.width()];
    for _ in 0..world.model.ticks() {
        trial.sense(&mut rows);
        let offsets: Vec<f64> = rows.chunks(Sensing::Cone.width()).map(|row| -1.5 * f64::from(row[0])).collect();
        trial.decide(&offsets);
    }
    assert_eq!(trial.robot(0).goal_number, 3);
    assert_eq!(trial.outcomes()[0].rates.goals, 11);
}
