//! Calibrates each robot's marker, wiring and motors by driving it under the camera.
//!
//! With one motor on, a robot pivots about its other wheel. That identifies its marker, and the two pivots give the
//! axle and the wiring. The robot then spins on the spot, which needs no space however slowly its speed settles.
//! Spinning at two duties gives each motor's dead band and gain.
//!
//! A robot that controls its own speed makes the same moves, but only its marker and the lag are measured.

mod calibrator;
mod fit;
mod lag;
mod line;
mod markers;
mod pivot;
mod spin;

use crate::frame::StepFrame;
use crate::output::{CalibrationError, Output, TaskError};

use crate::state::LabState;
use calibrator::RobotCalibrator;
use jostle_shared::RobotId;
use std::collections::{BTreeSet, VecDeque};
use std::task::Poll;

/// How long to wait for the other robots once the first has connected.
const CONNECTION_WAIT: f64 = 3.0;

pub(crate) struct Calibration {
    queue: VecDeque<RobotId>,
    stage: Stage,
    /// Markers that have been identified on a robot.
    assigned_markers: BTreeSet<RobotId>,
}

enum Stage {
    AwaitingFirstRobot { deadline: f64 },
    AwaitingOtherRobots { until: f64 },
    Calibrating(Box<RobotCalibrator>),
}

impl Calibration {
    pub(crate) fn new(robots: Vec<RobotId>, state: &LabState) -> Self {
        let stage = Stage::AwaitingFirstRobot { deadline: state.now() + state.setup().ready_timeout };
        Self { queue: robots.into(), stage, assigned_markers: BTreeSet::new() }
    }

    pub(crate) fn step(&mut self, state: &mut LabState, frame: &mut StepFrame) -> Poll<Result<(), TaskError>> {
        match &mut self.stage {
            Stage::AwaitingFirstRobot { deadline } => {
                state.hold_all(frame);
                if self.queue.iter().any(|&robot| state.roster().member(robot).presence.is_connected(state.now())) {
                    self.stage = Stage::AwaitingOtherRobots { until: state.now() + CONNECTION_WAIT };
                } else if state.now() >= *deadline {
                    return Poll::Ready(Err(TaskError::NoRobot(state.diagnostics())));
                }
                Poll::Pending
            }
            Stage::AwaitingOtherRobots { until } => {
                state.hold_all(frame);
                if state.now() < *until { Poll::Pending } else { self.begin_next_robot(state, frame) }
            }
            Stage::Calibrating(calibrator) => {
                let result = std::task::ready!(calibrator.step(state, frame));
                state.hold_all(frame);
                self.assigned_markers.extend(result.as_ref().map(|calibration| calibration.marker));
                if let Some(delay) = calibrator.delay().filter(|_| result.is_ok()) {
                    state.emit(Output::LagMeasured(delay - state.roster().member(calibrator.robot()).delay()));
                }
                state.emit(Output::Calibrated(calibrator.robot(), result));
                self.begin_next_robot(state, frame)
            }
        }
    }

    fn begin_next_robot(&mut self, state: &mut LabState, frame: &mut StepFrame) -> Poll<Result<(), TaskError>> {
        while let Some(robot) = self.queue.pop_front() {
            // A robot that is silent just now may be in a Wi-Fi scan. Its calibrator waits for it.
            if state.roster().member(robot).status.is_some() {
                self.stage = Stage::Calibrating(Box::new(RobotCalibrator::begin(
                    robot,
                    self.assigned_markers.clone(),
                    state,
                    frame,
                )));
                return Poll::Pending;
            }
            state.emit(Output::Calibrated(robot, Err(CalibrationError::NotConnected)));
        }
        Poll::Ready(Ok(()))
    }
}
