//! The routes that list and return past trials, from the records in the output folder.

use super::context::Console;
use super::errors::error_response;
use super::trial_index::ListedTrial;
use crate::threads::lock;
use anyhow::Result;
use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use jostle_logbook::record::{RecordReader, SalvageReader, read_info};
use jostle_logbook::trial::{Entry, ThinnedFrames};
use serde::Deserialize;
use serde_json::json;

const MAX_LISTED_TRIALS: usize = 300;
/// A trial is downsampled to about this many poses.
const MAX_POSES: f64 = 30_000.0;
const MIN_FRAME_INTERVAL: f64 = 0.1;

#[derive(Deserialize)]
pub(super) struct ListQuery {
    #[serde(default)]
    filter: String,
}

pub(super) fn list(console: &Console, query: &ListQuery) -> Result<Response> {
    let mut trials = listed_trials(console)?;
    trials.retain(|trial| trial.matches(&query.filter));
    let total_count = trials.len();
    trials.truncate(MAX_LISTED_TRIALS);
    Ok(([("x-total-count", total_count.to_string())], Json(trials)).into_response())
}

pub(super) fn trial(console: &Console, name: &str) -> Result<Response> {
    // The name only ever selects among the folder's files; it never becomes part of a path.
    let Some(listed) = listed_trials(console)?.into_iter().find(|trial| trial.is_named(name)) else {
        return Ok(error_response(StatusCode::NOT_FOUND, "there is no such trial"));
    };
    let info = read_info(&listed.path)?;
    let spec = &info.spec;
    let interval = MIN_FRAME_INTERVAL.max(spec.duration * spec.robots.len() as f64 / MAX_POSES);
    let mut thinned = ThinnedFrames::every(interval);
    let mut goal_times = Vec::new();
    let add = |entry| match entry {
        Entry::Goal(goal) => goal_times.push(goal.t),
        other => thinned.add(other),
    };
    match info.damage {
        Some(_) => SalvageReader::open(&listed.path)?.entries().for_each(add),
        None => RecordReader::open(&listed.path)?.1.without_reports().for_each(add),
    }
    let downtime = info.summary.as_ref().and_then(|summary| summary.downtime);
    let mut trial = json!(listed);
    // A simulation may have no walls, and then gets a margin of one cone radius.
    let wall_margin = spec.configuration.lab_wall_margin().unwrap_or(spec.cone.radius);
    trial["wall_margin"] = json!(wall_margin);
    trial["body_diameter"] = json!(spec.configuration.body_diameter());
    trial["cone"] = json!(spec.cone);
    trial["scenario"] = json!(spec.resolved_scenario()?.map(|scenario| scenario.drawing()));
    trial["duration"] = json!(spec.duration);
    trial["lost_share"] = json!(downtime.map(|downtime| downtime.lost_share));
    trial["goal_times"] = json!(goal_times);
    trial["frames"] = json!(thinned.frames);
    Ok(Json(trial).into_response())
}

fn listed_trials(console: &Console) -> Result<Vec<ListedTrial>> {
    match &console.lab.records {
        Some(folder) => lock(&console.trial_index).refresh(folder),
        None => Ok(Vec::new()),
    }
}
