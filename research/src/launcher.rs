//! The command line that starts this program again, for Slurm scripts and benchmarks.

use std::ffi::OsString;

/// The executable and its leading arguments, or nothing to use the running executable. The Python package must give
/// a launcher, because its running executable is the interpreter.
#[derive(Default)]
pub(crate) struct Launcher(pub Vec<OsString>);

impl Launcher {
    pub(crate) fn command_line(&self) -> std::io::Result<Vec<OsString>> {
        if self.0.is_empty() { Ok(vec![std::env::current_exe()?.into()]) } else { Ok(self.0.clone()) }
    }
}
