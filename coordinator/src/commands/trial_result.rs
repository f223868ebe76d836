//! The result of a recorded trial, as text and as JSON.

use crate::output;
use anyhow::{Result, bail};
use jostle_logbook::influx::UploadReport;
use jostle_logbook::script::ScriptInfo;
use jostle_logbook::trial::{Export, Outcome, RESULTS, Summary, TrialSpec};
use jostle_shared::text::pluralise;
use jostle_sim_core::scenario::MetricsSummary;
use serde_json::{Value, json};
use std::path::PathBuf;

pub(super) struct RecordedTrial {
    pub spec: TrialSpec,
    pub summary: Summary,
    /// The scenario's name and metrics.
    pub metrics: Option<(String, MetricsSummary)>,
    pub record: PathBuf,
    pub picture: Option<PathBuf>,
    /// The upload's report and notes.
    pub upload: Option<(UploadReport, Vec<String>)>,
}

impl RecordedTrial {
    /// Prints the result as JSON or as `text`, and fails if a fault has stopped the trial.
    pub(super) fn report(&self, text: String) -> Result<()> {
        output::report(&self.json(), text);
        if let Some(problem) = self.upload.as_ref().and_then(|(upload, _)| upload.problem.as_ref()) {
            let record = jostle_shared::text::shell_word(&self.record.to_string_lossy());
            tracing::warn!(
                "the database does not hold the whole trial: {problem}; \
                 upload the record later with `jostle upload {record} --influx-url URL`"
            );
        }
        match self.summary.outcome {
            Outcome::Failed => bail!("the trial failed: {}", self.summary.reason.as_deref().unwrap_or_default()),
            _ => Ok(()),
        }
    }

    pub(super) fn summary_text(&self) -> String {
        let Self { spec, summary, .. } = self;
        let downtime = summary.downtime.unwrap_or_default();
        let mut lines = vec![
            format!(
                "Trial {}: {} after {:.0} s (seed {})",
                spec.trial_id,
                summary.outcome.name(),
                summary.elapsed,
                spec.seed
            ),
            format!(
                "  Goal rate   {:.3} goals/s over the last 75% of the trial ({} in total)",
                summary.goal_rate,
                pluralise(summary.goals, "goal")
            ),
            format!(
                "  Fairness    slowest robot {:.3} goals/s, longest wait {:.0} s",
                summary.slowest_robot_rate, summary.longest_wait
            ),
            format!("  Blocked     {:.0}% of the time", 100.0 * summary.blocked_fraction),
            format!(
                "  Downtime    {:.1}% for the team, {:.1}% for the worst robot",
                100.0 * downtime.lost_share,
                100.0 * downtime.worst_robot_lost_share
            ),
            format!("  Stalls      {}", summary.stalls),
            format!("  Frames      {}", frames_text(summary)),
            format!(
                "  Latency     {:.1} ms from frame to robot's answer (99th percentile: {:.1} ms)",
                1e3 * summary.latency,
                1e3 * summary.latency_p99
            ),
        ];
        let script_line = |script: &ScriptInfo| {
            format!("  Steered by  the script {}, instead of the robots' own controllers", script.name)
        };
        lines.extend(spec.script.iter().map(script_line));
        lines.extend(self.metrics.iter().map(|(name, metrics)| format!("  Scenario    {name}{metrics}")));
        if summary.dropped_messages > 0 {
            lines.push(format!("  Dropped     {}", pluralise(summary.dropped_messages, "message")));
        }
        lines.extend(summary.faults.iter().map(|fault| format!("  Fault       {fault}")));
        lines.push(format!("  Record      {}", self.record.display()));
        lines.extend(self.picture.iter().map(|picture| format!("  Picture     {}", picture.display())));
        let uploaded = self.upload.iter().filter(|(upload, _)| upload.problem.is_none());
        lines.extend(
            uploaded.map(|(upload, notes)| format!("  InfluxDB    {} points, {}", upload.points, notes.join(", "))),
        );
        lines.join("\n")
    }

    fn json(&self) -> Value {
        let Self { spec, upload, .. } = self;
        let mut object = json!({
            "trial_id": spec.trial_id,
            "virtual": spec.source.is_virtual(),
            "source": spec.source,
            "controller": spec.controller,
            "n": spec.robots.len(),
            "sigma": spec.sigma,
            "seed": spec.seed,
        });
        // Reserve these keys, so that they precede the file fields in the output. The summary fills them below.
        for result in RESULTS.iter().filter(|result| result.export == Export::Metadata) {
            object[result.name] = Value::Null;
        }
        let file_fields = json!({
            "record": self.record.to_string_lossy(),
            "picture": self.picture.as_ref().map(|picture| picture.to_string_lossy()),
            "influx_points": upload.as_ref().map(|(upload, _)| upload.points),
            "influx_problem": upload.as_ref().and_then(|(upload, _)| upload.problem.as_ref()),
        });
        let mut parts = vec![file_fields, json!(self.summary)];
        parts.extend(spec.script.iter().map(|script| json!({"script": script.name})));
        if let Some((name, metrics)) = &self.metrics {
            parts.extend([json!({"scenario": name}), json!(metrics)]);
        }
        for part in parts {
            if let (Some(object), Value::Object(part)) = (object.as_object_mut(), part) {
                object.extend(part);
            }
        }
        object
    }
}

fn frames_text(summary: &Summary) -> String {
    let mut text = format!("{} at {:.1} frames/s", summary.frames, summary.frame_rate);
    for (count, label) in [(summary.dropped_frames, "dropped"), (summary.unstamped_frames, "without a timestamp")] {
        if let Some(count @ 1..) = count {
            text += &format!(", {count} {label}");
        }
    }
    text
}
