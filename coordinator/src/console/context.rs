//! The state that all of the console's routes share.

use crate::config::Config;
use crate::inbox::Inbox;
use crate::shared_state::Desk;
use crate::stop_file::Keeper;
use jostle_logbook::entries::Source;
use jostle_logbook::script::ScriptInfo;
use jostle_shared::drawing::ScenarioDrawing;
use jostle_tracker::Rectifier;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// The console's access to the lab.
pub(crate) struct Subject {
    pub config: Arc<Config>,
    pub source: Source,
    pub desk: Arc<Desk>,
    pub inbox: Inbox,
    /// Writes the stop file of a real lab.
    pub keeper: Option<Keeper>,
    /// The folder of past trials.
    pub records: Option<PathBuf>,
}

pub(super) struct Console {
    pub subject: Subject,
    pub token: Option<String>,
    /// Computed once, because pages request the state many times a second.
    pub sketch: Option<ScenarioDrawing>,
    pub rectifier: Mutex<Rectifier>,
    pub holder: Mutex<Option<Holder>>,
}

/// The one script that currently controls the robots.
pub(super) struct Holder {
    pub key: String,
    pub author: ScriptInfo,
    pub heard_at: Instant,
}
