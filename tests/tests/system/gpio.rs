//! Tests of the agent's real rppal code, against emulated GPIO registers.

use jostle_shared::drive::{Drive, Wheels};
use jostle_shared::geometry::{Cone, Vec2};
use jostle_shared::messages::{Echo, Observation, Status};
use jostle_shared::protocol::{ALL_STATUS_TOPICS, Brief, Mode, Motion, Order, observation_topic};
use jostle_system_tests::*;
use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixDatagram;

/// PWMA and PWMB.
const PWM_PINS: [u32; 2] = [6, 26];
const FORWARD: [u32; 4] = [0, 1, 0, 1];
const SPIN_LEFT: [u32; 4] = [1, 0, 0, 1];
const SPIN_RIGHT: [u32; 4] = [0, 1, 1, 0];
/// The emulator redirects the agent's lock file to this name in the Pi's folder.
const LOCK_FILE: &str = "jostle-robot-agent";
const SYSTEMCTL_STOP: &str = "`sudo systemctl stop robot-agent`";

struct Robot {
    agent: Process,
    client: Mqtt,
    broker: Mosquitto,
    systemd: UnixDatagram,
    pi: Pi,
    seq: u64,
    /// The agent's most recent status.
    status: Option<Status>,
}

fn systemd_agent_command(command: &str) -> String {
    format!("NOTIFY_SOCKET=$PWD/notify WATCHDOG_USEC=400000 WATCHDOG_PID=$$ {}", Pi::agent_command(command))
}

fn motor_pin_mask() -> u32 {
    DIRECTION_PINS.iter().chain(&PWM_PINS).map(|pin| 1 << pin).sum()
}

/// Whether every thread of the process has been stopped by a signal.
fn is_suspended(process: u32) -> bool {
    let mut threads = std::fs::read_dir(format!("/proc/{process}/task")).unwrap().flatten();
    threads.all(|thread| std::fs::read_to_string(thread.path().join("stat")).is_ok_and(|stat| stat.contains(") T ")))
}

impl Robot {
    fn start(board: [&str; 3], settings: &str) -> Self {
        let broker = Mosquitto::open();
        let pi = Pi::new(board, 1, broker.port, settings);
        let systemd = UnixDatagram::bind(pi.folder.path("notify")).unwrap();
        systemd.set_nonblocking(true).unwrap();
        let client = Mqtt::connect(broker.port, None, ALL_STATUS_TOPICS).unwrap();
        let agent = pi.folder.start(&systemd_agent_command("run --config agent.toml"));
        Self { agent, client, broker, systemd, pi, seq: 0, status: None }
    }

    /// Sends one observation, which echoes the agent's most recent status.
    fn send(&mut self, change: impl Fn(&mut Observation)) {
        self.notifications();
        let first = self.status.is_none().then(|| self.client.messages(20.0).next().expect("a first status"));
        if let Some((_, payload)) = self.client.messages(0.0).last().or(first) {
            self.status = Some(Status::decode(&payload).unwrap());
        }
        self.seq += 1;
        let &Status { boot, clock, .. } = self.status();
        let (cone, motion, drive) = (Cone { radius: 0.2, angle: 2.0 }, Motion::default(), Drive::default());
        let brief = Some(Brief { controller: "constant".into(), sigma: 0.0, seed: 1, cone, motion, drive });
        let mut observation = Observation {
            v: 1,
            robot: 1,
            trial: "t".into(),
            seq: self.seq,
            echo: Echo { boot, clock, turnaround: 0.0 },
            order: Order::Navigate,
            goal: Vec2::new(1.0, 0.0),
            brief,
            ..Default::default()
        };
        change(&mut observation);
        self.client.publish(&observation_topic(1), observation.encode(), false);
    }

    /// Sends observations until `condition` is true.
    #[track_caller]
    fn send_until(&mut self, label: &str, change: impl Fn(&mut Observation), condition: impl Fn(&mut Self) -> bool) {
        wait_until(label, || {
            self.send(&change);
            condition(self)
        });
    }

    #[track_caller]
    fn drive_forward(&mut self) {
        self.send_until("forward motion", |_| {}, |robot| robot.directions() == FORWARD);
    }

    /// Sends observations until the median duties of the last 0.4 s are within 0.04 of `expected`.
    #[track_caller]
    fn await_duties(&mut self, expected: [f64; 2], change: impl Fn(&mut Observation)) {
        let began = now();
        self.send_until("the expected duties", change, |robot| {
            let since = now() - 0.4;
            let duties = robot.duties(since);
            since > began && (0..2).all(|motor| (duties[motor] - expected[motor]).abs() < 0.04)
        });
    }

    /// Suspends the agent while its motors are on.
    fn freeze_while_driving(&mut self) {
        wait_until("a frozen agent with its motors on", || {
            self.agent.signal(libc::SIGCONT);
            self.drive_forward();
            self.agent.signal(libc::SIGSTOP);
            wait_until("the agent to freeze", || is_suspended(self.agent.id()));
            self.directions() == FORWARD
        });
    }

    fn end_agent(&mut self, signal: i32) {
        self.agent.signal(signal);
        wait_until("the agent to end", || !self.agent.is_running());
    }

    fn status(&self) -> &Status {
        self.status.as_ref().unwrap()
    }

    /// The motor pins that are high, as a bit mask.
    fn high_pins(&self) -> u32 {
        self.pi.levels().last().unwrap().1 & motor_pin_mask()
    }

    fn directions(&self) -> [u32; 4] {
        let levels = self.pi.levels().last().map_or(0, |change| change.1);
        DIRECTION_PINS.map(|pin| levels >> pin & 1)
    }

    /// The median share of a period for which each PWM pin was high since `since`.
    fn duties(&self, since: f64) -> [f64; 2] {
        PWM_PINS.map(|pin| {
            let mut edges: Vec<(f64, u32)> = self
                .pi
                .levels()
                .into_iter()
                .filter(|change| change.0 > since)
                .map(|(time, levels)| (time, levels >> pin & 1))
                .collect();
            edges.dedup_by_key(|edge| edge.1);
            let mut pulses: Vec<f64> =
                edges.windows(2).filter(|pair| pair[0].1 == 1).map(|pair| 100.0 * (pair[1].0 - pair[0].0)).collect();
            pulses.sort_by(f64::total_cmp);
            pulses.get(pulses.len() / 2).copied().unwrap_or(0.0)
        })
    }

    fn notifications(&self) -> String {
        let mut buffer = [0; 64];
        std::iter::from_fn(|| {
            self.systemd.recv(&mut buffer).ok().map(|length| String::from_utf8_lossy(&buffer[..length]).to_string())
        })
        .collect()
    }

    /// Asserts that all six motor pins went low within 300 ms of `since`, and stayed low.
    #[track_caller]
    fn assert_stopped(&self, since: f64) {
        sleep(0.6);
        let mask = motor_pin_mask();
        let levels = self.pi.levels();
        let stop = levels.get(levels.iter().rposition(|change| change.1 & mask != 0).unwrap() + 1);
        assert!(stop.is_some_and(|stop| stop.0 - since <= 0.3), "{stop:?} after {since}");
    }
}

#[test]
fn the_pins_follow_the_alphabots_table_on_a_pi_4_and_a_pi_5() {
    let _lock = lock_machine();
    for board in [PI_4, PI_5] {
        let mut robot = Robot::start(board, "");
        wait_until("readiness", || robot.notifications().contains("READY=1"));
        robot.drive_forward();
        robot.send_until("the battery reading", |_| {}, |robot| robot.status().battery.is_some());
        assert_eq!(robot.status().battery, Some(6.0));
        robot.await_duties([0.305; 2], |_| {});
        for (heading, pins) in [(-2.0, SPIN_LEFT), (2.0, SPIN_RIGHT)] {
            let turn = |observation: &mut Observation| observation.pose.heading = heading;
            robot.send_until("a spin", turn, |robot| robot.directions() == pins);
        }

        let stall = |observation: &mut Observation| observation.stalled = true;
        robot.send_until("the shaking mode", stall, |robot| robot.status().mode == Mode::Shaking);
        let began = now();
        for pins in [SPIN_LEFT, SPIN_RIGHT] {
            robot.send_until("a shake to each side", stall, |robot| {
                let shows_pins = |levels: u32| DIRECTION_PINS.map(|pin| levels >> pin & 1) == pins;
                robot.pi.levels().iter().any(|&(time, levels)| time > began && shows_pins(levels))
            });
        }
        robot.send_until("the shake's higher duty", stall, |robot| robot.duties(now() - 0.3)[0] > 0.4);

        let block = |observation: &mut Observation| observation.blocked = true;
        robot.send_until("the blocked mode", block, |robot| robot.status().mode == Mode::Blocked);
        assert_eq!(robot.directions(), [0; 4]);
        let red = [96, 0, 0, 0].repeat(4);
        robot.send_until("red lights", block, |robot| robot.pi.folder.read("leds").as_bytes() == red);
    }
}

#[test]
fn swap_inversion_and_trim_change_the_pins_and_missing_leds_do_not_stop_the_agent() {
    let _lock = lock_machine();
    let mut robot = Robot::start(PI_4, "swap = true\ninvert_left = true\ntrim = 0.2");
    robot.pi.folder.remove("leds");
    let drive_and_flash = |observation: &mut Observation| {
        observation.order = Order::Wheels(Wheels { left: 0.5, right: 0.5 });
        observation.flash = true;
    };
    robot.await_duties([0.6, 0.4], drive_and_flash);
    robot.send_until("the rewired directions", drive_and_flash, |robot| robot.directions() == SPIN_RIGHT);
    robot
        .pi
        .folder
        .assert_fails(&systemd_agent_command("run --config agent.toml"), "another agent already drives this robot");
}

#[test]
fn every_way_of_ending_stops_the_motors() {
    let _lock = lock_machine();
    type EndAgent = fn(&mut Robot);
    let endings: [(&str, EndAgent); 6] = [
        ("silence", |_| {}),
        ("a dead broker", |robot| robot.broker.kill()),
        ("SIGTERM", |robot| robot.agent.signal(libc::SIGTERM)),
        ("SIGINT", |robot| robot.agent.signal(libc::SIGINT)),
        ("a panic", |robot| robot.pi.folder.write("panic", "")),
        ("a hang", |robot| robot.pi.folder.write("hang", "")),
    ];
    for (name, end) in endings {
        println!("{name}");
        let mut robot = Robot::start(PI_4, "");
        robot.await_duties([0.305; 2], |_| {});
        robot.drive_forward();
        let ended = now();
        end(&mut robot);
        robot.assert_stopped(ended);
        robot.notifications();
        if ["silence", "a dead broker"].contains(&name) {
            wait_until("a watchdog notification", || robot.notifications().contains("WATCHDOG=1"));
        } else {
            sleep(0.3);
            assert_eq!(robot.notifications(), "");
        }
    }
}

#[test]
fn a_panic_in_another_thread_stops_the_motors_and_the_agent() {
    let _lock = lock_machine();
    let mut robot = Robot::start(PI_5, "");
    robot.drive_forward();
    robot.pi.folder.write("panic-elsewhere", "");
    robot.send_until("the agent to end", |_| {}, |robot| !robot.agent.is_running());
    assert_eq!(robot.directions(), [0; 4]);
    assert_eq!(robot.agent.finish().code, Some(101));
}

#[test]
fn stop_sets_the_pins_of_a_killed_agent_low_without_a_configuration() {
    let _lock = lock_machine();
    let mut robot = Robot::start(PI_4, "");
    robot.freeze_while_driving();
    robot.end_agent(libc::SIGKILL);
    assert_eq!(robot.directions(), FORWARD);
    robot.pi.folder.write("agent.toml", "broken = ");
    robot.pi.folder.run(&format!("SERVICE_RESULT=signal {}", Pi::agent_command("stop --config agent.toml")));
    assert_eq!(robot.high_pins(), 0);
}

#[test]
fn stop_fails_beside_a_running_agent_and_names_the_commands_that_work() {
    let _lock = lock_machine();
    let mut robot = Robot::start(PI_4, "");
    robot.drive_forward();
    let stop = robot.pi.folder.start(&Pi::agent_command("stop")).finish();
    assert_eq!(stop.code, Some(1));
    assert!(stop.stderr.contains(SYSTEMCTL_STOP), "{}", stop.stderr);
    assert!(stop.stderr.contains(&format!("`sudo kill -KILL {}`", robot.agent.id())), "{}", stop.stderr);
    robot.end_agent(libc::SIGKILL);
    robot.pi.folder.run(&Pi::agent_command("stop"));
    assert_eq!(robot.high_pins(), 0);
}

#[test]
fn stop_sets_the_pins_of_a_frozen_agent_low_and_fails() {
    let _lock = lock_machine();
    let mut robot = Robot::start(PI_4, "");
    robot.freeze_while_driving();
    robot.pi.folder.assert_fails(&Pi::agent_command("stop"), SYSTEMCTL_STOP);
    assert_eq!(robot.high_pins(), 0);
}

#[test]
fn exec_stop_post_succeeds_with_a_warning_beside_an_agent_outside_the_unit() {
    let _lock = lock_machine();
    let mut robot = Robot::start(PI_4, "");
    robot.freeze_while_driving();
    let stop = robot.pi.folder.run(&format!("SERVICE_RESULT=exit-code {}", Pi::agent_command("stop")));
    assert!(stop.stderr.contains("a running agent"), "{}", stop.stderr);
    assert_eq!(robot.high_pins(), 0);
}

#[test]
fn stop_fails_while_systemd_waits_to_restart_the_agent() {
    let (_lock, pi) = (lock_machine(), Pi::new(PI_4, 1, free_port(), ""));
    let stop = format!("PATH=$PWD:$PATH {}", Pi::agent_command("stop"));
    pi.folder.write("systemctl", "#!/bin/sh\n[ \"$*\" = 'is-active robot-agent.service' ] && cat state\n");
    pi.folder.run("chmod +x systemctl");
    pi.folder.write("state", "activating\n");
    pi.folder.assert_fails(&stop, SYSTEMCTL_STOP);
    pi.folder.write("state", "deactivating\n");
    pi.folder.run(&format!("SERVICE_RESULT=watchdog {stop}"));
    pi.folder.write("state", "inactive\n");
    pi.folder.run(&stop);
    // A lock file that root's stop created would be read-only for the agent's user.
    assert!(!pi.folder.path(LOCK_FILE).exists());
}

#[test]
fn an_agent_that_starts_during_a_stop_waits_for_it() {
    let (_lock, broker) = (lock_machine(), Mosquitto::open());
    let pi = Pi::new(PI_4, 1, broker.port, "");
    let other_stop = File::create(pi.folder.path(LOCK_FILE)).unwrap();
    other_stop.lock_shared().unwrap();
    pi.folder.run(&Pi::agent_command("stop"));

    let mut agent = pi.start_agent();
    let descriptors = format!("/proc/{}/fd", agent.id());
    wait_until("the agent to open the lock file", || {
        let mut open = std::fs::read_dir(&descriptors).into_iter().flatten().flatten();
        !agent.is_running() || open.any(|entry| entry.path().read_link().is_ok_and(|path| path.ends_with(LOCK_FILE)))
    });
    sleep(0.2);
    assert_eq!(pi.folder.read(LOCK_FILE), "", "the agent has not waited for the lock");
    drop(other_stop);
    agent.await_text("is connected to");
}

#[test]
fn stop_handles_another_users_lock_file() {
    let (_lock, broker) = (lock_machine(), Mosquitto::open());
    let pi = Pi::new(PI_4, 1, broker.port, "");
    let mut agent =
        pi.folder.start(&format!("sh -c 'umask 077; exec env {}'", Pi::agent_command("run --config agent.toml")));
    agent.await_text("is connected to");
    let lock_file = pi.folder.path(LOCK_FILE).metadata().unwrap();
    assert_eq!(lock_file.mode() & 0o777, 0o644);

    // The modes below give the owner the access that another user would have. Root must obey them too.
    let obey_modes =
        if lock_file.uid() == 0 { "setpriv --bounding-set -dac_override,-dac_read_search env" } else { "" };
    let stop = format!("{obey_modes} {}", Pi::agent_command("stop"));
    pi.folder.run(&format!("chmod 000 {LOCK_FILE}"));
    pi.folder.assert_fails(&stop, "an agent may be running");
    pi.folder.run(&format!("chmod 444 {LOCK_FILE}"));
    pi.folder.assert_fails(&stop, "a running agent");
    drop(agent);
    pi.folder.run(&stop);
}

#[test]
fn stop_refuses_a_virtual_robot() {
    let (_lock, folder) = (lock_machine(), Folder::default());
    folder.assert_fails(&format!("robot-agent stop --virtual 127.0.0.1:{}", free_port()), "`coordinator stop`");
}

#[test]
fn the_selftest_runs_each_part_and_says_what_should_be_seen() {
    let _lock = lock_machine();
    let mut robot = Robot::start(PI_4, "");
    robot.end_agent(libc::SIGKILL);
    let findings = robot.pi.folder.run(&systemd_agent_command("selftest --config agent.toml --json")).lines();
    assert!(findings.iter().all(|finding| finding["ok"] == true), "{findings:?}");
    assert_eq!(findings.len(), 12, "{findings:?}");
    let mut pin_states: Vec<[u32; 4]> =
        robot.pi.levels().iter().map(|change| DIRECTION_PINS.map(|pin| change.1 >> pin & 1)).collect();
    pin_states.dedup();
    assert!(
        [[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0], FORWARD].iter().all(|pins| pin_states.contains(pins))
    );
    assert_eq!(pin_states.last(), Some(&[0; 4]));
}

#[test]
fn a_pi_5_without_a_gpiochip0_drives_reads_its_battery_and_stops() {
    let _lock = lock_machine();
    let mut robot = Robot::start(PI_5, "[battery]\noffset = 0.4");
    wait_until("readiness", || robot.notifications().contains("READY=1"));
    robot.end_agent(libc::SIGTERM);
    robot.pi.folder.remove("gpiochip0");
    robot.pi.folder.write("gpiochip11", PI_5[1]);

    robot.agent = robot.pi.start_agent();
    robot.await_duties([0.305; 2], |_| {});
    robot.send_until("the battery reading", |_| {}, |robot| robot.status().battery.is_some());
    assert_eq!(robot.status().battery, Some(6.4));
    robot.freeze_while_driving();
    robot.end_agent(libc::SIGKILL);
    robot.pi.folder.run(&Pi::agent_command("stop"));
    assert_eq!(robot.high_pins(), 0);
}
