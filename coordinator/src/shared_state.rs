//! The lab's latest state, which the driver publishes for the console and the terminal.
//!
//! Locks are held only to swap or copy a value, so a slow reader cannot delay the control loop.

use crate::threads::lock;
use chrono::{DateTime, Utc};
use jostle_lab_core::{Activity, Diagnostic, ScriptObservation, Snapshot};
use jostle_tracker::{FloorMap, GreyImage};
use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::sync::watch;

const HISTORY_LENGTH: usize = 30;

#[derive(Default)]
pub(crate) struct SharedState {
    latest: Mutex<Option<(Arc<Snapshot>, Instant)>>,
    /// Recent diagnostics, newest first.
    history: Mutex<VecDeque<(DateTime<Utc>, Diagnostic)>>,
    picture: Mutex<Option<Picture>>,
    /// The number of well-formed packets that a pose source on the network has sent.
    pub packet_count: AtomicU64,
    /// The latest observation for a script.
    pub observation: watch::Sender<Option<Arc<ScriptObservation>>>,
    /// The step of the latest observation that a script has collected.
    pub collected_step: AtomicU64,
    /// A trial's final observation, withheld until the record is closed because the script may read the record next.
    final_observation: Mutex<Option<ScriptObservation>>,
}

#[derive(Clone)]
pub(crate) struct Picture {
    pub image: Arc<GreyImage>,
    pub map: Option<Arc<FloorMap>>,
    pub taken: Instant,
}

impl SharedState {
    pub(crate) fn publish_snapshot(&self, snapshot: Snapshot) {
        *lock(&self.latest) = Some((Arc::new(snapshot), Instant::now()));
    }

    pub(crate) fn snapshot(&self) -> Arc<Snapshot> {
        self.snapshot_with_age().0
    }

    /// The latest snapshot and its age, which rises if the driver hangs.
    pub(crate) fn snapshot_with_age(&self) -> (Arc<Snapshot>, Duration) {
        lock(&self.latest).clone().map(|(snapshot, published)| (snapshot, published.elapsed())).unwrap_or_default()
    }

    /// Seconds since the last frame. The age keeps rising if the driver hangs.
    pub(crate) fn frame_age(&self) -> Option<f64> {
        let (snapshot, age) = self.snapshot_with_age();
        Some(snapshot.frame_age? + age.as_secs_f64())
    }

    pub(crate) fn publish_observation(&self, observation: ScriptObservation) {
        if observation.summary.is_some() {
            *lock(&self.final_observation) = Some(observation);
            self.observation.send_replace(None);
        } else {
            self.observation.send_replace(Some(observation.into()));
        }
    }

    pub(crate) fn release_final_observation(&self) {
        if let Some(observation) = lock(&self.final_observation).take() {
            self.observation.send_replace(Some(observation.into()));
        }
    }

    /// Whether a trial has ended, and its script has not yet collected the final observation.
    pub(crate) fn has_uncollected_result(&self) -> bool {
        let is_uncollected =
            |observation: &ScriptObservation| observation.step > self.collected_step.load(Ordering::Relaxed);
        self.observation
            .borrow()
            .as_deref()
            .is_some_and(|observation| observation.summary.is_some() && is_uncollected(observation))
    }

    pub(crate) fn add_to_history(&self, diagnostic: Diagnostic) {
        let mut history = lock(&self.history);
        history.truncate(HISTORY_LENGTH - 1);
        history.push_front((Utc::now(), diagnostic));
    }

    pub(crate) fn history(&self) -> VecDeque<(DateTime<Utc>, Diagnostic)> {
        lock(&self.history).clone()
    }

    pub(crate) fn publish_picture(&self, picture: Picture) {
        *lock(&self.picture) = Some(picture);
    }

    pub(crate) fn picture(&self) -> Option<Picture> {
        lock(&self.picture).clone()
    }
}

/// An activity's machine-readable name and its human-readable text. Scripts rely on both, so neither may change.
pub(crate) fn activity_labels(activity: Activity) -> (&'static str, String) {
    match activity {
        Activity::WaitingForRobots => ("waiting_for_robots", "Waiting for the robots".into()),
        Activity::ChoosingTeam => ("choosing_team", "Choosing the team".into()),
        Activity::WaitingForTeam => ("waiting_for_team", "Paused until the robots are ready".into()),
        Activity::Placing => ("placing", "Driving to the start".into()),
        Activity::WaitingForScript => ("waiting_for_script", "Waiting for a script".into()),
        Activity::ReadyToStart => ("ready", "Ready to start".into()),
        Activity::TrialRunning => ("running", "Trial running".into()),
        Activity::TrialOver => ("over", "Trial over".into()),
        Activity::Calibrating(robot) => ("calibrating", format!("Calibrating robot {robot}")),
    }
}
