//! Tests of scripted trials, compared with trials of the policy that the script evaluates.

use super::scenario_tests::{build_spec, builtin};
use super::*;
use crate::policy::Policy;
use crate::scenario::tests::parse_scenario;

const SEEDS: [u64; 3] = [5, 6, 7];
const SHORT_TRIAL: [(&str, &str); 3] = [("n", "7"), ("duration", "120"), ("measure_from", "10")];

fn policies() -> [Policy; 2] {
    let files: [&[u8]; 2] = [
        include_bytes!("../../../examples/policies/cone.onnx"),
        include_bytes!("../../../examples/policies/alphabot.onnx"),
    ];
    files.map(|file| Policy::new("", file.into()).unwrap())
}

fn specs() -> Vec<SimulationSpec> {
    let mixed = parse_scenario(
        "[[groups]]\ncontroller = 'lookout'\n[[groups]]\nspeed = 0.07\n[[groups]]\ncontroller = 'constant'",
    );
    let short_with = |change: (&'static str, &'static str)| [&SHORT_TRIAL[..], &[change]].concat();
    vec![
        build_spec("comparison", None, &short_with(("n", "40"))),
        build_spec("comparison", None, &short_with(("arena", "20x12"))),
        build_spec("lab", None, &SHORT_TRIAL),
        build_spec("alphabot", None, &SHORT_TRIAL),
        build_spec("alphabot", None, &short_with(("turn_speed", "inf"))),
        build_spec("alphabot", builtin("doorway"), &SHORT_TRIAL),
        build_spec("theory", builtin("corridor"), &SHORT_TRIAL),
        build_spec("alphabot", mixed.ok(), &SHORT_TRIAL),
    ]
}

fn run_policy_as_script(policy: &Policy, spec: &SimulationSpec, trials: &mut ScriptedTrials) {
    let width = policy.sensing().width();
    let mut rows = vec![f32::NAN; trials.robot_count() * width];
    let mut memories = vec![vec![0.0; policy.memory()]; trials.robot_count()];
    for _ in 0..spec.ticks() {
        trials.sense(&mut rows);
        let choose = |(row, memory): (&[f32], &mut Vec<f32>)| {
            let outputs = policy.evaluate(&[row, memory].concat()).unwrap();
            memory.copy_from_slice(&outputs[1..]);
            f64::from(outputs[0])
        };
        trials.decide(&rows.chunks(width).zip(&mut memories).map(choose).collect::<Vec<_>>());
    }
}

#[test]
fn a_script_that_evaluates_a_policy_gets_identical_results_on_every_engine() {
    for (number, spec) in specs().into_iter().enumerate() {
        for policy in policies() {
            let mut batches = ScriptedTrials::in_batches(&spec, policy.sensing(), &SEEDS).unwrap();
            batches.iter_mut().for_each(|trials| run_policy_as_script(&policy, &spec, trials));
            let scripted: Vec<TrialResults> = batches.iter().flat_map(ScriptedTrials::results).collect();

            let trials =
                run_trials(&spec.clone().with_policy(policy.clone()), &SEEDS, InstructionSet::widest()).unwrap();
            let expected: Vec<TrialResults> = trials.into_iter().map(|(results, _)| results).collect();
            assert_eq!(scripted, expected, "specification {number} with {policy:?}");
            assert!(scripted.iter().any(|results| results.rates.goals > 0), "specification {number} with {policy:?}");
        }
    }
}

#[test]
fn only_scripted_robots_with_non_finite_angles_stand() {
    for spec in specs() {
        let is_scripted = spec.runs_main_controller().unwrap();
        let mut trials =
            ScriptedTrials::in_batches(&spec, crate::features::Sensing::Cone, &SEEDS[..1]).unwrap().remove(0);
        let position = |trials: &ScriptedTrials, robot| trials.robot(robot).pose.position();
        let starts: Vec<_> = (0..spec.n).map(|robot| position(&trials, robot)).collect();
        let mut rows = vec![0.0; 7 * spec.n];
        for tick in 0..400 {
            trials.sense(&mut rows);
            let non_finite = [f64::NAN, f64::INFINITY][tick % 2];
            let offset = |robot| if robot % 2 == 0 { non_finite } else { (tick / 100) as f64 * 1.5 };
            trials.decide(&(0..spec.n).map(offset).collect::<Vec<_>>());
        }
        for (robot, start) in starts.into_iter().enumerate() {
            let has_moved = position(&trials, robot).distance(start) > 1e-6;
            assert_eq!(has_moved, robot % 2 == 1 || !is_scripted[robot], "robot {robot} in {spec:?}");
        }
    }
}

#[test]
fn the_script_controller_is_refused_without_a_script() {
    let error =
        Simulation::new(&build_spec("lab", None, &[("controller", "script")]), 1, RunOptions::default()).err().unwrap();
    assert!(error.0.contains("jostle.Simulator"), "{error}");
}
