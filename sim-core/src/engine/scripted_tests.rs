//! Tests of scripted trials, compared with trials of the policy that the script evaluates.

use super::scenario_tests::{builtin, world};
use super::*;
use crate::policy::Policy;
use crate::scenario::tests::parse_scenario;

const SEEDS: [u64; 3] = [5, 6, 7];
const SHORT: [(&str, &str); 3] = [("n", "7"), ("duration", "120"), ("measure_from", "10")];

fn policies() -> [Policy; 2] {
    let files: [&[u8]; 2] = [
        include_bytes!("../../../examples/policies/cone.onnx"),
        include_bytes!("../../../examples/policies/alphabot.onnx"),
    ];
    files.map(|file| Policy::new("", file.into()).unwrap())
}

fn worlds() -> Vec<World> {
    let mixed = parse_scenario(
        "[[groups]]\ncontroller = 'lookout'\n[[groups]]\nspeed = 0.07\n[[groups]]\ncontroller = 'constant'",
    );
    let with = |more: (&'static str, &'static str)| [&SHORT[..], &[more]].concat();
    vec![
        world("comparison", None, &with(("n", "40"))),
        world("comparison", None, &with(("arena", "20x12"))),
        world("lab", None, &SHORT),
        world("alphabot", None, &SHORT),
        world("alphabot", None, &with(("turn_speed", "inf"))),
        world("alphabot", builtin("doorway"), &SHORT),
        world("theory", builtin("corridor"), &SHORT),
        world("alphabot", mixed.ok(), &SHORT),
    ]
}

fn run_policy_as_script(policy: &Policy, world: &World, trials: &mut ScriptedTrials) {
    let width = policy.sensing().width();
    let mut rows = vec![f32::NAN; trials.robot_count() * width];
    let mut memories = vec![vec![0.0; policy.memory()]; trials.robot_count()];
    for _ in 0..world.model.ticks() {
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
    for (number, world) in worlds().into_iter().enumerate() {
        for policy in policies() {
            let mut batches = ScriptedTrials::batches(&world, policy.sensing(), &SEEDS).unwrap();
            batches.iter_mut().for_each(|trials| run_policy_as_script(&policy, &world, trials));
            let scripted: Vec<Outcome> = batches.iter().flat_map(ScriptedTrials::outcomes).collect();

            let trials =
                run_trials_in(&world.clone().with_policy(policy.clone()), &SEEDS, InstructionSet::widest()).unwrap();
            let expected: Vec<Outcome> = trials.into_iter().map(|(outcome, _)| outcome).collect();
            assert_eq!(scripted, expected, "world {number} with {policy:?}");
            assert!(scripted.iter().any(|outcome| outcome.rates.goals > 0), "world {number} with {policy:?}");
        }
    }
}

#[test]
fn only_scripted_robots_with_non_finite_angles_stand() {
    for world in worlds() {
        let is_scripted = ScriptedTrials::scripted_robots(&world).unwrap();
        let mut trials =
            ScriptedTrials::batches(&world, crate::features::Sensing::Cone, &SEEDS[..1]).unwrap().remove(0);
        let position = |trials: &ScriptedTrials, robot| trials.robot(robot).pose.position();
        let starts: Vec<_> = (0..world.model.n).map(|robot| position(&trials, robot)).collect();
        let mut rows = vec![0.0; 7 * world.model.n];
        for tick in 0..400 {
            trials.sense(&mut rows);
            let bad = [f64::NAN, f64::INFINITY][tick % 2];
            let offset = |robot| if robot % 2 == 0 { bad } else { (tick / 100) as f64 * 1.5 };
            trials.decide(&(0..world.model.n).map(offset).collect::<Vec<_>>());
        }
        for (robot, start) in starts.into_iter().enumerate() {
            let has_moved = position(&trials, robot).distance(start) > 1e-6;
            assert_eq!(has_moved, robot % 2 == 1 || !is_scripted[robot], "robot {robot} in {world:?}");
        }
    }
}

#[test]
fn the_script_controller_is_refused_without_a_script() {
    let error = Simulation::in_world(&world("lab", None, &[("controller", "script")]), 1, None).err().unwrap();
    assert!(error.0.contains("jostle.Simulator"), "{error}");
}
