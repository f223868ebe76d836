//! What happens to messages, and to the agents at the other end, in virtual time.

use crate::settings::Settings;
use jostle_shared::RobotId;
use jostle_shared::protocol::Order;
use jostle_sim_core::random::{Purpose, Random};
use robot_agent::Pilot;

/// Tests bring their own, full of faults.
pub trait Network {
    /// How long a message that is sent now takes, or `None` if it is lost.
    fn transit(&mut self, now: f64, robot: RobotId, to_robot: bool) -> Option<f64>;

    /// Called after each of the agent's timer steps, and after each observation that reaches it. `obeyed` is the
    /// order that it has just acted on, with the time at which that was sent.
    fn visit(&mut self, _now: f64, _robot: RobotId, _agent: &mut Agent, _obeyed: Option<(Order, f64)>) {}
}

pub struct Agent {
    pub pilot: Pilot,
    /// Its clock less the rig's.
    pub clock_offset: f64,
    pub(crate) next_heartbeat: f64,
}

/// Wi-Fi on a good day.
pub(crate) struct Calm {
    delay: f64,
    loss: f64,
    random: Random,
}

impl Calm {
    pub(crate) fn new(settings: &Settings, seed: u64) -> Self {
        Self { delay: settings.link_delay, loss: settings.loss, random: Random::new(seed, Purpose::Network, 0) }
    }
}

impl Network for Calm {
    fn transit(&mut self, _: f64, _: RobotId, to_robot: bool) -> Option<f64> {
        if to_robot && self.random.chance(self.loss) {
            return None;
        }
        let jitter = self.delay.min(0.01) * self.random.uniform(-0.5, 0.5);
        Some(self.delay + jitter)
    }
}
