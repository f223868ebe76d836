//! The AlphaBot2's TB6612FNG motor driver, and the lock file that gives one agent exclusive use of it.
//!
//! The chip's standby pin is tied high, so only the six direction and PWM pins can stop a wheel.

use crate::config::{MAX_PIN, MotorSettings};
use crate::pins::{Output, PinHeader};
use anyhow::{Context, Result, bail};
use jostle_shared::drive::Wheels;
use jostle_shared::protocol::RobotKind;
use robot_agent::service::Motors;
use std::fs::{File, OpenOptions, Permissions, TryLockError};
use std::io::{self, Read, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::time::{Duration, Instant};

/// The process that drives the motors holds an exclusive lock on this file, and `robot-agent stop` a shared one.
/// The file lists the motor pins, so that `robot-agent stop` works without a configuration.
pub(crate) const LOCK_PATH: &str = "/run/lock/jostle-robot-agent";
pub(crate) const LOCK_POLL_INTERVAL: Duration = Duration::from_millis(10);
/// How long a starting agent waits for `robot-agent stop` to release the lock.
const SHARED_LOCK_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) struct MotorDriver {
    settings: MotorSettings,
    /// Motor A, then motor B.
    channels: [Channel; 2],
    _lock: File,
}

struct Channel {
    backward: Output,
    forward: Output,
    pwm: Output,
    duty: f64,
}

impl MotorDriver {
    pub(crate) fn open(settings: MotorSettings) -> Result<Self> {
        let header = PinHeader::open()?;
        let lock = acquire_lock(&settings)?;
        let channel = |[in1, in2, pwm]: [u8; 3]| -> Result<Channel> {
            Ok(Channel {
                backward: header.low_output(in1)?,
                forward: header.low_output(in2)?,
                pwm: header.low_output(pwm)?,
                duty: 0.0,
            })
        };
        Ok(Self { channels: [channel(settings.left_pins)?, channel(settings.right_pins)?], settings, _lock: lock })
    }
}

impl Motors for MotorDriver {
    fn body(&self) -> Option<RobotKind> {
        Some(RobotKind::Real)
    }

    fn set(&mut self, wheels: Wheels) -> io::Result<()> {
        let MotorSettings { swap, invert_left, invert_right, trim, pwm_frequency, .. } = self.settings;
        let wheels = Wheels { left: wheels.left * (1.0 - trim), right: wheels.right * (1.0 + trim) }.rewired(
            swap,
            invert_left,
            invert_right,
        );
        // Set both motors' direction pins first. They stop a wheel at once, while a PWM change takes up to one period.
        for (channel, duty) in self.channels.iter_mut().zip([wheels.left, wheels.right]) {
            let (inactive_pin, active_pin) = if duty < 0.0 {
                (&mut channel.forward, &mut channel.backward)
            } else {
                (&mut channel.backward, &mut channel.forward)
            };
            inactive_pin.write(false);
            active_pin.write(duty != 0.0);
        }
        for (channel, duty) in self.channels.iter_mut().zip([wheels.left, wheels.right].map(|duty| duty.abs().min(1.0)))
        {
            if std::mem::replace(&mut channel.duty, duty) != duty {
                channel.pwm.set_pwm(pwm_frequency, duty)?;
            }
        }
        Ok(())
    }
}

/// Opens the lock file for reading. A read-only handle can take either kind of lock.
pub(crate) fn open_lock_file() -> io::Result<File> {
    lock_file_options().open(LOCK_PATH)
}

/// The motor pins of the most recent agent. The list is empty if the lock file cannot be read.
pub(crate) fn recorded_pins() -> Vec<u8> {
    let mut text = String::new();
    open_lock_file().and_then(|mut file| file.read_to_string(&mut text)).ok();
    text.split_whitespace().filter_map(|pin| pin.parse().ok()).filter(|&pin| pin <= MAX_PIN).collect()
}

fn acquire_lock(settings: &MotorSettings) -> Result<File> {
    let mut file = open_or_create_lock_file().with_context(|| format!("cannot open {LOCK_PATH}"))?;
    lock_exclusively(&file)?;
    let pins = settings.pins().iter().map(u8::to_string).collect::<Vec<_>>().join(" ");
    let written = file.set_len(0).and_then(|()| writeln!(file, "{pins}"));
    if written.is_err() && recorded_pins() != settings.pins() {
        tracing::warn!("cannot write {LOCK_PATH}, so `robot-agent stop` needs the configuration to find the pins");
    }
    Ok(file)
}

fn open_or_create_lock_file() -> io::Result<File> {
    if let Ok(file) = lock_file_options().write(true).create_new(true).open(LOCK_PATH) {
        // Other users must be able to test the lock, whatever this process's umask is.
        file.set_permissions(Permissions::from_mode(0o644))?;
        return Ok(file);
    }
    // The file may belong to another user.
    lock_file_options().write(true).open(LOCK_PATH).or_else(|_| open_lock_file())
}

fn lock_file_options() -> OpenOptions {
    let mut options = File::options();
    // Every user can create files in /run/lock, including symbolic links and named pipes.
    options.read(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK);
    options
}

fn lock_exclusively(file: &File) -> Result<()> {
    let deadline = Instant::now() + SHARED_LOCK_TIMEOUT;
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(()),
            Err(TryLockError::WouldBlock) => {}
            Err(TryLockError::Error(error)) => return Err(error).with_context(|| format!("cannot lock {LOCK_PATH}")),
        }
        // A shared lock is available only if no agent holds the exclusive one.
        if file.try_lock_shared().is_err() {
            bail!("another agent already drives this robot; stop it with `sudo systemctl stop robot-agent`");
        }
        file.unlock()?;
        if Instant::now() > deadline {
            bail!("a `robot-agent stop` has not finished, and still holds {LOCK_PATH}; end that process");
        }
        std::thread::sleep(LOCK_POLL_INTERVAL);
    }
}
