//! The routes that list and return past trials, from the records in the output folder.

use super::context::Console;
use anyhow::{Context, Result};
use axum::Json;
use axum::response::{IntoResponse, Response};
use jostle_logbook::entries::ThinnedFrames;
use jostle_logbook::record::{Inspection, Reader, Salvage, find_records, inspect};
use serde_json::{Value, json};
use std::path::PathBuf;

const MAX_LISTED_TRIALS: usize = 300;
/// A trial is downsampled to about this many poses.
const MAX_POSES: f64 = 30_000.0;
const MIN_FRAME_INTERVAL: f64 = 0.1;

pub(super) fn list(console: &Console) -> Result<Response> {
    let trials = records(console)?.into_iter().rev().filter_map(|path| inspect(&path).ok());
    Ok(Json(trials.take(MAX_LISTED_TRIALS).map(|trial| describe(&trial)).collect::<Vec<_>>()).into_response())
}

pub(super) fn trial(console: &Console, id: &str) -> Result<Response> {
    // The id only ever selects among the folder's files; it never becomes part of a path.
    let path = records(console)?
        .into_iter()
        .find(|path| path.file_stem().is_some_and(|stem| stem == id))
        .context("there is no such trial")?;
    let inspection = inspect(&path)?;
    let header = &inspection.overview.header;
    let interval = MIN_FRAME_INTERVAL.max(header.duration * header.robots.len() as f64 / MAX_POSES);
    let mut thinned = ThinnedFrames::every(interval);
    match inspection.damage {
        Some(_) => Salvage::open(&path)?.entries().for_each(|entry| thinned.offer(entry)),
        None => Reader::open(&path)?.1.without_reports().for_each(|entry| thinned.offer(entry)),
    }
    let mut trial = describe(&inspection);
    trial["arena"] = json!(header.arena);
    trial["arena_height"] = json!(header.arena_size().height);
    trial["cone"] = json!(header.cone);
    trial["scenario"] = json!(header.resolved_scenario()?.map(|scenario| scenario.drawing()));
    trial["frames"] = json!(thinned.frames);
    Ok(Json(trial).into_response())
}

fn records(console: &Console) -> Result<Vec<PathBuf>> {
    Ok(console.lab.records.as_deref().map(find_records).transpose()?.unwrap_or_default())
}

fn describe(inspection: &Inspection) -> Value {
    let trial = &inspection.overview;
    let header = &trial.header;
    json!({
        "trial_id": header.trial_id, "n": header.robots.len(), "controller": header.controller, "sigma": header.sigma,
        "status": inspection.status(), "goal_rate": trial.summary.as_ref().map(|summary| summary.goal_rate),
    })
}
