//! The entries of a trial record. A time called `t` is in seconds since the trial's start, on the coordinator's clock.

use jostle_shared::RobotId;
use jostle_shared::drive::Drive;
use jostle_shared::geometry::{Cone, Pose, Vec2};
use jostle_shared::protocol::{Brief, Mode, Motion, SpeedRegulation, Status};
use jostle_shared::size::Size;
use serde::{Deserialize, Serialize};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{Losses, Player};

/// The `format` of records, InfluxDB points and exports, for a trial in a square arena.
pub const FORMAT_VERSION: u32 = 1;
/// The `format` for a rectangular arena. Release 0.1.0 refuses it, and so cannot mistake the arena for a square.
pub const RECTANGLE_FORMAT: u32 = 2;
/// The `format` for a trial with a scenario. Older readers refuse it, and so cannot mistake the arena for an empty one.
pub const SCENARIO_FORMAT: u32 = 3;
pub const NEWEST_FORMAT: u32 = SCENARIO_FORMAT;
/// Goals count towards the rate once this share of a lab trial has passed.
pub const WARM_UP_SHARE: f64 = 0.25;

/// One item of a record. The header comes first, and the summary last.
#[derive(Clone, Debug, PartialEq)]
pub enum Entry {
    Header(Box<Header>),
    Frame(Frame),
    Reports(Reports),
    Goal(Goal),
    Event(Event),
    Summary(Summary),
}

/// The settings that are needed to repeat a trial.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub format: u32,
    pub program_version: String,
    pub trial_id: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub campaign: Option<String>,
    /// Unix time of the start, in nanoseconds.
    pub started_ns: i64,
    pub source: Source,
    pub controller: String,
    pub sigma: f64,
    pub seed: u64,
    pub duration: f64,
    /// The end of the warm-up. Goals count towards the rate from this time on.
    pub measure_from: f64,
    /// The goal area's width. See [`Self::arena_size`].
    pub arena: f64,
    pub periodic: bool,
    pub cone: Cone,
    pub goal_tolerance: f64,
    pub motion: Motion,
    pub lag_compensation: bool,
    pub robots: Vec<Participant>,
    /// The lab's configuration and calibration, or the simulator's parameters.
    pub setup: serde_json::Value,
}

impl Header {
    /// The key in `setup` for the speed regulation settings, by robot id. Robots without regulation are absent.
    pub const SPEED_REGULATION: &str = "speed_holders";

    /// The key in `setup` for a rectangular arena's height.
    const ARENA_HEIGHT: &str = "arena_height";

    pub fn arena_size(&self) -> Size {
        Size::new(self.arena, self.setup[Self::ARENA_HEIGHT].as_f64().unwrap_or(self.arena))
    }

    /// The distance from the arena's edge to the room's walls. Infinite if there are no walls.
    pub fn wall_margin(&self) -> f64 {
        let lab_margin = self.setup["arena"]["wall_margin"].as_f64();
        lab_margin.or(self.setup["wall_margin"].as_f64()).unwrap_or(f64::INFINITY)
    }

    /// Stores the arena's size. A rectangle raises the format to [`RECTANGLE_FORMAT`].
    pub fn with_arena_size(mut self, size: Size) -> Self {
        self.arena = size.width;
        if !size.is_square() {
            self.format = self.format.max(RECTANGLE_FORMAT);
            self.setup[Self::ARENA_HEIGHT] = size.height.into();
        }
        self
    }

    pub fn speed_regulation(&self, robot: RobotId) -> Option<SpeedRegulation> {
        SpeedRegulation::deserialize(self.setup[Self::SPEED_REGULATION].get(robot.to_string())?).ok()
    }

    /// Unix time, in nanoseconds, of the trial's time `t`.
    pub fn timestamp(&self, t: f64) -> i64 {
        self.started_ns.saturating_add((t * 1e9).round() as i64)
    }

    /// The brief for `participant`, without the overrides of a scenario's group. [`Self::briefs`] includes those.
    pub fn brief(&self, participant: &Participant) -> Brief {
        let Self { sigma, seed, cone, motion, .. } = *self;
        Brief { controller: self.controller.clone(), sigma, seed, cone, motion, drive: participant.drive }
    }
}

/// Where a trial's poses came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// Real robots under a real camera.
    Real,
    /// The virtual lab, through rendered images and a broker.
    Virtual,
    /// The virtual lab in virtual time, with a model in place of camera and broker.
    Fast,
    /// `jostle sim`.
    Simulation,
}

impl Source {
    pub fn name(self) -> &'static str {
        match self {
            Self::Real => "real",
            Self::Virtual => "virtual",
            Self::Fast => "fast",
            Self::Simulation => "simulation",
        }
    }

    pub fn is_virtual(self) -> bool {
        self != Self::Real
    }
}

/// A robot that takes part in the trial, with its motor calibration.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Participant {
    pub id: RobotId,
    pub drive: Drive,
}

/// The poses in one camera frame, and the observation that each robot was sent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    /// The time of capture.
    pub t: f64,
    pub seq: u64,
    pub robots: Vec<RobotFrame>,
}

/// A trial's frames, thinned to one in each `interval` seconds.
pub struct ThinnedFrames {
    interval: f64,
    pub frames: Vec<Frame>,
}

impl ThinnedFrames {
    pub fn every(interval: f64) -> Self {
        Self { interval, frames: Vec::new() }
    }

    /// Keeps `entry` if it is a frame and the next interval has begun.
    pub fn offer(&mut self, entry: Entry) {
        let due = self.frames.len() as f64 * self.interval;
        if let Entry::Frame(frame) = entry
            && frame.t >= due
        {
            self.frames.push(frame);
        }
    }
}

/// One robot's row in a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RobotFrame {
    pub id: RobotId,
    pub x: f64,
    pub y: f64,
    pub heading: f64,
    /// False when the marker was not found, and the pose is a prediction or the last one known.
    pub seen: bool,
    pub goal_x: f64,
    pub goal_y: f64,
    pub goal_number: u32,
    pub blocked: bool,
    pub stalled: bool,
    /// Whether the robot had a hold order.
    pub held: bool,
    /// The mode in the robot's latest status.
    pub mode: Mode,
    pub lag: f64,
}

impl RobotFrame {
    pub fn pose(&self) -> Pose {
        Pose { x: self.x, y: self.y, heading: self.heading }
    }

    pub fn position(&self) -> Vec2 {
        Vec2::new(self.x, self.y)
    }

    pub fn goal(&self) -> Vec2 {
        Vec2::new(self.goal_x, self.goal_y)
    }
}

/// The statuses that arrived since the previous frame.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reports {
    pub reports: Vec<Report>,
}

/// A robot's status message, as the coordinator received it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    /// The time of arrival.
    pub t: f64,
    pub status: Status,
}

/// A goal that was reached.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Goal {
    pub t: f64,
    pub robot: RobotId,
    /// Counts this robot's goals from 1.
    pub number: u32,
    pub x: f64,
    pub y: f64,
}

/// A diagnostic or a state change during a trial.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub t: f64,
    /// A stable identifier for scripts, such as `stall` or `marker_lost`.
    pub kind: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub robot: Option<RobotId>,
    pub message: String,
    /// Whether the event invalidates the trial's results.
    pub fault: bool,
}

impl Event {
    /// The `kind` that marks a record as salvaged from a damaged one. The event's time is zero.
    pub const SALVAGED: &str = "damaged";
    /// The `kind` whose message is a scenario's metrics, as JSON.
    pub const SCENARIO_METRICS: &str = "findings";
    /// The `kind` whose message is the duties that back a robot off a wall, as JSON, or `null` when backing off ends.
    /// The event precedes the first frame that it applies to.
    pub const BACKING_OFF: &str = "backing_off";
    /// The `kind` whose message is an [`ArenaOccupancy`](crate::neighbour_sensor::ArenaOccupancy), as JSON.
    /// Only trials with neighbour sensing have this event. It precedes the first frame that it applies to.
    pub const OCCUPANCY: &str = "attendance";
}

/// A trial's outcome and results.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub status: Outcome,
    /// Why the trial ended early.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    pub elapsed: f64,
    /// All goals, warm-up included.
    pub goals: u64,
    /// Goals per second after the warm-up.
    pub goal_rate: f64,
    /// The lowest goal rate of any one robot after the warm-up.
    pub slowest_robot_rate: f64,
    /// The longest time that any robot went without reaching a goal.
    pub longest_wait: f64,
    pub blocked_fraction: f64,
    pub stalls: u64,
    pub frames: u64,
    pub frame_rate: f64,
    /// The median time from a frame's arrival at the coordinator to a robot setting its motors, in seconds.
    pub latency: f64,
    pub latency_p99: f64,
    /// Messages that the coordinator or a robot refused.
    pub dropped_messages: u64,
    /// Descriptions of the faults that occurred during the trial.
    pub faults: Vec<String>,
}

/// The share of robot-time that a trial lost to silent agents, hidden markers, missing frames and unresponsive motors.
///
/// It is recorded as an event, and stored again with the summary. Simulations and records of release 0.1.0 lack it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Downtime {
    pub lost_share: f64,
    pub worst_robot_lost_share: f64,
}

impl Downtime {
    const EVENT: &str = "losses";

    pub fn new(lost_share: f64, worst_robot_lost_share: f64) -> Self {
        Self { lost_share, worst_robot_lost_share }
    }

    pub fn event(&self, t: f64) -> Event {
        Event { t, kind: Self::EVENT.into(), robot: None, message: serde_json::json!(self).to_string(), fault: false }
    }

    pub fn from_event(event: &Event) -> Option<Self> {
        (event.kind == Self::EVENT).then(|| serde_json::from_str(&event.message).ok())?
    }
}

/// The stored form of a summary, which includes the trial's downtime.
#[cfg(feature = "storage")]
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredSummary {
    #[serde(flatten)]
    pub summary: Summary,
    #[serde(flatten)]
    pub losses: Option<Downtime>,
}

/// How a trial ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// The trial ran to its end without a fault.
    Complete,
    /// A fault occurred, or the downtime exceeded its limit. In a campaign, the trial ends at that point.
    Spoiled,
    /// The operator stopped the trial.
    Aborted,
    /// A fault stopped the trial.
    Failed,
    /// The record has no summary, because the trial is still running or the coordinator died.
    #[default]
    CutOff,
}

impl Outcome {
    pub fn name(self) -> &'static str {
        match self {
            Self::Complete => "complete",
            Self::Spoiled => "spoiled",
            Self::Aborted => "aborted",
            Self::Failed => "failed",
            Self::CutOff => "cut_off",
        }
    }
}

/// A trial's header and summary.
#[derive(Clone, Debug, PartialEq)]
pub struct Overview {
    pub header: Header,
    pub summary: Option<Summary>,
}

impl Overview {
    pub fn outcome(&self) -> Outcome {
        self.summary.as_ref().map_or(Outcome::CutOff, |summary| summary.status)
    }
}

/// Parses a header. The format is checked first, because a newer format may give the fields other meanings.
#[cfg(feature = "storage")]
pub(crate) fn parse_header(json: &[u8]) -> Result<Header, String> {
    let value: serde_json::Value = serde_json::from_slice(json).map_err(|error| error.to_string())?;
    match value["format"].as_u64() {
        Some(format) if format > NEWEST_FORMAT.into() => {
            Err(format!("it has format {format}, and this release reads up to {NEWEST_FORMAT}; update Jostle"))
        }
        _ => serde_json::from_value(value).map_err(|error| error.to_string()),
    }
}

#[cfg(test)]
pub(crate) mod samples {
    use super::*;

    pub(crate) fn header() -> Header {
        Header {
            format: FORMAT_VERSION,
            program_version: "0".into(),
            trial_id: "t1".into(),
            campaign: None,
            started_ns: 1_000_000_000,
            source: Source::Fast,
            controller: "constant".into(),
            sigma: 0.5,
            seed: 1,
            duration: 10.0,
            measure_from: 2.5,
            arena: 1.2,
            periodic: false,
            cone: Cone { radius: 0.2, angle: 2.0 },
            goal_tolerance: 0.08,
            motion: Motion::default(),
            lag_compensation: true,
            robots: vec![Participant { id: 1, drive: Drive::default() }],
            setup: serde_json::json!({}),
        }
    }

    pub(crate) fn frame(seq: u64) -> Entry {
        let robot = RobotFrame { id: 1, x: (seq as f64).sin(), seen: true, ..RobotFrame::default() };
        Entry::Frame(Frame { t: seq as f64 / 30.0, seq, robots: vec![robot] })
    }
}
