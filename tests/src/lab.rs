//! A running lab for tests. Each robot's agent has its own process, and its motor duties are recorded.

use crate::{Finished, Folder, Mosquitto, PI_4, Pi, Process, Relay, free_port, now, sleep, wait_until};
use reqwest::blocking::Client;
use serde_json::Value;

/// The configuration of a virtual lab with a small picture, which leaves most of the CPU to the test.
pub const SMALL_CAMERA: &str = "[camera]\nsource = 'virtual'\nwidth = 1156\nheight = 868\n";
/// A real lab of two robots, whose camera always shows the folder's `frame.gray`.
pub const REAL_CAMERA: &str =
    "[camera]\nsource = 'rpicam'\nprogram = 'rpicam-stand-in'\nwidth = 800\nheight = 800\n[robots]\nids = [1, 2]\n";
/// Configuration for tests that need every robot to stay connected.
pub const RELIABLE_WIFI: &str = "[virtual]\nlink_stalls = 0\nfleet_loss_bursts = 0\n";
const MAX_STOP_TIME: f64 = 0.3;

pub fn http() -> Client {
    Client::builder().no_proxy().tls_built_in_root_certs(false).build().unwrap()
}

/// A coordinator's console, by its URL.
pub struct Console(pub String);

pub struct Lab {
    pub coordinator: Process,
    pub agents: Vec<Process>,
    pub broker: Mosquitto,
    /// The relay between each agent and the broker.
    pub links: Vec<Relay>,
    pub console: String,
    pub folder: Folder,
    motors: Vec<Motors>,
}

enum Motors {
    /// A recording relay between the agent and the virtual room.
    Virtual(Relay),
    Real(Pi),
}

/// Returns a folder with a picture of two robots, as `frame.jpg` and `frame.gray`, and the robots' states.
pub fn photograph_arena() -> (Folder, Value) {
    let (folder, lab) = (Folder::default(), Lab::start(2, "--wait"));
    lab.await_activity("Ready to start");
    folder.write("frame.jpg", lab.picture());
    folder.run("ffmpeg -i frame.jpg -f rawvideo -pix_fmt gray frame.gray");
    (folder, lab.state()["robots"].clone())
}

/// Asserts that a robot's last command to move was ended within 300 ms of `fault_time`.
#[track_caller]
pub fn assert_stopped_in_time(id: usize, motor_activity: &[(f64, bool)], fault_time: f64) {
    let last_turning = motor_activity.iter().rposition(|&(_, turns)| turns).expect("it has moved before");
    let stopped_after = motor_activity.get(last_turning + 1).map(|&(time, _)| time - fault_time);
    assert!(stopped_after.is_some_and(|time| time <= MAX_STOP_TIME), "robot {id} stopped after {stopped_after:?} s");
}

impl Console {
    pub fn of(coordinator: &mut Process) -> Self {
        Self(coordinator.await_text("Console: "))
    }

    pub fn state(&self) -> Value {
        serde_json::from_reader(http().get(format!("{}api/v1/state", self.0)).send().unwrap()).unwrap()
    }

    #[track_caller]
    pub fn await_activity(&self, activity: &str) {
        wait_until(activity, || self.state()["activity"] == activity);
    }

    /// Posts a command, and asserts that it succeeds.
    #[track_caller]
    pub fn press(&self, action: &str) {
        let reply = http().post(format!("{}api/v1/{action}", self.0)).send().unwrap();
        assert_eq!(reply.status(), 200, "{}", reply.text().unwrap());
    }
}

impl Lab {
    /// With this much noise, robots turn all the time, even when blocked. So any long standstill is a stop.
    pub fn start(robots: usize, flags: &str) -> Self {
        Self::start_in(Folder::default(), SMALL_CAMERA, robots, &format!("--sigma 3 {flags}"))
    }

    pub fn start_in(folder: Folder, config: &str, robots: usize, flags: &str) -> Self {
        Self::start_command(folder, config, robots, &format!("run --n {robots} {flags}"))
    }

    /// Runs any coordinator command that uses the lab. A virtual camera gets virtual robots, and any other gets
    /// emulated Pis.
    pub fn start_command(folder: Folder, config: &str, robots: usize, command: &str) -> Self {
        let broker = Mosquitto::open();
        let motor_port = config.contains("source = 'virtual'").then(free_port);
        folder.write("lab.toml", format!("{config}\n[motion]\nstep_time = 0.3\n[broker]\nurl = '{}'\n", broker.url()));
        let agents_flag = motor_port.map_or(String::new(), |port| format!("--external-agents {port}"));
        let mut coordinator = folder.start(&format!("coordinator {command} --json --config lab.toml {agents_flag}"));
        let Console(console) = Console::of(&mut coordinator);
        if motor_port.is_some() {
            coordinator.await_text("Start each robot");
        }
        let links: Vec<Relay> = (0..robots).map(|_| Relay::to(broker.port)).collect();
        let motors = |(id, link): (usize, &Relay)| match motor_port {
            Some(port) => Motors::Virtual(Relay::to(port)),
            None => Motors::Real(Pi::new(PI_4, id, link.port, "[battery]\nenabled = false")),
        };
        let motors = (1..).zip(&links).map(motors).collect();
        let mut lab = Self { coordinator, agents: Vec::new(), broker, links, console, folder, motors };
        lab.agents = (1..=robots).map(|id| lab.start_agent(id)).collect();
        lab
    }

    pub fn start_agent(&self, id: usize) -> Process {
        let broker = format!("mqtt://127.0.0.1:{}", self.links[id - 1].port);
        match &self.motors[id - 1] {
            Motors::Virtual(relay) => self
                .folder
                .start(&format!("robot-agent run --id {id} --broker {broker} --virtual 127.0.0.1:{}", relay.port)),
            Motors::Real(pi) => pi.start_agent(),
        }
    }

    pub fn state(&self) -> Value {
        Console(self.console.clone()).state()
    }

    #[track_caller]
    pub fn press(&self, action: &str) {
        Console(self.console.clone()).press(action);
    }

    #[track_caller]
    pub fn await_activity(&self, activity: &str) {
        Console(self.console.clone()).await_activity(activity);
    }

    /// The console's rectified camera picture, as a JPEG file.
    pub fn picture(&self) -> Vec<u8> {
        http().get(format!("{}api/v1/picture", self.console)).send().unwrap().bytes().unwrap().into()
    }

    /// The times at which a robot's motors were set, and whether they were set to turn.
    pub fn motor_activity(&self, id: usize) -> Vec<(f64, bool)> {
        match &self.motors[id - 1] {
            Motors::Virtual(relay) => relay.motor_activity(),
            Motors::Real(pi) => pi.motor_activity(),
        }
    }

    /// Waits until each of these robots turns a wheel.
    #[track_caller]
    pub fn await_motion(&self, robots: impl IntoIterator<Item = usize>) {
        let since = now();
        for id in robots {
            wait_until("motion", || self.motor_activity(id).iter().any(|&(time, turns)| time > since && turns));
        }
    }

    /// Waits a second, and asserts that these robots' motors stopped within 300 ms of `fault_time` and stayed off.
    #[track_caller]
    pub fn assert_stopped(&self, robots: impl IntoIterator<Item = usize>, fault_time: f64) {
        sleep(1.0);
        for id in robots {
            assert_stopped_in_time(id, &self.motor_activity(id), fault_time);
        }
    }

    /// Presses Ctrl-C.
    pub fn abort(self) -> Finished {
        self.coordinator.signal(libc::SIGINT);
        self.coordinator.finish()
    }
}
