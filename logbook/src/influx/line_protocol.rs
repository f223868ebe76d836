//! Encodes entries as InfluxDB line protocol. A record always gives the same points, so resending is idempotent.

use crate::stored::header::Header;
use crate::trial::{Entry, EventText, Export, Getter, RESULTS, Summary, TrialSpec};
use jostle_shared::RobotId;
use serde_json::json;
use std::collections::BTreeMap;
use std::fmt::Write;

/// The measurements that a trial writes to.
pub(super) const MEASUREMENTS: [&str; 6] = ["trial", "pose", "status", "goal", "event", "summary"];
/// Points are counted by this field, because every point has it.
pub(super) const COUNTED_FIELD: &str = "t";

/// The prefix for a field whose name another program already uses with a different type.
pub(super) const CONFLICT_PREFIX: &str = "jostle_";

/// Returns `line` with [`CONFLICT_PREFIX`] before the name of `field`.
pub(super) fn with_prefixed_field(line: &str, field: &str) -> String {
    let mut is_in_string = false;
    let mut is_escaped = false;
    let fields_start = line.find(' ').unwrap_or(0);
    for (index, character) in line.char_indices().skip_while(|&(index, _)| index < fields_start) {
        is_in_string ^= character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
        let starts_a_field = !is_in_string && [' ', ','].contains(&character);
        if starts_a_field && line[index + 1..].strip_prefix(field).is_some_and(|rest| rest.starts_with('=')) {
            return [&line[..=index], CONFLICT_PREFIX, &line[index + 1..]].concat();
        }
    }
    line.into()
}

pub(super) struct Encoder {
    spec: TrialSpec,
    /// Each series' latest timestamp. Timestamps must increase, because InfluxDB merges simultaneous points.
    last_times: BTreeMap<(&'static str, Option<RobotId>), i64>,
}

impl Encoder {
    pub(super) fn new(spec: TrialSpec) -> Self {
        Self { spec, last_times: BTreeMap::new() }
    }

    pub(super) fn encode(&mut self, entry: &Entry, lines: &mut Vec<String>) {
        match entry {
            Entry::Spec(spec) => {
                let line =
                    self.line("trial", None, 0.0).integer("format", spec.format()).text("source", spec.source.name());
                let line = line.integer("n", spec.robots.len() as u64).float("sigma", spec.sigma);
                let line = line
                    .text("controller", spec.controller.name())
                    .text("campaign", spec.campaign.as_deref().unwrap_or(""));
                lines.push(line.text("json", &json!(Header::from(*spec.clone())).to_string()).end());
            }
            Entry::Frame(frame) => lines.extend(frame.robots.iter().map(|robot| {
                let line = self.line("pose", Some(robot.id), frame.t).integer("seq", frame.seq);
                let line = line
                    .float("x", robot.x)
                    .float("y", robot.y)
                    .float("heading", robot.heading)
                    .flag("seen", robot.seen);
                let line = line
                    .float("goal_x", robot.goal_x)
                    .float("goal_y", robot.goal_y)
                    .integer("goal_number", robot.goal_number);
                let line = line.flag("blocked", robot.blocked).flag("stalled", robot.stalled).flag("held", robot.held);
                line.text("mode", robot.mode.name()).float("lag", robot.lag).end()
            })),
            Entry::Reports(reports) => lines.extend(reports.iter().map(|report| {
                let status = &report.status;
                let line = self.line("status", Some(status.robot), report.t).text("mode", status.mode.name());
                let line = line.float("left", status.wheels.left).float("right", status.wheels.right);
                let line = line.integer("boot", status.boot).float("clock", status.clock).text("joined", &status.trial);
                let line =
                    line.integer("seq", status.seq).integer("handled", status.handled).integer("step", status.step);
                let line = line
                    .float("travel_angle", status.travel_angle)
                    .float("battery", status.battery.unwrap_or(f64::NAN));
                line.integer("dropped", status.dropped).text("version", &status.version).end()
            })),
            Entry::Goal(goal) => {
                let line = self.line("goal", Some(goal.robot), goal.t).integer("number", goal.number);
                lines.push(line.float("x", goal.x).float("y", goal.y).end());
            }
            Entry::Event(event) => {
                let EventText { kind, message, fault } = event.text();
                let line = self.line("event", event.robot, event.t).text("kind", &kind);
                lines.push(line.text("message", &message).flag("fault", fault).end());
            }
            Entry::Summary(summary) => {
                let line = self.line("summary", None, summary.elapsed).text("status", summary.outcome.name());
                lines.push(line.headline_results(summary).text("json", &json!(summary).to_string()).end());
            }
        }
    }

    fn line(&mut self, measurement: &'static str, robot: Option<RobotId>, t: f64) -> Line {
        let last = self.last_times.entry((measurement, robot)).or_insert(i64::MIN);
        *last = self.spec.timestamp(t).max(last.saturating_add(1));
        let mut text = format!("{measurement},trial={}", self.spec.trial_id);
        if let Some(robot) = robot {
            write!(text, ",robot={robot}").ok();
        }
        write!(text, " {COUNTED_FIELD}={t}").ok();
        Line { text, time: *last }
    }
}

struct Line {
    text: String,
    time: i64,
}

impl Line {
    fn field(mut self, name: &str, value: std::fmt::Arguments<'_>) -> Self {
        write!(self.text, ",{name}={value}").ok();
        self
    }

    fn float(self, name: &str, value: f64) -> Self {
        if value.is_finite() { self.field(name, format_args!("{value}")) } else { self }
    }

    /// Writes a signed integer, because InfluxDB 1.x has no unsigned type.
    fn integer(self, name: &str, value: impl Into<u64>) -> Self {
        self.field(name, format_args!("{}i", value.into().min(i64::MAX as u64)))
    }

    fn flag(self, name: &str, value: bool) -> Self {
        self.field(name, format_args!("{value}"))
    }

    fn text(self, name: &str, value: &str) -> Self {
        let escaped = value.replace('\\', "\\\\").replace('"', "\\\"").replace(['\n', '\r'], " ");
        self.field(name, format_args!("\"{escaped}\""))
    }

    /// Adds the counts, and then the real values.
    fn headline_results(self, summary: &Summary) -> Self {
        let mut results = Vec::from_iter(RESULTS.iter().filter(|result| result.export == Export::Headline));
        results.sort_by_key(|result| matches!(result.getter, Getter::Real(_)));
        results.into_iter().fold(self, |line, result| match result.getter {
            Getter::Count(get) => line.integer(result.name, get(summary)),
            Getter::Real(get) => line.float(result.name, get(summary).unwrap_or(f64::NAN)),
        })
    }

    fn end(mut self) -> String {
        writeln!(self.text, " {}", self.time).ok();
        self.text
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trial::{Event, EventKind, samples};

    #[test]
    fn strings_are_escaped_and_simultaneous_points_get_distinct_times() {
        let text = EventText { kind: "note".into(), message: "a\n\"b\" \\".into(), fault: false };
        let event = Entry::Event(Event::new(1.0, None, EventKind::Diagnostic(text)));
        let (mut encoder, mut lines) = (Encoder::new(samples::spec()), Vec::new());
        encoder.encode(&event, &mut lines);
        encoder.encode(&event, &mut lines);
        assert_eq!(lines[0], "event,trial=t1 t=1,kind=\"note\",message=\"a \\\"b\\\" \\\\\",fault=false 2000000000\n");
        assert_eq!(with_prefixed_field("event,t=1 m=\"\\\",t=2\",t=3 4", "t"), "event,t=1 m=\"\\\",t=2\",jostle_t=3 4");
        assert!(lines[1].ends_with(" 2000000001\n"));
    }

    #[test]
    fn summary_point_has_the_released_fields_in_their_order() {
        let summary = Summary { goals: 3, goal_rate: 0.5, ..Summary::default() };
        let mut lines = Vec::new();
        Encoder::new(samples::spec()).encode(&Entry::Summary(summary), &mut lines);
        assert!(lines[0].starts_with(r#"summary,trial=t1 t=0,status="cut_off",goals=3i,goal_rate=0.5,json="#));
    }
}
