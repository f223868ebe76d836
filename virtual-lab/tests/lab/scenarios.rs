//! Walls that only the coordinator enforces.

use crate::harness::{ARENA, Harness, LabSpec, trial_settings};
use jostle_lab_core::{Activity, Campaign, Diagnostic, Input, Task, start_poses_in_scenario};
use jostle_logbook::trial::{Entry, Event, EventKind, Outcome};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::protocol::Mode;
use jostle_sim_core::random::{Purpose, Random};
use jostle_sim_core::scenario::{MetricsSummary, NAMES, ResolvedScenario, Scenario};
use jostle_virtual_lab::{InjectedFault, RoomKind};
use std::path::Path;
use std::sync::Arc;

/// `text` is a built-in scenario's name, or the content of a scenario file.
pub(crate) fn scenario(text: &str) -> Option<Arc<ResolvedScenario>> {
    let name = if NAMES.contains(&text) { text } else { "mine.toml" };
    Scenario::open(name, Path::new(""), |_| Ok(text.into())).unwrap().resolve(ARENA.spec(0.1)).ok()
}

pub(crate) fn spec_in_scenario(scenario: &Arc<ResolvedScenario>, robots: usize, seed: u64) -> LabSpec {
    let poses = start_poses_in_scenario(Some(scenario), ARENA, robots, seed).unwrap();
    LabSpec { poses, ..LabSpec::of(robots) }.with(|spec| spec.setup.scenario = Some(scenario.clone()))
}

pub(crate) fn true_positions(harness: &Harness) -> Vec<Vec2> {
    harness.rig.room.carried_states().iter().map(|body| body.pose.position()).collect()
}

/// Runs until `is_done`, and returns how near any robot's true centre came to a wall.
#[track_caller]
fn min_wall_gap(harness: &mut Harness, scenario: &ResolvedScenario, is_done: impl Fn(&Harness) -> bool) -> f64 {
    let mut nearest = f64::INFINITY;
    let mut before = true_positions(harness);
    while !is_done(harness) {
        harness.run_for(0.03);
        let after = true_positions(harness);
        for (&from, &to) in before.iter().zip(&after) {
            assert!(!scenario.terrain.separates(from, to), "at {to:?} in {} at {} s", scenario.name(), harness.now());
            nearest = nearest.min(scenario.terrain.wall_distance(to));
        }
        before = after;
    }
    nearest
}

fn scenario_metrics(harness: &Harness) -> MetricsSummary {
    let as_metrics = |entry: &Entry| match entry {
        Entry::Event(Event { kind: EventKind::ScenarioMetrics(metrics), .. }) => Some(metrics.clone()),
        _ => None,
    };
    harness.entries.iter().find_map(as_metrics).unwrap()
}

#[test]
fn no_robot_crosses_a_wall_in_the_harsh_room() {
    let mut random = Random::new(1, Purpose::Fleet, 0);
    let mut wall = || {
        let from = random.point(1.2);
        let to = from + Vec2::along(random.angle()) * 0.4;
        format!("[[walls]]\nline = [[{}, {}], [{}, {}]]\n", from.x, from.y, to.x, to.y)
    };
    let random_scenarios: Vec<_> =
        std::iter::repeat_with(|| wall() + &wall()).filter_map(|text| scenario(&text)).take(8).collect();
    let scenarios = NAMES.iter().flat_map(|name| scenario(name)).chain(random_scenarios);
    let mut nearest = f64::INFINITY;
    let mut goals = 0;
    for (scenario, seed) in scenarios.flat_map(|scenario| [scenario.clone(), scenario]).zip(0..) {
        let (controller, sigma) = [("constant", 2.0), ("sidestep", 0.0), ("constant", 0.5)][seed as usize % 3];
        let spec = spec_in_scenario(&scenario, 6, seed)
            .in_room(RoomKind::Harsh)
            .with(|spec| spec.setup.regulates_speed = seed % 4 != 3);
        let mut harness = spec.open(seed);
        harness.begin(Task::Trial(trial_settings(6, controller, sigma, 200.0, seed)));
        nearest = nearest.min(min_wall_gap(&mut harness, &scenario, |harness| harness.outcome.is_some()));
        assert_eq!(harness.outcome, Some(Ok(())), "seed {seed}");
        goals += harness.summaries[0].goals;
    }
    println!("no centre came nearer to a wall than {nearest:.3} m, in {goals} goals");
    assert!(goals > 300);
}

#[test]
fn a_robot_stops_short_of_a_wall_when_orders_stop() {
    let scenario = scenario("doorway").unwrap();
    let mut harness = spec_in_scenario(&scenario, 4, 1).in_room(RoomKind::Harsh).open(1);
    harness.begin(Task::Trial(trial_settings(4, "constant", 3.0, 600.0, 1)));
    harness.await_activity(Activity::TrialRunning);
    harness.input_filter =
        Box::new(|now, input| if now % 2.3 < 0.45 && matches!(input, Input::View(_)) { Input::Tick } else { input });
    assert!(min_wall_gap(&mut harness, &scenario, |harness| harness.outcome.is_some()) < 0.06);
}

#[test]
fn a_robot_that_stalls_while_it_is_backed_off_a_wall_shakes_free_or_rests() {
    let scenario = scenario("[[walls]]\nline = [[0.6, 0], [0.6, 0.4]]\n[[groups]]\nstart = [[0.3, 0.15]]").unwrap();
    for (shake_boost, recovery) in [(0.15, Mode::Shaking), (0.0, Mode::Stuck)] {
        let mut spec = spec_in_scenario(&scenario, 1, 1);
        spec.room.quirks = vec![InjectedFault { robot: 1, starts_stalled: true, ..InjectedFault::default() }];
        spec.setup.base_spec.motion.shake_boost = shake_boost;
        spec.setup.regulates_speed = false;
        let mut harness = spec.open(1);
        harness.begin(Task::Trial(trial_settings(1, "constant", 0.0, 90.0, 1)));
        harness.await_activity(Activity::TrialRunning);
        harness.teleport(1, Pose::new(Vec2::new(0.565, 0.15), 0.0));
        min_wall_gap(&mut harness, &scenario, |harness| harness.outcome.is_some());

        assert!(harness.frames().iter().any(|frame| frame.robots[0].mode == recovery), "it is never {recovery:?}");
        assert_eq!(harness.summaries[0].goals > 0, recovery == Mode::Shaking);
    }
}

#[test]
fn placement_goes_round_walls() {
    let text = "[[walls]]\nline = [[0.6, -0.2], [0.6, 0.8]]\n[regions.right]\nrectangle = [[0.7, 0], [1.2, 0.8]]\n[[groups]]\nstart = 'right'";
    let scenario = scenario(text).unwrap();
    for seed in 0..10 {
        let poses = (0..4).map(|row| Pose::new(Vec2::new(0.4, 0.15 + 0.2 * f64::from(row)), 0.0)).collect();
        let mut harness =
            LabSpec { poses, ..spec_in_scenario(&scenario, 4, seed) }.in_room(RoomKind::Typical).open(seed);
        harness.begin(Task::Campaign(Campaign::new("a".into(), vec![trial_settings(4, "constant", 0.0, 1.0, seed)])));
        let mut before = true_positions(&harness);
        while harness.entries.is_empty() {
            harness.run_for(0.1);
            let after = true_positions(&harness);
            assert!(before.iter().zip(&after).all(|(&from, &to)| !scenario.terrain.occludes(from, to)), "seed {seed}");
            before = after;
        }
        assert!(harness.now() < 120.0, "seed {seed}: {}", harness.now());
        assert!(before.iter().all(|position| position.x > 0.65), "seed {seed}: {}", harness.now());
    }
}

#[test]
fn a_robot_that_is_lifted_over_a_wall_spoils_the_trial() {
    let scenario = scenario("doorway").unwrap();
    let mut harness = spec_in_scenario(&scenario, 1, 1).open(1);
    harness.begin(Task::Trial(trial_settings(1, "constant", 0.0, 20.0, 1)));
    harness.await_activity(Activity::TrialRunning);
    for x in [0.45, 0.75] {
        harness.teleport(1, Pose::new(Vec2::new(x, 0.15), 0.0));
        harness.run_for(1.5);
    }
    harness.finish().unwrap();
    assert!(harness.diagnostics.contains(&Diagnostic::CrossedWall(1)));
    assert_eq!(harness.summaries[0].outcome, Outcome::Spoiled);
}

#[test]
fn groups_are_briefed_with_their_own_speeds() {
    let lanes = [("slow", 0.3, 0.05), ("fast", 0.9, 0.12)];
    let group = |(name, y, speed)| {
        format!(
            "[[groups]]\nname = '{name}'\nspeed = {speed}\nstart = [[0.2, {y}]]\ngoals = 'back_and_forth'\nplaces = [[1.0, {y}], [0.2, {y}]]\n"
        )
    };
    let scenario = scenario(&lanes.map(group).concat()).unwrap();
    let mut spec = spec_in_scenario(&scenario, 2, 1);
    spec.poses.reverse();
    let mut harness = spec.open(1);
    harness.run_trial(trial_settings(2, "constant", 0.0, 600.0, 1));
    for (group, (_, _, speed)) in scenario_metrics(&harness).groups.iter().zip(lanes) {
        let expected =
            1.0 / ((0.8 - 2.0 * 0.08) / speed + std::f64::consts::PI / spec.setup.base_spec.motion.turn_speed);
        assert!((group.goal_rate.unwrap() / expected - 1.0).abs() < 0.1, "{group:?} against {expected}");
    }
}
