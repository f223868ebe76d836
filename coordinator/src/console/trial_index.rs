//! The list of past trials. It caches each record's summary, because reading one checks every byte of the file.

use anyhow::Result;
use jostle_logbook::record::{RecordInfo, find_records, read_info};
use jostle_logbook::scenario;
use serde::Serialize;
use std::cmp::Reverse;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// A record's modification time and length, which change whenever the record does.
type FileVersion = (SystemTime, u64);

#[derive(Default)]
pub(super) struct TrialIndex {
    cache: HashMap<PathBuf, (FileVersion, ListedTrial)>,
}

/// One entry of `GET trials`. `docs/http-api.md` describes its keys.
#[derive(Clone, Serialize)]
pub(super) struct ListedTrial {
    #[serde(skip)]
    pub path: PathBuf,
    #[serde(skip)]
    started_ns: i64,
    record: String,
    trial_id: String,
    campaign: Option<String>,
    scenario_label: Option<String>,
    arena: f64,
    arena_height: f64,
    n: usize,
    controller: String,
    sigma: f64,
    status: &'static str,
    goal_rate: Option<f64>,
    reason: Option<String>,
    faults: Vec<String>,
}

impl TrialIndex {
    /// The folder's readable records, newest first.
    pub(super) fn refresh(&mut self, folder: &Path) -> Result<Vec<ListedTrial>> {
        // The folder is created with the first record.
        let paths = if folder.exists() { find_records(folder)? } else { Vec::new() };
        let mut previous = std::mem::take(&mut self.cache);
        for path in paths {
            let Some(version) = file_version(&path) else { continue };
            let cached = previous.remove(&path).filter(|(cached_version, _)| *cached_version == version);
            let read = || Some((version, ListedTrial::new(folder, &path, &read_info(&path).ok()?)));
            if let Some(entry) = cached.or_else(read) {
                self.cache.insert(path, entry);
            }
        }
        let mut trials: Vec<ListedTrial> = self.cache.values().map(|(_, trial)| trial.clone()).collect();
        trials.sort_by_cached_key(|trial| Reverse((trial.started_ns, trial.record.clone())));
        Ok(trials)
    }
}

impl ListedTrial {
    fn new(folder: &Path, path: &Path, info: &RecordInfo) -> Self {
        let spec = &info.spec;
        let summary = info.summary.as_ref();
        Self {
            path: path.into(),
            started_ns: spec.started_ns,
            record: path.strip_prefix(folder).unwrap_or(path).to_string_lossy().into(),
            trial_id: spec.trial_id.clone(),
            campaign: spec.campaign.clone(),
            scenario_label: spec.scenario.as_ref().and_then(|parsed| parsed.as_ref().ok()).map(scenario::label),
            arena: spec.arena.width,
            arena_height: spec.arena.height,
            n: spec.robots.len(),
            controller: spec.controller.to_string(),
            sigma: spec.sigma,
            status: info.status(),
            goal_rate: summary.map(|summary| summary.goal_rate),
            reason: summary.and_then(|summary| summary.reason.clone()),
            faults: summary.map(|summary| summary.faults.clone()).unwrap_or_default(),
        }
    }

    /// Whether `name` is the record's path in the folder, its file name without the extension, or the trial's id.
    pub(super) fn is_named(&self, name: &str) -> bool {
        self.record == name || self.trial_id == name || self.path.file_stem().is_some_and(|stem| stem == name)
    }

    /// Whether every word of `filter` describes the trial. `n=4` and `sigma=0.5` compare numbers, and other words text.
    pub(super) fn matches(&self, filter: &str) -> bool {
        let names = [&self.record, &self.trial_id, &self.controller].into_iter();
        let names = names.chain(&self.campaign).chain(&self.scenario_label).map(String::as_str);
        let text = names.chain([self.status]).collect::<Vec<_>>().join(" ").to_lowercase();
        filter.to_lowercase().split_whitespace().all(|word| match word.split_once('=') {
            Some(("n", value)) => value.parse() == Ok(self.n),
            Some(("sigma" | "σ", value)) => value.replace(',', ".").parse() == Ok(self.sigma),
            _ => text.contains(word),
        })
    }
}

fn file_version(path: &Path) -> Option<FileVersion> {
    let metadata = path.metadata().ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}
