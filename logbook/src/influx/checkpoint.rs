//! An unfinished upload's progress, stored in a file beside the record.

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

/// A checkpoint only saves time, so failures to read or write it are ignored.
impl Checkpoint {
    pub(super) fn new(record: &Path, database: String) -> Self {
        Self { path: record.with_extension("upload"), database }
    }

    /// The number of points, from the record's start, that this database has accepted.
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
