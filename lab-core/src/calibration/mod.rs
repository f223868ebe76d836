//! Finds how each robot is built by running its motors under the camera.
//!
//! With one motor on, a robot pivots about its other wheel. That shows which marker it wears, and the two pivots give
//! the axle and the wiring. It then spins on the spot, which needs no room however long its speed takes to settle, and
//! two duties give each motor's dead band and gain.

mod calibrator;
mod fit;
mod lag;
mod markers;
mod pivot;
mod spin;

use crate::input::View;
use crate::output::{CalibrationError, Output, TaskError};
use crate::robots::Contact;
use crate::state::Floor;
use calibrator::Probe;
use jostle_shared::RobotId;
use std::collections::{BTreeSet, VecDeque};
use std::task::Poll;

/// How long to wait for stragglers once one robot has connected.
const STRAGGLER_TIME: f64 = 3.0;

pub(crate) struct Calibration {
    queue: VecDeque<RobotId>,
    stage: Stage,
    /// Markers that have been found on a robot, and so are on no other.
    attributed: BTreeSet<RobotId>,
}

enum Stage {
    AwaitingAnyone { deadline: f64 },
    AwaitingStragglers { until: f64 },
    Probing(Box<Probe>),
}

impl Calibration {
    pub(crate) fn new(robots: Vec<RobotId>, floor: &Floor) -> Self {
        let stage = Stage::AwaitingAnyone { deadline: floor.now + floor.setup.ready_timeout };
        Self { queue: robots.into(), stage, attributed: BTreeSet::new() }
    }

    pub(crate) fn step(&mut self, floor: &mut Floor, view: Option<&View>) -> Poll<Result<(), TaskError>> {
        match &mut self.stage {
            Stage::AwaitingAnyone { deadline } => {
                floor.hold_all();
                if self.queue.iter().any(|&robot| is_connected(robot, floor)) {
                    self.stage = Stage::AwaitingStragglers { until: floor.now + STRAGGLER_TIME };
                } else if floor.now >= *deadline {
                    return Poll::Ready(Err(TaskError::NoRobot(floor.troubles.list())));
                }
                Poll::Pending
            }
            Stage::AwaitingStragglers { until } => {
                floor.hold_all();
                if floor.now < *until { Poll::Pending } else { self.begin_next_robot(floor) }
            }
            Stage::Probing(probe) => {
                let result = std::task::ready!(probe.step(floor, view));
                floor.hold_all();
                self.attributed.extend(result.as_ref().map(|found| found.marker));
                if let Some(delay) = probe.delay().filter(|_| result.is_ok()) {
                    floor.emit(Output::LagMeasured(delay - floor.roster.member(probe.robot()).delay()));
                }
                floor.emit(Output::Calibrated(probe.robot(), result));
                self.begin_next_robot(floor)
            }
        }
    }

    fn begin_next_robot(&mut self, floor: &mut Floor) -> Poll<Result<(), TaskError>> {
        while let Some(robot) = self.queue.pop_front() {
            // One that is silent just now may be in a scan, and its probe waits for it.
            if floor.roster.member(robot).status.is_some() {
                self.stage = Stage::Probing(Box::new(Probe::begin(robot, self.attributed.clone(), floor)));
                return Poll::Pending;
            }
            floor.emit(Output::Calibrated(robot, Err(CalibrationError::NotConnected)));
        }
        Poll::Ready(Ok(()))
    }
}

fn is_connected(robot: RobotId, floor: &Floor) -> bool {
    floor.roster.member(robot).presence.contact(floor.now) != Contact::Silent
}
