//! Results on standard output, progress on standard error, and files that appear whole or not at all.

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use std::io::Write;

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
