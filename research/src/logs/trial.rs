//! A trial's metadata and poses, in one form for records, databases and imported files.

use chrono::{DateTime, NaiveDate, NaiveDateTime};
use jostle_logbook::entries::Losses;
use jostle_shared::geometry::Cone;
use jostle_shared::size::Size;
use jostle_sim_core::fit::{Sample, Scale};

/// What is known of a trial apart from its poses, wherever it comes from.
#[derive(Clone, Debug)]
pub(crate) struct TrialMetadata {
    pub id: String,
    pub campaign: String,
    pub started_ns: Option<i64>,
    pub source: String,
    pub status: String,
    pub controller: String,
    pub n: usize,
    pub sigma: f64,
    pub duration: f64,
    pub measure_from: f64,
    pub rules: CommonRules,
    /// Whether it is from another tracker, so that its duration is only the span of its poses.
    pub is_third_party: bool,
    /// The fingerprint of a lab's rules, which tells apart what `rules` does not. Empty if it is not known.
    pub lab_rules: String,
    pub losses: Option<Losses>,
    /// Its scenario's label. Empty if it has none.
    pub scenario: String,
}

/// What trials must have in common to be fitted together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CommonRules {
    pub arena: Size,
    pub periodic: bool,
    pub cone: Cone,
    pub goal_tolerance: f64,
    pub step_time: f64,
    pub lag_compensation: bool,
}

/// A trial's poses in order of time, and the times of its goals if they are known.
pub(crate) struct PoseLog {
    pub samples: Vec<Sample>,
    /// Each with its robot, which is counted as in the samples.
    pub goals: Option<Vec<(f64, usize)>>,
    pub scale: Scale,
    /// If not, the samples have the direction of travel in their place.
    pub has_headings: bool,
}

pub(crate) fn parse_time(text: &str) -> Result<i64, String> {
    let text = text.trim().replacen(' ', "T", 1);
    let naive = ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M"]
        .into_iter()
        .find_map(|format| NaiveDateTime::parse_from_str(&text, format).ok());
    let naive = naive.or_else(|| text.parse::<NaiveDate>().ok()?.and_hms_opt(0, 0, 0));
    let time = DateTime::parse_from_rfc3339(&text).map(|time| time.to_utc()).ok().or(naive.map(|time| time.and_utc()));
    time.and_then(|time| time.timestamp_nanos_opt()).ok_or("write a time like 2026-12-21 or 2026-12-21T14:30".into())
}

pub(crate) fn format_time(nanoseconds: i64) -> String {
    DateTime::from_timestamp_nanos(nanoseconds).to_rfc3339_opts(chrono::SecondsFormat::Secs, true)
}
