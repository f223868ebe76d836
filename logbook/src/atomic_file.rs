//! Atomic file replacement, so that a power cut leaves either the old file or the complete new one.

use jostle_shared::limits::InputError;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// Permissions, before the umask.
const DEFAULT_MODE: u32 = 0o666;
const OWNER_ONLY_MODE: u32 = 0o600;

/// A temporary file that is renamed to its final path on commit. Dropping it deletes the temporary file.
pub struct AtomicFile {
    path: PathBuf,
    file: NamedTempFile,
}

impl AtomicFile {
    /// Also creates the parent folder. Creating and dropping an `AtomicFile` tests whether `path` can be written.
    pub fn new(path: &Path) -> Result<Self, InputError> {
        Self::with_mode(path, DEFAULT_MODE)
    }

    /// Like [`Self::new`], but only the owner can read the file.
    pub fn owner_only(path: &Path) -> Result<Self, InputError> {
        Self::with_mode(path, OWNER_ONLY_MODE)
    }

    /// Opens a handle for writing to the temporary file.
    pub fn reopen(&self) -> Result<File, InputError> {
        self.file.reopen().map_err(|error| write_error(&self.path, error))
    }

    /// Writes the file's whole contents, and commits it.
    pub fn write_and_commit(mut self, contents: impl AsRef<[u8]>) -> Result<(), InputError> {
        self.file.write_all(contents.as_ref()).map_err(|error| write_error(&self.path, error))?;
        self.commit()
    }

    /// Syncs the temporary file to disk, and renames it to the final path.
    pub fn commit(self) -> Result<(), InputError> {
        self.file.as_file().sync_all().map_err(|error| write_error(&self.path, error))?;
        self.file.persist(&self.path).map_err(|failure| write_error(&self.path, failure.error))?;
        Ok(())
    }

    fn with_mode(path: &Path, mode: u32) -> Result<Self, InputError> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder).map_err(|error| write_error(path, error))?;
        let created = tempfile::Builder::new().permissions(PermissionsExt::from_mode(mode)).tempfile_in(folder);
        let file = created.map_err(|error| write_error(path, error))?;
        Ok(Self { path: path.into(), file })
    }
}

fn write_error(path: &Path, error: io::Error) -> InputError {
    InputError(format!("cannot write {}: {error}", path.display()))
}
