//! A lab that people disturb, or whose robots differ from their calibration. Each case must get its true name.

use crate::harness::{Harness, LabSpec, trial_settings};
use jostle_lab_core::*;
use jostle_logbook::trial::{Outcome, Summary};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::profile::RobotProfile;
use jostle_virtual_lab::{Disturbance, RoomKind, Span};

const SEEDS: std::ops::Range<u64> = 0..12;
const MOTION_FAULTS: [&str; 4] = ["carried", "off_heading", "miswired", "spinning"];

fn typical(robots: usize) -> LabSpec {
    LabSpec::of(robots).in_room(RoomKind::Typical)
}

fn of_robot_1() -> Disturbance {
    Disturbance { robot: 1, ..Disturbance::default() }
}

/// A trial of 60 s that has run for 15 s.
fn mid_trial(spec: &LabSpec, seed: u64) -> Harness {
    let mut harness = spec.open(seed);
    harness.begin(Task::Trial(trial_settings(spec.setup.robots.len(), "constant", 0.5, 60.0, seed)));
    harness.await_activity(Activity::TrialRunning);
    harness.run_for(15.0);
    harness
}

fn summary(mut harness: Harness) -> Summary {
    harness.finish().unwrap();
    harness.summaries.pop().unwrap()
}

fn position(harness: &Harness, index: usize) -> Vec2 {
    harness.rig.room.carried_states()[index].pose.position()
}

/// The point at `distance` from robot 1 that is farthest from the other robots and from the walls.
fn free_point(harness: &Harness, distance: f64) -> [f64; 2] {
    let bodies = harness.rig.room.carried_states();
    let room = |point: &Vec2| {
        let to_robots = bodies[1..].iter().map(|body| body.pose.position().distance(*point));
        to_robots.fold(0.2 - crate::harness::ARENA.size.depth_outside(*point), f64::min)
    };
    let candidates = (0..16).map(|index| position(harness, 0) + Vec2::along(0.4 * f64::from(index)) * distance);
    let best = candidates.max_by(|a, b| room(a).total_cmp(&room(b))).unwrap();
    [best.x, best.y]
}

/// Runs until a motion fault is raised, for at most `timeout`. Asserts that robot 1 alone has one, of this `kind`.
#[track_caller]
fn await_motion_fault(harness: &mut Harness, kind: &str, timeout: f64, case: &str) -> String {
    let deadline = harness.now() + timeout;
    let is_motion_fault = |diagnostic: &&Diagnostic| MOTION_FAULTS.contains(&diagnostic.kind());
    harness.run_until(|harness| harness.now() > deadline || harness.diagnostics.iter().any(|d| is_motion_fault(&d)));
    let found: Vec<_> = harness.diagnostics.iter().filter(is_motion_fault).collect();
    let names: Vec<_> = found.iter().map(|diagnostic| (diagnostic.kind(), diagnostic.robot())).collect();
    assert_eq!(names, [(kind, Some(1))], "{case}: {:?}", harness.diagnostics);
    found[0].to_string()
}

#[test]
fn a_carried_robot_spoils_the_trial() {
    let cases = [(0.15, 0.0, 0.0), (0.2, 0.5, 0.6), (0.5, 1.0, 0.0), (0.4, 1.0, 1.2)];
    for (seed, (distance, carry_time, hide_for)) in (0..24).zip(cases.into_iter().cycle()) {
        let mut harness = mid_trial(&typical(3), seed);
        let carry_to = Some(free_point(&harness, distance));
        harness.rig.room.disturb(Disturbance { carry_to, carry_time, hide_for, ..of_robot_1() });
        await_motion_fault(&mut harness, "carried", 2.5, &format!("seed {seed}"));
        assert_eq!(summary(harness).outcome, Outcome::Spoiled);
    }
}

#[test]
fn a_robot_that_is_carried_slowly_is_not_called_miswired() {
    let mut found_count = 0;
    for seed in 0..24 {
        let mut harness = mid_trial(&typical(1), seed);
        let carry_to = Some(free_point(&harness, 0.7));
        harness.rig.room.disturb(Disturbance { carry_to, carry_time: 7.0, ..of_robot_1() });
        harness.run_for(7.0);
        let kinds = harness.diagnostics.iter().map(Diagnostic::kind).filter(|kind| MOTION_FAULTS.contains(kind));
        let kinds = Vec::from_iter(kinds);
        assert!(kinds.iter().all(|&kind| kind == "carried"), "seed {seed}: {kinds:?}");
        found_count += usize::from(!kinds.is_empty());
    }
    // A robot that is carried along its heading at its own speed looks like one that drives.
    assert!(found_count >= 18, "{found_count}");
}

#[test]
fn a_carried_robot_is_found_when_frames_come_slower_than_configured() {
    for seed in SEEDS {
        let spec = typical(1);
        let mut harness = spec.open(seed);
        harness.rig = spec.with(|spec| spec.setup.frame_interval = 0.1).rig(seed);
        harness.begin(Task::Trial(trial_settings(1, "constant", 0.5, 60.0, seed)));
        harness.run_for(15.0);
        let carry_to = Some(free_point(&harness, 0.3));
        harness.rig.room.disturb(Disturbance { carry_to, carry_time: 0.5, ..of_robot_1() });
        await_motion_fault(&mut harness, "carried", 2.5, &format!("seed {seed}"));
    }
}

#[test]
fn a_large_fast_robot_that_is_moved_while_hidden_is_found() {
    for seed in 0..24 {
        let spec = typical(1).with(|spec| {
            spec.setup.profile = RobotProfile::scaled_to(0.2, 12.6);
            spec.setup.arena.body_diameter = 0.2;
            spec.setup.base_spec.motion.speed = 0.15;
            spec.flaws.speed_control = true;
        });
        let mut harness = mid_trial(&spec, seed);
        let carry_to = Some(free_point(&harness, 0.2));
        harness.rig.room.disturb(Disturbance { carry_to, carry_time: 0.55, hide_for: 0.6, ..of_robot_1() });
        await_motion_fault(&mut harness, "carried", 2.5, &format!("seed {seed}"));
    }
}

#[test]
fn a_marker_that_is_only_covered_is_no_motion_fault() {
    for seed in SEEDS {
        let mut harness = mid_trial(&typical(3), seed);
        harness.rig.room.disturb(Disturbance { hide_for: 0.2 + 0.2 * seed as f64, ..of_robot_1() });
        harness.finish().unwrap();
        assert!(harness.diagnostics.iter().all(|found| !MOTION_FAULTS.contains(&found.kind())), "seed {seed}");
    }
}

#[test]
fn a_slipped_marker_is_named_with_its_angle() {
    for (seed, degrees) in (0..24).zip([40.0f64, -40.0, 90.0].into_iter().cycle()) {
        // The fault shows only while the robot drives. In a team, it may stay blocked for a long time.
        let (robots, timeout) = if seed % 2 == 0 { (1, 6.0) } else { (3, 40.0) };
        let mut harness = mid_trial(&typical(robots), seed);
        harness.rig.room.disturb(Disturbance { marker_angle: Some(degrees.to_radians()), ..of_robot_1() });
        let message = await_motion_fault(&mut harness, "off_heading", timeout, &format!("seed {seed}"));
        let (stated, _) = message.strip_prefix("robot 1 moves ").unwrap().split_once("° off its heading").unwrap();
        assert!((stated.parse::<f64>().unwrap() - degrees.abs()).abs() <= 3.0, "{message}");
        assert_eq!(summary(harness).outcome, Outcome::Spoiled);
    }
}

/// The seven wrong ways to connect two motors.
fn wrong_wirings() -> impl Iterator<Item = Disturbance> + Clone {
    let has = |wiring: u8, bit: u8| Some(wiring & bit != 0);
    (1..8).map(move |wiring| Disturbance {
        swap: has(wiring, 1),
        invert_left: has(wiring, 2),
        invert_right: has(wiring, 4),
        ..of_robot_1()
    })
}

#[test]
fn wrong_wiring_is_named_within_seconds_in_a_trial() {
    for (seed, wiring) in (0..28).zip(wrong_wirings().cycle()) {
        let mut harness = mid_trial(&typical(2), seed);
        harness.rig.room.disturb(wiring.clone());
        let message = await_motion_fault(&mut harness, "miswired", 10.0, &format!("seed {seed}, {wiring:?}"));
        assert!(message.contains("calibrate it"), "{message}");
        let summary = summary(harness);
        assert_eq!(summary.outcome, Outcome::Spoiled);
        assert!(!summary.faults.concat().contains("battery"), "{summary:?}");
    }
}

#[test]
fn a_campaign_holds_a_miswired_replacement_until_it_is_put_back() {
    for (seed, wiring) in (0..14).zip(wrong_wirings().cycle()) {
        let mut harness = typical(2).open(seed);
        let trials = [1, 2].map(|number| trial_settings(2, "constant", 0.5, 10.0, 100 * seed + number));
        harness.begin(Task::Campaign(Campaign::new("a".into(), trials.into())));
        harness.run_until(|harness| harness.summaries.iter().any(|summary| summary.outcome == Outcome::Complete));
        harness.rig.room.disturb(wiring.clone());
        await_motion_fault(&mut harness, "miswired", 12.0, &format!("seed {seed}, {wiring:?}"));
        harness.run_for(5.0);
        let held_at = position(&harness, 0);
        harness.run_for(60.0);
        assert_eq!(position(&harness, 0), held_at);
        let waiting: String = harness.lab.snapshot().diagnostics.iter().map(ToString::to_string).collect();
        assert!(waiting.contains("calibrate it"), "{waiting}");

        let repair = Disturbance { swap: Some(false), invert_left: Some(false), invert_right: Some(false), ..wiring };
        harness.rig.room.disturb(repair);
        harness.press(Command::PutBack(1));
        harness.finish().unwrap();
    }
}

#[test]
fn an_unlisted_robot_blocks_and_spoils_the_trial() {
    for seed in SEEDS {
        let mut harness = mid_trial(&typical(3), seed);
        let [x, y] = free_point(&harness, 0.3);
        harness.rig.room.disturb(Disturbance { robot: 50, carry_to: Some([x, y]), ..Disturbance::default() });
        harness.run_for(2.0);
        let is_named = |diagnostic: &Diagnostic| diagnostic.robot() == Some(50) && diagnostic.is_fault();
        assert!(harness.diagnostics.iter().any(is_named), "seed {seed}: {:?}", harness.diagnostics);
        while harness.outcome.is_none() {
            harness.run_for(0.05);
            let closest = (0..3).map(|index| position(&harness, index).distance(Vec2::new(x, y))).fold(1.0, f64::min);
            assert!(closest > 0.111, "seed {seed}: {closest}");
        }
        assert_eq!(harness.summaries[0].outcome, Outcome::Spoiled);
    }
}

#[test]
fn a_campaign_waits_until_an_unlisted_robot_is_removed() {
    let poses = vec![Pose { x: 0.2, y: 0.3, heading: 0.0 }, Pose { x: 0.9, y: 0.3, heading: 0.0 }];
    let mut harness = LabSpec { poses, ..typical(2) }.open(1);
    let stranger = |position| Disturbance { robot: 50, carry_to: Some(position), ..Disturbance::default() };
    harness.rig.room.disturb(stranger([0.6, 0.8]));
    harness.begin(Task::Campaign(Campaign::new("a".into(), vec![trial_settings(2, "constant", 0.5, 10.0, 7)])));
    harness.run_for(60.0);
    assert!(harness.summaries.is_empty());
    assert!(harness.entries.is_empty());
    harness.rig.room.disturb(stranger([3.0, 3.0]));
    harness.finish().unwrap();
    assert_eq!(harness.summaries.len(), 1);
}

#[test]
fn calibration_finds_a_marker_that_is_off_the_axle() {
    for seed in SEEDS {
        let offset = Vec2::along(seed as f64) * if seed % 2 == 0 { 0.006 } else { 0.025 };
        let marker = Disturbance { marker_offset: Some([offset.x, offset.y]), marker_angle: Some(0.7), ..of_robot_1() };
        let mut spec = typical(1);
        let mut harness = spec.open(seed);
        harness.rig.room.disturb(marker.clone());
        spec.setup.calibrations = harness.calibrate_all();

        let mut harness = spec.open(seed);
        harness.rig.room.disturb(marker);
        harness.begin(Task::Watch(1.0));
        harness.finish().unwrap();
        let error = harness.lab.snapshot().robots[0].pose.unwrap().position().distance(position(&harness, 0));
        assert!(error < 0.002, "seed {seed}: {error}");
    }
}

#[test]
fn fixed_duties_start_motors_that_need_more_than_their_dead_band() {
    for seed in SEEDS {
        let mut spec = typical(3).with(|spec| {
            spec.flaws.dead_band = Some(Span(0.14, 0.14));
            spec.flaws.start_duty = Span(0.04, 0.04);
            spec.flaws.motor_gain = Some(Span(2.0, 2.2));
            spec.setup.regulates_speed = false;
        });
        spec.setup.calibrations = spec.open(seed).calibrate_all();
        let summary = spec.open(seed).run_trial(trial_settings(3, "constant", 0.5, 120.0, seed));
        assert!(summary.downtime.unwrap().lost_share < 0.02, "seed {seed}: {summary:?}");
        assert!(summary.goals >= 8, "seed {seed}: {summary:?}");
    }
}

#[test]
fn a_speed_that_the_motors_do_not_reach_is_reported() {
    let mut spec = typical(1);
    spec.flaws.motor_gain = Some(Span(0.27, 0.27));
    spec.setup.base_spec.motion.speed = 0.2;
    let mut harness = spec.open(1);
    harness.run_trial(trial_settings(1, "constant", 0.0, 60.0, 1));
    assert!(harness.diagnostics.iter().any(|found| found.kind() == "too_slow"), "{:?}", harness.diagnostics);
}

#[test]
fn calibration_is_right_with_late_and_irregular_frames() {
    for seed in SEEDS {
        let spec = typical(2).with(|spec| {
            spec.setup.frame_interval = 1.0 / 15.0;
            spec.room.camera_lag = 0.35;
            spec.room.stall_rate = 0.0;
            spec.flaws.no_timestamps = true;
            spec.flaws.delivery_jitter = 0.04;
            spec.flaws.dead_band = Some(Span(0.17, 0.17));
        });
        for calibration in spec.open(seed).calibrate_all() {
            assert!((calibration.drive.dead_band - 0.17).abs() < 0.03, "seed {seed}: {calibration:?}");
        }
    }
}

#[test]
fn a_robot_that_spins_spoils_the_trial() {
    let mut harness = mid_trial(&typical(1), 1);
    let since = harness.now();
    harness.input_filter = Box::new(move |now, mut input| {
        if let Input::View(view) = &mut input {
            view.sightings.iter_mut().for_each(|found| found.pose.heading += 5.7 * (now - since).min(5.5));
        }
        input
    });
    await_motion_fault(&mut harness, "spinning", 4.0, "");
    assert_eq!(summary(harness).outcome, Outcome::Spoiled);
}

#[test]
fn slow_undisturbed_robots_get_no_motion_fault() {
    let rooms = [RoomKind::Ideal, RoomKind::Typical, RoomKind::Harsh];
    for seed in 0..72 {
        let mut spec = LabSpec::of(12).in_room(rooms[seed as usize % 3]);
        spec.setup.regulates_speed = seed / 3 % 2 == 0;
        let controller = ["constant", "conditional", "sidestep", "lookout"][seed as usize / 6 % 4];
        let sigma = [0.0, 1.0, 3.0][seed as usize / 24];
        let mut harness = spec.open(seed);
        harness.run_trial(trial_settings(12, controller, sigma, 200.0, seed));
        let faults: Vec<_> = harness.diagnostics.iter().filter(|found| MOTION_FAULTS.contains(&found.kind())).collect();
        assert!(faults.is_empty(), "seed {seed}: {faults:?}");
    }
}
