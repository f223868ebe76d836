//! Random schedules of faults.

use jostle_shared::RobotId;
use jostle_sim_core::random::{Purpose, Random};
use std::ops::Range;

pub(super) const ROBOTS: usize = 4;
/// The latest time at which a fault can begin.
pub(super) const LAST_FAULT_START: f64 = 25.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    /// This share of a robot's messages is lost, in both directions.
    Loss(f64),
    /// Each message is delayed by up to this many seconds, which also reorders messages.
    Jitter(f64),
    /// Messages to the robot take this much longer, and then stop coming.
    SlowThenCut(f64),
    /// Messages are queued, and all delivered at the end of the interval.
    Backlog,
    AgentRestart,
    /// The agent stops running, and its motors stay on.
    FrozenAgent(Latch),
    ClockStep(f64),
    HiddenMarker,
    DeadCamera,
    TakenOut,
    /// An emergency stop on any coordinator that is not suspended.
    Stop,
    CoordinatorRestart,
    /// The coordinator is suspended, a second one starts, and the first is resumed. The second is killed at the end.
    SecondCoordinator,
}

/// What the motors of a frozen agent do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Latch {
    /// Hardware PWM keeps its duty.
    LastDuty,
    /// Software PWM freezes too, and leaves the left and the right pin high or low.
    Pins([bool; 2]),
}

#[derive(Clone, Debug)]
pub(super) struct FaultInterval {
    pub time: Range<f64>,
    pub robot: RobotId,
    pub fault: Fault,
}

#[derive(Clone, Debug)]
pub(super) struct Schedule(pub Vec<FaultInterval>);

impl Schedule {
    pub(super) fn new(seed: u64) -> Self {
        let mut random = Random::new(seed, Purpose::Network, 1);
        let count = random.integer(0, 12);
        Self((0..count).map(|_| FaultInterval::new(&mut random)).collect())
    }

    /// The seed's schedule, with frozen agents and a stop near the start of each freeze.
    pub(super) fn with_frozen_agents(seed: u64) -> Self {
        let mut intervals = Self::new(seed).0;
        let mut random = Random::new(seed, Purpose::Network, 3);
        for _ in 0..random.integer(1, 2) {
            let robot = random.integer(1, ROBOTS as u32) as RobotId;
            let pins = Latch::Pins([random.chance(0.6), random.chance(0.6)]);
            let latch = if random.chance(0.5) { pins } else { Latch::LastDuty };
            let frozen_at = random.uniform(2.0, LAST_FAULT_START - 2.0);
            intervals.push(FaultInterval {
                time: frozen_at..frozen_at + random.uniform(0.1, 6.0),
                robot,
                fault: Fault::FrozenAgent(latch),
            });

            let stopped_at = frozen_at + random.uniform(-0.1, 1.5);
            intervals.push(FaultInterval {
                time: stopped_at..stopped_at + random.uniform(0.5, 3.0),
                robot,
                fault: Fault::Stop,
            });

            // These faults remove the other evidence, or make old statuses arrive during the freeze.
            for fault in [Fault::HiddenMarker, Fault::DeadCamera, Fault::Backlog, Fault::Jitter(1.0)] {
                let start = frozen_at + random.uniform(-1.0, 1.0);
                let time = start..start + random.uniform(0.05, 3.0);
                intervals.extend(random.chance(0.2).then_some(FaultInterval { time, robot, fault }));
            }
        }
        Self(intervals)
    }

    pub(super) fn active_at(&self, now: f64) -> impl Iterator<Item = &FaultInterval> {
        self.0.iter().filter(move |interval| interval.time.contains(&now))
    }
}

impl FaultInterval {
    fn new(random: &mut Random) -> Self {
        let severity = random.uniform(0.0, 1.0);
        let faults = [
            Fault::Loss(severity),
            Fault::Loss(1.0),
            Fault::Jitter(severity),
            Fault::SlowThenCut(0.25 * severity),
            Fault::Backlog,
            Fault::AgentRestart,
            Fault::ClockStep(20.0 * (severity - 0.5)),
            Fault::HiddenMarker,
            Fault::DeadCamera,
            Fault::TakenOut,
            Fault::Stop,
            Fault::Stop,
            Fault::CoordinatorRestart,
            Fault::SecondCoordinator,
        ];
        let fault = faults[random.integer(0, faults.len() as u32 - 1) as usize];
        let start = random.uniform(1.0, LAST_FAULT_START);
        let length =
            if fault == Fault::SecondCoordinator { random.uniform(4.0, 9.0) } else { random.uniform(0.05, 3.0) };
        Self { time: start..start + length, robot: random.integer(1, ROBOTS as u32) as RobotId, fault }
    }
}
