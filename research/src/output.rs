//! Results on standard output, progress on standard error, and files that appear whole or not at all.

use anyhow::{Result, ensure};
use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};
use jostle_logbook::draft::Draft;
use std::fs::{File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

/// Without a terminal, progress is a line every this many seconds.
const LOG_INTERVAL: u64 = 15;

static JSON: AtomicBool = AtomicBool::new(false);
/// Whether another program draws the progress, from a line for each percent.
static IS_RELAYED: LazyLock<bool> = LazyLock::new(|| std::env::var_os("JOSTLE_RELAY_PROGRESS").is_some());

pub(crate) fn use_json(json: bool) {
    JSON.store(json, Ordering::Relaxed);
}

pub(crate) fn is_json() -> bool {
    JSON.load(Ordering::Relaxed)
}

/// A result, in the form that was asked for. A closed pipe is no error.
pub(crate) fn report(json: &serde_json::Value, text: impl std::fmt::Display) {
    if is_json() { writeln!(std::io::stdout(), "{json}") } else { writeln!(std::io::stdout(), "{text}") }.ok();
}

/// Adds the keys of `more` to an object.
pub(crate) fn merge(line: &mut serde_json::Value, more: &impl serde::Serialize) {
    if let (Some(line), serde_json::Value::Object(more)) = (line.as_object_mut(), serde_json::json!(more)) {
        line.extend(more);
    }
}

/// A line that JSON output does without.
pub(crate) fn say(text: impl std::fmt::Display) {
    if !is_json() {
        writeln!(std::io::stdout(), "{text}").ok();
    }
}

/// A number with `places` decimals, or a dash.
pub(crate) fn shown(value: Option<f64>, places: usize) -> String {
    value.filter(|value| value.is_finite()).map_or("–".into(), |value| format!("{value:.places$}"))
}

/// Like "1 trial" and "2 trials".
pub(crate) fn counted(count: usize, thing: &str) -> String {
    let ending = if count == 1 { "" } else { "s" };
    format!("{count} {thing}{ending}")
}

/// A mean with its standard error.
pub(crate) fn with_error(estimate: &jostle_sim_core::estimate::Estimate, places: usize) -> String {
    shown(estimate.mean(), places) + &estimate.error().map_or(String::new(), |error| format!(" ± {error:.places$}"))
}

pub(crate) struct Progress {
    bar: ProgressBar,
    logged: AtomicU64,
}

impl Progress {
    pub(crate) fn new(label: &str, total: u64) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}%, {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self {
            bar: ProgressBar::new(total)
                .with_style(style)
                .with_message(label.to_string())
                .with_finish(ProgressFinish::AndClear),
            logged: 0.into(),
        }
    }

    pub(crate) fn relabel(&self, label: String) {
        self.bar.set_message(label);
    }

    pub(crate) fn add(&self, done: u64) {
        self.bar.inc(done);
        let percent = 100 * self.bar.position() / self.bar.length().unwrap_or(1).max(1);
        let (mark, interval) = match *IS_RELAYED {
            true => ("progress: ", percent),
            false => ("", self.bar.elapsed().as_secs() / LOG_INTERVAL),
        };
        if self.bar.is_hidden() && self.logged.fetch_max(interval, Ordering::Relaxed) < interval {
            eprintln!("{mark}{}: {percent}%, {} left", self.bar.message(), HumanDuration(self.bar.eta()));
        }
    }
}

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
