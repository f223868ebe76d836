//! Uses the library crates as a user of release 0.2.0 could.
//!
//! `names` lists everything that the release exported. The other modules call the API and check its results.
//! If a change breaks this program, fix the change and leave the program as it is.

#![allow(deprecated, reason = "released names may become deprecated aliases")]

mod controllers;
mod messages;
mod names;
mod pictures;
mod records;
mod scenarios;
mod simulation;
mod virtual_room;

use std::path::{Path, PathBuf};

fn main() {
    controllers::run();
    messages::run();
    pictures::run();
    records::run();
    scenarios::run();
    simulation::run();
    virtual_room::run();
}

/// The path of one of the release's pinned files.
fn pinned(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(name)
}

#[track_caller]
fn assert_close(actual: f64, expected: f64) {
    assert!((actual - expected).abs() < 1e-6, "{actual} is not {expected}");
}

#[test]
fn the_program_still_gets_the_releases_results() {
    main();
}
