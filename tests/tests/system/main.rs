//! Tests of the built programs, with real servers and a real browser.

mod camera;
mod campaign;
mod console;
mod damage;
mod database;
mod deployment;
mod faults;
mod footage;
mod gpio;
mod help;
mod kinds;
mod lenses;
mod matching;
mod other_logs;
mod policies;
mod rectangles;
mod release_0_1_0;
mod release_0_2_0;
mod release_common;
mod scenarios;
mod simulator;
mod stop;
mod training;
mod trial;

use jostle_logbook::entries::Entry;
use jostle_logbook::record::{Reader, find_records};
use jostle_system_tests::{Folder, in_repository};
use serde_json::Value;

/// The entries of the one record in the folder's `trials`.
fn entries(folder: &Folder) -> Vec<Entry> {
    let records = find_records(&folder.path("trials")).unwrap();
    assert_eq!(records.len(), 1);
    Reader::open(&records[0]).unwrap().1.collect()
}

/// The command that runs one of the repository's Python scripts.
fn python(script: &str) -> String {
    format!("{} {}", in_repository("target/venv/bin/python"), in_repository(script))
}

fn written_by(script: &str) -> Folder {
    let folder = Folder::default();
    folder.run(&python(script));
    folder
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}
