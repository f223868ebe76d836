//! Tests of the controllers that sense their neighbours: `lookout`, `orca` and policies.

use super::scenario_tests::{build_spec, builtin, positions};
use super::*;
use crate::estimate::Estimate;
use crate::features::Sensing;
use crate::network::{Layer, encode_dense_network};
use crate::policy::Policy;
use crate::random::{Purpose, Random};
use crate::scenario::NAMES;
use jostle_shared::geometry::Cone;
use proptest::prelude::*;

fn short_spec(preset: &str, controller: &str, n: usize, seconds: u32) -> SimulationSpec {
    let [n, duration, half] = [n as u32, seconds, seconds / 2].map(|number| number.to_string());
    build_spec(preset, None, &[("controller", controller), ("n", &n), ("duration", &duration), ("measure_from", &half)])
}

fn trained_policy() -> Policy {
    Policy::new("", include_bytes!("../../../examples/policies/neighbours.onnx").into()).unwrap()
}

fn goal_rates(spec: &SimulationSpec, trials: u64) -> Estimate {
    let trials = run_trials(spec, &Vec::from_iter(0..trials), InstructionSet::widest()).unwrap();
    trials.iter().map(|(results, _)| results.rates.goal_rate).collect()
}

fn goal_rate(spec: &SimulationSpec, trials: u64) -> f64 {
    goal_rates(spec, trials).mean().unwrap()
}

#[test]
fn lookout_beats_the_planner_and_avoids_early_jams_at_256_robots() {
    for (n, min_rate) in [(128, 3.5), (192, 4.7), (256, 4.7)] {
        let rate = goal_rate(&short_spec("comparison", "lookout", n, 1600), 2);
        assert!(rate > min_rate, "{rate} at n = {n}");
    }
}

#[test]
fn a_lone_lookout_keeps_up_with_sidestep_in_every_scenario() {
    for (preset, name) in ["comparison", "alphabot"].into_iter().flat_map(|preset| NAMES.map(|name| (preset, name))) {
        let changes =
            |controller| [("controller", controller), ("n", "1"), ("duration", "2000"), ("measure_from", "0")];
        let rate = |controller| goal_rate(&build_spec(preset, builtin(name), &changes(controller)), 2);
        assert!(rate("lookout") > 0.8 * rate("sidestep"), "{name} in {preset}");
    }
}

#[test]
fn example_policies_reach_their_documented_goal_rates() {
    let dense = short_spec("comparison", "sidestep", 64, 1600);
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
        let measured = goal_rates(&short_spec("comparison", "orca", n, 400), 8);
        let tolerance = 3.0 * measured.standard_error().unwrap().hypot(reference_error);
        assert!((measured.mean().unwrap() - reference).abs() < tolerance, "{:?} at n = {n}", measured.mean());
    }
}

#[test]
fn orca_discs_do_not_overlap_or_exceed_their_speed() {
    let spec = short_spec("comparison", "orca", 48, 200);
    let mut simulation = Simulation::new(&spec, 1, RunOptions::default()).unwrap();
    // Discs may start overlapping, so let them separate first.
    simulation.advance(200);
    let mut before = positions(&simulation);
    while simulation.advance(1) {
        let now = positions(&simulation);
        for (robot, &here) in now.iter().enumerate() {
            assert!(spec.displacement(before[robot], here).length() <= 0.5 * TICK + 1e-9);
            assert!(now[..robot].iter().all(|&there| spec.displacement(here, there).length() > 0.95 * 2.0));
        }
        before = now;
    }
}

#[test]
fn a_seed_gives_the_same_result_alone_and_batched() {
    let lookout = short_spec("comparison", "lookout", 21, 200);
    let specs = [
        lookout.clone().with_policy(trained_policy()),
        lookout,
        short_spec("alphabot", "lookout", 7, 100),
        short_spec("comparison", "orca", 96, 100),
    ];
    for spec in specs {
        let alone = [3, 1, 4].map(|seed| Simulation::new(&spec, seed, RunOptions::default()).unwrap().finish());
        for instructions in InstructionSet::available() {
            let together = run_trials(&spec, &[3, 1, 4], instructions).unwrap();
            assert!(together.iter().map(|(results, _)| results).eq(&alone), "{}", spec.controller);
        }
    }
}

#[test]
fn fast_and_plain_trajectories_match_with_neighbour_sensing() {
    for preset in ["comparison", "lab"] {
        // Rounding makes the engines diverge, so compare only the first seconds.
        let lookout = short_spec(preset, "lookout", if preset == "lab" { 10 } else { 64 }, 4);
        for spec in [lookout.clone().with_policy(trained_policy()), lookout] {
            let final_positions = |seed, method| {
                let mut simulation = Simulation::new(&spec, seed, RunOptions::using(method)).unwrap();
                simulation.advance(u64::MAX);
                positions(&simulation)
            };
            let pairs = (0..10).flat_map(|seed| {
                final_positions(seed, Method::Plain).into_iter().zip(final_positions(seed, Method::default()))
            });
            let matching_count = pairs.filter(|(plain, fast)| plain.distance(*fast) < 1e-4 * spec.arena.width).count();
            assert!(matching_count >= 9 * spec.n, "{preset} {}: {matching_count}", spec.controller);
        }
    }
}

#[test]
fn lookout_and_orca_pass_a_doorway_without_crossing_walls() {
    for controller in ["lookout", "orca"] {
        let changes = [("controller", controller), ("n", "8"), ("duration", "600"), ("measure_from", "0")];
        let spec = build_spec("comparison", builtin("doorway"), &changes);
        let scenario = spec.resolved_scenario().unwrap().unwrap();
        let mut simulation = Simulation::new(&spec, 1, RunOptions::default()).unwrap();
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
        let spec = short_spec(preset, "constant", 40, 6).with_policy(Policy::new("", encode_dense_network(&layers)).unwrap());
        let SimulationSpec { speed, radius, cone_angle, .. } = spec;
        let inner_cone = Cone { radius: 0.999 * radius, angle: cone_angle - 0.001 };
        let mut simulation = Simulation::new(&spec, seed, RunOptions::using(if is_plain { Method::Plain } else { Method::default() })).unwrap();
        let mut before = positions(&simulation);
        while simulation.advance(1) {
            let now = positions(&simulation);
            for (&from, &to) in before.iter().zip(&now) {
                let displacement = spec.displacement(from, to);
                prop_assert!(displacement.length() <= 1.001 * speed * TICK);
                let is_blocked = before.iter().any(|&other| inner_cone.contains(displacement.angle(), spec.displacement(from, other)));
                prop_assert!(displacement.length() < 1e-3 * speed * TICK || !is_blocked);
            }
            before = now;
        }
    }
}
