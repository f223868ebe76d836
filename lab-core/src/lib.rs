//! Every decision of the coordinator: who is present, who may move, the rules, and whether a trial is valid.
//!
//! [`Lab`] is one state machine. It does no I/O and reads no clock, so the same code runs a real room, and a thousand
//! faulty ones in virtual time. This crate serves the coordinator and the virtual lab; it is no stable interface.

#![forbid(unsafe_code)]

mod arena;
mod authority;
mod calibration;
mod campaign;
mod compat;
mod controls;
mod diagnostic;
mod dispatch;
mod fleet;
mod frame;
mod gate;
mod input;
mod lab;
mod leadership;
mod line_up;
mod outbox;
mod output;
mod placement;
mod progress;
mod robots;
mod script;
mod setup;
mod single_trial;
mod snapshot;
mod stalls;
mod standstill;
mod state;
mod task;
mod trial;
mod trial_clock;

pub use arena::{Arena, start_poses, start_poses_in_scenario};
pub use campaign::Campaign;
pub use controls::{Brake, Command, CommandError, Signal};
pub use diagnostic::{Diagnostic, WaitReason};
pub use fleet::{FLEET_EVENT, FleetState};
pub use input::{Input, MotorPortState, View};
pub use lab::Lab;
pub use output::{CalibrationError, Output, TaskError};
pub use robots::{Absence, LinkStalls, UnresponsiveReason};
pub use script::{ObservedParticipant, ScriptAnswer, ScriptError, ScriptObservation, ScriptRequest};
pub use setup::{Broker, LossLimits, RobotCalibration, Setup, TrialSettings};
pub use snapshot::{Activity, CampaignProgress, RobotSnapshot, Snapshot, TrialProgress};
pub use standstill::{StopCheck, StopDoubt};
pub use task::Task;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{
    Answer, CalibrationFailure, Call, Cue, CuedPlayer, Deafness, Failure, Fleet, Obstacle, Rebuff, Refused, Seat,
    Setting, Trouble, start_poses_on,
};
