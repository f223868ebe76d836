//! GPIO access through rppal, or through the RP1's registers on a Pi 5 where rppal finds no GPIO chip.

use crate::rp1;
use crate::software_pwm::SoftwarePwm;
use anyhow::{Context, Result, bail};
use rppal::gpio::{Error, Gpio, InputPin, OutputPin};
use rppal::system::{DeviceInfo, SoC};
use std::io;

pub(crate) enum PinHeader {
    Rppal(Gpio),
    Registers(rp1::Registers),
}

/// The pin stays an output when dropped. Otherwise the pull-up on motor A's PWM pin would take it high.
pub(crate) enum Output {
    Rppal(OutputPin),
    Registers(rp1::Pin, Option<SoftwarePwm>),
}

pub(crate) enum Input {
    Rppal(InputPin),
    Registers(rp1::Pin),
}

impl PinHeader {
    pub(crate) fn open() -> Result<Self> {
        if let Some(registers) = rp1::Registers::already_open() {
            return Ok(Self::Registers(registers));
        }
        let is_pi_5 = || DeviceInfo::new().is_ok_and(|device| device.soc() == SoC::Bcm2712);
        let opened = match Gpio::new() {
            Ok(gpio) => Ok(Self::Rppal(gpio)),
            Err(Error::UnknownModel) => bail!(
                "this is not a Raspberry Pi; to drive another robot, use --driver, or --virtual for a virtual one"
            ),
            // rppal gives up at the first chip number that is missing, and some kernels start at 11.
            Err(_) if is_pi_5() => rp1::Registers::open().map(Self::Registers),
            Err(Error::PermissionDenied(path)) => Err(io::Error::new(io::ErrorKind::PermissionDenied, path)),
            Err(other) => Err(io::Error::other(other)),
        };
        match opened {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                bail!("no permission to use the GPIO pins: {error}; add this user to the gpio group")
            }
            opened => opened.context("cannot use the GPIO pins through /dev/gpiochip* and /dev/gpiomem*"),
        }
    }

    pub(crate) fn low_output(&self, number: u8) -> Result<Output> {
        let error_context = || format!("cannot use GPIO {number}");
        Ok(match self {
            Self::Rppal(gpio) => {
                let mut pin = gpio.get(number).with_context(error_context)?.into_output_low();
                pin.set_reset_on_drop(false);
                Output::Rppal(pin)
            }
            Self::Registers(registers) => {
                Output::Registers(registers.pin(number).with_context(error_context)?.into_low_output(), None)
            }
        })
    }

    pub(crate) fn pulled_up_input(&self, number: u8) -> Result<Input> {
        let error_context = || format!("cannot use GPIO {number}");
        Ok(match self {
            Self::Rppal(gpio) => Input::Rppal(gpio.get(number).with_context(error_context)?.into_input_pullup()),
            Self::Registers(registers) => {
                Input::Registers(registers.pin(number).with_context(error_context)?.into_pulled_up_input())
            }
        })
    }
}

impl Output {
    pub(crate) fn write(&mut self, is_high: bool) {
        match self {
            Self::Rppal(pin) => pin.write(is_high.into()),
            Self::Registers(pin, _) => pin.write(is_high),
        }
    }

    /// A duty of zero stops the software PWM, which would otherwise still use CPU time.
    pub(crate) fn set_pwm(&mut self, frequency: f64, duty: f64) -> io::Result<()> {
        match self {
            Self::Rppal(pin) if duty == 0.0 => pin.clear_pwm().map_err(io::Error::other)?,
            Self::Rppal(pin) => pin.set_pwm_frequency(frequency, duty).map_err(io::Error::other)?,
            Self::Registers(_, pwm) if duty == 0.0 => *pwm = None,
            Self::Registers(_, Some(pwm)) => pwm.set_duty(duty),
            Self::Registers(pin, pwm) => *pwm = Some(SoftwarePwm::start(*pin, frequency, duty)),
        }
        Ok(())
    }
}

impl Input {
    pub(crate) fn is_high(&self) -> bool {
        match self {
            Self::Rppal(pin) => pin.is_high(),
            Self::Registers(pin) => pin.is_high(),
        }
    }
}
