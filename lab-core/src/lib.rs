//! Every decision of the coordinator: which robots are present, which may move, a trial's rules, and its verdict.
//!
//! [`Lab`] is a deterministic state machine. It does no I/O and reads no clock, so the same code runs a real room and
//! thousands of faulty ones in virtual time. This crate is internal to Jostle, and is not a stable interface.
//!
//! # Inputs and outputs
//!
//! | Method | Carries |
//! |---|---|
//! | [`Lab::begin`] | A [`Task`], which ends with [`Output::Finished`] |
//! | [`Lab::handle`] | An [`Input`]: a camera view, a status, a beacon, or the state of the broker or the record |
//! | [`Lab::handle_command`] | The operator's [`Command`] |
//! | [`Lab::handle_script_request`] | A [`ScriptRequest`] from a script that steers the robots |
//! | [`Lab::poll_output`] | An [`Output`]: an observation for a robot, a beacon, a record's entry or a diagnostic |
//! | [`Lab::snapshot`] | The current state, for display |
//!
//! # Calling order
//!
//! 1. Make a `Lab` from a [`Setup`]. With a real broker, run [`Task::Claim`] before any other task.
//! 2. Pass in every event, and [`Input::Tick`] at least every 50 ms. Call [`Lab::handle_date`] before each view.
//! 3. After each call, take outputs until there are none.
//! 4. Reply to [`Output::TrialEnded`] with [`Input::RecordClosed`], and to [`Output::ResetRoom`] with
//!    [`Lab::handle_room_reset`].
//!
//! Times are `f64` seconds on the driver's monotonic clock, called the lab's clock. A trial has a second clock, which
//! stops during a halt; its times have the type `TrialTime`.
//!
//! # Steps and state machines
//!
//! The lab takes a step for each frame, after 0.2 s without one, and at once on a stop or a pause. A step updates the
//! shared `LabState`, and then steps the current task:
//!
//! ```text
//! single trial:  await robots -> line-up (only in a scenario) -> briefing -> trial
//! campaign:      for each trial, until it is complete: line-up -> briefing -> trial
//! calibration:   await robots -> for each robot: survey -> pivots -> spin
//!
//! line-up:       choose the team -> placement
//! trial:         running -> closing its record -> closed
//! ```
//!
//! The parts of `LabState` each own their rules:
//!
//! | Part | Owns |
//! |---|---|
//! | `Authority` | The operator's brake, and leadership among coordinators |
//! | `Roster` | Each robot's admitted agent, presence and pose |
//! | `FleetState` | Learnt motor responses, and battery estimates |
//! | `StandstillMonitor` | The evidence that confirms a stop |
//! | `MotionChecks` | The evidence that a robot is carried, miswired or off its heading |
//! | `Dispatcher` | The current run, and the making of observations |
//! | `PendingScriptRequests` | A script's requests |
//! | `Outbox` | Queued outputs and active diagnostics |
//! | `Progress` | What snapshots show of the task |
//!
//! # The gate
//!
//! A task cannot send an order. It gives the dispatcher an `Instruction`, and `gate::pass` turns that into the wanted
//! order or into `Hold`. A robot may move only if the brake is off, this coordinator has sole command, the order
//! answers a fresh frame, and no per-robot objection applies. A frame can be answered only once.

#![forbid(unsafe_code)]

mod activity;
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
mod motion_check;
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

pub use activity::Activity;
pub use arena::{Arena, start_poses, start_poses_in_scenario};
pub use campaign::Campaign;
pub use controls::{Brake, Command, CommandError, Signal};
pub use diagnostic::{Diagnostic, WaitReason};
pub use fleet::FleetState;
pub use input::{Input, MotorPortState, View};
pub use lab::Lab;
pub use motion_check::MotionFault;
pub use output::{CalibrationError, Output, TaskError};
pub use robots::{Absence, LinkStalls, UnresponsiveReason};
pub use script::{ObservedParticipant, ScriptAnswer, ScriptError, ScriptObservation, ScriptRequest};
pub use setup::{Broker, DowntimeLimits, PoseSourceKind, RobotCalibration, Setup, TrialSettings};
pub use snapshot::{CampaignProgress, FrameCounts, RobotSnapshot, Snapshot, TrialProgress};
pub use standstill::{StopCheck, UnconfirmedReason};
pub use task::Task;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{
    Answer, CalibrationFailure, Call, Cue, CuedPlayer, Deafness, FLEET_EVENT, Failure, Fleet, LossLimits, Obstacle,
    Rebuff, Refused, Seat, Setting, Trouble, start_poses_on,
};
