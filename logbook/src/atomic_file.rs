//! Files that appear whole or not at all, so that a power cut leaves the old one or the new.

use jostle_shared::limits::InputError;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// Permissions, before the umask.
const DEFAULT_MODE: u32 = 0o666;
const OWNER_ONLY_MODE: u32 = 0o600;

/// A file that takes its name only when it is kept.
pub struct AtomicFile {
    path: PathBuf,
    file: NamedTempFile,
}

impl AtomicFile {
    /// Also makes the folder, so a draft that is dropped shows whether `path` can be written.
    pub fn new(path: &Path) -> Result<Self, InputError> {
        Self::with_mode(path, DEFAULT_MODE)
    }

    /// A draft that only its owner can read.
    pub fn owner_only(path: &Path) -> Result<Self, InputError> {
        Self::with_mode(path, OWNER_ONLY_MODE)
    }

    /// A handle to write through.
    pub fn reopen(&self) -> Result<File, InputError> {
        self.file.reopen().map_err(|error| write_error(&self.path, error))
    }

    /// Writes all that the file holds, and keeps it.
    pub fn write_and_commit(mut self, contents: impl AsRef<[u8]>) -> Result<(), InputError> {
        self.file.write_all(contents.as_ref()).map_err(|error| write_error(&self.path, error))?;
        self.commit()
    }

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
