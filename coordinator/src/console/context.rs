//! The state that all of the console's routes share.

use super::trial_index::TrialIndex;
use crate::config::Config;
use crate::inbox::Inbox;
use crate::shared_state::SharedState;
use crate::stop_file::StopFileWriter;
use jostle_logbook::script::ScriptInfo;
use jostle_logbook::trial::Source;
use jostle_shared::drawing::ScenarioDrawing;
use jostle_tracker::Rectifier;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// The console's access to the lab.
pub(crate) struct LabHandles {
    pub config: Arc<Config>,
    pub source: Source,
    pub shared: Arc<SharedState>,
    pub inbox: Inbox,
    /// Writes the stop file of a real lab.
    pub stop_writer: Option<StopFileWriter>,
    /// The folder of past trials.
    pub records: Option<PathBuf>,
}

pub(super) struct Console {
    pub lab: LabHandles,
    pub token: Option<String>,
    /// Computed once, because pages request the state many times per second.
    pub drawing: Option<ScenarioDrawing>,
    pub rectifier: Mutex<Rectifier>,
    pub script_session: Mutex<Option<ScriptSession>>,
    pub trial_index: Mutex<TrialIndex>,
}

/// The one script that currently controls the robots.
pub(super) struct ScriptSession {
    pub key: String,
    pub script: ScriptInfo,
    pub last_request_at: Instant,
}
