//! Tests of a lab that has neither a camera nor AlphaBots: poses come by UDP, and motors are behind drivers.

use crate::{assert_no_fault_except_downtime, frames, number, python};
use jostle_system_tests::*;

/// Robot 1 takes duties over TCP. Robot 2 takes a speed and a turn rate over a serial port.
struct DriverLab {
    room: TrackedRoom,
    folder: Folder,
    _agents: [Process; 2],
    _broker: Mosquitto,
}

impl DriverLab {
    fn start() -> Self {
        let (folder, broker, pose_port) = (Folder::default(), Mosquitto::open(), free_port());
        write_config(&folder, &broker, pose_port);
        let room = TrackedRoom::start(&[[0.3, 0.3, 0.5], [0.9, 0.9, 2.0]], pose_port);
        let agent = |flags: String| folder.start(&format!("robot-agent run --broker {} {flags}", broker.url()));
        let agents = [
            agent(format!("--id 1 --driver {}", room.tcp_driver())),
            agent(format!("--id 2 --driver {} --driver-protocol 2", room.serial_driver())),
        ];
        Self { room, folder, _agents: agents, _broker: broker }
    }

    fn await_motion(&self) {
        let since = now();
        for index in 0..2 {
            let has_moved = |&(time, moves): &(f64, bool)| time > since && moves;
            wait_until("motion", || self.room.state().robots[index].commands.iter().any(has_moved));
        }
    }
}

fn write_config(folder: &Folder, broker: &Mosquitto, pose_port: u16) {
    let poses = format!("[poses]\nsource = 'udp'\nlisten = '127.0.0.1:{pose_port}'");
    let rest = format!("[robots]\nids = [1, 2]\n[motion]\nstep_time = 0.3\n[broker]\nurl = '{}'", broker.url());
    folder.write("lab.toml", format!("{poses}\n{rest}"));
}

#[test]
fn robots_behind_tcp_and_serial_drivers_are_calibrated_and_run_a_trial() {
    let (_lock, lab) = (lock_machine(), DriverLab::start());
    let results = lab.folder.run("coordinator calibrate robots --config lab.toml --json").lines();
    assert!((number(&results[0]["drive"]["dead_band"]) - 0.15).abs() < 0.02, "{results:?}");
    assert_eq!(results[1]["speed_control"], true);
    let checks = lab.folder.start("coordinator doctor --config lab.toml --watch 2 --json").finish().lines();
    let names: Vec<_> = checks.iter().map(|check| check["check"].as_str().unwrap()).collect();
    assert_eq!(names, ["poses", "broker", "database", "disk", "robot 1", "robot 2"]);
    assert!(checks.iter().all(|check| check["ok"] == true), "{checks:?}");

    let summary = lab.folder.run("coordinator run --config lab.toml --n 2 --sigma 0.3 --duration 10 --json").json();
    assert_no_fault_except_downtime(&lab.folder, &summary);
    assert_eq!(summary["source"], "real");
    let frames = frames(&lab.folder);
    for index in 0..2 {
        let path: Vec<_> = frames.iter().map(|frame| frame.robots[index].position()).collect();
        assert!(path.iter().any(|point| point.distance(path[0]) > 0.05), "robot {} did not drive", index + 1);
    }
    lab.folder.assert_replay_matches();
}

#[test]
fn silent_poses_stop_the_robots_and_a_silent_driver_is_a_named_fault() {
    let (_lock, lab) = (lock_machine(), DriverLab::start());
    let mut coordinator = lab.folder.start("coordinator run --config lab.toml --n 2 --sigma 3 --json");
    let console = Console::of(&mut coordinator);
    lab.await_motion();
    lab.room.state().sends_poses = false;
    let silent_since = now();
    coordinator.await_text("no new poses arrive");
    for (id, robot) in (1..).zip(&lab.room.state().robots) {
        assert_stopped_in_time(id, &robot.commands, silent_since);
    }
    lab.room.state().sends_poses = true;
    lab.await_motion();

    lab.room.state().robots[0].driver_delay = 0.06;
    sleep(3.0);
    assert!(!coordinator.output()[1].contains("motor driver fault"), "a slow driver must get no backlog");

    for index in 0..2 {
        lab.room.state().robots[index].is_frozen = true;
        coordinator.await_text(&format!("robot {} has a motor driver fault", index + 1));
        assert!(console.state()["robots"][index]["driver_fault"].to_string().contains("does not answer"));
        lab.room.state().robots[index].is_frozen = false;
        lab.await_motion();
    }
    console.press("stop");
    assert_eq!(console.state()["stop"]["confirmed"], true);
}

#[test]
fn the_example_driver_gets_the_agents_commands_and_stops_when_the_agent_dies() {
    let (_lock, folder, broker) = (lock_machine(), Folder::default(), Mosquitto::open());
    let (pose_port, driver_port) = (free_port(), free_port());
    write_config(&folder, &broker, pose_port);
    let _room = TrackedRoom::start(&[[0.6, 0.6, 0.0]], pose_port);
    let agent_line = format!("robot-agent run --id 1 --broker {} --driver tcp://127.0.0.1:{driver_port}", broker.url());
    let mut wrong_agent = folder.start(&agent_line);
    wrong_agent.await_text("cannot be reached");
    let driver = folder.start(&format!("{} {driver_port}", python("adapters/example_driver.py")));
    let mut coordinator = folder.start("coordinator run --config lab.toml --n 1 --sigma 3");
    let console = Console::of(&mut coordinator);
    wait_until("the remedy", || {
        console.state()["robots"][0]["driver_fault"].to_string().contains("--driver-protocol 2")
    });
    drop(wrong_agent);

    let agent = folder.start(&format!("{agent_line} --driver-protocol 2"));
    let is_driving = || driver.output()[0].lines().last().is_some_and(|line| line != "drive 0 m/s 0 rad/s");
    wait_until("a command to move", is_driving);
    agent.signal(libc::SIGKILL);
    agent.finish();
    wait_until("a stop", || !is_driving());
}
