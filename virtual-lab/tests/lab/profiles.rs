//! Labs whose robots are not AlphaBots.

use crate::harness::{LabSpec, trial_settings};
use jostle_lab_core::*;
use jostle_logbook::trial::Outcome;
use jostle_shared::profile::RobotProfile;
use jostle_virtual_lab::{InjectedFault, RoomKind};

fn lab(profile: RobotProfile, arena_side: f64, wall_margin: f64) -> LabSpec {
    LabSpec::of(5).in_room(RoomKind::Typical).with(|spec| {
        spec.setup.profile = profile;
        spec.setup.arena = Arena { size: arena_side.into(), wall_margin, body_diameter: profile.diameter };
        spec.setup.base_spec.cone.radius = 1.8 * profile.diameter;
        spec.room.wall_margin = wall_margin;
    })
}

fn small_robots() -> LabSpec {
    lab(RobotProfile::scaled_to(0.07, 4.2), 0.6, 0.12)
}

fn large_robots() -> LabSpec {
    lab(RobotProfile::scaled_to(0.2, 12.6), 2.0, 0.35)
}

/// Runs a campaign of five and then three robots. Returns the smallest gap to a robot or a wall during placement.
fn smallest_gap_in_campaign(spec: &LabSpec, seed: u64) -> f64 {
    let Arena { size, wall_margin, body_diameter } = spec.setup.arena;
    let trials = [5, 3].map(|n| trial_settings(n, "constant", 0.5, 20.0, 10 * seed + n as u64));
    let mut harness = spec.open(seed);
    harness.begin(Task::Campaign(Campaign::new("a".into(), trials.into())));
    let mut smallest_gap = f64::INFINITY;
    while harness.outcome.is_none() {
        harness.run_for(0.03);
        if harness.lab.snapshot().activity != Activity::Placing {
            continue;
        }
        let bodies: Vec<_> = harness.rig.room.carried_states().iter().map(|body| body.pose.position()).collect();
        for (index, &body) in bodies.iter().enumerate() {
            let to_wall = wall_margin - size.depth_outside(body) - body_diameter / 2.0;
            let to_robots = bodies[..index].iter().map(|other| other.distance(body) - body_diameter);
            smallest_gap = to_robots.fold(smallest_gap.min(to_wall), f64::min);
        }
    }
    harness.outcome.unwrap().unwrap();
    assert_eq!(harness.summaries.iter().filter(|summary| summary.outcome == Outcome::Complete).count(), 2);
    smallest_gap
}

#[test]
fn small_and_large_robots_calibrate_and_place_themselves_without_contact() {
    for mut spec in [small_robots(), large_robots()] {
        let profile = spec.setup.profile;
        spec.setup.calibrations = spec.open(0).calibrate_all();
        for calibration in &spec.setup.calibrations {
            assert!((calibration.drive.wheel_base / profile.wheel_base - 1.0).abs() < 0.05, "{calibration:?}");
        }
        for seed in 0..10 {
            assert!(smallest_gap_in_campaign(&spec, seed) > 1e-4, "seed {seed}, {profile:?}");
        }
    }
}

#[test]
fn the_battery_estimate_follows_the_profile() {
    let mut harness = small_robots().open(1);
    harness.run_trial(trial_settings(1, "constant", 0.0, 60.0, 1));
    let estimate = harness.lab.snapshot().robots[0].estimated_battery.unwrap();
    assert!((estimate - harness.rig.room.true_volts(1).unwrap()).abs() < 0.25, "{estimate}");
}

#[test]
fn robots_with_weak_motors_hold_their_speed() {
    let mut spec = small_robots();
    spec.setup.profile.top_speed = 0.08;
    spec.setup.base_spec.motion.speed = 0.04;
    spec.setup.base_spec.motion.turn_speed = 1.0;
    spec.setup.calibrations = spec.open(0).calibrate_all();
    let speed = driving_speed(&spec);
    assert!((speed / 0.04 - 1.0).abs() < 0.05, "{speed}");
}

#[test]
fn robots_with_speed_control_need_no_calibration() {
    for (mut spec, top_speed) in [(small_robots(), 0.13), (large_robots(), 0.22), (large_robots(), 2.0)] {
        spec.flaws.speed_control = true;
        spec.setup.profile.top_speed = top_speed;
        spec.room.stall_rate = 0.0;
        assert!((driving_speed(&spec) / 0.1 - 1.0).abs() < 0.02, "{top_speed}");
        assert!(smallest_gap_in_campaign(&spec, 1) > 1e-4, "{top_speed}");

        spec.room.quirks = vec![InjectedFault { robot: 1, marker_angle: 2.5, ..InjectedFault::default() }];
        let calibration = spec.open(0).calibrate_all()[0];
        assert!(calibration.speed_control);
        assert!((calibration.marker_angle - 2.5).abs() < 0.04, "{calibration:?}");
    }
}

#[test]
fn calibration_refuses_a_driver_that_turns_the_wrong_way() {
    let mut spec = large_robots();
    spec.flaws.speed_control = true;
    spec.room.quirks = vec![InjectedFault { robot: 1, swap: true, ..InjectedFault::default() }];
    let mut harness = spec.open(0);
    harness.begin(Task::Calibration(vec![1]));
    harness.finish().unwrap();
    assert_eq!(harness.calibrated[0].1.clone().unwrap_err(), CalibrationError::ReversedTurn);
}

/// The median speed of a lone robot while it drives.
fn driving_speed(spec: &LabSpec) -> f64 {
    let mut spec = spec.clone();
    spec.setup.robots.truncate(1);
    let mut harness = spec.open(1);
    let summary = harness.run_trial(trial_settings(1, "constant", 0.0, 120.0, 1));
    assert_eq!(summary.outcome, Outcome::Complete, "{summary:?}");
    let frames = harness.frames();
    let is_driving = |frame: &&jostle_logbook::trial::Frame| frame.robots[0].mode.name() == "driving";
    let windows = frames.chunks_exact(15).filter(|window| window.iter().all(is_driving));
    let mut speeds: Vec<f64> = windows
        .map(|window| {
            let (first, last) = (window[0], window[window.len() - 1]);
            first.robots[0].position().distance(last.robots[0].position()) / (last.t - first.t)
        })
        .collect();
    speeds.sort_by(f64::total_cmp);
    speeds[speeds.len() / 2]
}
