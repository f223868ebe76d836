//! Tests that a virtual lab moves no real robot, and that a real lab accepts no virtual robot.

use crate::assert_no_fault_except_downtime;
use jostle_system_tests::*;

const REFUSAL: &str = "robot 1 is refused";

fn virtual_lab() -> (Folder, Mosquitto) {
    let (folder, broker) = (Folder::default(), Mosquitto::open());
    folder.write("lab.toml", format!("{SMALL_CAMERA}[trial]\nready_timeout = 4\n[broker]\nurl = '{}'", broker.url()));
    (folder, broker)
}

#[test]
fn a_virtual_lab_refuses_real_robots_of_this_release_and_of_0_1_0() {
    let (_lock, (folder, broker)) = (lock_machine(), virtual_lab());
    for flags in [String::new(), format!("--external-agents {}", free_port())] {
        let run = format!("coordinator run --config lab.toml --n 1 --duration 3 {flags}");
        let released = released::Agent::start(1, broker.port, None);
        folder.assert_fails(&run, REFUSAL);
        assert_eq!(released.orders_to_move(), []);
        drop(released);

        let pi = Pi::new(PI_4, 1, broker.port, "");
        let mut agent = pi.start_agent();
        agent.await_text("is connected");
        folder.assert_fails(&run, REFUSAL);
        assert!(pi.motor_activity().iter().all(|&(_, turns)| !turns));
        assert!(agent.is_running());
    }
}

#[test]
fn a_real_robot_that_is_switched_on_during_a_virtual_trial_stands_and_spoils_nothing() {
    let (_lock, (folder, broker)) = (lock_machine(), virtual_lab());
    let mut coordinator = folder.start("coordinator run --config lab.toml --n 1 --duration 4 --json");
    Console::of(&mut coordinator).await_activity("Trial running");
    let real = released::Agent::start(1, broker.port, None);
    let finished = coordinator.succeed();
    assert!(finished.stderr.contains(REFUSAL), "{}", finished.stderr);
    assert_no_fault_except_downtime(&folder, &finished.json());
    assert_eq!(real.orders_to_move(), []);
}

#[test]
fn a_virtual_lab_drives_the_virtual_robot_when_a_real_one_has_the_same_id() {
    let (_lock, (folder, broker), motor_port) = (lock_machine(), virtual_lab(), free_port());
    let real = released::Agent::start(1, broker.port, None);
    let mut coordinator =
        folder.start(&format!("coordinator run --config lab.toml --n 1 --duration 2 --external-agents {motor_port}"));
    coordinator.await_text("Start each robot");
    let motors = Relay::to(motor_port);
    let _agent =
        folder.start(&format!("robot-agent run --id 1 --broker {} --virtual 127.0.0.1:{}", broker.url(), motors.port));
    coordinator.succeed();
    assert_eq!(real.orders_to_move(), []);
    assert!(motors.motor_activity().iter().any(|&(_, turns)| turns));
}

#[test]
fn a_real_lab_refuses_a_virtual_robot_by_name() {
    let _lock = lock_machine();
    let ((folder, _), broker, motors) = (photograph_arena(), Mosquitto::open(), Relay::to(free_port()));
    folder.write("lab.toml", format!("{REAL_CAMERA}[trial]\nready_timeout = 2\n[broker]\nurl = '{}'", broker.url()));
    let _agent =
        folder.start(&format!("robot-agent run --id 1 --broker {} --virtual 127.0.0.1:{}", broker.url(), motors.port));
    folder.assert_fails(
        "coordinator run --config lab.toml --n 1 --duration 2",
        "robot 1 is refused: its agent drives a virtual robot",
    );
    assert!(folder.start("coordinator doctor --watch 2 --config lab.toml").finish().stdout.contains(REFUSAL));
    assert!(motors.motor_activity().iter().all(|&(_, turns)| !turns));
}

#[test]
fn calibration_gives_up_on_a_real_robot_if_no_marker_moves() {
    let _lock = lock_machine();
    let ((folder, _), broker) = (photograph_arena(), Mosquitto::open());
    folder.write("lab.toml", format!("{REAL_CAMERA}[broker]\nurl = '{}'", broker.url()));
    let unseen_robot = released::Agent::start(1, broker.port, None);
    let finished = folder.start("coordinator calibrate robots --config lab.toml --id 1").finish();
    assert_eq!(finished.code, Some(1), "{}", finished.stdout);
    assert!(finished.stdout.contains("no marker turned"), "{}", finished.stdout);
    let orders = unseen_robot.orders_to_move();
    assert!(orders[orders.len() - 1].0 - orders[0].0 < 5.0);
    for (_, order) in orders {
        assert!(matches!(order, released::Order::Wheels(wheels) if wheels.left.abs().max(wheels.right.abs()) < 0.5));
    }
}

#[test]
fn a_real_robot_does_not_replace_a_silent_virtual_robot() {
    let _lock = lock_machine();
    let lab = Lab::start_in(Folder::default(), SMALL_CAMERA, 1, "--sigma 3");
    lab.await_motion([1]);
    lab.agents[0].signal(libc::SIGSTOP);
    let real = released::Agent::start(1, lab.broker.port, None);
    sleep(4.0);
    assert_eq!(real.orders_to_move(), []);
    assert!(lab.state()["troubles"].to_string().contains(REFUSAL));
}
