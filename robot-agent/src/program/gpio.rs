//! The AlphaBot2's TB6612FNG motor driver. Its standby pin is tied high, so only these six pins can stop a wheel.

use crate::config::{HIGHEST_PIN, MotorSettings};
use crate::pins::{Header, Output};
use anyhow::{Context, Result, anyhow};
use jostle_shared::drive::Wheels;
use jostle_shared::protocol::Body;
use robot_agent::service::Motors;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;

/// Held by whoever drives the motors. It also lists their pins, for a stop that has no configuration.
const LOCK_PATH: &str = "/run/lock/jostle-robot-agent";

pub(crate) struct Driver {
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

impl Driver {
    pub(crate) fn open(settings: MotorSettings) -> Result<Self> {
        let header = Header::open()?;
        let lock = lock(&settings)?;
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

impl Motors for Driver {
    fn body(&self) -> Option<Body> {
        Some(Body::Real)
    }

    fn set(&mut self, wheels: Wheels) -> io::Result<()> {
        let MotorSettings { swap, invert_left, invert_right, trim, pwm_frequency, .. } = self.settings;
        let wheels = Wheels { left: wheels.left * (1.0 - trim), right: wheels.right * (1.0 + trim) }.rewired(
            swap,
            invert_left,
            invert_right,
        );
        // Directions first, on both sides: they stop a wheel at once, while PWM takes up to a period.
        for (channel, duty) in self.channels.iter_mut().zip([wheels.left, wheels.right]) {
            let (off, on) = if duty < 0.0 {
                (&mut channel.forward, &mut channel.backward)
            } else {
                (&mut channel.backward, &mut channel.forward)
            };
            off.write(false);
            on.write(duty != 0.0);
        }
        for (channel, duty) in self.channels.iter_mut().zip([wheels.left, wheels.right].map(|duty| duty.abs().min(1.0)))
        {
            if std::mem::replace(&mut channel.duty, duty) != duty {
                channel.pwm.pulse(pwm_frequency, duty)?;
            }
        }
        Ok(())
    }
}

/// Sets low the pins of the last run and the configured ones, or else the AlphaBot2's.
pub(crate) fn stop(configured: Option<MotorSettings>) -> Result<()> {
    let listed = std::fs::read_to_string(LOCK_PATH).unwrap_or_default();
    let mut pins: Vec<u8> =
        listed.split_whitespace().filter_map(|pin| pin.parse().ok()).filter(|&pin| pin <= HIGHEST_PIN).collect();
    pins.extend(configured.or(pins.is_empty().then(MotorSettings::default)).iter().flat_map(MotorSettings::pins));
    let header = Header::open()?;
    // One pin's failure must not leave the others high.
    let results: Vec<Result<()>> = pins.into_iter().map(|pin| header.low_output(pin).map(drop)).collect();
    results.into_iter().collect()
}

fn lock(settings: &MotorSettings) -> Result<File> {
    // The file may be another user's, and a read-only handle locks just as well.
    let writable =
        File::options().write(true).create(true).truncate(false).custom_flags(libc::O_NOFOLLOW).open(LOCK_PATH);
    let mut file = writable.or_else(|_| File::open(LOCK_PATH)).with_context(|| format!("cannot open {LOCK_PATH}"))?;
    file.try_lock().map_err(|_| {
        anyhow!("another agent already drives this robot; stop it with `sudo systemctl stop robot-agent`")
    })?;
    let pins: Vec<String> = settings.pins().iter().map(u8::to_string).collect();
    file.set_len(0).and_then(|()| writeln!(file, "{}", pins.join(" "))).ok();
    Ok(file)
}
