//! The lab's outputs, and the errors with which a task can end.

use crate::controls::Signal;
use crate::diagnostic::Diagnostic;
use crate::robots::Absence;
use crate::script::ScriptObservation;
use crate::setup::RobotCalibration;
use jostle_logbook::trial::{Entry, Summary, TrialSpec};
use jostle_shared::RobotId;
use jostle_shared::messages::{Beacon, Observation};
use std::fmt;

#[derive(Debug)]
pub enum Output {
    Observation(Box<Observation>),
    Beacon(Beacon),
    /// For the script that steers the robots. Its answer goes to `Lab::handle_script_request`.
    ScriptObservation(Box<ScriptObservation>),
    /// A diagnostic that has just become active.
    Notice(Diagnostic),
    /// The emergency stop has been pressed or cleared, here or on another coordinator.
    StopChanged {
        is_stopped: bool,
    },
    /// Open a record. The trial does not wait for the record.
    TrialBegan(Box<TrialSpec>),
    Entry(Entry),
    /// Close the record, and then send `Input::RecordClosed`.
    TrialEnded(Box<Summary>),
    /// In virtual time: build a new room from this seed, with the robots as the last trial left them. Then call
    /// `Lab::handle_room_reset`. This makes a resumed campaign give the same trials as an uninterrupted one.
    ResetRoom {
        seed: u64,
    },
    /// In a virtual room: change the batteries of these robots, and any other battery below `volts`.
    ChangeBatteries {
        robots: Vec<RobotId>,
        volts: f64,
    },
    /// The camera's lag is this many seconds longer than its timestamps say, as measured from a robot's motion.
    LagMeasured(f64),
    Calibrated(RobotId, Result<RobotCalibration, CalibrationError>),
    Finished(Result<(), TaskError>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum TaskError {
    Interrupted(Signal),
    /// Another coordinator, which has this name, is using the broker.
    BrokerInUse(String),
    /// The broker does not echo this coordinator's beacons.
    BrokerNotForwarding,
    /// Agents outside the virtual room use these ids, which the lab's own agents need.
    IdsInUse(Vec<RobotId>),
    NotReady {
        ready: usize,
        wanted: usize,
        timeout: f64,
        diagnostics: Vec<Diagnostic>,
        absences: Vec<(RobotId, Absence)>,
    },
    NoRobot(Vec<Diagnostic>),
    NoSpace(String),
    NeverLinedUp(Vec<Diagnostic>),
    KeepsFailing(usize),
    TrialFailed(String),
}

#[derive(Clone, Debug, PartialEq)]
pub enum CalibrationError {
    NotConnected,
    Absent(Absence),
    PoorLink,
    NoFrames,
    NoMarkerInView,
    /// The robot's possible marker (the first id) is too near another marker (the second id).
    Crowded(RobotId, RobotId),
    NearWall(RobotId),
    NoMarkerTurned,
    MarkerLost(RobotId),
    SharedMarker(RobotId),
    /// This motor, counted from 0, does not turn at any duty.
    DeadMotor(usize),
    OneWayMotor(usize),
    NoPivot,
    Unsteady,
    MismatchedMotors(String),
    /// A robot that controls its own speed turns against the commanded turn rate.
    ReversedTurn,
}

impl std::error::Error for TaskError {}

impl fmt::Display for TaskError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = |diagnostics: &[Diagnostic]| {
            diagnostics.iter().map(|diagnostic| format!("\n  {diagnostic}")).collect::<String>()
        };
        match self {
            Self::Interrupted(signal) => write!(out, "{signal}; the robots were ordered to stop"),
            Self::BrokerInUse(other) => {
                write!(out, "another coordinator ({other}) is using the broker; end that coordinator first")
            }
            Self::BrokerNotForwarding => {
                write!(
                    out,
                    "the broker does not forward messages; \
                     in its access rules, let user coordinator read and write jostle/#"
                )
            }
            Self::IdsInUse(robots) => {
                let diagnostics: Vec<Diagnostic> =
                    robots.iter().map(|&robot| Diagnostic::NotInVirtualRoom(robot)).collect();
                write!(
                    out,
                    "robots on this broker have the virtual lab's ids; use another broker{}",
                    lines(&diagnostics)
                )
            }
            Self::NotReady { ready, wanted, timeout, diagnostics, absences } => {
                write!(out, "only {ready} of {wanted} robots were ready after {timeout} s; ")?;
                write!(out, "run `coordinator doctor` to find the cause{}", lines(diagnostics))?;
                absences.iter().try_for_each(|(id, absence)| write!(out, "\n  robot {id} {absence}"))
            }
            Self::NoRobot(diagnostics) => {
                write!(out, "no robot has connected; run `coordinator doctor` to find the cause{}", lines(diagnostics))
            }
            Self::NoSpace(reason) => out.write_str(reason),
            Self::NeverLinedUp(diagnostics) => {
                write!(out, "the virtual robots did not line up:{}", lines(diagnostics))
            }
            Self::KeepsFailing(attempts) => write!(out, "faults spoiled this trial {attempts} times in a row"),
            Self::TrialFailed(reason) => write!(out, "the trial failed: {reason}"),
        }
    }
}

impl fmt::Display for Signal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::CtrlC => "the operator pressed Ctrl-C",
            Self::Terminate => "the coordinator was told to end (SIGTERM)",
            Self::HangUp => "the coordinator's terminal was closed (SIGHUP)",
        })
    }
}

impl fmt::Display for CalibrationError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let motor = |channel: &usize| ["A", "B"][*channel];
        match self {
            Self::NotConnected => write!(out, "the robot is not connected"),
            Self::Absent(absence) => write!(out, "the robot {absence}"),
            Self::PoorLink => write!(out, "the robot's link keeps failing; check the Wi-Fi with `coordinator doctor`"),
            Self::NoFrames => write!(out, "the camera or pose source gives no frames"),
            Self::NoMarkerInView => {
                write!(out, "no marker that could be the robot's is in view; put the robot in the arena")
            }
            Self::Crowded(own, other) => {
                write!(out, "marker {own} is too near marker {other}; leave a robot's width between the robots")
            }
            Self::NearWall(own) => {
                write!(out, "marker {own} is too near a wall; place the robots inside the goal area")
            }
            Self::NoMarkerTurned => {
                write!(
                    out,
                    "no marker turned when the robot's motors ran; \
                     check that the robot is in the arena, and check its power switch and wires"
                )
            }
            Self::MarkerLost(marker) => write!(out, "the robot's marker {marker} was lost from view"),
            Self::SharedMarker(marker) => {
                write!(
                    out,
                    "the robot wears marker {marker}, which another robot also wears; give each robot its own marker"
                )
            }
            Self::DeadMotor(channel) => write!(out, "motor {} does not turn; check its wires", motor(channel)),
            Self::OneWayMotor(channel) => {
                write!(out, "motor {} does not turn equally in both directions; check its wires", motor(channel))
            }
            Self::NoPivot => {
                write!(
                    out,
                    "the robot does not pivot about its wheels; check that it is not touching anything, \
                     and check robots.diameter and robots.wheel_base"
                )
            }
            Self::Unsteady => {
                write!(out, "the robot's speed does not follow the motor duty; check that it is not touching anything")
            }
            Self::ReversedTurn => write!(
                out,
                "the robot turns the wrong way; its driver must turn it counter-clockwise for a positive turn rate, \
                 and the poses must not be mirrored"
            ),
            Self::MismatchedMotors(reason) => {
                write!(out, "the robot's motors differ by more than calibration can correct: {reason}")
            }
        }
    }
}
