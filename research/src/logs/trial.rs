//! A trial's metadata and poses, in one form for records, databases and imported files.

use chrono::{DateTime, NaiveDate, NaiveDateTime};
use jostle_logbook::trial::Downtime;
use jostle_shared::geometry::Cone;
use jostle_shared::size::Size;
use jostle_sim_core::controller_spec::ControllerSpec;
use jostle_sim_core::fit::{RobotScale, Sample};

/// The values that describe a trial and that cannot be fitted. A record stores all of them.
pub(crate) const STATED_VALUES: [&str; 8] =
    ["arena", "radius", "cone_angle", "goal_tolerance", "step_time", "controller", "duration", "measure_from"];

/// Everything that is known about a trial except its poses and goals.
#[derive(Clone, Debug)]
pub(crate) struct TrialMetadata {
    pub id: String,
    pub campaign: String,
    pub started_ns: Option<i64>,
    pub source: String,
    pub status: String,
    pub controller: ControllerSpec,
    pub n: usize,
    pub sigma: f64,
    pub duration: f64,
    pub measure_from: f64,
    pub rules: CommonRules,
    /// Those of [`STATED_VALUES`] that the input or a flag gives. The others are assumed.
    pub given_values: Vec<&'static str>,
    /// Whether the trial comes from another tracker. Its duration is then only the time span of its poses.
    pub is_third_party: bool,
    /// A fingerprint of the lab's settings, including those that `rules` omits. Empty if unknown.
    pub lab_rules: String,
    pub downtime: Option<Downtime>,
    /// The scenario's label. Empty if the trial has no scenario.
    pub scenario: String,
    /// The robots' diameter, if the lab states one other than the default.
    pub body_diameter: Option<f64>,
    /// The distance from the goal area to the walls, if the lab states it.
    pub wall_margin: Option<f64>,
    /// The physics engine that stood in for the room. Empty if there was none.
    pub physics_engine: String,
}

impl TrialMetadata {
    /// The fit's thresholds for the stated robots.
    pub(crate) fn robot_scale(&self) -> RobotScale {
        let mut scale = RobotScale::default();
        scale.body_diameter = self.body_diameter.unwrap_or(scale.body_diameter);
        scale
    }
}

/// The rules that trials must share to be fitted together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CommonRules {
    pub arena: Size,
    /// Whether the arena is a torus.
    pub periodic: bool,
    pub cone: Cone,
    pub goal_tolerance: f64,
    pub step_time: f64,
    /// Whether the coordinator extrapolated poses over the lag.
    pub lag_compensation: bool,
}

/// A trial's poses in time order, and its goals if they are known.
pub(crate) struct PoseLog {
    pub samples: Vec<Sample>,
    /// Each goal's time and robot. Robots are indexed as in `samples`.
    pub goals: Option<Vec<(f64, usize)>>,
    pub scale: RobotScale,
    /// If false, each sample's heading is the direction of travel.
    pub has_headings: bool,
}

pub(crate) fn parse_time(text: &str) -> Result<i64, String> {
    let text = text.trim().replacen(' ', "T", 1);
    let naive = ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M"]
        .into_iter()
        .find_map(|format| NaiveDateTime::parse_from_str(&text, format).ok());
    let naive = naive.or_else(|| text.parse::<NaiveDate>().ok()?.and_hms_opt(0, 0, 0));
    let time = DateTime::parse_from_rfc3339(&text).map(|time| time.to_utc()).ok().or(naive.map(|time| time.and_utc()));
    time.and_then(|time| time.timestamp_nanos_opt())
        .ok_or("expected a time such as 2026-12-21 or 2026-12-21T14:30".into())
}

pub(crate) fn format_time(nanoseconds: i64) -> String {
    DateTime::from_timestamp_nanos(nanoseconds).to_rfc3339_opts(chrono::SecondsFormat::Secs, true)
}
