//! The uncalibrated pilot with motor models other than the room's. The test integrates the robot's motion itself.

use crate::harness::{LabSpec, trial_settings};
use crate::rooms::speeds;
use jostle_lab_core::Task;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::protocol::Order;
use jostle_virtual_lab::{Agent, InjectedFault, Network};
use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

const STEP: f64 = 0.001;
const SEEDS: u64 = 5;

/// A wheel's acceleration is `(drive(duty) - drag(duty) * speed - friction) / time_constant`.
#[derive(Clone, Copy)]
struct MotorModel {
    name: &'static str,
    drive: fn(f64) -> f64,
    /// The motor's back-EMF braking. A driver that coasts between pulses brakes only during the pulses.
    drag: fn(f64) -> f64,
    /// Kinetic and static Coulomb friction, each as the equivalent loss of speed.
    friction: [f64; 2],
    time_constant: f64,
    /// The dead time from a duty to its effect, as with backlash in the gears.
    delay: f64,
    /// The right wheel's drive relative to the left wheel's.
    imbalance: f64,
    wheel_base: f64,
}

const COULOMB: MotorModel = MotorModel {
    name: "Coulomb friction",
    drive: |duty| 1.4 * duty,
    drag: |_| 1.0,
    friction: [0.25, 0.32],
    time_constant: 0.19,
    delay: 0.0,
    imbalance: 0.95,
    wheel_base: 0.09,
};

const MOTOR_MODELS: [MotorModel; 8] = [
    COULOMB,
    MotorModel {
        name: "coasting",
        drag: |duty| 0.1 + duty.abs(),
        friction: [0.2, 0.26],
        drive: |duty| 0.9 * duty,
        ..COULOMB
    },
    MotorModel {
        name: "square root",
        drive: |duty| 0.9 * duty.abs().sqrt().copysign(duty),
        friction: [0.36, 0.4],
        ..COULOMB
    },
    MotorModel { name: "weaker backwards", drive: |duty| duty * if duty < 0.0 { 1.15 } else { 1.4 }, ..COULOMB },
    MotorModel { name: "slack gears", delay: 0.06, time_constant: 0.08, ..COULOMB },
    MotorModel { name: "stiff", drive: |duty| 0.9 * duty, friction: [0.3, 0.38], imbalance: 0.85, ..COULOMB },
    MotorModel { name: "lively", drive: |duty| 2.2 * duty, friction: [0.15, 0.18], time_constant: 0.04, ..COULOMB },
    MotorModel { name: "wider axle", wheel_base: 0.1, ..COULOMB },
];

/// A faultless link that records the duties with their times.
struct RecordingNetwork(Rc<RefCell<VecDeque<(f64, Wheels)>>>);

impl Network for RecordingNetwork {
    fn transit(&mut self, _: f64, _: RobotId, _: bool) -> Option<f64> {
        Some(0.004)
    }

    fn visit(&mut self, now: f64, _: RobotId, agent: &mut Agent, _: Option<(Order, f64)>) {
        self.0.borrow_mut().push_back((now, agent.pilot.wheels()));
    }
}

impl MotorModel {
    fn next_speed(&self, speed: f64, duty: f64, strength: f64) -> f64 {
        let drive = strength * (self.drive)(duty);
        if speed == 0.0 && drive.abs() <= self.friction[1] {
            return 0.0;
        }
        let sign = if speed == 0.0 { drive.signum() } else { speed.signum() };
        let force = drive - (self.drag)(duty) * speed - sign * self.friction[0];
        let next = speed + force * STEP / self.time_constant;
        if next * sign < 0.0 { 0.0 } else { next }
    }

    /// A lone robot's goal rate, and its speed as a share of the commanded speed.
    fn run_trial(&self, seed: u64) -> (f64, f64) {
        let mut spec = LabSpec::of(1);
        spec.room.camera_lag = 0.1;
        spec.room.quirks = vec![InjectedFault { robot: 1, speed_per_duty: Some(0.0), ..InjectedFault::default() }];
        let duties = Rc::default();
        let mut harness = spec.open(seed);
        harness.rig = spec.rig(seed).with_network(Box::new(RecordingNetwork(Rc::clone(&duties))));
        harness.begin(Task::Trial(trial_settings(1, "constant", 0.0, 300.0, seed)));
        let mut pose = harness.rig.room.carried_states()[0].pose;
        let mut applied = Wheels::STOPPED;
        let mut wheel_speeds = [0.0; 2];
        let mut time = 0.0;
        while harness.outcome.is_none() {
            harness.step();
            while time < harness.now() {
                time += STEP;
                while duties.borrow().front().is_some_and(|&(set_at, _)| set_at + self.delay <= time) {
                    applied = duties.borrow_mut().pop_front().unwrap().1;
                }
                let left = self.next_speed(wheel_speeds[0], applied.left, 1.0);
                let right = self.next_speed(wheel_speeds[1], applied.right, self.imbalance);
                wheel_speeds = [left, right];
                pose = pose.advanced(left.midpoint(right) * STEP, (right - left) / self.wheel_base * STEP);
            }
            harness.teleport(1, pose);
        }
        (harness.summaries[0].goal_rate, speeds(&harness).first().copied().unwrap_or(0.0))
    }
}

#[test]
fn the_pilot_regulates_its_speed_and_reaches_goals_with_other_motor_models() {
    let ideal_rate =
        |seed| LabSpec::of(1).open(seed).run_trial(trial_settings(1, "constant", 0.0, 300.0, seed)).goal_rate;
    let ideal: f64 = (0..SEEDS).map(ideal_rate).sum();
    let mut all_passed = true;
    for model in MOTOR_MODELS {
        let results: Vec<(f64, f64)> = (0..SEEDS).map(|seed| model.run_trial(seed)).collect();
        let share = results.iter().map(|(rate, _)| rate).sum::<f64>() / ideal;
        let max_speed_error = results.iter().map(|(_, speed)| (speed - 1.0).abs()).fold(0.0, f64::max);
        println!("{}: speed within {:.1}%, {:.0}% of the goals", model.name, 100.0 * max_speed_error, 100.0 * share);
        all_passed &= max_speed_error < 0.1 && share >= 0.75;
    }
    assert!(all_passed);
}
