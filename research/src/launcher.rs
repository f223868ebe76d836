//! The command line that starts this program again. In the Python package, the running executable is the interpreter.

use std::ffi::OsString;
use std::sync::OnceLock;

static LAUNCHER: OnceLock<Vec<OsString>> = OnceLock::new();

pub(crate) fn set_launcher(command: Vec<OsString>) {
    LAUNCHER.set(command).ok();
}

/// The executable, and the arguments that come before the user's.
pub(crate) fn launcher() -> std::io::Result<Vec<OsString>> {
    match LAUNCHER.get().filter(|command| !command.is_empty()) {
        Some(command) => Ok(command.clone()),
        None => Ok(vec![std::env::current_exe()?.into()]),
    }
}
