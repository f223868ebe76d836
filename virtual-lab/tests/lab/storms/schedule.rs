//! What goes wrong, and when.

use jostle_shared::RobotId;
use jostle_sim_core::random::{Purpose, Random};
use std::ops::Range;

pub(super) const ROBOTS: usize = 4;
/// No fault begins later.
pub(super) const STORM_TIME: f64 = 25.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    /// Of a robot's messages, both ways.
    Loss(f64),
    /// Each message is delayed by up to this, which also reorders them.
    Jitter(f64),
    /// Messages to the robot take this much longer, and then stop coming.
    SlowThenCut(f64),
    /// Messages are held, and all handed over at the end.
    Backlog,
    AgentRestart,
    ClockStep(f64),
    HiddenMarker,
    DeadCamera,
    TakenOut,
    /// Pressed on any coordinator that is awake.
    Stop,
    CoordinatorRestart,
    /// The coordinator is suspended, a second one starts, and the first is resumed. At the end the second is killed.
    SecondCoordinator,
}

#[derive(Clone, Debug)]
pub(super) struct Spell {
    pub time: Range<f64>,
    pub robot: RobotId,
    pub fault: Fault,
}

#[derive(Clone, Debug)]
pub(super) struct Schedule(pub Vec<Spell>);

impl Schedule {
    pub(super) fn new(seed: u64) -> Self {
        let mut random = Random::new(seed, Purpose::Network, 1);
        let count = random.integer(0, 12);
        Self((0..count).map(|_| Spell::new(&mut random)).collect())
    }

    pub(super) fn in_force(&self, now: f64) -> impl Iterator<Item = &Spell> {
        self.0.iter().filter(move |spell| spell.time.contains(&now))
    }
}

impl Spell {
    fn new(random: &mut Random) -> Self {
        let size = random.uniform(0.0, 1.0);
        let faults = [
            Fault::Loss(size),
            Fault::Loss(1.0),
            Fault::Jitter(size),
            Fault::SlowThenCut(0.25 * size),
            Fault::Backlog,
            Fault::AgentRestart,
            Fault::ClockStep(20.0 * (size - 0.5)),
            Fault::HiddenMarker,
            Fault::DeadCamera,
            Fault::TakenOut,
            Fault::Stop,
            Fault::Stop,
            Fault::CoordinatorRestart,
            Fault::SecondCoordinator,
        ];
        let fault = faults[random.integer(0, faults.len() as u32 - 1) as usize];
        let start = random.uniform(1.0, STORM_TIME);
        let length =
            if fault == Fault::SecondCoordinator { random.uniform(4.0, 9.0) } else { random.uniform(0.05, 3.0) };
        Self { time: start..start + length, robot: random.integer(1, ROBOTS as u32) as RobotId, fault }
    }
}
