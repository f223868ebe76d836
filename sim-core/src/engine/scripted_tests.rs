//! Trials that a script steers, beside those of the policy that it copies.

use super::scenario_tests::{shipped, world};
use super::*;
use crate::policy::Policy;
use crate::scenario::tests::written;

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
    let mixed =
        written("[[groups]]\ncontroller = 'lookout'\n[[groups]]\nspeed = 0.07\n[[groups]]\ncontroller = 'constant'");
    let with = |more: (&'static str, &'static str)| [&SHORT[..], &[more]].concat();
    vec![
        world("comparison", None, &with(("n", "40"))),
        world("comparison", None, &with(("arena", "20x12"))),
        world("lab", None, &SHORT),
        world("alphabot", None, &SHORT),
        world("alphabot", None, &with(("turn_speed", "inf"))),
        world("alphabot", shipped("doorway"), &SHORT),
        world("theory", shipped("corridor"), &SHORT),
        world("alphabot", mixed.ok(), &SHORT),
    ]
}

fn copy(policy: &Policy, world: &World, trials: &mut ScriptedTrials) {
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
fn a_script_that_copies_a_policy_gets_its_very_results_on_every_engine() {
    for (number, world) in worlds().into_iter().enumerate() {
        for policy in policies() {
            let mut groups = ScriptedTrials::batches(&world, policy.sensing(), &SEEDS).unwrap();
            groups.iter_mut().for_each(|trials| copy(&policy, &world, trials));
            let steered: Vec<Outcome> = groups.iter().flat_map(ScriptedTrials::outcomes).collect();

            let trials =
                run_trials_in(&world.clone().with_policy(policy.clone()), &SEEDS, InstructionSet::widest()).unwrap();
            let expected: Vec<Outcome> = trials.into_iter().map(|(outcome, _)| outcome).collect();
            assert_eq!(steered, expected, "world {number} with {policy:?}");
            assert!(steered.iter().any(|outcome| outcome.rates.goals > 0), "world {number} with {policy:?}");
        }
    }
}

#[test]
fn only_the_steered_robots_without_a_finite_angle_stand() {
    for world in worlds() {
        let is_steered = ScriptedTrials::scripted_robots(&world).unwrap();
        let mut trials =
            ScriptedTrials::batches(&world, crate::features::Sensing::Cone, &SEEDS[..1]).unwrap().remove(0);
        let place = |trials: &ScriptedTrials, robot| trials.robot(robot).pose.position();
        let starts: Vec<_> = (0..world.model.n).map(|robot| place(&trials, robot)).collect();
        let mut rows = vec![0.0; 7 * world.model.n];
        for tick in 0..400 {
            trials.sense(&mut rows);
            let bad = [f64::NAN, f64::INFINITY][tick % 2];
            let offset = |robot| if robot % 2 == 0 { bad } else { (tick / 100) as f64 * 1.5 };
            trials.decide(&(0..world.model.n).map(offset).collect::<Vec<_>>());
        }
        for (robot, start) in starts.into_iter().enumerate() {
            let has_moved = place(&trials, robot).distance(start) > 1e-6;
            assert_eq!(has_moved, robot % 2 == 1 || !is_steered[robot], "robot {robot} in {world:?}");
        }
    }
}

#[test]
fn a_script_cannot_be_simulated_without_one() {
    let refusal = Simulation::in_world(&world("lab", None, &[("controller", "script")]), 1, None).err().unwrap();
    assert!(refusal.0.contains("jostle.Simulator"), "{refusal}");
}
