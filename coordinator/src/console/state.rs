//! The route that returns the lab's state as JSON. `docs/http-api.md` describes its keys.

use super::context::{Console, LabHandles};
use crate::shared_state::activity_labels;
use crate::stop_file::StopFileWriter;
use axum::Json;
use axum::extract::State;
use chrono::SecondsFormat;
use jostle_lab_core::{Brake, CampaignProgress, Diagnostic, RobotSnapshot, StopCheck, TrialProgress};
use jostle_shared::rounded;
use serde_json::{Value, json};
use std::sync::Arc;
use std::time::Duration;

/// An older snapshot cannot confirm a stop.
const MAX_SNAPSHOT_AGE: Duration = Duration::from_secs(1);

pub(super) async fn state(State(console): State<Arc<Console>>) -> Json<Value> {
    let LabHandles { config, source, shared, stop_writer, .. } = &console.lab;
    let (snapshot, age) = shared.snapshot_with_age();
    let (phase, activity) = activity_labels(snapshot.activity);
    let history = shared.history();
    let dated_history =
        history.iter().map(|(time, entry)| (time.to_rfc3339_opts(SecondsFormat::Secs, true), diagnostic_json(entry)));
    Json(json!({
        "source": source.name(),
        "has_camera": config.has_camera(),
        "physics_engine": config.poses.physics_engine,
        "arena": config.arena.size.width,
        "arena_height": config.arena.size.height,
        "wall_margin": config.arena.wall_margin,
        "cone": config.cone(),
        "scenario": console.drawing,
        "body_diameter": config.robots.profile.diameter,
        "low_battery": config.robots.profile.low_battery,
        "phase": phase,
        "activity": activity,
        "robots": snapshot.robots.iter().map(robot_json).collect::<Value>(),
        "trial": snapshot.trial.as_ref().map(trial_json),
        "campaign": snapshot.campaign.as_ref().map(campaign_json),
        "troubles": snapshot.diagnostics.iter().map(diagnostic_json).collect::<Value>(),
        "history": dated_history.collect::<Vec<_>>(),
        "frame_age": shared.frame_age().map(|age| rounded(age, 3)),
        "frames": snapshot.frames.used,
        "dropped_frames": snapshot.frames.dropped,
        "unstamped_frames": snapshot.frames.unstamped,
        "stopped": snapshot.brake == Brake::Stopped,
        "paused": snapshot.brake != Brake::Off,
        "stop": snapshot.stop.as_ref().map(|check| stop_json(check, age, stop_writer.as_ref())),
        "brake_revision": snapshot.brake_revision,
    }))
}

fn stop_json(check: &StopCheck, snapshot_age: Duration, stop_writer: Option<&StopFileWriter>) -> Value {
    let reason = if snapshot_age > MAX_SNAPSHOT_AGE {
        Some("the coordinator's control loop is not running".to_string())
    } else {
        (!check.is_confirmed()).then(|| check.reasons())
    };
    json!({
        "confirmed": reason.is_none(),
        "reason": reason,
        "unconfirmed_robots": check.robots(),
        "removed_robots": check.removed,
        "storage_problem": stop_writer.and_then(StopFileWriter::storage_problem),
    })
}

fn robot_json(robot: &RobotSnapshot) -> Value {
    let pose = robot.pose.unwrap_or_default();
    let goal = robot.goal.unwrap_or(pose.position());
    json!({
        "id": robot.id,
        "x": pose.x,
        "y": pose.y,
        "heading": pose.heading,
        "seen": robot.is_in_latest_frame,
        "goal_x": goal.x,
        "goal_y": goal.y,
        "goal_number": robot.goal_number,
        "blocked": robot.is_blocked,
        "stalled": robot.is_stalled,
        "held": robot.is_held,
        "mode": robot.mode,
        "lag": robot.lag,
        "located": robot.pose.is_some(),
        "connected": robot.is_connected,
        "visible": robot.is_visible,
        "playing": robot.is_in_current_task,
        "driver_fault": robot.driver_fault,
        "taken_out": robot.is_taken_out,
        "motion_alarm": robot.has_motion_alarm,
        "battery": robot.battery,
        "estimated_battery": robot.estimated_battery.map(|volts| rounded(volts, 2)),
        "round_trip": robot.round_trip.map(|seconds| rounded(seconds, 4)),
        "stalls": robot.stalls,
        "wheels": robot.wheels,
    })
}

fn trial_json(trial: &TrialProgress) -> Value {
    json!({
        "trial_id": trial.trial_id,
        "n": trial.settings.n,
        "controller": trial.settings.controller,
        "sigma": trial.settings.sigma,
        "duration": trial.settings.duration,
        "elapsed": trial.elapsed,
        "goals": trial.goals,
        "lost_share": trial.downtime.lost_share,
        "worst_robot_lost_share": trial.downtime.worst_robot_lost_share,
        "goals_over_time": trial.goals_over_time,
        "faults": trial.faults,
    })
}

fn campaign_json(campaign: &CampaignProgress) -> Value {
    json!({"name": campaign.name, "done": campaign.done, "total": campaign.total, "seconds_left": campaign.seconds_left})
}

fn diagnostic_json(diagnostic: &Diagnostic) -> Value {
    json!({"kind": diagnostic.kind(), "robot": diagnostic.robot(), "message": diagnostic.to_string(), "fault": diagnostic.is_fault()})
}
