//! How to start this program again. In the Python package the running executable is the interpreter.

use std::ffi::OsString;
use std::sync::OnceLock;

static LAUNCHER: OnceLock<Vec<OsString>> = OnceLock::new();

pub(crate) fn set_launcher(words: Vec<OsString>) {
    LAUNCHER.set(words).ok();
}

/// The executable, and the arguments that come before the user's.
pub(crate) fn launcher() -> std::io::Result<Vec<OsString>> {
    match LAUNCHER.get().filter(|words| !words.is_empty()) {
        Some(words) => Ok(words.clone()),
        None => Ok(vec![std::env::current_exe()?.into()]),
    }
}
