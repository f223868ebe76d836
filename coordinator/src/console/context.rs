//! What every route has to work with.

use crate::config::Config;
use crate::desk::Desk;
use crate::inbox::Inbox;
use crate::stop_file::Keeper;
use jostle_logbook::entries::Source;
use jostle_logbook::script::Author;
use jostle_shared::sketch::Sketch;
use jostle_tracker::Rectifier;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// The lab that a console is for.
pub(crate) struct Subject {
    pub config: Arc<Config>,
    pub source: Source,
    pub desk: Arc<Desk>,
    pub inbox: Inbox,
    /// Writes the stop file of a real lab.
    pub keeper: Option<Keeper>,
    /// The folder of its past trials.
    pub records: Option<PathBuf>,
}

pub(super) struct Console {
    pub subject: Subject,
    pub token: Option<String>,
    /// Made once, since pages ask for the state many times a second.
    pub sketch: Option<Sketch>,
    pub rectifier: Mutex<Rectifier>,
    pub holder: Mutex<Option<Holder>>,
}

/// The one script that may steer.
pub(super) struct Holder {
    pub key: String,
    pub author: Author,
    pub heard_at: Instant,
}
