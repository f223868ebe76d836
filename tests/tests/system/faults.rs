//! Tests of faults in the middle of a trial.

use crate::{assert_no_fault_except_downtime, entries, frames, longest_frame_gap, number};
use jostle_logbook::trial::{Entry, EventText};
use jostle_system_tests::*;
use serde_json::{Value, json};

#[track_caller]
fn assert_spoiled_by(lab: Lab, cause: &str) {
    let summary = lab.coordinator.succeed().json();
    assert_eq!(summary["status"], "spoiled", "{summary}");
    assert!(summary["faults"].to_string().contains(cause), "{summary}");
    assert!(
        entries(&lab.folder)
            .iter()
            .any(|entry| matches!(entry, Entry::Event(event) if event.text().message.contains(cause)))
    );
}

#[test]
fn robots_stand_when_the_broker_dies_and_resume_when_it_is_back() {
    let _lock = lock_machine();
    let mut lab = Lab::start(3, "--duration 9");
    lab.await_motion(1..=3);
    lab.broker.kill();
    lab.links.iter().for_each(|link| link.cut(true));
    lab.assert_stopped(1..=3, now());
    lab.broker.start();
    lab.links.iter().for_each(|link| link.cut(false));
    lab.await_motion(1..=3);
    let summary = lab.coordinator.succeed().json();
    let faults = summary["faults"].to_string();
    assert_eq!(summary["status"], "spoiled", "{summary}");
    assert!(faults.contains("broker"), "{summary}");
    assert!(!faults.contains("stopped answering"), "{summary}");
}

#[test]
fn robots_stand_when_the_coordinator_freezes_or_dies_and_its_record_opens() {
    let _lock = lock_machine();
    let lab = Lab::start(2, "");
    lab.await_motion(1..=2);
    lab.coordinator.signal(libc::SIGSTOP);
    lab.assert_stopped(1..=2, now());
    lab.coordinator.signal(libc::SIGCONT);
    lab.await_motion(1..=2);
    sleep(1.3);
    let elapsed = number(&lab.state()["trial"]["elapsed"]);
    lab.coordinator.signal(libc::SIGKILL);
    lab.assert_stopped(1..=2, now());
    let entries = entries(&lab.folder);
    assert!(frames(&lab.folder).last().unwrap().t > elapsed - 1.0);
    let is_suspension = |text: EventText| text.kind == "no_frames" && text.message.contains("suspended");
    assert!(entries.iter().any(|entry| matches!(entry, Entry::Event(event) if is_suspension(event.text()))));
    assert_eq!(lab.folder.run("jostle trials --json").json()["status"], "cut_off");
    lab.folder.assert_fails("jostle match trials", "cut off");
}

#[test]
fn other_robots_continue_when_an_agent_dies_and_the_agent_can_rejoin() {
    let _lock = lock_machine();
    let mut lab = Lab::start(3, "--duration 8");
    lab.await_motion(1..=3);
    lab.agents[0].signal(libc::SIGKILL);
    wait_until("the loss to be noticed", || lab.state()["robots"][0]["connected"] == false);
    lab.await_motion(2..=3);
    lab.agents[0] = lab.start_agent(1);
    lab.await_motion([1]);
    assert_spoiled_by(lab, "robot 1 has stopped answering");
}

#[test]
fn a_backlog_moves_no_robot() {
    let _lock = lock_machine();
    let lab = Lab::start(2, "");
    lab.await_motion(1..=2);
    lab.links[0].pause(true);
    let cut_at = now();
    lab.assert_stopped([1], cut_at);
    lab.await_motion([2]);
    // With the coordinator frozen, the robot receives only stale messages.
    lab.coordinator.signal(libc::SIGSTOP);
    sleep(0.4);
    lab.links[0].pause(false);
    lab.assert_stopped([1], cut_at);
    lab.coordinator.signal(libc::SIGCONT);
    lab.await_motion([1]);
    assert!(number(&lab.abort().json()["dropped_messages"]) > 10.0);
}

#[test]
fn dropped_packets_cost_one_robot_the_time_until_tcp_tries_again_and_are_no_fault() {
    let _lock = lock_machine();
    let lab = Lab::start(5, "--duration 30");
    lab.await_motion(1..=5);
    lab.links[0].drop_packets(true);
    // For the first 0.6 s the robot keeps moving, on data already in flight and then on its lease.
    sleep(1.2);
    lab.links[0].drop_packets(false);
    lab.await_motion([1]);
    let summary = lab.coordinator.succeed().json();
    let lost_seconds = 30.0 * number(&summary["worst_robot_lost_share"]);
    assert!(lost_seconds > 0.4, "{summary}");
    assert_no_fault_except_downtime(&lab.folder, &summary);
    let listed = lab.folder.run("jostle trials trials --json").json();
    assert_eq!(listed["worst_robot_lost_share"], summary["worst_robot_lost_share"]);
}

#[test]
fn a_second_coordinator_and_a_second_agent_are_refused_by_name() {
    let _lock = lock_machine();
    let lab = Lab::start(2, "--duration 8");
    lab.await_motion(1..=2);
    lab.folder.assert_fails(
        &format!("coordinator run --out other --broker {}", lab.broker.url()),
        &format!("process {}) is using", lab.coordinator.id()),
    );
    let duplicate_agent =
        format!("robot-agent run --id 2 --broker {} --virtual 127.0.0.1:{}", lab.broker.url(), free_port());
    lab.folder.assert_fails(&duplicate_agent, "robot 2 already has an agent");
    lab.await_motion(1..=2);
    assert_spoiled_by(lab, "two agents claim to be robot 2");
}

#[test]
fn garbled_oversized_newer_and_replayed_messages_are_counted_and_neither_stop_nor_spoil_a_trial() {
    let _lock = lock_machine();
    let lab = Lab::start(1, "--duration 5");
    lab.await_motion([1]);
    let client = Mqtt::connect(lab.broker.port, None, "jostle/robot-1/observation").unwrap();
    let genuine = String::from_utf8(client.messages(5.0).next().unwrap().1).unwrap();
    let newer = genuine.replace("\"v\":1", "\"v\":2");
    let oversized = format!("{genuine}{}", " ".repeat(50_000));
    for payload in [&b"\xff\x00{"[..], b"[1, 2]", newer.as_bytes(), oversized.as_bytes(), genuine.as_bytes()] {
        for leaf in ["observation", "status"] {
            client.publish(&format!("jostle/robot-1/{leaf}"), payload, false);
        }
    }
    wait_until("the missing key's name", || lab.state()["troubles"].to_string().contains("missing field `boot`"));
    lab.await_motion([1]);
    let summary = lab.coordinator.succeed().json();
    assert!(number(&summary["dropped_messages"]) >= 10.0, "{summary}");
    assert_no_fault_except_downtime(&lab.folder, &summary);
}

#[test]
fn a_retained_order_is_refused_as_such_and_moves_nothing() {
    let (_lock, folder, broker) = (lock_machine(), Folder::default(), Mosquitto::open());
    let (link, motors) = (Relay::to(broker.port), Relay::to(free_port()));
    let client = Mqtt::connect(broker.port, None, "jostle/robot-1/status").unwrap();
    let flags = format!("--id 1 --broker mqtt://127.0.0.1:{} --virtual 127.0.0.1:{}", link.port, motors.port);
    let mut agent = folder.start(&format!("robot-agent run {flags}"));
    let status: Value = serde_json::from_slice(&client.messages(20.0).next().unwrap().1).unwrap();
    // The broker sets the retained flag only for a new subscriber, so the agent must reconnect.
    link.cut(true);
    agent.await_text("cannot reach the broker");
    let mut order = crate::documented_observation();
    order["robot"] = 1.into();
    order["echo"] = json!({"boot": status["boot"], "clock": status["clock"], "held": 0.0});
    client.publish("jostle/robot-1/observation", order.to_string(), true);
    sleep(0.1);
    link.cut(false);
    agent.await_text("dropped a message: Retained");
    assert!(motors.motor_activity().iter().all(|&(_, turns)| !turns));
}

#[test]
fn wheels_stand_within_300_ms_of_the_last_message_sent_on_a_slow_link_and_the_record_replays() {
    let _lock = lock_machine();
    let lab = Lab::start(1, "--duration 9");
    lab.await_motion([1]);
    lab.links[0].delay(0.15);
    for _ in 0..3 {
        sleep(0.5);
        lab.await_motion([1]);
        lab.coordinator.signal(libc::SIGSTOP);
        lab.assert_stopped([1], now());
        lab.coordinator.signal(libc::SIGCONT);
    }
    lab.coordinator.succeed();
    lab.folder.assert_replay_matches();
}

#[test]
fn a_full_disk_stops_the_trial_says_why_and_keeps_what_was_written() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.write("lab.toml", SMALL_CAMERA);
    // A limit on file size fails writes as a full disk does, and needs no privileges.
    let finished = folder.start("prlimit --fsize=60000 coordinator run --config lab.toml --n 10 --json").finish();
    assert_eq!((finished.code, finished.json()["status"].as_str()), (Some(1), Some("failed")));
    assert!(finished.stderr.contains("cannot write the record"), "{}", finished.stderr);
    assert!(finished.stderr.contains("File too large"), "{}", finished.stderr);
    assert!(frames(&folder).len() > 10);
}

#[test]
fn a_database_that_is_down_or_slow_does_not_disturb_the_trial_and_gets_every_point_once() {
    let (_lock, influx) = (lock_machine(), Influx::start(false));
    let relay = Relay::to(influx.port);
    let lab = Lab::start(2, &format!("--duration 9 --influx-url http://127.0.0.1:{}", relay.port));
    wait_until("the first points", || influx.count("pose") > 0);
    for fault in [Relay::cut, Relay::pause] {
        fault(&relay, true);
        sleep(2.0);
        lab.await_motion(1..=2);
        fault(&relay, false);
    }
    let summary = lab.coordinator.succeed().json();
    assert!(summary["influx_problem"].is_null(), "{summary}");
    assert_no_fault_except_downtime(&lab.folder, &summary);
    assert!(longest_frame_gap(&lab.folder) < 0.5, "{summary}");
    assert_eq!(influx.count("pose") as f64, 2.0 * number(&summary["frames"]));
}
