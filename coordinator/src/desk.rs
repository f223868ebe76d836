//! Where the driver leaves the lab's latest state, for the console and the terminal.
//!
//! Locks here are held only to swap or copy a value, so a slow reader cannot hold up the robots.

use chrono::{DateTime, Utc};
use jostle_lab_core::{Activity, Snapshot, Trouble};
use jostle_tracker::{FloorMap, Gray};
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

const HISTORY_LENGTH: usize = 30;

#[derive(Default)]
pub(crate) struct Desk {
    latest: Mutex<Option<(Arc<Snapshot>, Instant)>>,
    /// The newest first.
    history: Mutex<VecDeque<(DateTime<Utc>, Trouble)>>,
    picture: Mutex<Option<Picture>>,
}

#[derive(Clone)]
pub(crate) struct Picture {
    pub image: Arc<Gray>,
    pub map: Option<Arc<FloorMap>>,
    pub taken: Instant,
}

impl Desk {
    pub(crate) fn show(&self, snapshot: Snapshot) {
        *lock(&self.latest) = Some((Arc::new(snapshot), Instant::now()));
    }

    pub(crate) fn snapshot(&self) -> Arc<Snapshot> {
        lock(&self.latest).clone().map(|(snapshot, _)| snapshot).unwrap_or_default()
    }

    /// Seconds since the last frame. It goes on rising if the driver hangs.
    pub(crate) fn frame_age(&self) -> Option<f64> {
        let (snapshot, shown) = lock(&self.latest).clone()?;
        Some(snapshot.frame_age? + shown.elapsed().as_secs_f64())
    }

    pub(crate) fn note(&self, trouble: Trouble) {
        let mut history = lock(&self.history);
        history.truncate(HISTORY_LENGTH - 1);
        history.push_front((Utc::now(), trouble));
    }

    pub(crate) fn history(&self) -> VecDeque<(DateTime<Utc>, Trouble)> {
        lock(&self.history).clone()
    }

    pub(crate) fn show_picture(&self, picture: Picture) {
        *lock(&self.picture) = Some(picture);
    }

    pub(crate) fn picture(&self) -> Option<Picture> {
        lock(&self.picture).clone()
    }
}

/// An activity as a fixed word for scripts, and in words for people. Scripts know those too, so they must not change.
pub(crate) fn describe(activity: Activity) -> (&'static str, String) {
    match activity {
        Activity::WaitingForRobots => ("waiting_for_robots", "Waiting for the robots".into()),
        Activity::ChoosingTeam => ("choosing_team", "Choosing the team".into()),
        Activity::WaitingForTeam => ("waiting_for_team", "Paused until the robots are ready".into()),
        Activity::Placing => ("placing", "Driving to the start".into()),
        Activity::ReadyToStart => ("ready", "Ready to start".into()),
        Activity::TrialRunning => ("running", "Trial running".into()),
        Activity::TrialOver => ("over", "Trial over".into()),
        Activity::Calibrating(robot) => ("calibrating", format!("Calibrating robot {robot}")),
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
