//! The lab's state at one moment, for the console and the `doctor` command.

use crate::activity::Activity;
use crate::controls::Brake;
use crate::diagnostic::Diagnostic;
use crate::robots::{LinkStalls, UnresponsiveReason};
use crate::setup::TrialSettings;
use crate::standstill::StopCheck;
use jostle_logbook::trial::Downtime;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::protocol::Mode;

#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    pub activity: Activity,
    pub brake: Brake,
    /// Changes with every stop and every pause.
    pub brake_revision: u32,
    /// Present while an emergency stop is in force.
    pub stop: Option<StopCheck>,
    pub robots: Vec<RobotSnapshot>,
    pub trial: Option<TrialProgress>,
    pub campaign: Option<CampaignProgress>,
    pub diagnostics: Vec<Diagnostic>,
    /// The counts since the coordinator started.
    pub frames: FrameCounts,
    /// Seconds since the last frame was received.
    pub frame_age: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct FrameCounts {
    pub used: u64,
    /// The frames or packets that were late, out of order or malformed, or that the coordinator was too slow for.
    pub dropped: u64,
    /// The used frames that had no timestamp.
    pub unstamped: u64,
}

impl FrameCounts {
    pub fn since(self, earlier: Self) -> Self {
        Self {
            used: self.used - earlier.used,
            dropped: self.dropped - earlier.dropped,
            unstamped: self.unstamped - earlier.unstamped,
        }
    }
}

#[derive(Clone, Debug)]
pub struct RobotSnapshot {
    pub id: RobotId,
    /// The marker that the robot is assumed to wear.
    pub marker: RobotId,
    /// `None` until the robot has been seen.
    pub pose: Option<Pose>,
    /// Whether the tracker found the robot's marker in the latest frame.
    pub is_in_latest_frame: bool,
    /// Whether the robot was seen recently enough to be steered.
    pub is_visible: bool,
    /// Whether statuses are arriving from the robot's agent.
    pub is_connected: bool,
    pub unresponsive_reason: Option<UnresponsiveReason>,
    /// Whether the robot controls its own speed.
    pub has_speed_control: bool,
    /// Why the robot's external motor driver cannot move it.
    pub driver_fault: Option<String>,
    /// Whether the operator has excluded the robot.
    pub is_taken_out: bool,
    /// Whether the robot has been seen moving although it is held.
    pub has_motion_alarm: bool,
    /// Whether the current trial, line-up or calibration uses the robot. The console's key for this is `playing`.
    pub is_in_current_task: bool,
    /// Whether the robot's latest order was to stand still.
    pub is_held: bool,
    pub goal: Option<Vec2>,
    pub goal_number: u32,
    /// Whether another robot is in the sensing cone, or a scenario's wall is just ahead.
    pub is_blocked: bool,
    /// Whether the camera sees no motion although the robot's motors are on.
    pub is_stalled: bool,
    /// The number of stalls in the current trial.
    pub stalls: u32,
    pub mode: Mode,
    pub wheels: Wheels,
    /// Seconds from the capture of the robot's pose until an observation that is sent now would reach the robot.
    pub lag: f64,
    /// The smoothed time, in seconds, from the sending of an observation to the arrival of the status that answers it.
    pub round_trip: Option<f64>,
    pub link_stalls: LinkStalls,
    /// Volts, as the robot reports them.
    pub battery: Option<f64>,
    /// Volts, estimated from the duty that the robot needs to cruise.
    pub estimated_battery: Option<f64>,
    pub agent_version: Option<String>,
}

#[derive(Clone, Debug)]
pub struct TrialProgress {
    pub trial_id: String,
    pub settings: TrialSettings,
    /// Seconds on the trial's clock.
    pub elapsed: f64,
    pub goals: u64,
    /// The downtime so far, as shares of the elapsed time.
    pub downtime: Downtime,
    /// Points for the console's chart: the elapsed seconds, and the goals reached by then. The points are evenly
    /// spaced, and a whole trial has about 120.
    pub goals_over_time: Vec<(f64, u64)>,
    /// The faults that have already spoiled the trial.
    pub faults: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct CampaignProgress {
    pub name: String,
    pub done: usize,
    pub total: usize,
    /// The estimated lab time for the unfinished trials and their line-ups. It includes all of a running trial.
    pub seconds_left: f64,
}
