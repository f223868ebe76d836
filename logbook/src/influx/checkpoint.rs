//! How far an upload has come, kept beside its record until it is done.

use crate::atomic_file::AtomicFile;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

const VERSION: u32 = 1;

pub(super) struct Checkpoint {
    path: PathBuf,
    database: String,
}

#[derive(Serialize, Deserialize)]
struct StoredCheckpoint {
    version: u32,
    database: String,
    points: u64,
}

/// It only saves time, so a folder that cannot be written is no error.
impl Checkpoint {
    pub(super) fn new(record: &Path, database: String) -> Self {
        Self { path: record.with_extension("upload"), database }
    }

    /// How many of the record's first points this database has taken.
    pub(super) fn points(&self) -> u64 {
        let stored =
            std::fs::read(&self.path).ok().and_then(|json| serde_json::from_slice::<StoredCheckpoint>(&json).ok());
        stored
            .filter(|stored| stored.version == VERSION && stored.database == self.database)
            .map_or(0, |stored| stored.points)
    }

    pub(super) fn save(&self, points: u64) {
        let stored = serde_json::json!(StoredCheckpoint { version: VERSION, database: self.database.clone(), points });
        AtomicFile::new(&self.path).and_then(|file| file.write_and_commit(stored.to_string())).ok();
    }

    pub(super) fn remove(&self) {
        std::fs::remove_file(&self.path).ok();
    }
}
