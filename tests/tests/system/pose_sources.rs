//! Tests of the pose sources on the network: UDP packets and NatNet.

use crate::number;
use jostle_system_tests::*;
use serde_json::{Value, json};
use std::f64::consts::FRAC_PI_2;
use std::net::UdpSocket;

/// Starts a coordinator that waits for robots 1 and 2. `poses` holds the keys of `[poses]`.
fn start(folder: &Folder, poses: &str) -> (Process, Console) {
    folder.write("lab.toml", format!("[poses]\n{poses}\n[robots]\nids = [1, 2]\n[trial]\nready_timeout = 600"));
    let mut coordinator = folder.start("coordinator run --config lab.toml --n 2");
    let console = Console::of(&mut coordinator);
    (coordinator, console)
}

#[track_caller]
fn assert_pose(robot: &Value, expected: [f64; 3]) {
    for (key, expected) in ["x", "y", "heading"].into_iter().zip(expected) {
        assert!((number(&robot[key]) - expected).abs() < 1e-3, "{key} of {robot}");
    }
}

#[test]
fn udp_poses_are_mapped_and_each_kind_of_bad_packet_is_named() {
    let (_lock, folder, port) = (lock_machine(), Folder::default(), free_port());
    let mapping = format!("origin = [5, 2]\nrotation = {FRAC_PI_2}\nnames = {{ red = 1 }}");
    let (coordinator, console) =
        start(&folder, &format!("source = 'udp'\nlisten = '127.0.0.1:{port}'\nsender = '127.0.0.1'\n{mapping}"));
    let [sender, stranger] = ["127.0.0.1:0", "127.0.0.2:0"].map(|address| UdpSocket::bind(address).unwrap());
    let send = |socket: &UdpSocket, packet: &Value| {
        socket.send_to(packet.to_string().as_bytes(), ("127.0.0.1", port)).unwrap()
    };
    let packet = |id: Value, x: f64| json!({"v": 1, "poses": [{"id": id, "x": x, "y": 2.3, "heading": 2.0}]});
    let good = packet(json!("red"), 4.2);
    wait_until("a pose", || {
        send(&sender, &good);
        console.state()["robots"][0]["visible"] == true
    });
    for (socket, bad, cause) in [
        (&stranger, packet(json!("red"), 4.9), "packet from 127.0.0.2"),
        (&sender, json!({"v": 2, "poses": []}), "version 2"),
        (&sender, json!({"v": 1, "poses": [{"id": 2, "x": "far"}]}), "malformed"),
        (&sender, json!({"v": 1, "age": 5, "poses": []}), "5.00 s old"),
        (&sender, json!({"v": 1, "physics_engine": "mujoco", "poses": []}), "physics engine"),
        (&sender, packet(json!("blue"), 4.9), "counts as robot 65000"),
        (&sender, packet(json!(2), 420.0), "outside the walls"),
    ] {
        wait_until(cause, || {
            send(&sender, &good);
            send(socket, &bad);
            console.state()["troubles"].to_string().contains(cause)
        });
        assert_pose(&console.state()["robots"][0], [0.3, 0.8, 2.0 - FRAC_PI_2]);
    }
    assert_eq!(console.state()["robots"][1]["located"], false);
    assert!(number(&console.state()["dropped_frames"]) >= 4.0);
    drop(coordinator);
}

#[test]
fn natnet_bodies_are_found_by_name_in_every_version_at_360_hz() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    let red = NatNetBody { id: 2, name: "red", position: [0.4, 0.1, -0.9], yaw: 1.0, is_tracked: true };
    let blue = NatNetBody { id: 7, name: "blue", is_tracked: false, ..red };
    for version in [NatNetVersion(3, 0), NatNetVersion(3, 1), NatNetVersion(4, 0), NatNetVersion(4, 1)] {
        let mut server = NatNetServer::open(version);
        let keys = format!("source = 'natnet'\nserver = '{}'\nnames = {{ red = 1, blue = 2 }}", server.address);
        let (mut coordinator, console) = start(&folder, &keys);
        let stream = std::thread::spawn(move || {
            for number in 0..1000 {
                server.step(number, now(), &[red, blue]);
                sleep(1.0 / 360.0);
            }
            server
        });
        let began = now();
        let _silent_server = stream.join().unwrap();
        let state = console.state();
        assert_pose(&state["robots"][0], [0.4, 0.9, 1.0]);
        assert_eq!(state["robots"][1]["located"], false, "{version:?}");
        assert!((10.0..31.0 * (now() - began)).contains(&number(&state["frames"])), "{state}");
        coordinator.await_text("sends no new frames");
    }
}

#[test]
fn the_doctor_names_a_silent_source_and_settings_that_cannot_work() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    let server = NatNetServer::open(NatNetVersion(4, 1));
    let poses = format!("[poses]\nsource = 'natnet'\nserver = '{}'", server.address);
    folder.write("lab.toml", format!("{poses}\n[robots]\nids = [1]\ndiameter = 0.25"));
    let checks = folder.start("coordinator doctor --config lab.toml --watch 2 --json").finish().lines();
    for (check, cause) in checks.iter().zip(["raise trial.cone_radius", "turn on streaming in Motive"]) {
        assert_eq!(check["ok"], false);
        assert!(check["detail"].to_string().contains(cause), "{check}");
    }
    folder.assert_fails("coordinator run --config lab.toml --n 1", "raise trial.cone_radius");
    folder.assert_fails("coordinator calibrate camera --live --config lab.toml", "has no camera");
    folder.write("lab.toml", format!("{poses}\n[robots]\nids = [1]\ntop_speed = 0.08"));
    folder.assert_fails("coordinator run --config lab.toml --n 1", "lower motion.speed");
}

#[test]
fn the_example_profiles_finish_a_campaign_that_match_simulates_at_their_size() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.write(
        "plan.toml",
        "name = 'a'\nteam_sizes = [5, 3]\nsigmas = [0.5, 1.0]\nrepeats = 1\nduration = 60\nseed = 1",
    );
    for (size, diameter) in [("small", 0.07), ("large", 0.2)] {
        let config = in_repository(&format!("examples/{size}-robots.toml"));
        folder.run(&format!("coordinator campaign plan.toml --config {config} --fast --out {size}"));
        let report = folder.run(&format!("jostle match {size} --json --out {size}-report")).stdout;
        assert!(report.contains(&format!("\"body_diameter\":{diameter}")), "{report}");
    }
}
