//! Loads and validates `agent.toml`. The example in `deploy/` explains each key.

use crate::driver_address::DriverAddress;
use anyhow::{Context, Result, ensure};
use jostle_link::Broker;
use jostle_shared::RobotId;
use jostle_shared::limits::within;
use jostle_shared::text::{check_version, decode, parse_toml, read_settings};
use robot_agent::line_protocol::Protocol;
use serde::Deserialize;
use std::path::{Path, PathBuf};

const DEFAULT_PATH: &str = "/etc/jostle/agent.toml";
const FILE_VERSION: u32 = 1;
pub(crate) const MAX_PIN: u8 = 27;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Config {
    pub version: u32,
    pub id: Option<RobotId>,
    pub broker: Option<String>,
    pub ca_file: Option<PathBuf>,
    pub password_file: Option<PathBuf>,
    /// An external motor driver, which replaces the GPIO pins, the lights and the battery's converter.
    pub driver: Option<DriverAddress>,
    pub driver_protocol: Option<Protocol>,
    pub motors: MotorSettings,
    pub leds: LedSettings,
    pub battery: BatterySettings,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct MotorSettings {
    /// IN1, IN2 and PWM, by BCM number.
    pub left_pins: [u8; 3],
    pub right_pins: [u8; 3],
    /// Whether the left and right motors are wired to each other's pins.
    pub swap: bool,
    /// Whether to reverse the left wheel.
    pub invert_left: bool,
    /// Whether to reverse the right wheel.
    pub invert_right: bool,
    pub trim: f64,
    pub pwm_frequency: f64,
}

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LedSettings {
    /// Whether the agent drives the lights.
    pub enabled: bool,
    pub device: PathBuf,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct BatterySettings {
    /// Whether the agent measures and reports the battery's voltage.
    pub enabled: bool,
    pub channel: u8,
    pub full_scale: f64,
    pub offset: f64,
}

impl Default for MotorSettings {
    fn default() -> Self {
        let (left_pins, right_pins) = ([12, 13, 6], [20, 21, 26]);
        Self {
            left_pins,
            right_pins,
            swap: false,
            invert_left: false,
            invert_right: false,
            trim: 0.0,
            pwm_frequency: 500.0,
        }
    }
}

impl Default for LedSettings {
    fn default() -> Self {
        Self { enabled: true, device: "/dev/leds0".into() }
    }
}

impl Default for BatterySettings {
    fn default() -> Self {
        Self { enabled: true, channel: 10, full_scale: 6.6, offset: 0.0 }
    }
}

impl MotorSettings {
    pub(crate) fn pins(&self) -> Vec<u8> {
        [self.left_pins, self.right_pins].concat()
    }
}

impl Config {
    pub(crate) fn load(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path.or(Some(Path::new(DEFAULT_PATH)).filter(|path| path.exists())) else {
            return Ok(Self::default());
        };
        let mut config = Self::parse(&read(path)?).with_context(|| format!("in {}", path.display()))?;
        config.ca_file = config.ca_file.map(|file| path.with_file_name(file));
        config.password_file = config.password_file.map(|file| path.with_file_name(file));
        Ok(config)
    }

    pub(crate) fn robot_id(&self) -> Result<RobotId> {
        self.id.context("the robot has no id; give --id, or set id in its configuration")
    }

    /// The robot's id, its broker and its password.
    pub(crate) fn identity(&self) -> Result<(RobotId, Broker, Option<String>)> {
        let robot = self.robot_id()?;
        let url =
            self.broker.as_ref().context("there is no broker; give --broker, or set broker in the configuration")?;
        let broker = Broker::new(url, self.ca_file.as_deref())?;
        let password = match (
            std::env::var("JOSTLE_MQTT_PASSWORD").ok().filter(|password| !password.is_empty()),
            &self.password_file,
        ) {
            (None, Some(file)) => Some(decode(&read(file)?).trim().into()),
            (from_environment, _) => from_environment,
        };
        Ok((robot, broker, password))
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        let config: Self = parse_toml(bytes)?;
        check_version(config.version, FILE_VERSION)?;
        let pins = config.motors.pins();
        for (index, &pin) in pins.iter().enumerate() {
            ensure!(pin <= MAX_PIN, "motor pin {pin} does not exist; use BCM numbers, not header positions");
            ensure!(!pins[..index].contains(&pin), "motor pin {pin} is used twice");
        }
        within("motors.trim", config.motors.trim, -0.5, 0.5)?;
        within("motors.pwm_frequency", config.motors.pwm_frequency, 50.0, 2000.0)?;
        within("battery.channel", config.battery.channel.into(), 0.0, 10.0)?;
        within("battery.full_scale", config.battery.full_scale, 1.0, 50.0)?;
        within("battery.offset", config.battery.offset, -2.0, 2.0)?;
        Ok(config)
    }
}

fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::File::open(path).and_then(read_settings).with_context(|| format!("cannot read {}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn example_has_the_alphabot_pins_and_invalid_settings_are_explained() {
        assert_eq!(
            Config::parse(include_bytes!("../../../deploy/agent.toml")).unwrap().motors.pins(),
            [12, 13, 6, 20, 21, 26]
        );
        for (text, cause) in [
            ("left_pins = [32, 33, 31]", "BCM"),
            ("left_pins = [20, 13, 6]", "twice"),
            ("pwm_frequency = 0", "between"),
        ] {
            let message = Config::parse(format!("[motors]\n{text}").as_bytes()).err().unwrap().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
