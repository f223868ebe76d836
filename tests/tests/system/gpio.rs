//! The real rppal path, against emulated registers.

use jostle_shared::drive::{Drive, Wheels};
use jostle_shared::geometry::{Cone, Vec2};
use jostle_shared::protocol::*;
use jostle_system_tests::*;
use std::os::unix::net::UnixDatagram;

/// PWMA and PWMB.
const PWM_PINS: [u32; 2] = [6, 26];
const FORWARD: [u32; 4] = [0, 1, 0, 1];
const SPIN_LEFT: [u32; 4] = [1, 0, 0, 1];
const SPIN_RIGHT: [u32; 4] = [0, 1, 1, 0];

struct Robot {
    agent: Process,
    client: Mqtt,
    broker: Mosquitto,
    systemd: UnixDatagram,
    pi: Pi,
    seq: u64,
}

fn emulated(command: &str) -> String {
    format!("NOTIFY_SOCKET=$PWD/notify WATCHDOG_USEC=400000 WATCHDOG_PID=$$ {}", Pi::agent_line(command))
}

impl Robot {
    fn start(board: [&str; 3], settings: &str) -> Self {
        let broker = Mosquitto::open();
        let pi = Pi::new(board, 1, broker.port, settings);
        let systemd = UnixDatagram::bind(pi.folder.path("notify")).unwrap();
        systemd.set_nonblocking(true).unwrap();
        let client = Mqtt::connect(broker.port, None, ALL_STATUS_TOPICS).unwrap();
        Self { agent: pi.folder.start(&emulated("run --config agent.toml")), client, broker, systemd, pi, seq: 0 }
    }

    /// Sends observations for `seconds`, or until the agent falls silent, and returns its last status.
    fn tell(&mut self, seconds: f64, change: impl Fn(&mut Observation)) -> Status {
        let mut payload = self.client.messages(0.0).last().or_else(|| self.client.messages(20.0).next()).unwrap().1;
        let end = now() + seconds;
        while now() < end {
            self.notifications();
            self.seq += 1;
            let Status { boot, clock, .. } = decode(&payload).unwrap();
            let (cone, motion, drive) = (Cone { radius: 0.2, angle: 2.0 }, Motion::default(), Drive::default());
            let brief = Some(Brief { controller: "constant".into(), sigma: 0.0, seed: 1, cone, motion, drive });
            let (echo, goal) = (Echo { boot, clock, held: 0.0 }, Vec2::new(1.0, 0.0));
            let mut observation = Observation {
                v: 1,
                robot: 1,
                trial: "t".into(),
                seq: self.seq,
                echo,
                order: Order::Navigate,
                goal,
                brief,
                ..Default::default()
            };
            change(&mut observation);
            self.client.publish(&observation_topic(1), encode(&observation), false);
            sleep(0.03);
            payload = self.client.messages(0.0).last().map_or(payload, |message| message.1);
        }
        decode(&payload).unwrap()
    }

    fn directions(&self) -> [u32; 4] {
        DIRECTION_PINS.map(|pin| self.pi.levels().last().unwrap().1 >> pin & 1)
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

    /// Checks that all six pins went low within 300 ms of `since`, for good.
    #[track_caller]
    fn assert_stopped(&self, since: f64) {
        sleep(0.6);
        let mask: u32 = DIRECTION_PINS.iter().chain(&PWM_PINS).map(|pin| 1 << pin).sum();
        let levels = self.pi.levels();
        let stop = levels.get(levels.iter().rposition(|change| change.1 & mask != 0).unwrap() + 1);
        assert!(stop.is_some_and(|stop| stop.0 - since <= 0.3), "{stop:?} after {since}");
    }
}

#[test]
fn the_pins_follow_the_alphabots_table_on_a_pi_4_and_a_pi_5() {
    let _alone = alone();
    for board in [PI_4, PI_5] {
        let mut robot = Robot::start(board, "");
        wait_until("readiness", || robot.notifications().contains("READY=1"));
        let status = robot.tell(0.8, |_| {});
        assert_eq!((robot.directions(), status.battery), (FORWARD, Some(6.0)));
        assert!(
            robot.duties(now() - 0.4).iter().all(|duty| (duty - 0.305).abs() < 0.04),
            "{:?}",
            robot.duties(now() - 0.4)
        );
        for (heading, pins) in [(-2.0, SPIN_LEFT), (2.0, SPIN_RIGHT)] {
            robot.tell(0.2, |observation| observation.pose.heading = heading);
            assert_eq!(robot.directions(), pins);
        }
        let began = now();
        assert_eq!(robot.tell(0.35, |observation| observation.stalled = true).mode, Mode::Shaking);
        let shake: Vec<[u32; 4]> = robot
            .pi
            .levels()
            .iter()
            .filter(|change| change.0 > began + 0.04)
            .map(|change| DIRECTION_PINS.map(|pin| change.1 >> pin & 1))
            .collect();
        assert!(shake.contains(&SPIN_LEFT) && shake.contains(&SPIN_RIGHT) && robot.duties(began)[0] > 0.4);
        robot.tell(0.4, |observation| observation.blocked = true);
        assert_eq!(
            (robot.directions(), robot.pi.folder.read("leds").as_bytes()),
            ([0; 4], &[96, 0, 0, 0].repeat(4)[..])
        );
    }
}

#[test]
fn swap_inversion_and_trim_change_the_pins_and_dead_lights_stop_nothing() {
    let _alone = alone();
    let mut robot = Robot::start(PI_4, "swap = true\ninvert_left = true\ntrim = 0.2");
    robot.pi.folder.remove("leds");
    robot.tell(0.7, |observation| {
        (observation.order, observation.flash) = (Order::Wheels(Wheels { left: 0.5, right: 0.5 }), true)
    });
    let [a, b] = robot.duties(now() - 0.4);
    assert!(robot.directions() == SPIN_RIGHT && (a - 0.6).abs() < 0.04 && (b - 0.4).abs() < 0.04, "{a} {b}");
    robot.pi.folder.refuses(&emulated("run --config agent.toml"), "another agent already drives this robot");
}

#[test]
fn every_way_of_ending_stops_the_motors() {
    let _alone = alone();
    type Ending = fn(&mut Robot);
    let endings: [(&str, Ending); 7] = [
        ("silence", |_| {}),
        ("a dead broker", |robot| robot.broker.kill()),
        ("SIGTERM", |robot| robot.agent.signal(libc::SIGTERM)),
        ("SIGINT", |robot| robot.agent.signal(libc::SIGINT)),
        ("a panic", |robot| robot.pi.folder.write("panic", "")),
        ("a hang", |robot| robot.pi.folder.write("hang", "")),
        ("SIGKILL", |robot| {
            robot.agent.signal(libc::SIGKILL);
            assert_eq!(robot.directions(), FORWARD);
            robot.pi.folder.write("agent.toml", "broken = ");
            robot.pi.folder.run(&emulated("stop --config agent.toml"));
        }),
    ];
    for (name, end) in endings {
        println!("{name}");
        let mut robot = Robot::start(PI_4, "");
        robot.tell(0.4, |_| {});
        assert_eq!(robot.directions(), FORWARD);
        let ended = now();
        end(&mut robot);
        robot.assert_stopped(ended);
        robot.notifications();
        sleep(0.3);
        assert_eq!(robot.notifications().contains("WATCHDOG=1"), ["silence", "a dead broker"].contains(&name));
    }
}

#[test]
fn a_panic_in_another_thread_stops_the_motors_and_the_agent() {
    let _alone = alone();
    let mut robot = Robot::start(PI_5, "");
    robot.tell(0.3, |_| {});
    robot.pi.folder.write("panic-elsewhere", "");
    robot.tell(2.5, |_| {});
    assert_eq!(robot.directions(), [0; 4]);
    assert_eq!(robot.agent.finish().code, Some(101));
}

#[test]
fn the_selftest_runs_each_part_and_says_what_should_be_seen() {
    let _alone = alone();
    let robot = Robot::start(PI_4, "");
    robot.agent.signal(libc::SIGKILL);
    let findings = robot.pi.folder.run(&emulated("selftest --config agent.toml --json")).lines();
    assert!(findings.iter().all(|finding| finding["ok"] == true) && findings.len() == 12, "{findings:?}");
    let mut seen: Vec<[u32; 4]> =
        robot.pi.levels().iter().map(|change| DIRECTION_PINS.map(|pin| change.1 >> pin & 1)).collect();
    seen.dedup();
    assert!(
        [[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0], FORWARD].iter().all(|pins| seen.contains(pins))
            && seen.last() == Some(&[0; 4])
    );
}

#[test]
fn a_pi_5_without_a_gpiochip0_drives_reads_its_battery_and_stops() {
    let _alone = alone();
    let mut robot = Robot::start(PI_5, "[battery]\noffset = 0.4");
    wait_until("readiness", || robot.notifications().contains("READY=1"));
    robot.agent.signal(libc::SIGTERM);
    wait_until("the agent to end", || !robot.agent.is_running());
    robot.pi.folder.remove("gpiochip0");
    robot.pi.folder.write("gpiochip11", PI_5[1]);
    robot.client.messages(0.3).count();

    robot.agent = robot.pi.start_agent();
    let status = robot.tell(0.8, |_| {});
    assert_eq!((robot.directions(), status.battery), (FORWARD, Some(6.4)));
    let duties = robot.duties(now() - 0.4);
    assert!(duties.iter().all(|duty| (duty - 0.305).abs() < 0.04), "{duties:?}");
    robot.agent.signal(libc::SIGKILL);
    robot.pi.folder.run(&Pi::agent_line("stop"));
    robot.assert_stopped(now());
}
