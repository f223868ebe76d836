//! The figures that the pilot and calibration must reach in rooms like real ones. Each prints what it measured.

use crate::harness::{Bench, Plan, hiding, setting};
use jostle_lab_core::*;
use jostle_logbook::entries::Outcome;
use jostle_shared::RobotId;
use jostle_shared::geometry::{Vec2, wrap_angle};
use jostle_shared::protocol::Mode;
use jostle_sim_core::estimate::Estimate;
use jostle_sim_core::random::{Purpose, Random};
use jostle_virtual_lab::{InjectedFault, RoomKind};

const SEEDS: u64 = 20;
const VOLTS: [f64; 3] = [8.4, 7.7, 7.0];

/// The robots' batteries stay at this voltage.
pub(crate) fn at_volts(mut plan: Plan, volts: f64) -> Plan {
    let charge = Some((volts - 6.6) / 1.8);
    plan.room.quirks =
        plan.setup.robots.iter().map(|&robot| InjectedFault { robot, charge, ..InjectedFault::default() }).collect();
    plan.room.battery_life = 1e9;
    plan
}

/// A seed has robots of its own, since a robot's motors go by its id.
pub(crate) fn fleet(kind: RoomKind, n: usize, seed: u64) -> Plan {
    let mut plan = Plan::of(n).in_room(kind);
    plan.setup.robots.iter_mut().for_each(|robot| *robot += (seed * n as u64) as RobotId);
    plan
}

pub(crate) fn calibrated(plan: Plan, seed: u64) -> Plan {
    let mut bench = at_volts(plan.clone(), 8.4).open(seed);
    bench.begin(Task::Calibration(plan.setup.robots.clone()));
    bench.finish().unwrap();
    plan.with(|plan| {
        plan.setup.calibrations = bench.calibrated.into_iter().filter_map(|(_, found)| found.ok()).collect()
    })
}

/// Each robot's speed over straight runs of half a second, as a share of the one asked for.
pub(crate) fn speeds(bench: &Bench) -> Vec<f64> {
    let frames = bench.frames();
    let speed = |index: usize| {
        let drives_throughout = |run: &&[&jostle_logbook::entries::Frame]| {
            run.iter().all(|frame| frame.robots[index].mode == Mode::Driving && frame.robots[index].seen)
        };
        // A frame's mode is a lag newer than its pose, so the first poses are still of the turn before.
        let runs = frames.windows(30).step_by(5).filter(drives_throughout).map(|run| &run[15..]);
        let along = |run: &[&jostle_logbook::entries::Frame]| {
            let (first, last) = (run[0], run[run.len() - 1]);
            let way = last.robots[index].position() - first.robots[index].position();
            way.dot(Vec2::along(first.robots[index].heading)) / (last.t - first.t) / 0.1
        };
        let mut shares: Vec<f64> = runs.map(along).collect();
        shares.sort_by(f64::total_cmp);
        (shares.len() >= 10).then(|| shares[shares.len() / 2])
    };
    (0..frames[0].robots.len()).filter_map(speed).collect()
}

/// The goal rate at n = 5 and σ = 0.75, and the error of the robot whose speed is furthest off.
fn measure(plans: &[Plan], volts: f64) -> (f64, f64) {
    let mut rate = Estimate::default();
    let mut worst: f64 = 0.0;
    for (seed, plan) in (0..).zip(plans) {
        let mut bench = at_volts(plan.clone(), volts).open(seed);
        rate.add(bench.play(setting(5, "constant", 0.75, 300.0, seed)).goal_rate);
        worst = speeds(&bench).into_iter().map(|share| (share - 1.0).abs()).fold(worst, f64::max);
    }
    (rate.mean().unwrap(), worst)
}

fn check_room(kind: RoomKind, speed_error: f64, rate_share: f64) {
    let fleets = |kind| (0..SEEDS).map(move |seed| fleet(kind, 5, seed));
    let calibrate_all = |kind| (0..).zip(fleets(kind)).map(|(seed, plan)| calibrated(plan, seed)).collect::<Vec<_>>();
    let (ideal, _) = measure(&calibrate_all(RoomKind::Ideal), 8.4);
    let mut all_is_met = true;
    for (how, plans) in [("calibrated", calibrate_all(kind)), ("uncalibrated", fleets(kind).collect())] {
        for volts in VOLTS {
            let (rate, worst) = measure(&plans, volts);
            let share = rate / ideal;
            println!(
                "{kind:?}, {how}, {volts} V: speed within {:.1}%, {:.0}% of {ideal:.3} goals/s",
                100.0 * worst,
                100.0 * share
            );
            all_is_met &= worst < speed_error && share >= rate_share;
        }
    }
    assert!(all_is_met);
}

#[test]
fn slow_in_the_typical_room_robots_hold_their_speed_and_their_goal_rate() {
    check_room(RoomKind::Typical, 0.05, 0.9);
}

#[test]
fn slow_in_the_harsh_room_robots_hold_their_speed_and_their_goal_rate() {
    check_room(RoomKind::Harsh, 0.1, 0.75);
}

#[test]
fn without_speed_holding_a_drained_battery_costs_most_goals() {
    let rate = |volts| {
        let plans = (0..5)
            .map(|seed| calibrated(fleet(RoomKind::Typical, 5, seed), seed).with(|plan| plan.setup.hold_speed = false));
        measure(&plans.collect::<Vec<_>>(), volts).0
    };
    let (full, drained) = (rate(8.4), rate(7.0));
    println!("{full:.3} goals/s at 8.4 V, and {drained:.3} at 7.0 V");
    assert!(drained < 0.7 * full);
}

#[test]
fn calibration_succeeds_on_miswired_robots_in_both_rooms() {
    let mut all_is_met = true;
    for (kind, least_share) in [(RoomKind::Typical, 0.99), (RoomKind::Harsh, 0.95)] {
        let (mut tried, mut right) = (0, 0);
        for seed in 0..SEEDS {
            let mut plan = at_volts(fleet(kind, 10, seed), 7.0 + 1.4 * seed as f64 / (SEEDS - 1) as f64);
            let mut random = Random::new(seed, Purpose::Fleet, 0);
            for quirk in &mut plan.room.quirks {
                [quirk.swap, quirk.invert_left, quirk.invert_right] =
                    std::array::from_fn(|fault| (quirk.robot % 4) as usize == fault);
                quirk.marker_angle = random.uniform(-1.0, 1.0);
            }
            let mut bench = plan.open(seed);
            bench.begin(Task::Calibration(plan.setup.robots.clone()));
            bench.finish().unwrap();
            for (quirk, (_, found)) in plan.room.quirks.iter().zip(&bench.calibrated) {
                let is_right = found.as_ref().is_ok_and(|found| {
                    let wiring = [found.drive.swap, found.drive.invert_left, found.drive.invert_right];
                    wiring == [quirk.swap, quirk.invert_left, quirk.invert_right]
                        && wrap_angle(found.marker_angle - quirk.marker_angle).abs() < 0.06
                });
                if !is_right {
                    println!("  robot {} at {:.2}: {found:?}", quirk.robot, quirk.marker_angle);
                }
                tried += 1;
                right += u32::from(is_right);
            }
        }
        println!("{kind:?}: {right} of {tried} robots calibrated");
        all_is_met &= f64::from(right) >= least_share * f64::from(tried);
    }
    assert!(all_is_met);
}

#[test]
fn slow_trials_of_twenty_robots_are_clean_in_both_rooms() {
    for (kind, least_share) in [(RoomKind::Typical, 0.95), (RoomKind::Harsh, 0.85)] {
        let plan = calibrated(fleet(kind, 20, 0), 0);
        let mut lost = Estimate::default();
        let mut clean = 0;
        for seed in 0..SEEDS {
            let mut bench = at_volts(plan.clone(), 7.0 + 1.4 * seed as f64 / (SEEDS - 1) as f64).open(seed);
            let summary = bench.play(setting(20, "constant", 1.0, 300.0, seed));
            lost.add(bench.losses.lost_share);
            clean += u32::from(summary.status == Outcome::Complete);
            summary.faults.iter().take(2).for_each(|fault| println!("  seed {seed}: {fault}"));
        }
        println!("{kind:?}: {clean} of {SEEDS} trials clean, with {:.2}% lost", 100.0 * lost.mean().unwrap());
        assert!(f64::from(clean) >= least_share * SEEDS as f64);
    }
}

#[test]
fn the_lag_of_a_camera_without_timestamps_is_measured_from_the_robots_motion() {
    for kind in [RoomKind::Ideal, RoomKind::Typical, RoomKind::Harsh] {
        let plan = fleet(kind, 5, 0).with(|plan| plan.flaws.no_timestamps = true);
        let mut bench = plan.open(1);
        bench.begin(Task::Calibration(plan.setup.robots.clone()));
        bench.finish().unwrap();
        bench.lags.sort_by(f64::total_cmp);
        let measured = 0.06 + bench.lags[bench.lags.len() / 2];
        let of_the_middle_row = kind.camera_lag() - plan.flaws.rolling_shutter / 2.0;
        assert!((measured - of_the_middle_row).abs() < 0.025, "{kind:?}: {:?}", bench.lags);
    }
}

#[test]
fn a_robot_that_was_kept_from_moving_or_from_view_does_not_race_afterwards() {
    for is_hidden in [false, true] {
        let mut bench = fleet(RoomKind::Harsh, 1, 0).with(|plan| plan.room.stall_rate = 0.0).open(1);
        bench.begin(Task::Trial(setting(1, "constant", 0.0, 80.0, 1)));
        bench.run_for(20.0);
        let pinned = bench.rig.room.carried_states()[0].pose;
        bench.tamper = Box::new(move |now, input| if is_hidden && now < 50.0 { hiding(1, input) } else { input });
        while bench.now() < 50.0 {
            bench.step();
            bench.lift(1, pinned);
        }
        let mut fastest: f64 = 0.0;
        while bench.outcome.is_none() {
            let before = bench.rig.room.carried_states()[0].pose.position();
            let began = bench.now();
            bench.run_until(|bench| bench.now() > began + 1.0 || bench.outcome.is_some());
            fastest = fastest.max(bench.rig.room.carried_states()[0].pose.position().distance(before));
        }
        assert!((0.08..0.125).contains(&fastest), "{fastest} m/s");
    }
}

#[test]
fn effort_tells_of_a_weak_battery_that_the_gauge_cannot_read() {
    let plan = calibrated(fleet(RoomKind::Harsh, 5, 0), 0);
    for volts in VOLTS {
        let mut bench = at_volts(plan.clone(), volts).open(1);
        bench.play(setting(5, "constant", 0.75, 120.0, 1));
        let estimates: Estimate =
            bench.lab.snapshot().robots.iter().map(|robot| robot.estimated_battery.unwrap()).collect();
        assert!((estimates.mean().unwrap() - volts).abs() < 0.3, "{estimates:?} at {volts} V");
    }
}

#[test]
fn a_links_stalls_are_counted() {
    for (kind, expected) in [(RoomKind::Ideal, 0..1), (RoomKind::Harsh, 20..45)] {
        let mut bench = fleet(kind, 1, 0).open(1);
        bench.begin(Task::Watch(100.0));
        bench.finish().unwrap();
        let stalls = bench.lab.snapshot().robots[0].link_stalls;
        assert!(expected.contains(&stalls.count), "{stalls:?}");
    }
}
