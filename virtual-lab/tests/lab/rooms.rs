//! The performance that the pilot and calibration must reach in realistic rooms. Each test prints its measurements.

use crate::harness::{Harness, LabSpec, trial_settings, without_marker};
use jostle_lab_core::*;
use jostle_logbook::trial::Outcome;
use jostle_shared::RobotId;
use jostle_shared::geometry::{Vec2, wrap_angle};
use jostle_shared::protocol::Mode;
use jostle_sim_core::estimate::Estimate;
use jostle_sim_core::random::{Purpose, Random};
use jostle_virtual_lab::{InjectedFault, RoomKind};

const SEEDS: u64 = 20;
const VOLTS: [f64; 3] = [8.4, 7.7, 7.0];

/// Fixes every robot's battery at this voltage.
pub(crate) fn at_volts(mut spec: LabSpec, volts: f64) -> LabSpec {
    let charge = Some((volts - 6.6) / 1.8);
    spec.room.quirks =
        spec.setup.robots.iter().map(|&robot| InjectedFault { robot, charge, ..InjectedFault::default() }).collect();
    spec.room.battery_life = 1e9;
    spec
}

/// Each seed gets its own robot ids, because a robot's motors depend only on its id.
pub(crate) fn fleet(kind: RoomKind, n: usize, seed: u64) -> LabSpec {
    let mut spec = LabSpec::of(n).in_room(kind);
    spec.setup.robots.iter_mut().for_each(|robot| *robot += (seed * n as u64) as RobotId);
    spec
}

pub(crate) fn calibrated(spec: LabSpec, seed: u64) -> LabSpec {
    let mut harness = at_volts(spec.clone(), 8.4).open(seed);
    harness.begin(Task::Calibration(spec.setup.robots.clone()));
    harness.finish().unwrap();
    spec.with(|spec| {
        spec.setup.calibrations = harness.calibrated.into_iter().filter_map(|(_, result)| result.ok()).collect()
    })
}

/// Each robot's median speed over straight runs of half a second, as a share of the commanded speed.
pub(crate) fn speeds(harness: &Harness) -> Vec<f64> {
    let frames = harness.frames();
    let speed = |index: usize| {
        let drives_throughout = |run: &&[&jostle_logbook::trial::Frame]| {
            run.iter().all(|frame| frame.robots[index].mode == Mode::Driving && frame.robots[index].seen)
        };
        // A frame's pose lags behind its mode, so the first poses still belong to the preceding turn.
        let runs = frames.windows(30).step_by(5).filter(drives_throughout).map(|run| &run[15..]);
        let relative_speed = |run: &[&jostle_logbook::trial::Frame]| {
            let (first, last) = (run[0], run[run.len() - 1]);
            let displacement = last.robots[index].position() - first.robots[index].position();
            displacement.dot(Vec2::along(first.robots[index].heading)) / (last.t - first.t) / 0.1
        };
        let mut shares: Vec<f64> = runs.map(relative_speed).collect();
        shares.sort_by(f64::total_cmp);
        (shares.len() >= 10).then(|| shares[shares.len() / 2])
    };
    (0..frames[0].robots.len()).filter_map(speed).collect()
}

/// The goal rate at n = 5 and σ = 0.75, and the error of the robot whose speed is furthest off.
fn goal_rate_and_speed_error(specs: &[LabSpec], volts: f64) -> (f64, f64) {
    let mut rate = Estimate::default();
    let mut max_speed_error: f64 = 0.0;
    for (seed, spec) in (0..).zip(specs) {
        let mut harness = at_volts(spec.clone(), volts).open(seed);
        rate.add(harness.run_trial(trial_settings(5, "constant", 0.75, 300.0, seed)).goal_rate);
        max_speed_error = speeds(&harness).into_iter().map(|share| (share - 1.0).abs()).fold(max_speed_error, f64::max);
    }
    (rate.mean().unwrap(), max_speed_error)
}

fn check_room(kind: RoomKind, max_speed_error: f64, min_rate_share: f64) {
    let fleets = |kind| (0..SEEDS).map(move |seed| fleet(kind, 5, seed));
    let calibrate_all = |kind| (0..).zip(fleets(kind)).map(|(seed, spec)| calibrated(spec, seed)).collect::<Vec<_>>();
    let (ideal, _) = goal_rate_and_speed_error(&calibrate_all(RoomKind::Ideal), 8.4);
    let mut all_passed = true;
    for (label, specs) in [("calibrated", calibrate_all(kind)), ("uncalibrated", fleets(kind).collect())] {
        for volts in VOLTS {
            let (rate, speed_error) = goal_rate_and_speed_error(&specs, volts);
            let share = rate / ideal;
            println!(
                "{kind:?}, {label}, {volts} V: speed within {:.1}%, {:.0}% of {ideal:.3} goals/s",
                100.0 * speed_error,
                100.0 * share
            );
            all_passed &= speed_error < max_speed_error && share >= min_rate_share;
        }
    }
    assert!(all_passed);
}

#[test]
fn slow_robots_keep_their_speed_and_goal_rate_in_the_typical_room() {
    check_room(RoomKind::Typical, 0.05, 0.9);
}

#[test]
fn slow_robots_keep_their_speed_and_goal_rate_in_the_harsh_room() {
    check_room(RoomKind::Harsh, 0.1, 0.75);
}

#[test]
fn without_speed_regulation_a_drained_battery_lowers_the_goal_rate() {
    let rate = |volts| {
        let specs = (0..5).map(|seed| {
            calibrated(fleet(RoomKind::Typical, 5, seed), seed).with(|spec| spec.setup.regulates_speed = false)
        });
        goal_rate_and_speed_error(&specs.collect::<Vec<_>>(), volts).0
    };
    let (full, drained) = (rate(8.4), rate(7.0));
    println!("{full:.3} goals/s at 8.4 V, and {drained:.3} at 7.0 V");
    assert!(drained < 0.7 * full);
}

#[test]
fn calibration_succeeds_on_miswired_robots_in_both_rooms() {
    let mut all_passed = true;
    for (kind, min_share) in [(RoomKind::Typical, 0.99), (RoomKind::Harsh, 0.95)] {
        let (mut tried, mut correct) = (0, 0);
        for seed in 0..SEEDS {
            let mut spec = at_volts(fleet(kind, 10, seed), 7.0 + 1.4 * seed as f64 / (SEEDS - 1) as f64);
            let mut random = Random::new(seed, Purpose::Fleet, 0);
            for fault in &mut spec.room.quirks {
                [fault.swap, fault.invert_left, fault.invert_right] =
                    std::array::from_fn(|index| (fault.robot % 4) as usize == index);
                fault.marker_angle = random.uniform(-1.0, 1.0);
            }
            let mut harness = spec.open(seed);
            harness.begin(Task::Calibration(spec.setup.robots.clone()));
            harness.finish().unwrap();
            for (fault, (_, result)) in spec.room.quirks.iter().zip(&harness.calibrated) {
                let is_correct = result.as_ref().is_ok_and(|fit| {
                    let wiring = [fit.drive.swap, fit.drive.invert_left, fit.drive.invert_right];
                    wiring == [fault.swap, fault.invert_left, fault.invert_right]
                        && wrap_angle(fit.marker_angle - fault.marker_angle).abs() < 0.06
                });
                if !is_correct {
                    println!("  robot {} at {:.2}: {result:?}", fault.robot, fault.marker_angle);
                }
                tried += 1;
                correct += u32::from(is_correct);
            }
        }
        println!("{kind:?}: {correct} of {tried} robots calibrated");
        all_passed &= f64::from(correct) >= min_share * f64::from(tried);
    }
    assert!(all_passed);
}

#[test]
fn slow_trials_of_twenty_robots_are_rarely_spoiled_in_either_room() {
    for (kind, min_share) in [(RoomKind::Typical, 0.95), (RoomKind::Harsh, 0.85)] {
        let spec = calibrated(fleet(kind, 20, 0), 0);
        let mut downtime = Estimate::default();
        let mut complete = 0;
        for seed in 0..SEEDS {
            let mut harness = at_volts(spec.clone(), 7.0 + 1.4 * seed as f64 / (SEEDS - 1) as f64).open(seed);
            let summary = harness.run_trial(trial_settings(20, "constant", 1.0, 300.0, seed));
            downtime.add(harness.downtime.lost_share);
            complete += u32::from(summary.outcome == Outcome::Complete);
            summary.faults.iter().take(2).for_each(|fault| println!("  seed {seed}: {fault}"));
        }
        println!("{kind:?}: {complete} of {SEEDS} trials clean, with {:.2}% lost", 100.0 * downtime.mean().unwrap());
        assert!(f64::from(complete) >= min_share * SEEDS as f64);
    }
}

#[test]
fn the_lag_of_a_camera_without_timestamps_is_measured_from_the_robots_motion() {
    for kind in [RoomKind::Ideal, RoomKind::Typical, RoomKind::Harsh] {
        let spec = fleet(kind, 5, 0).with(|spec| spec.flaws.no_timestamps = true);
        let mut harness = spec.open(1);
        harness.begin(Task::Calibration(spec.setup.robots.clone()));
        harness.finish().unwrap();
        harness.lags.sort_by(f64::total_cmp);
        let measured = 0.06 + harness.lags[harness.lags.len() / 2];
        let middle_row_lag = kind.camera_lag() - spec.flaws.rolling_shutter / 2.0;
        assert!((measured - middle_row_lag).abs() < 0.025, "{kind:?}: {:?}", harness.lags);
    }
}

#[test]
fn speed_regulation_does_not_wind_up_while_a_robot_is_pinned_or_hidden() {
    for is_hidden in [false, true] {
        let mut harness = fleet(RoomKind::Harsh, 1, 0).with(|spec| spec.room.stall_rate = 0.0).open(1);
        harness.begin(Task::Trial(trial_settings(1, "constant", 0.0, 80.0, 1)));
        harness.run_for(20.0);
        let pinned = harness.rig.room.carried_states()[0].pose;
        harness.input_filter =
            Box::new(move |now, input| if is_hidden && now < 50.0 { without_marker(1, input) } else { input });
        while harness.now() < 50.0 {
            harness.step();
            harness.teleport(1, pinned);
        }
        let mut fastest: f64 = 0.0;
        while harness.outcome.is_none() {
            let before = harness.rig.room.carried_states()[0].pose.position();
            let began = harness.now();
            harness.run_until(|harness| harness.now() > began + 1.0 || harness.outcome.is_some());
            fastest = fastest.max(harness.rig.room.carried_states()[0].pose.position().distance(before));
        }
        assert!((0.08..0.125).contains(&fastest), "{fastest} m/s");
    }
}

#[test]
fn battery_voltage_is_estimated_from_duty_when_the_gauge_saturates() {
    let spec = calibrated(fleet(RoomKind::Harsh, 5, 0), 0);
    for volts in VOLTS {
        let mut harness = at_volts(spec.clone(), volts).open(1);
        harness.run_trial(trial_settings(5, "constant", 0.75, 120.0, 1));
        let estimates: Estimate =
            harness.lab.snapshot().robots.iter().map(|robot| robot.estimated_battery.unwrap()).collect();
        assert!((estimates.mean().unwrap() - volts).abs() < 0.3, "{estimates:?} at {volts} V");
    }
}

#[test]
fn link_stalls_are_counted() {
    for (kind, expected) in [(RoomKind::Ideal, 0..1), (RoomKind::Harsh, 20..45)] {
        let mut harness = fleet(kind, 1, 0).open(1);
        harness.begin(Task::Watch(100.0));
        harness.finish().unwrap();
        let stalls = harness.lab.snapshot().robots[0].link_stalls;
        assert!(expected.contains(&stalls.count), "{stalls:?}");
    }
}
