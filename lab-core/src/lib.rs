//! Every decision of the coordinator: who is present, who may move, the rules, and whether a trial is valid.
//!
//! [`Lab`] is one state machine. It does no I/O and reads no clock, so the same code runs a real room, and a thousand
//! faulty ones in virtual time. This crate serves the coordinator and the virtual lab; it is no stable interface.

mod calibration;
mod campaign;
mod claim;
mod controls;
mod dispatch;
mod fleet;
mod floor;
mod gate;
mod input;
mod lab;
mod layout;
mod line_up;
mod output;
mod placement;
mod robots;
mod script;
mod setup;
mod single_trial;
mod snapshot;
mod stalls;
mod standstill;
mod task;
mod trial;
mod trouble;

pub use campaign::Campaign;
pub use controls::{Brake, Command, Refused, Signal};
pub use fleet::{FLEET_EVENT, Fleet};
pub use input::{Input, Seat, View};
pub use lab::Lab;
pub use layout::{Arena, start_poses, start_poses_on};
pub use output::{CalibrationFailure, Failure, Output};
pub use robots::{Absence, Deafness, LinkStalls};
pub use script::{Answer, Call, Cue, CuedPlayer, Rebuff};
pub use setup::{Broker, LossLimits, RobotCalibration, Setting, Setup};
pub use snapshot::{Activity, CampaignProgress, RobotSnapshot, Snapshot, TrialProgress};
pub use standstill::{StopCheck, StopDoubt};
pub use task::Task;
pub use trouble::{Obstacle, Trouble};
