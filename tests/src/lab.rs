//! A trial under way, with each robot's agent in a process of its own and a tap on its motors.

use crate::{Finished, Folder, Mosquitto, Process, Relay, free_port, now, sleep, wait_until};
use reqwest::blocking::Client;
use serde_json::Value;

/// A virtual lab that leaves most of the machine to the test.
pub const SMALL_CAMERA: &str = "[camera]\nsource = 'virtual'\nwidth = 1156\nheight = 868\n";
const STOP_TIME: f64 = 0.3;

pub fn http() -> Client {
    Client::builder().no_proxy().tls_built_in_root_certs(false).build().unwrap()
}

pub struct Lab {
    pub coordinator: Process,
    pub agents: Vec<Process>,
    pub broker: Mosquitto,
    /// Between each agent and the broker.
    pub links: Vec<Relay>,
    pub console: String,
    pub folder: Folder,
    /// Between each agent and the virtual room.
    motors: Vec<Relay>,
}

impl Lab {
    /// Robots here turn all the time, even when blocked, so any long stillness is a stop.
    pub fn start(robots: usize, flags: &str) -> Self {
        Self::start_in(Folder::default(), SMALL_CAMERA, robots, &format!("--sigma 3 {flags}"), true)
    }

    pub fn start_in(folder: Folder, config: &str, robots: usize, flags: &str, is_virtual: bool) -> Self {
        let (broker, room) = (Mosquitto::open(), free_port());
        folder.write("lab.toml", format!("{config}\n[motion]\nstep_time = 0.3\n"));
        let flags = format!(
            "{flags} --broker {}{}",
            broker.url(),
            if is_virtual { format!(" --external-agents {room}") } else { String::new() }
        );
        let mut coordinator =
            folder.start(&format!("coordinator run --json --config lab.toml --seed 1 --n {robots} {flags}"));
        let console = coordinator.await_text("Console: ");
        is_virtual.then(|| coordinator.await_text("Start each robot"));
        let (links, motors) = (0..robots).map(|_| (Relay::to(broker.port), Relay::to(room))).unzip();
        let mut lab = Self { coordinator, agents: Vec::new(), broker, links, console, folder, motors };
        lab.agents = (1..=robots).map(|id| lab.start_agent(id)).collect();
        lab
    }

    pub fn start_agent(&self, id: usize) -> Process {
        let (link, motors) = (self.links[id - 1].port, self.motors[id - 1].port);
        self.folder
            .start(&format!("robot-agent run --id {id} --broker mqtt://127.0.0.1:{link} --virtual 127.0.0.1:{motors}"))
    }

    pub fn state(&self) -> Value {
        serde_json::from_reader(http().get(format!("{}api/v1/state", self.console)).send().unwrap()).unwrap()
    }

    /// Presses one of the console's buttons, which must be acknowledged.
    #[track_caller]
    pub fn press(&self, action: &str) {
        let reply = http().post(format!("{}api/v1/{action}", self.console)).send().unwrap();
        assert_eq!(reply.status(), 200, "{}", reply.text().unwrap());
    }

    /// The times at which a robot's motors were set, and whether they were set to turn.
    pub fn duties(&self, id: usize) -> Vec<(f64, bool)> {
        let lines = |(time, bytes): (f64, Vec<u8>)| {
            let text = String::from_utf8_lossy(&bytes).to_string();
            text.lines()
                .filter(|line| !line.starts_with("jostle"))
                .map(|line| (time, line.contains(|c: char| ('1'..='9').contains(&c))))
                .collect::<Vec<_>>()
        };
        self.motors[id - 1].heard().into_iter().flat_map(lines).collect()
    }

    /// Waits until each of these robots turns a wheel.
    #[track_caller]
    pub fn await_motion(&self, robots: impl IntoIterator<Item = usize>) {
        let since = now();
        for id in robots {
            wait_until("motion", || self.duties(id).iter().any(|&(time, turns)| time > since && turns));
        }
    }

    /// Watches for a second that these robots' motors were at zero within 300 ms of `fault_time`, and stay so.
    #[track_caller]
    pub fn assert_stand(&self, robots: impl IntoIterator<Item = usize>, fault_time: f64) {
        sleep(1.0);
        for id in robots {
            let duties = self.duties(id);
            let last_turning = duties.iter().rposition(|&(_, turns)| turns).expect("it has moved before");
            let stopped_after = duties.get(last_turning + 1).map(|&(time, _)| time - fault_time);
            assert!(
                stopped_after.is_some_and(|time| time <= STOP_TIME),
                "robot {id} stopped after {stopped_after:?} s"
            );
        }
    }

    /// Presses Ctrl-C.
    pub fn abort(self) -> Finished {
        self.coordinator.signal(libc::SIGINT);
        self.coordinator.finish()
    }
}
