//! Finding out how robots are built.

use crate::harness::{Bench, Plan, hiding, setting};
use jostle_lab_core::*;
use jostle_shared::RobotId;
use jostle_shared::geometry::{Pose, wrap_angle};
use jostle_shared::protocol::Order;
use jostle_virtual_lab::InjectedFault;

fn calibrate(bench: &mut Bench, robot: RobotId) -> Result<RobotCalibration, CalibrationError> {
    bench.begin(Task::Calibration(vec![robot]));
    bench.finish().unwrap();
    bench.calibrated.pop().unwrap().1
}

fn with_quirk(robots: usize, quirk: InjectedFault) -> Plan {
    Plan::of(robots).with(|plan| plan.room.quirks = vec![InjectedFault { robot: 1, ..quirk }])
}

/// From the first order to move until the last, and the highest duty.
fn driving(bench: &Bench) -> (f64, f64) {
    let duty = |order| if let Order::Wheels(wheels) = order { wheels.left.abs().max(wheels.right.abs()) } else { 1.0 };
    let highest = bench.orders_to_move.iter().map(|(_, observation)| duty(observation.order)).fold(0.0, f64::max);
    let times: Vec<f64> = bench.orders_to_move.iter().map(|&(time, _)| time).collect();
    (times.last().unwrap_or(&0.0) - times.first().unwrap_or(&0.0), highest)
}

#[test]
fn calibration_sorts_out_every_kind_of_miswiring() {
    let sound = InjectedFault::default;
    let quirks = [
        InjectedFault { swap: true, ..sound() },
        InjectedFault { invert_left: true, ..sound() },
        InjectedFault { invert_right: true, marker_angle: 1.2, ..sound() },
        InjectedFault { swap: true, invert_left: true, marker_angle: -0.4, ..sound() },
        InjectedFault { invert_left: true, invert_right: true, ..sound() },
        InjectedFault { marker_angle: 3.1, starts_stalled: true, ..sound() },
        InjectedFault { dead_band: Some(0.33), imbalance: Some(0.15), speed_per_duty: Some(0.6), ..sound() },
        InjectedFault { marker: Some(9), ..sound() },
        InjectedFault { marker: Some(8), ..sound() },
    ];
    let quirks: Vec<InjectedFault> = (1..).zip(quirks).map(|(robot, quirk)| InjectedFault { robot, ..quirk }).collect();
    let mut plan = Plan::of(9).with(|plan| plan.room.quirks = quirks.clone());
    for seed in 1..=10 {
        let mut bench = plan.open(seed);
        bench.begin(Task::Calibration((1..=9).collect()));
        bench.finish().unwrap();
        println!("{:.1} s a robot", bench.now() / 9.0);
        let found =
            bench.calibrated.into_iter().map(|(id, found)| found.unwrap_or_else(|why| panic!("{seed}, {id}: {why}")));
        let found: Vec<RobotCalibration> = found.collect();
        for (quirk, found) in quirks.iter().zip(&found) {
            let drive = found.drive;
            assert_eq!(found.marker, quirk.marker.unwrap_or(quirk.robot));
            assert_eq!(
                [drive.swap, drive.invert_left, drive.invert_right],
                [quirk.swap, quirk.invert_left, quirk.invert_right]
            );
            assert!(wrap_angle(found.marker_angle - quirk.marker_angle).abs() < 0.04, "{found:?}");
            assert!((drive.dead_band - quirk.dead_band.unwrap_or(0.18)).abs() < 0.025, "{found:?}");
            assert!(quirk.imbalance.is_none_or(|imbalance| (drive.trim - imbalance).abs() < 0.03), "{found:?}");
        }
        if seed == 10 {
            plan.setup.calibrations = found;
        }
    }
    let summary = plan.open(1).play(setting(9, "sidestep", 0.0, 300.0, 1));
    assert!(summary.slowest_robot_rate > 0.02, "{summary:?}");
}

#[test]
fn a_shared_marker_and_a_dead_motor_are_named() {
    let twin = with_quirk(2, InjectedFault { marker: Some(2), ..InjectedFault::default() });
    assert_eq!(calibrate(&mut twin.open(1), 1).unwrap_err(), CalibrationError::SharedMarker(2));

    for dead in [0, 1] {
        let mut bench = Plan::of(1).open(1);
        bench.cut_wire = Some(dead);
        assert_eq!(calibrate(&mut bench, 1).unwrap_err(), CalibrationError::DeadMotor(dead));
    }
}

#[test]
fn a_robot_that_no_marker_answers_for_is_given_up_within_5_s_and_below_half_duty() {
    let mut on_the_bench = Plan::of(3).open(1);
    on_the_bench.tamper = Box::new(|_, input| hiding(1, input));
    let switched_off = with_quirk(3, InjectedFault { speed_per_duty: Some(0.0), ..InjectedFault::default() }).open(1);
    for mut bench in [on_the_bench, switched_off] {
        assert_eq!(calibrate(&mut bench, 1).unwrap_err(), CalibrationError::NoMarkerAnswers);
        let (seconds, duty) = driving(&bench);
        assert!(seconds < 4.5 && duty < 0.5, "{seconds} s at up to {duty}");
    }

    let mut alone = Plan::of(1).open(1);
    alone.tamper = Box::new(|_, input| hiding(1, input));
    assert_eq!(calibrate(&mut alone, 1).unwrap_err(), CalibrationError::NoMarkerInView);
    assert!(alone.orders_to_move.is_empty());
}

#[test]
fn a_robot_without_room_is_not_moved() {
    let at = |x| Pose { x, y: 0.6, heading: 0.0 };
    let cases = [
        (None, [0.5, 0.62], CalibrationError::Crowded(1, 2)),
        (Some(7), [0.5, 0.62], CalibrationError::Crowded(7, 2)),
        (None, [-0.11, 0.6], CalibrationError::NearWall(1)),
    ];
    for (marker, places, failure) in cases {
        let mut bench = Plan {
            poses: places.map(at).into(),
            ..with_quirk(2, InjectedFault { marker, ..InjectedFault::default() })
        }
        .open(1);
        assert_eq!(calibrate(&mut bench, 1).unwrap_err(), failure);
        assert!(bench.orders_to_move.is_empty());
    }
}

#[test]
fn a_robot_that_is_lifted_out_midway_stands_within_a_third_of_a_second() {
    let mut bench = Plan::of(2).open(1);
    bench.tamper = Box::new(|now, input| if now > 10.0 { hiding(1, input) } else { input });
    assert_eq!(calibrate(&mut bench, 1).unwrap_err(), CalibrationError::MarkerLost(1));
    assert!((9.0..10.34).contains(&bench.orders_to_move.last().unwrap().0));
}

#[test]
fn a_stop_holds_the_robot_and_calibration_goes_on_afterwards() {
    let mut bench = Plan::of(1).open(1);
    bench.begin(Task::Calibration(vec![1]));
    bench.run_until(|bench| bench.orders_to_move.len() > 150);
    bench.press(Command::Stop);
    let orders = bench.orders_to_move.len();
    bench.run_for(30.0);
    assert_eq!(bench.orders_to_move.len(), orders);
    bench.press(Command::ClearStop);
    bench.press(Command::Start);
    bench.finish().unwrap();
    assert!((bench.calibrated[0].1.as_ref().unwrap().drive.dead_band - 0.18).abs() < 0.025);
}

#[test]
fn a_stuttering_camera_does_not_lengthen_the_driving() {
    for (wears_a_marker, longest) in [(false, 5.0), (true, 12.0)] {
        for every in [7, 8, 12, 30] {
            let mut bench = Plan::of(2).open(1);
            let mut frames = 0;
            bench.tamper = Box::new(move |now, input| {
                let is_view = matches!(input, Input::View(_));
                frames += usize::from(is_view);
                let stutters_from = if wears_a_marker { 9.0 } else { 1.5 };
                if is_view && now > stutters_from && frames % every != 0 {
                    return Input::Tick;
                }
                if wears_a_marker { input } else { hiding(1, input) }
            });
            calibrate(&mut bench, 1).unwrap_err();
            let mut times: Vec<f64> = bench.orders_to_move.iter().map(|&(time, _)| time).collect();
            times.retain(|&time| !wears_a_marker || time > 9.0);
            let driven: f64 = times.windows(2).map(|pair| (pair[1] - pair[0]).min(0.2)).sum();
            assert!(driven < longest, "{driven} s with one frame in {every}");
        }
    }
}

#[test]
fn a_link_that_keeps_breaking_is_not_blamed_on_the_camera() {
    let mut bench = Plan::of(2).open(1);
    bench.tamper = Box::new(|now, input| match input {
        Input::Status { .. } if now > 2.0 && now % 0.7 < 0.4 => Input::Tick,
        other => other,
    });
    let failure = calibrate(&mut bench, 1).unwrap_err().to_string();
    assert!(failure.contains("its link keeps breaking"), "{failure}");
}
