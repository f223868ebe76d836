//! Motors behind an external driver, which the agent reaches over TCP or a serial port.
//!
//! Commands are written on the caller's thread without blocking, so that a stop leaves before the process exits.
//! A second thread connects, reads the answers, and detects a driver that has stopped answering.

use crate::board::SharedVoltage;
use crate::driver_address::DriverAddress;
use crate::guard::lock;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::protocol::{DriverStatus, RobotKind};
use robot_agent::line_protocol::{AnswerReader, DriverAnswer, Protocol};
use robot_agent::service::{MotorCommand, Motors};
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

pub(crate) const ANSWER_TIMEOUT: Duration = Duration::from_millis(500);
const RECONNECT_INTERVAL: Duration = Duration::from_millis(100);
const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// Unchanged duties are sent at most this often, so that a flood of messages cannot fill a slow line.
const MIN_REPEAT_INTERVAL: Duration = Duration::from_millis(15);
/// Further commands are skipped, so that a slow driver gets the newest command and no backlog. A stop is not skipped.
const MAX_UNANSWERED: usize = 2;
const NOT_ANSWERED_YET: &str = "it has not answered yet";

#[derive(Clone)]
pub(crate) struct DriverSettings {
    pub address: DriverAddress,
    pub protocol: Protocol,
    /// Whether the driver's motors are in a virtual room or a physics engine.
    pub is_virtual: bool,
}

pub(crate) struct ExternalDriver(Arc<Mutex<State>>);

struct State {
    settings: DriverSettings,
    robot: RobotId,
    volts: SharedVoltage,
    connection: Option<Connection>,
    fault: Option<String>,
}

struct Connection {
    file: File,
    reader: AnswerReader,
    /// When each unanswered command was sent, and whether it was a stop. The oldest comes first.
    unanswered: VecDeque<(Instant, bool)>,
    last_sent: Option<(Wheels, Instant)>,
    /// Whether the latest answered command was a stop, and the driver applied it.
    has_applied_stop: bool,
    /// Whether the latest answer was an error.
    has_reported_error: bool,
}

impl ExternalDriver {
    /// The driver need not be running yet.
    pub(crate) fn start(settings: DriverSettings, robot: RobotId, volts: SharedVoltage) -> io::Result<Self> {
        let address = settings.address.clone();
        let state = State { settings, robot, volts, connection: None, fault: Some(NOT_ANSWERED_YET.into()) };
        let state = Arc::new(Mutex::new(state));
        let weak_state = Arc::downgrade(&state);
        std::thread::Builder::new().name("driver".into()).spawn(move || supervise(&weak_state, &address))?;
        Ok(Self(state))
    }
}

impl Motors for ExternalDriver {
    /// Duties alone cannot move a robot that takes a speed and a turn rate.
    fn set(&mut self, wheels: Wheels) -> io::Result<()> {
        self.apply(MotorCommand::of_duties(wheels))
    }

    /// A failure is no error, because the other thread reconnects, and the status reports the fault meanwhile.
    fn apply(&mut self, command: MotorCommand) -> io::Result<()> {
        let mut state = lock(&self.0);
        // A driver that recovers must not find a backlog of commands to move.
        let command = if state.fault.is_some() { MotorCommand::of_duties(Wheels::STOPPED) } else { command };
        if let Err(error) = state.send(&command) {
            state.disconnect(&error);
        }
        Ok(())
    }

    /// Returns `None` for `--driver`, and not `Real`, because the address could be a virtual lab's motor port.
    /// A virtual lab refuses such an agent unless its own motor port shows that agent's connection.
    fn body(&self) -> Option<RobotKind> {
        lock(&self.0).settings.is_virtual.then_some(RobotKind::Virtual)
    }

    fn driver_status(&self) -> Option<DriverStatus> {
        let state = lock(&self.0);
        let is_stopped = state.connection.as_ref().is_some_and(Connection::is_stopped) && state.fault.is_none();
        let fault = state.fault.as_ref().map(|fault| format!("{}: {fault}", state.settings.address));
        Some(DriverStatus::new(state.settings.protocol == Protocol::Velocity, is_stopped, fault))
    }
}

/// Sends stops until the driver of `motors` has applied one. The error is the driver's fault.
pub(crate) fn await_stop(motors: &mut impl Motors, timeout: Duration) -> anyhow::Result<()> {
    let deadline = Instant::now() + timeout;
    loop {
        motors.set(Wheels::STOPPED)?;
        let Some(status) = motors.driver_status().filter(|status| !status.stopped) else { return Ok(()) };
        anyhow::ensure!(
            Instant::now() < deadline,
            "the motor driver has a fault ({})",
            status.fault.unwrap_or_default()
        );
        std::thread::sleep(2 * POLL_INTERVAL);
    }
}

/// Runs until the [`ExternalDriver`] is dropped.
fn supervise(state: &Weak<Mutex<State>>, address: &DriverAddress) {
    while let Some(state) = state.upgrade() {
        let is_connected = lock(&state).connection.is_some();
        // Connecting can take long, so the state is not locked meanwhile.
        let result = match is_connected {
            true => lock(&state).poll(),
            false => address.open().and_then(|file| lock(&state).greet(file)),
        };
        if let Err(error) = &result {
            lock(&state).disconnect(error);
        }
        drop(state);
        std::thread::sleep(if result.is_ok() { POLL_INTERVAL } else { RECONNECT_INTERVAL });
    }
}

impl State {
    fn greet(&mut self, mut file: File) -> io::Result<()> {
        // A serial line may hold the start of an earlier line, so that line is ended first.
        let line_end = if self.settings.address.is_serial() { "\n" } else { "" };
        file.write_all(format!("{line_end}{}", self.settings.protocol.greeting(self.robot)).as_bytes())?;
        self.connection = Some(Connection {
            file,
            reader: AnswerReader::default(),
            unanswered: VecDeque::new(),
            last_sent: None,
            has_applied_stop: false,
            has_reported_error: false,
        });
        self.send(&MotorCommand::of_duties(Wheels::STOPPED))
    }

    fn send(&mut self, command: &MotorCommand) -> io::Result<()> {
        let Some(connection) = &mut self.connection else { return Ok(()) };
        let is_repeat =
            |(wheels, at): (Wheels, Instant)| wheels == command.wheels && at.elapsed() < MIN_REPEAT_INTERVAL;
        let was_moving = connection.last_sent.is_some_and(|(wheels, _)| wheels != Wheels::STOPPED);
        let is_new_stop = was_moving && command.wheels == Wheels::STOPPED;
        let is_behind = connection.unanswered.len() >= MAX_UNANSWERED;
        if connection.last_sent.is_some_and(is_repeat) || (is_behind && !is_new_stop) {
            return Ok(());
        }
        let now = Instant::now();
        connection.last_sent = Some((command.wheels, now));
        connection.unanswered.push_back((now, command.wheels == Wheels::STOPPED));
        connection.file.write_all(self.settings.protocol.command_line(command).as_bytes())
    }

    fn poll(&mut self) -> io::Result<()> {
        let Some(connection) = &mut self.connection else { return Ok(()) };
        let answers = connection.read_answers()?;
        let is_overdue = connection.unanswered.front().is_some_and(|(sent_at, _)| sent_at.elapsed() > ANSWER_TIMEOUT);
        answers.into_iter().for_each(|answer| self.handle_answer(answer));
        if is_overdue { self.handle_timeout() } else { Ok(()) }
    }

    fn handle_answer(&mut self, answer: DriverAnswer) {
        match answer {
            DriverAnswer::Applied(volts) => {
                *lock(&self.volts) = volts;
                if self.fault.take().is_some() {
                    tracing::info!("the motor driver {} answers", self.settings.address);
                }
            }
            DriverAnswer::Error(text) => self.set_fault(format!("it reports {text:?}")),
        }
    }

    fn handle_timeout(&mut self) -> io::Result<()> {
        self.send(&MotorCommand::of_duties(Wheels::STOPPED))?;
        let Some(connection) = self.connection.take() else { return Ok(()) };
        self.set_fault(match connection.reader.unreadable_line {
            Some(line) => format!("it does not answer, and its last line was {line:?}"),
            None => "it does not answer".into(),
        });
        // Opening a serial port restarts many microcontrollers, so the port stays open while one starts up.
        if self.settings.address.is_serial() { self.greet(connection.file) } else { Ok(()) }
    }

    fn disconnect(&mut self, error: &io::Error) {
        // A driver that refuses the greeting gives its reason, and then closes the connection.
        let has_given_reason = self.connection.take().is_some_and(|connection| connection.has_reported_error);
        if !has_given_reason {
            self.set_fault(match error.kind() {
                ErrorKind::UnexpectedEof | ErrorKind::BrokenPipe | ErrorKind::ConnectionReset => {
                    "it has closed the connection".into()
                }
                ErrorKind::WouldBlock => "it does not read its commands".into(),
                _ => format!("it cannot be reached: {error}"),
            });
        }
    }

    fn set_fault(&mut self, fault: String) {
        let is_first = self.fault.as_ref().is_none_or(|earlier| earlier == NOT_ANSWERED_YET);
        if is_first {
            tracing::warn!(
                "the motor driver {} has a fault, and the agent keeps trying: {fault}",
                self.settings.address
            );
        }
        *lock(&self.volts) = None;
        self.fault = Some(fault);
    }
}

impl Connection {
    fn read_answers(&mut self) -> io::Result<Vec<DriverAnswer>> {
        let mut bytes = [0; 4096];
        let answers = match self.file.read(&mut bytes) {
            Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
            Ok(length) => self.reader.read(&bytes[..length]),
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => Vec::new(),
            Err(error) => return Err(error),
        };
        for answer in &answers {
            let was_stop = self.unanswered.pop_front().is_some_and(|(_, is_stop)| is_stop);
            self.has_reported_error = matches!(answer, DriverAnswer::Error(_));
            self.has_applied_stop = was_stop && !self.has_reported_error;
        }
        Ok(answers)
    }

    fn is_stopped(&self) -> bool {
        self.has_applied_stop && self.unanswered.iter().all(|&(_, is_stop)| is_stop)
    }
}
