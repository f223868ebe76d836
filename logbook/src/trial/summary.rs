//! A trial's outcome and results, and the table that declares each result.

use serde::{Deserialize, Serialize};

/// A trial's outcome and results. [`RESULTS`] describes the numbers.
///
/// A new result needs a row in `RESULTS`, and `#[serde(default)]` because older records lack it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    #[serde(rename = "status")]
    pub outcome: Outcome,
    /// Why the trial ended early.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    pub elapsed: f64,
    pub goals: u64,
    pub goal_rate: f64,
    pub slowest_robot_rate: f64,
    pub longest_wait: f64,
    pub blocked_fraction: f64,
    pub stalls: u64,
    pub frames: u64,
    pub frame_rate: f64,
    pub latency: f64,
    pub latency_p99: f64,
    pub dropped_messages: u64,
    /// This count and the next are `None` for simulations, and for records of releases up to 0.2.0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dropped_frames: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unstamped_frames: Option<u64>,
    /// Descriptions of the faults that occurred during the trial.
    pub faults: Vec<String>,
    /// `None` for simulations and for records of release 0.1.0.
    #[serde(flatten)]
    pub downtime: Option<Downtime>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _non_exhaustive: (),
}

/// Every numeric result of a trial, in the order of an export's columns.
#[rustfmt::skip]
pub const RESULTS: &[SummaryField] = &[
    result("goal_rate", "goals/s", Export::Headline, Getter::Real(|s| Some(s.goal_rate)),
        "The number of goals that the whole team reached per second, after the warm-up"),
    result("goals", "", Export::Headline, Getter::Count(|s| s.goals),
        "The number of goals that the team reached, including those in the warm-up"),
    result("slowest_robot_rate", "goals/s", Export::Column, Getter::Real(|s| Some(s.slowest_robot_rate)),
        "The lowest goal rate of any one robot after the warm-up"),
    result("longest_wait", "s", Export::Column, Getter::Real(|s| Some(s.longest_wait)),
        "The longest time that any robot went without reaching a goal"),
    result("blocked_fraction", "", Export::Column, Getter::Real(|s| Some(s.blocked_fraction)),
        "The share of the whole trial, including the warm-up, for which a robot was blocked, averaged over the team"),
    result("stalls", "", Export::Column, Getter::Count(|s| s.stalls),
        "The number of stalls, in which a robot's motors were on but the camera saw no motion"),
    result("frames", "", Export::Column, Getter::Count(|s| s.frames),
        "The number of camera frames in the trial"),
    result("elapsed", "s", Export::SummaryOnly, Getter::Real(|s| Some(s.elapsed)),
        "The time for which the trial ran"),
    result("frame_rate", "frames/s", Export::SummaryOnly, Getter::Real(|s| Some(s.frame_rate)),
        "The camera's mean frame rate"),
    result("latency", "s", Export::SummaryOnly, Getter::Real(|s| Some(s.latency)),
        "The median time from a frame's arrival at the coordinator until a robot's answer arrives there"),
    result("latency_p99", "s", Export::SummaryOnly, Getter::Real(|s| Some(s.latency_p99)),
        "The 99th percentile of the latency"),
    result("dropped_messages", "", Export::SummaryOnly, Getter::Count(|s| s.dropped_messages),
        "The number of messages that the coordinator or a robot rejected"),
    result("dropped_frames", "", Export::SummaryOnly, Getter::Real(|s| Some(s.dropped_frames? as f64)),
        "The number of frames or pose packets that were late, out of order or malformed, or that a newer one replaced"),
    result("unstamped_frames", "", Export::SummaryOnly, Getter::Real(|s| Some(s.unstamped_frames? as f64)),
        "The number of camera frames without a timestamp, whose age was assumed"),
    result("lost_share", "", Export::Metadata, Getter::Real(|s| Some(s.downtime?.lost_share)),
        "The downtime: the share of robot time that the trial lost to faults"),
    result("worst_robot_lost_share", "", Export::Metadata, Getter::Real(|s| Some(s.downtime?.worst_robot_lost_share)),
        "The downtime of the worst robot: the largest share of its time that any one robot lost to faults"),
];

/// The declaration of one result.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SummaryField {
    /// The result's key in JSON, its column in exports, and its field in InfluxDB.
    pub name: &'static str,
    /// Empty for a count or a share.
    pub unit: &'static str,
    pub export: Export,
    pub getter: Getter,
    pub help: &'static str,
}

/// Reads a result from a summary.
#[derive(Clone, Copy, Debug)]
pub enum Getter {
    /// Returns `None` if the trial lacks the result.
    Real(fn(&Summary) -> Option<f64>),
    Count(fn(&Summary) -> u64),
}

/// Where a result appears, besides the summary's JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Export {
    SummaryOnly,
    /// In the table of trials.
    Column,
    /// In the table of trials, and as a field of InfluxDB's `summary` point.
    Headline,
    /// Among the trial's metadata, in the tables of trials and of poses.
    Metadata,
}

const fn result(
    name: &'static str,
    unit: &'static str,
    export: Export,
    getter: Getter,
    help: &'static str,
) -> SummaryField {
    SummaryField { name, unit, export, getter, help }
}

/// The share of robot-time that a trial lost to silent agents, hidden markers, missing frames and unresponsive motors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Downtime {
    pub lost_share: f64,
    pub worst_robot_lost_share: f64,
}

impl Downtime {
    pub fn new(lost_share: f64, worst_robot_lost_share: f64) -> Self {
        Self { lost_share, worst_robot_lost_share }
    }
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
    /// Whether the trial was judged, and so counts as an attempt in its campaign.
    pub fn has_verdict(self) -> bool {
        matches!(self, Self::Complete | Self::Spoiled)
    }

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

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn every_number_of_a_summary_is_declared_with_a_getter_that_reads_it() {
        let mut stored = json!(Summary {
            downtime: Some(Downtime::default()),
            dropped_frames: Some(0),
            unstamped_frames: Some(0),
            ..Summary::default()
        });
        let numbers = stored.as_object().unwrap().values().filter(|value| value.is_number());
        assert_eq!(numbers.count(), RESULTS.len());
        for (value, result) in (1..).zip(RESULTS) {
            stored[result.name] = json!(value);
            let summary = Summary::deserialize(&stored).unwrap();
            match result.getter {
                Getter::Real(get) => assert_eq!(get(&summary), Some(value as f64), "{}", result.name),
                Getter::Count(get) => assert_eq!(get(&summary), value, "{}", result.name),
            }
        }
    }
}
