//! Controllers that sense their neighbours, and those that are sent as files.

use crate::harness::{Bench, Plan, setting};
use jostle_lab_core::*;
use jostle_logbook::entries::Outcome;
use jostle_shared::RobotId;
use jostle_shared::protocol::{Mode, Order};
use jostle_sim_core::estimate::Estimate;
use jostle_sim_core::network::{Layer, dense_file};
use jostle_sim_core::policy::Policy;
use jostle_virtual_lab::{Agent, Network, RoomKind};
use robot_agent::Pilot;

pub(crate) fn trained() -> Policy {
    Policy::new("", include_bytes!("../../../examples/policies/alphabot.onnx").into()).unwrap()
}

/// Nearly the largest that there can be. It heads straight for its goal.
fn large() -> Policy {
    let hidden = Layer { weights: vec![0.0; 43 * 2800], biases: vec![0.0; 2800] };
    Policy::new("", dense_file(&[hidden, Layer { weights: vec![0.0; 2800], biases: vec![0.0] }])).unwrap()
}

fn plan_with(policy: &Policy, robots: usize) -> Plan {
    Plan::of(robots).with(|plan| plan.setup.policies = vec![policy.clone()])
}

fn typical_rate(n: usize, controller: &str, sigma: f64) -> f64 {
    let plan = plan_with(&trained(), n).in_room(RoomKind::Typical);
    let rate = |seed| plan.open(seed).play(setting(n, controller, sigma, 200.0, seed)).goal_rate;
    (0..3).map(rate).collect::<Estimate>().mean().unwrap()
}

#[test]
fn lookout_outdoes_sidestep_in_the_typical_room() {
    for n in [10, 20] {
        assert!(typical_rate(n, "lookout", 0.0) > 1.25 * typical_rate(n, "sidestep", 0.0), "n = {n}");
    }
}

#[test]
fn a_policy_from_the_simulator_doubles_the_best_constant_noise() {
    let constant = [0.75, 1.0, 1.25].map(|sigma| typical_rate(10, "constant", sigma)).into_iter().fold(0.0, f64::max);
    assert!(typical_rate(10, trained().name(), 0.0) > 2.0 * constant);
}

#[test]
fn a_policy_that_only_spins_or_dithers_gives_a_valid_trial() {
    let of_one_input = |input: usize, weight: f32, bias: f32| {
        let weights = (0..7).map(|index| if index == input { weight } else { 0.0 }).collect();
        Policy::new("", dense_file(&[Layer { weights, biases: vec![bias] }])).unwrap()
    };
    let made_for_instant_turns =
        Policy::new("", include_bytes!("../../../examples/policies/cone.onnx").into()).unwrap();
    for policy in [of_one_input(3, 1.0, 1.5), of_one_input(6, 3.0, 0.0), made_for_instant_turns] {
        for room in [RoomKind::Ideal, RoomKind::Typical] {
            let mut bench = plan_with(&policy, 10).in_room(room).open(1);
            let summary = bench.play(setting(10, policy.name(), 0.0, 60.0, 1));
            assert!(summary.status == Outcome::Complete && bench.losses.lost_share < 0.005, "{policy:?}: {summary:?}");
        }
    }
}

#[test]
fn the_largest_policy_reaches_every_robot_over_a_harsh_and_lossy_link_before_any_moves() {
    let policy = large();
    let mut bench = plan_with(&policy, 4).in_room(RoomKind::Harsh).with(|plan| plan.room.loss = 0.1).open(1);
    let summary = bench.play(setting(4, policy.name(), 0.0, 10.0, 1));
    assert_eq!(summary.status, Outcome::Complete, "{summary:?}");
    let least_time = policy.docket().pieces() as f64 / 30.0;
    assert!((least_time..3.0 * least_time).contains(&bench.orders_to_move[0].0));
    let has_turned = |robot: usize| bench.frames()[..30].iter().any(|frame| frame.robots[robot].mode == Mode::Turning);
    assert!((0..4).all(has_turned));
}

#[test]
fn a_campaign_sends_a_policy_once_and_parks_the_robots_that_have_none() {
    let policy = large();
    let mut bench = plan_with(&policy, 3).open(1);
    let trials = [(2, policy.name()), (2, "lookout"), (2, policy.name()), (3, policy.name())];
    let waiting = std::rc::Rc::new(std::cell::Cell::new(0));
    let counted = waiting.clone();
    bench.tamper = Box::new(move |_, input| {
        let is_waiting = matches!(&input, Input::Status { notes, .. } if notes.missing_pieces.is_some());
        counted.set(counted.get() + usize::from(is_waiting));
        input
    });
    let trials = (1..).zip(trials).map(|(seed, (n, controller))| setting(n, controller, 0.0, 5.0, seed)).collect();
    bench.begin(Task::Campaign(Campaign::new("a".into(), trials)));
    bench.finish().unwrap();
    assert!(bench.summaries.len() == 4 && bench.summaries.iter().all(|summary| summary.status == Outcome::Complete));
    assert!(waiting.get() < 4 * policy.docket().pieces(), "{}", waiting.get());
}

/// Starts robot 1's agent afresh at this time.
struct Restart(f64);

impl Network for Restart {
    fn transit(&mut self, _: f64, _: RobotId, _: bool) -> Option<f64> {
        Some(0.005)
    }

    fn visit(&mut self, now: f64, robot: RobotId, agent: &mut Agent, _: Option<(Order, f64)>) {
        if robot == 1 && now > self.0 {
            agent.pilot = Pilot::new(1, 2);
            self.0 = f64::INFINITY;
        }
    }
}

#[test]
fn an_agent_that_restarts_is_sent_the_policy_again() {
    let policy = trained();
    let plan = plan_with(&policy, 2);
    let mut bench = Bench { rig: plan.rig(1).with_network(Box::new(Restart(10.0))), ..plan.open(1) };
    bench.play(setting(2, policy.name(), 0.0, 40.0, 1));
    let goals_by = |time: f64| bench.frames().iter().rfind(|frame| frame.t < time).unwrap().robots[0].goal_number;
    assert!(goals_by(40.0) > goals_by(12.0));
}

#[test]
fn an_agent_that_is_too_old_for_a_policy_is_named() {
    let policy = trained();
    let mut bench = plan_with(&policy, 1).with(|plan| plan.setup.ready_timeout = 3.0).open(1);
    // Release 0.1.0 counts each brief as dropped, and has no notes.
    let mut dropped = 0;
    bench.tamper = Box::new(move |_, mut input| {
        if let Input::Status { status, notes, .. } = &mut input {
            dropped += 1;
            *status =
                jostle_shared::protocol::Status { dropped, clock: status.clock, ..Pilot::new(1, 1).status(0.0, None) };
            **notes = Default::default();
        }
        input
    });
    bench.begin(Task::Trial(setting(1, policy.name(), 0.0, 5.0, 1)));
    let failure = bench.finish().unwrap_err().to_string();
    assert!(failure.contains("robot 1") && failure.contains("needs a newer agent"), "{failure}");
    assert!(bench.orders_to_move.is_empty());
}
