//! `robot-agent stop`: stops the motors, and succeeds only if no agent is known that can drive them again.

use crate::config::MotorSettings;
use crate::external_driver::await_stop;
use crate::motor_driver::{LOCK_PATH, LOCK_POLL_INTERVAL, open_lock_file, recorded_pins};
use crate::pins::PinHeader;
use anyhow::{Context, Result, bail, ensure};
use robot_agent::service::Motors;
use std::fs::{File, TryLockError};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::process::Command;
use std::time::{Duration, Instant};

/// How long an agent that is exiting may take to release the lock. The unit's `TimeoutStopSec` is 2 s.
const EXIT_TIMEOUT: Duration = Duration::from_millis(500);
const DRIVER_TIMEOUT: Duration = Duration::from_millis(1500);
const REMEDY: &str = "run `sudo systemctl stop robot-agent`";

pub(crate) fn run(configured: Option<MotorSettings>) -> Result<()> {
    let header = PinHeader::open()?;
    // Set the pins low before any check, because a frozen agent holds the lock and leaves its pins high.
    set_pins_low(&header, configured)?;
    match lock_out_agents() {
        // An agent may have written the pins again before it exited.
        Ok(Some(_lock)) => set_pins_low(&header, configured)?,
        Ok(None) => {}
        // The unit's own agent has exited. An agent outside the unit must not make the unit fail.
        Err(error) if is_exec_stop_post() => tracing::warn!("{error:#}"),
        Err(error) => return Err(error),
    }
    if !is_exec_stop_post() && is_unit_active() {
        bail!("the motor pins were set low, but systemd may start the agent again; {REMEDY}");
    }
    Ok(())
}

/// Stops the motors through their driver. A running agent may keep the driver from accepting this connection.
pub(crate) fn run_external(motors: &mut impl Motors) -> Result<()> {
    let result = await_stop(motors, DRIVER_TIMEOUT).context("the stop is not confirmed, and an agent may be running");
    if is_exec_stop_post() {
        // A driver that is down must not make the unit fail.
        return result.inspect_err(|error| tracing::warn!("{error:#}")).or(Ok(()));
    }
    result?;
    ensure!(!is_unit_active(), "the driver has stopped the motors, but systemd may start the agent again; {REMEDY}");
    Ok(())
}

/// A virtual robot accepts duties only from its agent's connection, and stops when that closes.
pub(crate) fn run_virtual() -> Result<()> {
    if is_exec_stop_post() {
        return Ok(());
    }
    bail!("this command cannot stop a virtual robot; run `coordinator stop`, or end the robot's agent")
}

/// Sets the most recent agent's pins and the configured pins low. If neither is known, uses the AlphaBot2's pins.
fn set_pins_low(header: &PinHeader, configured: Option<MotorSettings>) -> Result<()> {
    let mut pins = recorded_pins();
    let settings = configured.or(pins.is_empty().then(MotorSettings::default));
    pins.extend(settings.iter().flat_map(MotorSettings::pins));
    // One pin's failure must not leave the others high.
    let results: Vec<Result<()>> = pins.into_iter().map(|pin| header.low_output(pin).map(drop)).collect();
    results.into_iter().collect()
}

/// Takes a shared lock, which excludes agents but not other stop commands. `None` if no agent has run since boot.
fn lock_out_agents() -> Result<Option<File>> {
    let cannot_lock = format!("the motor pins were set low, but an agent may be running: cannot lock {LOCK_PATH}");
    // Do not create the file, because the agent's user might then be unable to write it.
    let file = match open_lock_file() {
        Ok(file) => file,
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        Err(error) => bail!("{cannot_lock}: {error}; {REMEDY}"),
    };
    let deadline = Instant::now() + EXIT_TIMEOUT;
    loop {
        match file.try_lock_shared() {
            Ok(()) => return Ok(Some(file)),
            Err(TryLockError::WouldBlock) if Instant::now() < deadline => std::thread::sleep(LOCK_POLL_INTERVAL),
            Err(TryLockError::WouldBlock) => break,
            Err(TryLockError::Error(error)) => bail!("{cannot_lock}: {error}; {REMEDY}"),
        }
    }
    // A frozen agent does not handle SIGTERM.
    let kill_advice = lock_holder(&file).map_or("end it".into(), |process| format!("run `sudo kill -KILL {process}`"));
    bail!(
        "the motor pins were set low, but a running agent can drive the motors again; {REMEDY}. \
         If the agent was started by hand, {kill_advice} and repeat this command"
    )
}

/// The id of the agent process that holds the exclusive lock on `file`.
fn lock_holder(file: &File) -> Option<u32> {
    let inode_suffix = format!(":{}", file.metadata().ok()?.ino());
    let process_name = |process: &str| std::fs::read_to_string(format!("/proc/{process}/comm")).ok();
    let locks = std::fs::read_to_string("/proc/locks").ok()?;
    locks.lines().find_map(|line| {
        let [_, "FLOCK", _, "WRITE", process, locked_file, ..] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            return None;
        };
        // The process name rules out a file with the same inode number on another file system.
        let is_agent = locked_file.ends_with(&inode_suffix) && process_name(process)? == process_name("self")?;
        process.parse().ok().filter(|_| is_agent)
    })
}

/// systemd sets `SERVICE_RESULT` for a unit's stop commands, and `MAINPID` only while the main process is alive.
fn is_exec_stop_post() -> bool {
    std::env::var_os("SERVICE_RESULT").is_some() && std::env::var_os("MAINPID").is_none()
}

/// Between an agent's crash and its automatic restart, the lock is free and the unit is `activating`.
fn is_unit_active() -> bool {
    let reply = Command::new("systemctl").args(["is-active", "robot-agent.service"]).output();
    reply.is_ok_and(|reply| matches!(reply.stdout.trim_ascii(), b"active" | b"activating" | b"deactivating"))
}
