//! The routes that list and return past trials, from the records in the output folder.

use super::context::Console;
use anyhow::{Context, Result};
use axum::Json;
use axum::response::{IntoResponse, Response};
use jostle_logbook::record::{RecordInfo, RecordReader, SalvageReader, find_records, read_info};
use jostle_logbook::trial::ThinnedFrames;
use serde_json::{Value, json};
use std::path::PathBuf;

const MAX_LISTED_TRIALS: usize = 300;
/// A trial is downsampled to about this many poses.
const MAX_POSES: f64 = 30_000.0;
const MIN_FRAME_INTERVAL: f64 = 0.1;

pub(super) fn list(console: &Console) -> Result<Response> {
    let trials = record_paths(console)?.into_iter().rev().filter_map(|path| read_info(&path).ok());
    Ok(Json(trials.take(MAX_LISTED_TRIALS).map(|trial| summary_json(&trial)).collect::<Vec<_>>()).into_response())
}

pub(super) fn trial(console: &Console, id: &str) -> Result<Response> {
    // The id only ever selects among the folder's files; it never becomes part of a path.
    let path = record_paths(console)?
        .into_iter()
        .find(|path| path.file_stem().is_some_and(|stem| stem == id))
        .context("there is no such trial")?;
    let info = read_info(&path)?;
    let spec = &info.spec;
    let interval = MIN_FRAME_INTERVAL.max(spec.duration * spec.robots.len() as f64 / MAX_POSES);
    let mut thinned = ThinnedFrames::every(interval);
    match info.damage {
        Some(_) => SalvageReader::open(&path)?.entries().for_each(|entry| thinned.add(entry)),
        None => RecordReader::open(&path)?.1.without_reports().for_each(|entry| thinned.add(entry)),
    }
    let mut trial = summary_json(&info);
    trial["arena"] = json!(spec.arena.width);
    trial["arena_height"] = json!(spec.arena.height);
    // A simulation may have no walls, and then gets a margin of one cone radius.
    let wall_margin = spec.configuration.lab_wall_margin().unwrap_or(spec.cone.radius);
    trial["wall_margin"] = json!(wall_margin);
    trial["body_diameter"] = json!(spec.configuration.body_diameter());
    trial["cone"] = json!(spec.cone);
    trial["scenario"] = json!(spec.resolved_scenario()?.map(|scenario| scenario.drawing()));
    trial["frames"] = json!(thinned.frames);
    Ok(Json(trial).into_response())
}

fn record_paths(console: &Console) -> Result<Vec<PathBuf>> {
    Ok(console.lab.records.as_deref().map(find_records).transpose()?.unwrap_or_default())
}

fn summary_json(info: &RecordInfo) -> Value {
    let spec = &info.spec;
    json!({
        "trial_id": spec.trial_id, "n": spec.robots.len(), "controller": spec.controller, "sigma": spec.sigma,
        "status": info.status(), "goal_rate": info.summary.as_ref().map(|summary| summary.goal_rate),
    })
}
