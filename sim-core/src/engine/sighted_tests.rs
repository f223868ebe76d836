//! Tests of the controllers that sense their neighbours: `lookout`, `orca` and policies.

use super::scenario_tests::{builtin, fastest, positions, world};
use super::*;
use crate::estimate::Estimate;
use crate::features::Sensing;
use crate::model::ORCA;
use crate::network::{Layer, encode_dense_network};
use crate::policy::Policy;
use crate::random::{Purpose, Random};
use crate::scenario::NAMES;
use jostle_shared::geometry::Cone;
use proptest::prelude::*;

fn short_world(preset: &str, controller: &str, n: usize, seconds: u32) -> World {
    let [n, duration, half] = [n as u32, seconds, seconds / 2].map(|number| number.to_string());
    world(preset, None, &[("controller", controller), ("n", &n), ("duration", &duration), ("measure_from", &half)])
}

fn trained_policy() -> Policy {
    Policy::new("", include_bytes!("../../../examples/policies/neighbours.onnx").into()).unwrap()
}

fn goal_rates(world: &World, trials: u64) -> Estimate {
    let outcomes = run_trials_in(world, &Vec::from_iter(0..trials), InstructionSet::widest()).unwrap();
    outcomes.iter().map(|(outcome, _)| outcome.rates.goal_rate).collect()
}

fn goal_rate(world: &World, trials: u64) -> f64 {
    goal_rates(world, trials).mean().unwrap()
}

#[test]
fn lookout_beats_the_planner_and_avoids_early_jams_at_256_robots() {
    for (n, needed) in [(128, 3.5), (192, 4.7), (256, 4.7)] {
        let rate = goal_rate(&short_world("comparison", "lookout", n, 1600), 2);
        assert!(rate > needed, "{rate} at n = {n}");
    }
}

#[test]
fn a_lone_lookout_keeps_up_with_sidestep_in_every_scenario() {
    for (preset, name) in ["comparison", "alphabot"].into_iter().flat_map(|preset| NAMES.map(|name| (preset, name))) {
        let changes =
            |controller| [("controller", controller), ("n", "1"), ("duration", "2000"), ("measure_from", "0")];
        let rate = |controller| goal_rate(&world(preset, builtin(name), &changes(controller)), 2);
        assert!(rate("lookout") > 0.8 * rate("sidestep"), "{name} in {preset}");
    }
}

#[test]
fn example_policies_reach_their_documented_goal_rates() {
    let dense = short_world("comparison", "sidestep", 64, 1600);
    let cone_policy = Policy::new("", include_bytes!("../../../examples/policies/cone.onnx").into()).unwrap();
    assert!(goal_rate(&dense.clone().with_policy(trained_policy()), 2) > 1.7);
    assert!(goal_rate(&dense.clone().with_policy(cone_policy), 2) > 1.1 * goal_rate(&dense, 2));
}

/// The reference means and standard errors are from `tests/measure_rvo2.py`.
#[test]
fn slow_orca_agrees_with_rvo2() {
    for (n, reference, reference_error) in
        [(48, 1.369, 0.016), (96, 1.647, 0.078), (128, 1.355, 0.069), (192, 0.867, 0.062)]
    {
        let ours = goal_rates(&short_world("comparison", ORCA, n, 400), 8);
        let allowed = 3.0 * ours.standard_error().unwrap().hypot(reference_error);
        assert!((ours.mean().unwrap() - reference).abs() < allowed, "{:?} at n = {n}", ours.mean());
    }
}

#[test]
fn orca_discs_do_not_overlap_or_exceed_their_speed() {
    let world = short_world("comparison", ORCA, 48, 200);
    let mut simulation = Simulation::in_world(&world, 1, None).unwrap();
    // Discs may start overlapping, so let them separate first.
    simulation.advance(200);
    let mut before = positions(&simulation);
    while simulation.advance(1) {
        let now = positions(&simulation);
        for (robot, &here) in now.iter().enumerate() {
            assert!(world.displacement(before[robot], here).length() <= 0.5 * TICK + 1e-9);
            assert!(now[..robot].iter().all(|&there| world.displacement(here, there).length() > 0.95 * 2.0));
        }
        before = now;
    }
}

#[test]
fn a_seed_gives_the_same_result_alone_and_batched() {
    let lookout = short_world("comparison", "lookout", 21, 200);
    let worlds = [
        lookout.clone().with_policy(trained_policy()),
        lookout,
        short_world("alphabot", "lookout", 7, 100),
        short_world("comparison", ORCA, 96, 100),
    ];
    for world in worlds {
        let alone = [3, 1, 4].map(|seed| Simulation::in_world(&world, seed, None).unwrap().finish());
        for instructions in InstructionSet::available() {
            let together = run_trials_in(&world, &[3, 1, 4], instructions).unwrap();
            assert!(together.iter().map(|(outcome, _)| outcome).eq(&alone), "{}", world.model.controller);
        }
    }
}

#[test]
fn fast_and_plain_trajectories_match_with_neighbour_sensing() {
    for preset in ["comparison", "lab"] {
        // Rounding makes the engines diverge, so compare only the first seconds.
        let lookout = short_world(preset, "lookout", if preset == "lab" { 10 } else { 64 }, 4);
        for world in [lookout.clone().with_policy(trained_policy()), lookout] {
            let ends = |seed, method| {
                let mut simulation = Simulation::start(&world, seed, method, None).unwrap();
                simulation.advance(u64::MAX);
                positions(&simulation)
            };
            let pairs = (0..10).flat_map(|seed| ends(seed, Method::Plain).into_iter().zip(ends(seed, fastest())));
            let same = pairs.filter(|(plain, fast)| plain.distance(*fast) < 1e-4 * world.model.arena).count();
            assert!(same >= 9 * world.model.n, "{preset} {}: {same}", world.model.controller);
        }
    }
}

#[test]
fn lookout_and_orca_pass_a_doorway_without_crossing_walls() {
    for controller in ["lookout", ORCA] {
        let changes = [("controller", controller), ("n", "8"), ("duration", "600"), ("measure_from", "0")];
        let world = world("comparison", builtin("doorway"), &changes);
        let scenario = world.resolved_scenario().unwrap().unwrap();
        let mut simulation = Simulation::in_world(&world, 1, None).unwrap();
        let mut before = positions(&simulation);
        while simulation.advance(1) {
            let now = positions(&simulation);
            assert!(before.iter().zip(&now).all(|(&from, &to)| !scenario.terrain.separates(from, to)), "{controller}");
            before = now;
        }
        assert!(simulation.finish().rates.goals > 16, "{controller}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(60))]
    #[test]
    fn no_policy_breaks_the_cone_rule_or_the_speed_limit(
        seed: u64,
        extreme in prop::sample::select(&[f32::NAN, f32::INFINITY, f32::MAX, -1e20, 1e6, 1.0][..]),
        preset in prop::sample::select(&["comparison", "lab"][..]),
        is_plain: bool,
    ) {
        // The extreme weight follows a ReLU, so it matters only in some ticks.
        let mut random = Random::new(seed, Purpose::Start, 0);
        let weights = (0..2 * (Sensing::Neighbours.width() + 1)).map(|_| random.normal() as f32).collect();
        let layers = [Layer { weights, biases: vec![0.0; 2] }, Layer { weights: vec![extreme, extreme, 1.0, 0.0], biases: vec![0.0; 2] }];
        let world = short_world(preset, "constant", 40, 6).with_policy(Policy::new("", encode_dense_network(&layers)).unwrap());
        let Model { speed, radius, cone_angle, .. } = world.model;
        let inner_cone = Cone { radius: 0.999 * radius, angle: cone_angle - 0.001 };
        let mut simulation = Simulation::start(&world, seed, if is_plain { Method::Plain } else { fastest() }, None).unwrap();
        let mut before = positions(&simulation);
        while simulation.advance(1) {
            let now = positions(&simulation);
            for (&from, &to) in before.iter().zip(&now) {
                let displacement = world.displacement(from, to);
                prop_assert!(displacement.length() <= 1.001 * speed * TICK);
                let is_blocked = before.iter().any(|&other| inner_cone.contains(displacement.angle(), world.displacement(from, other)));
                prop_assert!(displacement.length() < 1e-3 * speed * TICK || !is_blocked);
            }
            before = now;
        }
    }
}
