//! Tests of `jostle match`, `export` and `replay`.

use crate::{frames, number};
use jostle_logbook::record::{RecordReader, RecordWriter, find_records};
use jostle_logbook::trial::{Configuration, Entry, Outcome, Source};
use jostle_system_tests::*;
use serde_json::Value;

/// Six identical robots on batteries at their rated voltage, so that they move at exactly the commanded speeds.
/// They have no inertia, which would add to the lag.
fn known_lab(lag: f64) -> String {
    let faults: String =
        (1..=6).map(|robot| format!("[[virtual.quirks]]\nrobot = {robot}\ncharge = 0.8333\n")).collect();
    format!(
        "{SMALL_CAMERA}[motion]\nspeed = 0.12\nturn_speed = 1.2\n[trial]\nhold_speed = false\n[virtual]\nroom = 'ideal'\nspeed_spread = 0\nbattery_life = 1e9\ncamera_lag = {lag}\n{faults}"
    )
}

fn match_report(folder: &Folder, source: &str) -> Value {
    folder.run(&format!("jostle match {source} --trials 4 --json")).json()
}

#[test]
fn known_speeds_and_lag_are_recovered_equally_from_influxdb_mcap_and_csv() {
    let (_lock, folder, influx) = (lock_machine(), Folder::default(), Influx::start(false));
    folder.write("lab.toml", known_lab(0.15));
    for (sigma, flags) in [(0.75, "--no-lag-compensation"), (1.25, "--no-lag-compensation")] {
        folder.run(&format!("coordinator run --fast --config lab.toml --n 6 --sigma {sigma} --duration 150 --seed 1 {flags} --influx-url {}", influx.url()));
    }
    let from_database = match_report(&folder, &format!("--influx-url {}", influx.url()));
    for setting in from_database["settings"].as_array().unwrap() {
        assert!((number(&setting["forward_speed"]) / 0.12 - 1.0).abs() < 0.05, "{setting}");
        assert!((number(&setting["turn_speed"]) / 1.2 - 1.0).abs() < 0.05, "{setting}");
    }
    assert!((number(&from_database["lag"]) - 0.154).abs() < 1.0 / 30.0, "{from_database}");
    assert!((0.17..0.195).contains(&number(&from_database["effective_radius"])), "{from_database}");
    folder.run("jostle export trials --out poses.csv");
    assert_eq!(match_report(&folder, "trials"), from_database);
    assert_eq!(match_report(&folder, "poses.csv"), from_database);
    assert!(from_database["lost_share"].is_number());
    for source in [String::new(), format!("--influx-url {}", influx.url())] {
        let listed = folder.run(&format!("jostle trials {source} --json")).lines();
        assert!(listed.iter().all(|trial| trial["worst_robot_lost_share"].is_number()), "{listed:?}");
        let worst = listed.iter().map(|trial| number(&trial["worst_robot_lost_share"])).fold(0.0, f64::max);
        assert_eq!(from_database["worst_robot_lost_share"], worst);
    }
    let rates: Vec<Value> =
        folder.run("jostle trials --json").lines().iter().map(|trial| trial["goal_rate"].clone()).collect();
    assert_eq!([0, 1].map(|index| from_database["settings"][index]["observed_goal_rate"].clone())[..], rates);
    assert!(folder.read("report/index.html").contains("<svg"));
    assert_eq!(folder.read("report/goal_rates.csv").lines().count(), 3);
    folder.assert_fails(&format!("jostle match --influx-url {} --campaign none", influx.url()), "selection is empty");
    folder.assert_fails(&format!("jostle match --influx-url {} --influx-db other", influx.url()), "database not found");
}

#[test]
fn with_lag_cancelled_the_effective_radius_is_nearly_the_set_one() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.write("lab.toml", format!("{SMALL_CAMERA}[virtual]\ncamera_lag = 0.15"));
    (1..=3).for_each(|seed| {
        drop(folder.run(&format!("coordinator run --fast --config lab.toml --n 20 --sigma 1 --seed {seed}")))
    });
    let report = match_report(&folder, "trials");
    assert!(number(&report["effective_radius"]) >= 0.19, "{report}");
    assert!((number(&report["lag"]) - 0.154).abs() < 1.0 / 30.0, "{report}");

    let stderr = folder.run("jostle match trials --trials 1 --radius 0.1").stderr;
    assert!(stderr.contains("are ignored, because records store these values"), "{stderr}");
}

#[test]
fn another_trackers_csv_gives_the_same_speeds_or_a_message_that_names_the_cause() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.run("coordinator run --fast --n 4 --sigma 1 --duration 100 --seed 2");
    let mut poses = Vec::new();
    for frame in frames(&folder) {
        poses.extend(frame.robots.into_iter().filter(|robot| robot.seen).map(|robot| (frame.t, robot)));
    }
    let write = |header: &str, [time, length, flip, angle]: [f64; 4]| {
        let rows = poses.iter().map(|(t, robot)| {
            format!(
                "{};bot {};{};{};{}\r\n",
                t * time,
                robot.id,
                robot.x * length,
                robot.y * length * flip,
                robot.heading * angle * flip
            )
        });
        folder.write(
            "other.csv",
            format!("\u{feff}Tuesday's run\r\n{header}\r\n{}", rows.collect::<String>().replace('.', ",")),
        );
    };
    let speed = |source: &str| number(&match_report(&folder, source)["settings"][0]["forward_speed"]);
    let (expected, standard_header, degrees) = (speed("trials"), "Time (s);ID;X;Y;Theta", 180.0 / std::f64::consts::PI);
    for (header, units, cause, remedy) in [
        (standard_header, [1.0, 800.0, 1.0, 1.0], "pixels", "--length-unit 0.00125"),
        (standard_header, [1.0, 1.0, 1.0, degrees], "", "--degrees"),
        (standard_header, [1.0, 1.0, 1.0, degrees], "", ""),
        (standard_header, [1.0, 1.0, 1.0, -1.0], "", ""),
        (standard_header, [1.0, 1.0, -1.0, 1.0], "", "--y-down"),
        ("t;id;x;y;yaw", [1000.0, 1.0, 1.0, 1.0], "milliseconds", "--time-unit 0.001"),
        ("t;id;x [cm];y [cm];yaw", [1.0, 100.0, 1.0, 1.0], "", "--length-unit 0.01"),
        ("t;id;x [cm];y [cm];yaw", [1.0, 100.0, 1.0, 1.0], "", ""),
        ("when;who;x;y;where to", [1.0; 4], "--columns", "--columns 'time=when,robot=who,heading=where to'"),
    ] {
        write(header, units);
        (!cause.is_empty()).then(|| folder.assert_fails("jostle match other.csv --sigma 1", cause));
        assert!((speed(&format!("other.csv --sigma 1 {remedy}")) / expected - 1.0).abs() < 1e-3, "{remedy}");
    }
    write(standard_header, [1.0; 4]);
    folder.assert_fails("jostle match other.csv", "give --sigma");
    let mixed = match_report(&folder, "trials other.csv --sigma 1");
    assert!(mixed["left_out"][0]["reason"].to_string().contains("not pooled"));
    assert!(mixed["settings"][0]["observed_goal_rate"].is_null());
}

#[test]
fn pandas_and_the_python_mcap_reader_open_what_jostle_writes() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    let summary = folder.run("coordinator run --fast --n 3 --duration 60 --seed 1 --json").json();
    ["csv", "parquet"]
        .iter()
        .for_each(|format| drop(folder.run(&format!("jostle export trials --out tables --format {format}"))));
    let record = std::fs::read(summary["record"].as_str().unwrap()).unwrap();
    folder.write("cut.mcap", &record[..record.len() - 500]);
    folder.run("jostle export cut.mcap --out mended --format mcap");
    let python = built("../venv/bin/python");
    let read = folder.run(&format!("{} {}", python.display(), in_repository("tests/read_back.py"))).json();
    assert_eq!((number(&read["poses"]), &read["goals"]), (3.0 * number(&summary["frames"]), &summary["goals"]));
    assert!(
        ["foxglove.PosesInFrame", "foxglove.SceneUpdate", "protobuf"]
            .iter()
            .all(|schema| number(&read["messages"][schema]) > 0.0),
        "{read}"
    );
}

#[test]
fn replay_animates_a_trial_and_finds_where_decisions_differ() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.run("coordinator run --fast --n 5 --controller conditional --duration 12 --seed 1");
    folder.run("jostle replay trials --out trial.gif");
    assert!(folder.read("trial.gif").starts_with("GIF89a"));
    assert!(number(&folder.run("jostle replay trials --check --json").json()["decisions"]) > 1700.0);
    let (spec, reader) = RecordReader::open(&find_records(&folder.path("trials")).unwrap()[0]).unwrap();
    let mut writer = RecordWriter::create(&folder.path("altered.mcap"), &spec).unwrap();
    for mut entry in reader {
        if let Entry::Frame(frame) = &mut entry {
            frame.robots[2].heading += if frame.t > 6.0 { 1.0 } else { 0.0 };
        }
        writer.write(&entry).unwrap();
    }
    writer.finish().unwrap();
    let check = folder.start("jostle replay altered.mcap --check --json").finish();
    let first = &check.json()["first_difference"];
    assert_eq!(check.code, Some(1), "{first}");
    assert_eq!(first["recorded"]["robot"], 3, "{first}");
    assert!((6.0..6.5).contains(&number(&first["t"])), "{first}");
}

#[test]
fn trials_under_other_rules_are_not_pooled_from_records_or_from_their_export() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    for (seed, speed) in [(1, 0.1), (2, 0.1), (3, 0.2)] {
        folder.write("lab.toml", format!("{SMALL_CAMERA}[motion]\nspeed = {speed}"));
        folder.run(&format!("coordinator run --config lab.toml --fast --n 3 --duration 60 --seed {seed}"));
    }
    folder.run("jostle export trials --out poses.csv");
    folder.run("jostle export trials --out tables");
    let sources =
        [("trials", "motion.speed is 0.2, not 0.1"), ("poses.csv", "its rules differ"), ("tables", "its rules differ")];
    for (source, reason) in sources {
        let report = folder.run(&format!("jostle match {source} --trials 2 --json")).json();
        assert_eq!(report["settings"][0]["trials"], 2, "{report}");
        assert!(report["left_out"].to_string().contains(reason), "{report}");
    }
}

#[test]
fn a_physics_engines_trial_is_never_pooled_with_a_real_one() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    let summary = folder.run("coordinator run --fast --n 3 --duration 60 --seed 1 --json").json();
    for (id, source, engine) in [("real", Source::Real, None), ("engine", Source::Virtual, Some("mujoco"))] {
        let (mut spec, reader) = RecordReader::open(summary["record"].as_str().unwrap().as_ref()).unwrap();
        spec.trial_id = id.into();
        spec.source = source;
        spec.configuration = Configuration::parse(serde_json::json!({"poses": {"physics_engine": engine}}));
        let mut writer = RecordWriter::create(&folder.path(&format!("{id}.mcap")), &spec).unwrap();
        reader.for_each(|entry| writer.write(&entry).unwrap());
        writer.finish().unwrap();
    }
    folder.run("jostle export real.mcap engine.mcap --out tables");
    for input in ["real.mcap engine.mcap", "tables"] {
        let report = folder.run(&format!("jostle match {input} --pool --trials 1 --json")).json();
        assert_eq!(report["settings"][0]["trials"], 1, "{report}");
        assert!(report["left_out"].to_string().contains("simulated in mujoco, so it is never pooled"), "{report}");
    }
}

#[test]
fn include_spoiled_is_advised_only_for_trials_that_it_admits() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.run("jostle sim --preset lab --n 3 --duration 60 --trials 1 --record whole.mcap");
    for (elapsed, is_usable) in [(60.0, true), (20.0, false)] {
        let (spec, reader) = RecordReader::open(&folder.path("whole.mcap")).unwrap();
        let name = format!("spoiled-{elapsed}.mcap");
        let mut writer = RecordWriter::create(&folder.path(&name), &spec).unwrap();
        for mut entry in reader {
            if let Entry::Summary(summary) = &mut entry {
                summary.outcome = Outcome::Spoiled;
                summary.elapsed = elapsed;
            }
            writer.write(&entry).unwrap();
        }
        writer.finish().unwrap();
        let refusal = folder.start(&format!("jostle match {name}")).finish().stderr;
        assert_eq!(refusal.contains("--include-spoiled"), is_usable, "{refusal}");
        let included = folder.start(&format!("jostle match {name} --include-spoiled --trials 1")).finish();
        assert_eq!(included.code == Some(0), is_usable, "{}", included.stderr);
    }
}

#[test]
fn the_physical_model_is_recovered_from_its_own_trials() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    let simulate = "jostle sim --preset alphabot --n 6 --sigma 1";
    for trial in 0..10 {
        folder.run(&format!("{simulate} --trial {trial} --record {trial}.mcap"));
    }
    let report = folder.run("jostle match . --trials 500 --json").json();
    let expected = number(&folder.run(&format!("{simulate} --trials 500 --json")).json()["goal_rate"]);

    assert!((number(&report["physical_turn_speed"]) / 1.039 - 1.0).abs() < 0.07, "{report}");
    assert!((number(&report["heading_error"]) - 0.8).abs() < 0.1, "{report}");
    assert!((number(&report["settings"][0]["physical_goal_rate"]) / expected - 1.0).abs() < 0.08, "{report}");
}

#[test]
fn a_controllers_steering_is_not_fitted_as_an_error_of_the_robots() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.write("plan.toml", "team_sizes = [8]\nsigmas = [1]\ncontrollers = ['constant', 'sidestep']\nrepeats = 3");
    folder.run("coordinator campaign plan.toml --fast --out trials");
    let report = |selection: &str| folder.run(&format!("jostle match trials {selection} --trials 20 --json")).json();
    let (constant, sidestep, both) = (report("--controller constant"), report("--controller sidestep"), report(""));

    assert!(number(&constant["heading_error"]) < 0.3, "{constant}");
    // The lag comes from all trials, and has a small effect on the heading error's calibration.
    assert!((number(&both["heading_error"]) - number(&constant["heading_error"])).abs() < 0.04, "{both}");
    assert_eq!(both["stall_rate"], constant["stall_rate"]);
    assert!(sidestep["remarks"].to_string().contains("cannot tell their steering"), "{sidestep}");
    for setting in [&sidestep["settings"][0], &both["settings"][1]] {
        assert!((number(&setting["forward_speed"]) - 0.1).abs() < 0.003, "{setting}");
        let ratio = number(&setting["physical_goal_rate"]) / number(&setting["observed_goal_rate"]);
        assert!((0.8..1.2).contains(&ratio), "{setting}");
    }
}
