//! Where the lab and its operator meet: the controls, and the latest state for the console.
//!
//! Locks here are held only to copy a value, so a slow console cannot hold up the robots.

use super::Notice;
use jostle_logbook::entries::RobotFrame;
use jostle_shared::RobotId;
use jostle_shared::geometry::Cone;
use jostle_tracker::{FloorMap, Gray};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

#[derive(Default)]
pub(crate) struct Desk {
    /// Set by Ctrl-C.
    pub interrupted: Arc<AtomicBool>,
    controls: Mutex<Controls>,
    board: Mutex<Board>,
    picture: Mutex<Option<Picture>>,
}

#[derive(Clone, Default)]
pub(crate) struct Controls {
    /// The emergency stop.
    pub stopped: bool,
    pub paused: bool,
    pub benched: BTreeSet<RobotId>,
    pub flashing_until: BTreeMap<RobotId, Instant>,
}

/// The state that the console shows. `docs/console.md` describes its keys.
#[derive(Clone, Default, Serialize)]
pub(crate) struct Board {
    pub source: &'static str,
    pub arena: f64,
    pub wall_margin: f64,
    pub cone: Option<Cone>,
    pub low_battery: f64,
    /// What the lab is doing, in words.
    pub activity: String,
    pub robots: Vec<RobotState>,
    pub trial: Option<TrialProgress>,
    pub campaign: Option<CampaignProgress>,
    /// What is wrong now.
    pub troubles: Vec<Notice>,
    /// The latest notices, newest first.
    pub history: VecDeque<(String, Notice)>,
    /// When the frame that `robots` comes from was handled.
    #[serde(skip)]
    pub viewed: Option<Instant>,
}

#[derive(Clone, Serialize)]
pub(crate) struct RobotState {
    #[serde(flatten)]
    pub frame: RobotFrame,
    pub located: bool,
    pub connected: bool,
    pub visible: bool,
    pub playing: bool,
    pub taken_out: bool,
    pub battery: Option<f64>,
    pub round_trip: Option<f64>,
    pub stalls: u32,
    pub wheels: jostle_shared::drive::Wheels,
}

#[derive(Clone, Default, Serialize)]
pub(crate) struct TrialProgress {
    pub trial_id: String,
    pub n: usize,
    pub controller: String,
    pub sigma: f64,
    pub duration: f64,
    pub elapsed: f64,
    pub goals: u64,
    /// The running total of goals at up to 120 times.
    pub goals_over_time: Vec<(f64, u64)>,
}

#[derive(Clone, Serialize)]
pub(crate) struct CampaignProgress {
    pub name: String,
    pub done: usize,
    pub total: usize,
    pub seconds_left: f64,
}

#[derive(Clone)]
pub(crate) struct Picture {
    pub image: Arc<Gray>,
    pub map: Option<Arc<FloorMap>>,
    /// The height of the robots' markers.
    pub elevation: f64,
    pub taken: Instant,
}

impl Desk {
    pub(crate) fn controls(&self) -> MutexGuard<'_, Controls> {
        self.controls.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn picture(&self) -> MutexGuard<'_, Option<Picture>> {
        self.picture.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
