//! Recursive search for record files.

use super::error::RecordError;
use std::path::{Path, PathBuf};

/// The `.mcap` files in a folder and its subfolders, sorted by path. If `path` is a file, returns only that file.
pub fn find_records(path: &Path) -> Result<Vec<PathBuf>, RecordError> {
    let failed = |error| RecordError::reading(path, error);
    if !path.metadata().map_err(failed)?.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut records = Vec::new();
    for entry in path.read_dir().map_err(failed)? {
        let entry = entry.map_err(failed)?;
        if entry.file_type().map_err(failed)?.is_dir() {
            records.extend(find_records(&entry.path())?);
        } else if entry.path().extension().is_some_and(|extension| extension.eq_ignore_ascii_case("mcap")) {
            records.push(entry.path());
        }
    }
    records.sort();
    Ok(records)
}
