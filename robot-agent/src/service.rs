//! The control loop: observations in from MQTT, duties out to the motors.

use crate::Pilot;
use crate::service_log::ServiceLog;
use jostle_link::{Broker, BrokerAddress, ConnectionError, Event, Link, Settings};
use jostle_shared::drive::Wheels;
use jostle_shared::messages::Status;
use jostle_shared::protocol::{self, DriverStatus, HEARTBEAT, Mode, RobotKind};
use jostle_shared::{RobotId, rounded};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::time::{Duration, Instant};
use tokio::sync::mpsc;

/// The loop's maximum sleep, in seconds. It also bounds the interval between calls of [`Board::alive`].
const MAX_SLEEP: f64 = 0.1;

/// What the motors should do, both as duties and as a velocity.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MotorCommand {
    pub wheels: Wheels,
    /// The forward speed in m/s.
    pub speed: f64,
    /// The counter-clockwise turn rate in rad/s.
    pub turn_rate: f64,
    /// The seconds after which the motors must stop, unless another command arrives.
    pub expiry: f64,
}

impl MotorCommand {
    pub fn new(wheels: Wheels, speed: f64, turn_rate: f64, expiry: f64) -> Self {
        Self { wheels, speed, turn_rate, expiry }
    }

    /// A command with a velocity of zero.
    pub fn of_duties(wheels: Wheels) -> Self {
        Self::new(wheels, 0.0, 0.0, 0.0)
    }

    fn of_pilot(pilot: &Pilot, now: f64) -> Self {
        let (speed, turn_rate) = pilot.velocity();
        let lease_end = pilot.lease_end().filter(|_| pilot.wheels() != Wheels::STOPPED);
        Self::new(pilot.wheels(), speed, turn_rate, lease_end.map_or(0.0, |end| end - now))
    }
}

pub trait Motors {
    /// Applies duties, which stay in force until the next call.
    fn set(&mut self, wheels: Wheels) -> io::Result<()>;

    /// The control loop calls this at least every 0.1 s. Motors that take a velocity override it.
    fn apply(&mut self, command: MotorCommand) -> io::Result<()> {
        self.set(command.wheels)
    }

    /// The state of the external motor driver, if the motors have one.
    fn driver_status(&self) -> Option<DriverStatus> {
        None
    }

    /// Whether the robot is real or virtual. A lab accepts only robots of its own kind.
    fn body(&self) -> Option<RobotKind> {
        None
    }
}

/// A robot's optional peripherals: lights, battery and watchdog. No method may block.
pub trait Board {
    /// Called once, with the boot id that identifies this run of the agent in its statuses.
    fn started(&mut self, _boot: u32) {}

    fn show(&mut self, _light: Light) {}

    /// Volts, if known.
    fn battery(&mut self) -> Option<f64> {
        None
    }

    /// Called in every iteration of the control loop, to feed watchdogs.
    fn alive(&mut self) {}
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Light {
    Off,
    /// The cone is occupied.
    Blocked,
    /// The operator is looking for this robot.
    Flash,
}

/// Whether the program was started with SIGHUP ignored, as by `nohup`. If so, no SIGHUP handler may be installed.
pub fn is_under_nohup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    // SIGHUP is signal 1, and so the lowest bit.
    mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()).is_some_and(|ignored| ignored & 1 == 1)
}

/// Runs one robot until its motors fail or another agent turns out to have its id, and returns the reason.
pub async fn serve(
    robot: RobotId,
    address: BrokerAddress,
    password: Option<String>,
    motors: &mut impl Motors,
    board: &mut impl Board,
) -> io::Error {
    serve_on(robot, address.into(), password, motors, board).await
}

/// Like [`serve`], for a broker that may use TLS.
pub async fn serve_on(
    robot: RobotId,
    broker: Broker,
    password: Option<String>,
    motors: &mut impl Motors,
    board: &mut impl Board,
) -> io::Error {
    let boot = RandomState::new().hash_one(robot) as u32;
    board.started(boot);
    let user = protocol::robot_user(robot);
    let settings = Settings {
        // Two agents with one client id would keep disconnecting each other, so the id includes the boot id.
        client_id: format!("{user}-{boot:08x}"),
        login: password.map(|password| (user, password)),
        subscription: vec![protocol::observation_topic(robot)],
        queue: 8,
        address: broker.address().clone(),
    };
    let (sender, messages) = mpsc::channel(256);
    let link = Link::to(&broker);
    let mut last_error = None;
    let connection = link.run(&settings, |event| match event {
        Event::Message { payload, retained, .. } => {
            // If the queue is full, the message is dropped, because it would be stale when handled.
            sender.try_send((payload.to_vec(), retained)).ok();
        }
        Event::Up => {
            last_error = None;
            tracing::info!("robot {robot} is connected to {broker}");
        }
        Event::Down(error) if last_error.as_ref() != Some(&error) => {
            let (verb, remedy) = match error {
                ConnectionError::SubscriptionRefused { .. } => {
                    ("use", "; allow the subscription in the broker's access rules")
                }
                ConnectionError::Certificate(_) => ("trust", ""),
                _ => ("reach", ""),
            };
            tracing::warn!("robot {robot} cannot {verb} the broker {broker}, and keeps trying: {error}{remedy}");
            last_error = Some(error);
        }
        _ => {}
    });
    let reason = tokio::select! {
        never = connection => never,
        reason = control_loop(Pilot::new(robot, boot), robot, messages, &link, motors, board) => reason,
    };
    motors.set(Wheels::STOPPED).ok();
    reason
}

async fn control_loop(
    mut pilot: Pilot,
    robot: RobotId,
    mut messages: mpsc::Receiver<(Vec<u8>, bool)>,
    link: &Link,
    motors: &mut impl Motors,
    board: &mut impl Board,
) -> io::Error {
    let started = Instant::now();
    let clock = || rounded(started.elapsed().as_secs_f64(), 6);
    let topic = protocol::status_topic(robot);
    let robot_kind = motors.body();
    let send_status = |pilot: &Pilot, now: f64, battery: Option<f64>, driver: Option<DriverStatus>| {
        link.publish(&topic, Status { robot_kind, driver, ..pilot.status_at(now, battery) }.encode());
    };
    let mut next_status_at = 0.0;
    let mut log = ServiceLog::new(robot);
    let mut light = Light::Off;
    loop {
        let wake_at = pilot.lease_end().unwrap_or(f64::INFINITY).min(next_status_at);
        let sleep = Duration::from_secs_f64((wake_at - clock()).clamp(0.0, MAX_SLEEP));
        let message = tokio::time::timeout(sleep, messages.recv()).await.ok().flatten();
        let now = clock();
        let had_lease = pilot.lease_end().is_some();
        pilot.handle_time(now);
        if had_lease && pilot.lease_end().is_none() {
            send_status(&pilot, now, board.battery(), motors.driver_status());
        }
        match message.map(|(payload, retained)| pilot.handle_payload(now, &payload, retained)) {
            Some(Ok(observation)) => {
                log.observation(&observation, &pilot);
                next_status_at = now;
                light = match (observation.flash, observation.blocked) {
                    (true, _) => Light::Flash,
                    (false, true) => Light::Blocked,
                    (false, false) => Light::Off,
                };
            }
            Some(Err(refusal)) => log.refusal(now, &refusal, &pilot),
            None => {}
        }
        if let Err(error) = motors.apply(MotorCommand::of_pilot(&pilot, now)) {
            return error;
        }
        if now >= next_status_at {
            next_status_at = now + HEARTBEAT;
            send_status(&pilot, now, board.battery(), motors.driver_status());
        }
        log.mode(pilot.mode());
        board.show(if pilot.mode() == Mode::Idle { Light::Off } else { light });
        board.alive();
        if pilot.has_duplicate_agent() {
            return io::Error::other(format!(
                "robot {robot} already has an agent, real or virtual; give each robot its own id"
            ));
        }
    }
}
