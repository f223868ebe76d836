//! The pilot, uncalibrated, on motors that follow other laws than the room's. The test moves the robot itself.

use crate::harness::{Plan, setting};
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

/// A wheel's acceleration is `(push(duty) - drag(duty) * speed - friction) / time_constant`.
#[derive(Clone, Copy)]
struct Law {
    name: &'static str,
    push: fn(f64) -> f64,
    /// The motor's own braking, which a driver that coasts between pulses gives only during them.
    drag: fn(f64) -> f64,
    /// Coulomb friction, as the speed that it costs: while rolling, and at rest.
    friction: [f64; 2],
    time_constant: f64,
    /// From a duty until the wheel feels it, as with slack in the gears.
    delay: f64,
    /// The right wheel's share of the left one's push.
    imbalance: f64,
    wheel_base: f64,
}

const COULOMB: Law = Law {
    name: "Coulomb friction",
    push: |duty| 1.4 * duty,
    drag: |_| 1.0,
    friction: [0.25, 0.32],
    time_constant: 0.19,
    delay: 0.0,
    imbalance: 0.95,
    wheel_base: 0.09,
};

const LAWS: [Law; 8] = [
    COULOMB,
    Law { name: "coasting", drag: |duty| 0.1 + duty.abs(), friction: [0.2, 0.26], push: |duty| 0.9 * duty, ..COULOMB },
    Law { name: "square root", push: |duty| 0.9 * duty.abs().sqrt().copysign(duty), friction: [0.36, 0.4], ..COULOMB },
    Law { name: "weaker backwards", push: |duty| duty * if duty < 0.0 { 1.15 } else { 1.4 }, ..COULOMB },
    Law { name: "slack gears", delay: 0.06, time_constant: 0.08, ..COULOMB },
    Law { name: "stiff", push: |duty| 0.9 * duty, friction: [0.3, 0.38], imbalance: 0.85, ..COULOMB },
    Law { name: "lively", push: |duty| 2.2 * duty, friction: [0.15, 0.18], time_constant: 0.04, ..COULOMB },
    Law { name: "wider axle", wheel_base: 0.1, ..COULOMB },
];

/// A sound link, which notes the duties with their times.
struct Tap(Rc<RefCell<VecDeque<(f64, Wheels)>>>);

impl Network for Tap {
    fn transit(&mut self, _: f64, _: RobotId, _: bool) -> Option<f64> {
        Some(0.004)
    }

    fn visit(&mut self, now: f64, _: RobotId, agent: &mut Agent, _: Option<(Order, f64)>) {
        self.0.borrow_mut().push_back((now, agent.pilot.wheels()));
    }
}

impl Law {
    fn next_speed(&self, speed: f64, duty: f64, strength: f64) -> f64 {
        let push = strength * (self.push)(duty);
        if speed == 0.0 && push.abs() <= self.friction[1] {
            return 0.0;
        }
        let sense = if speed == 0.0 { push.signum() } else { speed.signum() };
        let force = push - (self.drag)(duty) * speed - sense * self.friction[0];
        let next = speed + force * STEP / self.time_constant;
        if next * sense < 0.0 { 0.0 } else { next }
    }

    /// A lone robot's goal rate, and its speed as a share of the one asked for.
    fn play(&self, seed: u64) -> (f64, f64) {
        let mut plan = Plan::of(1);
        plan.room.camera_lag = 0.1;
        plan.room.quirks = vec![InjectedFault { robot: 1, speed_per_duty: Some(0.0), ..InjectedFault::default() }];
        let duties = Rc::default();
        let mut bench = plan.open(seed);
        bench.rig = plan.rig(seed).with_network(Box::new(Tap(Rc::clone(&duties))));
        bench.begin(Task::Trial(setting(1, "constant", 0.0, 300.0, seed)));
        let mut pose = bench.rig.room.carried_states()[0].pose;
        let mut felt = Wheels::STOPPED;
        let mut wheel_speeds = [0.0; 2];
        let mut time = 0.0;
        while bench.outcome.is_none() {
            bench.step();
            while time < bench.now() {
                time += STEP;
                while duties.borrow().front().is_some_and(|&(set_at, _)| set_at + self.delay <= time) {
                    felt = duties.borrow_mut().pop_front().unwrap().1;
                }
                let left = self.next_speed(wheel_speeds[0], felt.left, 1.0);
                let right = self.next_speed(wheel_speeds[1], felt.right, self.imbalance);
                wheel_speeds = [left, right];
                pose = pose.advanced(left.midpoint(right) * STEP, (right - left) / self.wheel_base * STEP);
            }
            bench.lift(1, pose);
        }
        (bench.summaries[0].goal_rate, speeds(&bench).first().copied().unwrap_or(0.0))
    }
}

#[test]
fn the_pilot_holds_its_speed_and_reaches_goals_on_motors_of_other_kinds() {
    let ideal_rate = |seed| Plan::of(1).open(seed).play(setting(1, "constant", 0.0, 300.0, seed)).goal_rate;
    let ideal: f64 = (0..SEEDS).map(ideal_rate).sum();
    let mut all_is_met = true;
    for law in LAWS {
        let results: Vec<(f64, f64)> = (0..SEEDS).map(|seed| law.play(seed)).collect();
        let share = results.iter().map(|(rate, _)| rate).sum::<f64>() / ideal;
        let worst = results.iter().map(|(_, speed)| (speed - 1.0).abs()).fold(0.0, f64::max);
        println!("{}: speed within {:.1}%, {:.0}% of the goals", law.name, 100.0 * worst, 100.0 * share);
        all_is_met &= worst < 0.1 && share >= 0.75;
    }
    assert!(all_is_met);
}
