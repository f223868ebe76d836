//! The error type for reading and writing records.

use std::path::{Path, PathBuf};

/// A record could not be written or read.
#[derive(Clone, Debug, thiserror::Error)]
#[error("cannot {action} {}: {reason}", path.display())]
pub struct RecordError {
    action: &'static str,
    pub path: PathBuf,
    pub reason: String,
}

impl RecordError {
    pub(super) fn reading(path: &Path, reason: impl ToString) -> Self {
        Self { action: "read the record", path: path.into(), reason: reason.to_string() }
    }

    pub(super) fn writing(path: &Path, reason: impl ToString) -> Self {
        Self { action: "write the record", path: path.into(), reason: reason.to_string() }
    }
}
