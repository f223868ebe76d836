//! Injects faults of links and agents, and checks every wheel at every timer step.

use super::schedule::{Fault, Latch, Schedule};
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::protocol::Order;
use jostle_sim_core::random::{Purpose, Random};
use jostle_virtual_lab::{Agent, Network};
use robot_agent::Pilot;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// The guarantee: wheels stop within this time of the last message's sending.
const STOP_TIME: f64 = 0.3;

pub(super) struct FaultyNetwork {
    schedule: Schedule,
    random: Random,
    /// When each robot's last obeyed order was sent. A robot whose last order was `Hold` has no entry.
    order_sent_at: BTreeMap<RobotId, f64>,
    boots: u32,
    motors: Rc<RefCell<TrueMotorState>>,
}

pub(super) struct TrueMotorState {
    /// When a running agent last turned a wheel.
    pub last_turning: f64,
    /// The robots whose agents are frozen with a motor on.
    pub latched: BTreeSet<RobotId>,
}

impl FaultyNetwork {
    pub(super) fn new(seed: u64, schedule: Schedule, motors: Rc<RefCell<TrueMotorState>>) -> Self {
        Self {
            schedule,
            random: Random::new(seed, Purpose::Network, 2),
            order_sent_at: BTreeMap::new(),
            boots: 1,
            motors,
        }
    }

    fn freeze_or_thaw(&mut self, now: f64, robot: RobotId, agent: &mut Agent) {
        let latch = self.schedule.active_at(now).find_map(|interval| match interval.fault {
            Fault::FrozenAgent(latch) if interval.robot == robot => Some(latch),
            _ => None,
        });
        match (latch, agent.latched_duties) {
            (Some(latch), None) => {
                let duties = latched_duties(latch, agent.pilot.wheels());
                agent.latched_duties = Some(duties);
                self.motors.borrow_mut().latched.extend((duties != Wheels::STOPPED).then_some(robot));
            }
            (None, Some(_)) => {
                agent.latched_duties = None;
                agent.pilot.handle_time(now + agent.clock_offset);
                self.motors.borrow_mut().latched.remove(&robot);
            }
            _ => {}
        }
    }
}

impl Network for FaultyNetwork {
    fn transit(&mut self, now: f64, robot: RobotId, to_robot: bool) -> Option<f64> {
        let mut delay = 0.003;
        for interval in self.schedule.active_at(now).filter(|interval| interval.robot == robot) {
            let is_in_second_half = now > interval.time.start.midpoint(interval.time.end);
            match interval.fault {
                Fault::Loss(share) if self.random.chance(share) => return None,
                Fault::Jitter(max_seconds) => delay += self.random.uniform(0.0, max_seconds),
                Fault::SlowThenCut(_) if to_robot && is_in_second_half => return None,
                Fault::SlowThenCut(extra) if to_robot => delay += extra,
                Fault::Backlog => delay += interval.time.end - now,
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
        self.freeze_or_thaw(now, robot, agent);
        // A frozen agent neither ends its lease nor restarts. Its faults wait until it runs again.
        if agent.latched_duties.is_some() {
            return;
        }
        if agent.pilot.wheels() != Wheels::STOPPED {
            let age = self.order_sent_at.get(&robot).map(|sent| now - sent);
            assert!(age.is_some_and(|age| age < STOP_TIME), "at {now} robot {robot} moves on an order of age {age:?}");
            self.motors.borrow_mut().last_turning = now;
        }
        let due = self.schedule.0.extract_if(.., |interval| {
            interval.time.start <= now
                && interval.robot == robot
                && matches!(interval.fault, Fault::AgentRestart | Fault::ClockStep(_))
        });
        for interval in due {
            // A monotonic clock can leap ahead, as over a suspend, but goes back only on a reboot.
            if let Fault::ClockStep(step) = interval.fault {
                agent.clock_offset += step;
            }
            if !matches!(interval.fault, Fault::ClockStep(0.0..)) {
                self.boots += 1;
                agent.pilot = Pilot::new(robot, self.boots);
            }
        }
    }
}

fn latched_duties(latch: Latch, wheels: Wheels) -> Wheels {
    let Latch::Pins([left, right]) = latch else { return wheels };
    let level = |is_high: bool, duty: f64| if is_high && duty != 0.0 { duty.signum() } else { 0.0 };
    Wheels { left: level(left, wheels.left), right: level(right, wheels.right) }
}
