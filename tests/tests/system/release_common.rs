//! Helpers for the tests of pinned releases.

use jostle_system_tests::*;
use serde_json::Value;

/// A copy of a release's pinned files, with the compressed ones unpacked.
pub(crate) fn copy_of_release(version: &str) -> Folder {
    let folder = Folder::default();
    let source = in_repository(&format!("tests/release-{version}"));
    folder.run(&format!("cp -r {source}/. ."));
    folder.run("gunzip -r influx export");
    folder
}

pub(crate) fn read_json_lines(folder: &Folder, name: &str) -> Vec<Value> {
    let lines: Vec<Value> = folder.read(name).lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(!lines.is_empty(), "{name} is missing or empty");
    lines
}

/// Stores points that are in InfluxDB's line protocol.
pub(crate) fn write_points(influx: &Influx, points: String) {
    influx.query("CREATE DATABASE jostle");
    let request = http().post(format!("{}/write?db=jostle&precision=ns", influx.url()));
    assert_eq!(request.body(points).send().unwrap().status(), 204);
}

/// Asserts that a new CSV file has the rows of a pinned one. The new file may have more columns at the end.
#[track_caller]
pub(crate) fn assert_same_leading_columns(folder: &Folder, pinned_name: &str, new_name: &str) {
    let pinned = folder.read(pinned_name);
    let new = folder.read(new_name);
    assert!(!pinned.is_empty(), "{pinned_name} is missing or empty");
    assert_eq!(new.lines().count(), pinned.lines().count(), "rows of {new_name}");
    for (pinned_row, new_row) in pinned.lines().zip(new.lines()) {
        let is_kept = new_row == pinned_row || new_row.starts_with(&format!("{pinned_row},"));
        assert!(is_kept, "{pinned_name}: {pinned_row}\n{new_name}: {new_row}");
    }
}

/// The complete trials in a folder of records.
pub(crate) fn complete_trials(folder: &Folder, records: &str) -> Vec<Value> {
    let mut trials = folder.run(&format!("jostle trials {records} --json")).lines();
    trials.retain(|trial| trial["status"] == "complete");
    trials
}

/// Asserts that a resumed campaign has the results in the pinned `campaign/unbroken.jsonl`.
#[track_caller]
pub(crate) fn assert_results_of_unbroken_campaign(folder: &Folder, records: &str) {
    let results = |trial: &Value| ["seed", "goals", "goal_rate", "longest_wait"].map(|key| trial[key].clone());
    let unbroken: Vec<_> = read_json_lines(folder, "campaign/unbroken.jsonl").iter().map(results).collect();
    let resumed: Vec<_> = complete_trials(folder, records).iter().map(results).collect();
    assert_eq!(resumed, unbroken);
}

/// Starts an agent with the pinned `config/agent.toml`, and waits until it tries to reach its broker.
#[track_caller]
pub(crate) fn assert_agent_configuration_loads(folder: &Folder) {
    let without_password = folder.read("config/agent.toml").replace("\npassword_file", "\n#");
    folder.write("config/agent.toml", without_password);
    let flags = format!("--id 1 --broker mqtt://127.0.0.1:{} --virtual 127.0.0.1:{}", free_port(), free_port());
    folder.start(&format!("robot-agent run --config config/agent.toml {flags}")).await_text("keeps trying");
}
