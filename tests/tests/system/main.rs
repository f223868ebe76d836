//! Tests of the built programs, with real servers and a real browser.

mod camera;
mod camera_streams;
mod campaign;
mod console;
mod console_page;
mod damage;
mod database;
mod deployment;
mod diagnosis;
mod exports;
mod faults;
mod footage;
mod gpio;
mod help;
mod imported_logs;
mod lenses;
mod matching;
mod motor_drivers;
mod notifications;
mod policies;
mod pose_sources;
mod real_and_virtual;
mod rectangles;
mod release_0_1_0;
mod release_0_2_0;
mod release_common;
mod repeatability;
mod reports;
mod scenarios;
mod simulator;
mod stop;
mod stop_confirmation;
mod stop_page;
mod tls;
mod training;
mod trial;

use jostle_logbook::record::{RecordReader, find_records};
use jostle_logbook::trial::{Entry, Frame};
use jostle_system_tests::{Folder, in_repository};
use serde_json::Value;

/// The entries of the one record in the folder's `trials`.
fn entries(folder: &Folder) -> Vec<Entry> {
    let records = find_records(&folder.path("trials")).unwrap();
    assert_eq!(records.len(), 1);
    RecordReader::open(&records[0]).unwrap().1.collect()
}

/// The frames of the one record in the folder's `trials`.
fn frames(folder: &Folder) -> Vec<Frame> {
    let as_frame = |entry| if let Entry::Frame(frame) = entry { Some(frame) } else { None };
    entries(folder).into_iter().filter_map(as_frame).collect()
}

/// The example observation in `docs/protocol.md`.
fn documented_observation() -> Value {
    let (_, rest) = include_str!("../../../docs/protocol.md").split_once("```json").unwrap();
    let (example, _) = rest.split_once("```").unwrap();
    serde_json::from_str(example).unwrap()
}

/// Asserts that a real-time trial ran to its end without a fault. The room's Wi-Fi or a busy machine can cause enough
/// downtime to spoil the trial. The tests in virtual time check how much downtime each fault may cause.
#[track_caller]
fn assert_no_fault_except_downtime(folder: &Folder, summary: &Value) {
    let exceeds_downtime_limit =
        number(&summary["lost_share"]) >= 0.02 || number(&summary["worst_robot_lost_share"]) >= 0.1;
    let is_spoiled_by_downtime = exceeds_downtime_limit && summary["status"] == "spoiled";
    assert!(summary["status"] == "complete" || is_spoiled_by_downtime, "{summary}");
    let (_, record) = RecordReader::open(&folder.path(summary["record"].as_str().unwrap())).unwrap();
    for entry in record {
        if let Entry::Event(event) = entry {
            let text = event.text();
            assert!(!text.fault || text.kind == "lost_time", "{}", text.message);
        }
    }
}

/// The longest time without a frame in the folder's one record, from the trial's start on.
fn longest_frame_gap(folder: &Folder) -> f64 {
    let mut times = vec![0.0];
    times.extend(frames(folder).iter().map(|frame| frame.t));
    times.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::max).expect("the record has no frame")
}

/// The command that runs one of the repository's Python scripts.
fn python(script: &str) -> String {
    format!("{} {}", in_repository("target/venv/bin/python"), in_repository(script))
}

fn folder_written_by(script: &str) -> Folder {
    let folder = Folder::default();
    folder.run(&python(script));
    folder
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}
