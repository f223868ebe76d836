//! The faults between broker and wheels, and the check on every wheel at every timer step.

use super::schedule::{Fault, Schedule};
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::protocol::Order;
use jostle_sim_core::random::{Purpose, Random};
use jostle_virtual_lab::{Agent, Network};
use robot_agent::Pilot;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;

/// The promise: wheels stand this long after the last message was sent.
const STOP_TIME: f64 = 0.3;

pub(super) struct Radio {
    schedule: Schedule,
    random: Random,
    /// When the last order that each robot acted on was sent, if it was to move.
    order_sent_at: BTreeMap<RobotId, f64>,
    boots: u32,
    /// When any wheel was last found turning.
    last_turning: Rc<Cell<f64>>,
}

impl Radio {
    pub(super) fn new(seed: u64, schedule: Schedule, last_turning: Rc<Cell<f64>>) -> Self {
        Self {
            schedule,
            random: Random::new(seed, Purpose::Network, 2),
            order_sent_at: BTreeMap::new(),
            boots: 1,
            last_turning,
        }
    }
}

impl Network for Radio {
    fn transit(&mut self, now: f64, robot: RobotId, to_robot: bool) -> Option<f64> {
        let mut delay = 0.003;
        for spell in self.schedule.in_force(now).filter(|spell| spell.robot == robot) {
            let is_in_second_half = now > spell.time.start.midpoint(spell.time.end);
            match spell.fault {
                Fault::Loss(share) if self.random.chance(share) => return None,
                Fault::Jitter(longest) => delay += self.random.uniform(0.0, longest),
                Fault::SlowThenCut(_) if to_robot && is_in_second_half => return None,
                Fault::SlowThenCut(extra) if to_robot => delay += extra,
                Fault::Backlog => delay += spell.time.end - now,
                _ => {}
            }
        }
        Some(delay)
    }

    fn visit(&mut self, now: f64, robot: RobotId, agent: &mut Agent, obeyed: Option<(Order, f64)>) {
        match obeyed {
            Some((Order::Hold, _)) => drop(self.order_sent_at.remove(&robot)),
            Some((_, sent)) => drop(self.order_sent_at.insert(robot, sent)),
            None => {}
        }
        if agent.pilot.wheels() != Wheels::STOPPED {
            let age = self.order_sent_at.get(&robot).map(|sent| now - sent);
            assert!(age.is_some_and(|age| age < STOP_TIME), "at {now} robot {robot} moves on an order of age {age:?}");
            self.last_turning.set(now);
        }
        let due = self.schedule.0.extract_if(.., |spell| {
            spell.time.start <= now
                && spell.robot == robot
                && matches!(spell.fault, Fault::AgentRestart | Fault::ClockStep(_))
        });
        for spell in due {
            // A monotonic clock can leap ahead, as over a suspend, but it goes back only when the robot reboots.
            if let Fault::ClockStep(step) = spell.fault {
                agent.clock_offset += step;
            }
            if !matches!(spell.fault, Fault::ClockStep(0.0..)) {
                self.boots += 1;
                agent.pilot = Pilot::new(robot, self.boots);
            }
        }
    }
}
