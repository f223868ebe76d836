//! Atomic writes, lock files and file extensions.

use anyhow::{Result, ensure};
use jostle_logbook::draft::Draft;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

/// Keeps a second command from writing the same file.
pub(crate) struct Lock {
    path: PathBuf,
    _held: File,
}

impl Lock {
    /// `work` is what the other command would be.
    pub(crate) fn beside(file: &Path, work: &str) -> Result<Self> {
        drop(Draft::new(file)?);
        let path = file.with_extension("lock");
        let held = File::create(&path)?;
        // Some cluster file systems have no locks, which is no reason to refuse.
        ensure!(
            !matches!(held.try_lock(), Err(TryLockError::WouldBlock)),
            "another {work} is writing {}",
            file.display()
        );
        Ok(Self { path, _held: held })
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        std::fs::remove_file(&self.path).ok();
    }
}

pub(crate) fn write_file(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    Ok(Draft::new(path)?.fill(contents)?)
}

pub(crate) fn has_ending(path: &Path, ending: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending))
}
