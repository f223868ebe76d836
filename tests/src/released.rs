//! The messages as release 0.1.0 reads them, and a mock of that release's agent.
//!
//! These types are frozen. They share nothing with the product's, so a change there cannot hide a break.

use crate::{Mqtt, now};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use std::io::Write;
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

const MAX_MESSAGE_BYTES: usize = 4096;
const BOOT: u32 = 4_000_000_000;

#[derive(Debug, Deserialize)]
pub struct Observation {
    pub robot: u16,
    pub trial: String,
    pub seq: u64,
    pub echo: Echo,
    pub lag: f64,
    pub order: Order,
    pub pose: Pose,
    pub goal: Point,
    pub goal_number: u32,
    pub blocked: bool,
    pub stalled: bool,
    #[serde(default)]
    pub flash: bool,
    pub brief: Option<Brief>,
}

#[derive(Debug, Deserialize)]
pub struct Echo {
    pub boot: u32,
    pub clock: f64,
    pub held: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    Hold,
    Navigate,
    Approach,
    Face(f64),
    Wheels(Wheels),
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub struct Wheels {
    pub left: f64,
    pub right: f64,
}

#[derive(Debug, Deserialize)]
pub struct Pose {
    pub x: f64,
    pub y: f64,
    pub heading: f64,
}

#[derive(Debug, Deserialize)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

#[derive(Debug, Deserialize)]
pub struct Brief {
    pub controller: String,
    pub sigma: f64,
    pub seed: u64,
    pub cone: Cone,
    pub motion: Motion,
    pub drive: Drive,
}

#[derive(Debug, Deserialize)]
pub struct Cone {
    pub radius: f64,
    pub angle: f64,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Motion {
    pub speed: f64,
    pub turn_speed: f64,
    pub step_time: f64,
    pub shake_boost: f64,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Drive {
    pub dead_band: f64,
    pub speed_per_duty: f64,
    pub wheel_base: f64,
    pub trim: f64,
    pub swap: bool,
    pub invert_left: bool,
    pub invert_right: bool,
}

#[derive(Debug, Deserialize)]
pub struct Status {
    pub robot: u16,
    pub boot: u32,
    pub clock: f64,
    pub trial: String,
    pub seq: u64,
    pub handled: u64,
    pub mode: Mode,
    pub wheels: Wheels,
    pub step: u32,
    pub travel_angle: f64,
    pub battery: Option<f64>,
    pub dropped: u64,
    pub version: String,
}

#[derive(Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    Idle,
    Holding,
    Turning,
    Driving,
    Blocked,
    Shaking,
    Stuck,
}

#[derive(Debug, Deserialize)]
pub struct Beacon {
    pub name: String,
    pub active: bool,
}

/// Reads a message, or says why the release would drop it.
pub fn read<T: DeserializeOwned>(payload: &[u8]) -> Result<T, String> {
    let value: serde_json::Value = serde_json::from_slice(payload).map_err(|error| error.to_string())?;
    if payload.len() > MAX_MESSAGE_BYTES || value["v"] != 1 {
        return Err("it is too large, or of another version".into());
    }
    serde_json::from_value(value).map_err(|error| error.to_string())
}

/// An agent of release 0.1.0. It obeys every observation for its boot, and does not report whether its robot is real or
/// virtual. It exits when dropped.
pub struct Agent {
    orders: Arc<Mutex<Vec<(f64, Order)>>>,
    ended: Arc<AtomicBool>,
}

impl Agent {
    /// With a `motor_port`, the agent drives a virtual robot. Without one, it acts as a real robot.
    pub fn start(robot: u16, broker: u16, motor_port: Option<u16>) -> Self {
        let agent = Self { orders: Arc::default(), ended: Arc::default() };
        let orders = agent.orders.clone();
        let ended = agent.ended.clone();
        let client = Mqtt::connect(broker, None, &format!("jostle/robot-{robot}/observation")).unwrap();
        let mut motors = motor_port.map(|port| TcpStream::connect(("127.0.0.1", port)).unwrap());
        if let Some(motors) = &mut motors {
            motors.set_nodelay(true).unwrap();
            writeln!(motors, "jostle-motors 1 {robot}").unwrap();
        }
        std::thread::spawn(move || {
            let mut trial = String::new();
            let mut seq = 0;
            while !ended.load(Ordering::Relaxed) {
                let message = client.messages(0.2).next();
                let observation = message.map(|(_, payload)| read::<Observation>(&payload).unwrap());
                let mut mode = "idle";
                if let Some(observation) = observation.filter(|observation| observation.echo.boot == BOOT) {
                    orders.lock().unwrap().push((now(), observation.order));
                    mode = if observation.order == Order::Hold { "holding" } else { "turning" };
                    trial = observation.trial;
                    seq = observation.seq;
                }
                let duty = if mode == "turning" { 0.3 } else { 0.0 };
                if let Some(motors) = &mut motors {
                    writeln!(motors, "{} {duty}", 0.0 - duty).ok();
                }
                let status = json!({
                    "v": 1, "robot": robot, "boot": BOOT, "clock": now(), "trial": trial, "seq": seq, "handled": seq,
                    "mode": mode, "wheels": {"left": 0.0 - duty, "right": duty}, "step": 0, "travel_angle": 0.0,
                    "dropped": 0, "version": "0.1.0",
                });
                client.publish(&format!("jostle/robot-{robot}/status"), status.to_string(), false);
            }
        });
        agent
    }

    /// Each order that was not to hold, with its time.
    pub fn orders_to_move(&self) -> Vec<(f64, Order)> {
        let orders = self.orders.lock().unwrap();
        orders.iter().copied().filter(|(_, order)| *order != Order::Hold).collect()
    }
}

impl Drop for Agent {
    fn drop(&mut self) {
        self.ended.store(true, Ordering::Relaxed);
    }
}
