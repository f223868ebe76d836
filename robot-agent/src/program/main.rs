//! The `robot-agent` program: its command line, and the dispatch of its commands.

mod battery;
mod board;
mod config;
mod driver_address;
mod external_driver;
mod guard;
mod motor_driver;
mod pins;
mod rp1;
mod selftest;
mod software_pwm;
mod stop;

use anyhow::{Context, Result, ensure};
use board::Peripherals;
use clap::builder::TypedValueParser;
use clap::{CommandFactory, Parser};
use config::Config;
use driver_address::DriverAddress;
use external_driver::{DriverSettings, ExternalDriver};
use guard::GuardedMotors;
use jostle_shared::RobotId;
use robot_agent::line_protocol::Protocol;
use robot_agent::service::Motors;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;

/// Drives one robot in a Jostle lab: an AlphaBot2-Pi, or any robot with a motor driver.
#[derive(Parser)]
#[command(
    version,
    propagate_version = true,
    after_help = "Examples:
  robot-agent selftest
  robot-agent run --id 3 --broker mqtt://lab-pi:1883
  robot-agent run --id 3 --broker mqtt://lab-pi:1883 --driver serial:/dev/ttyUSB0
  robot-agent run --id 3 --broker mqtt://lab-pi:1883 --driver tcp://127.0.0.1:7100 --driver-protocol 2
  robot-agent run --id 3 --broker mqtt://127.0.0.1:1883 --virtual 127.0.0.1:7000
  robot-agent stop"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The agent's configuration file [default: /etc/jostle/agent.toml, if it exists]
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The robot's id, which is the id of its marker.
    #[arg(long, global = true)]
    id: Option<RobotId>,
    /// The MQTT broker's address. The password comes from JOSTLE_MQTT_PASSWORD or the configuration's password_file.
    #[arg(long, global = true, value_name = "mqtt://HOST:PORT")]
    broker: Option<String>,
    /// For an mqtts:// broker: the certificate of the authority that signed the broker's certificate.
    #[arg(long, global = true, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// Reach the motors through a driver, instead of the AlphaBot2's GPIO pins. Add ?baud=RATE to a serial port that
    /// does not run at 115200 baud.
    #[arg(long, global = true, value_name = "tcp://HOST:PORT|serial:DEVICE", conflicts_with = "virtual_lab")]
    driver: Option<DriverAddress>,
    /// What the driver takes: 1 for duties, or 2 for a speed and a turn rate [default: 1]
    #[arg(long, global = true, value_name = "VERSION", value_parser = clap::value_parser!(u8).try_map(Protocol::try_from))]
    driver_protocol: Option<Protocol>,
    /// Drive a virtual robot instead of real motors. Give the address of the motor port that
    /// `coordinator run --external-agents PORT` or a physics engine opens.
    #[arg(long = "virtual", global = true, value_name = "ADDRESS:PORT")]
    virtual_lab: Option<SocketAddr>,
    /// Print the self-test's results as JSON, one object per line.
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    log: jostle_logging::LogArgs,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Connect to the broker, and drive the robot in the coordinator's trials until the agent is stopped.
    Run,
    /// Stop the motors by setting all motor pins low. This works even with an invalid configuration.
    /// With a motor driver, send it a stop, and wait for its answer.
    ///
    /// The command reports an error if an agent is running, because that agent can drive the motors again. To stop the
    /// agent too, run `sudo systemctl stop robot-agent`.
    Stop,
    /// Test the lights, the battery reading, each motor and the broker. Lift the wheels off the floor first.
    Selftest,
    #[command(flatten)]
    Manual(jostle_manual::Command),
}

fn main() -> ExitCode {
    let cli = Cli::try_parse().unwrap_or_else(|error| jostle_manual::reword_usage_error(error).exit());
    cli.log.init(std::io::stderr, &[]);
    tracing::debug!("robot-agent {}", jostle_shared::VERSION);
    let Err(error) = execute(&cli) else { return ExitCode::SUCCESS };
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}

fn execute(cli: &Cli) -> Result<()> {
    let config = Config::load(cli.config.as_deref()).map(|config| Config {
        id: cli.id.or(config.id),
        broker: cli.broker.clone().or(config.broker),
        ca_file: cli.ca_file.clone().or(config.ca_file),
        driver: cli.driver.clone().or(config.driver),
        driver_protocol: cli.driver_protocol.or(config.driver_protocol),
        ..config
    });
    match &cli.command {
        Command::Manual(command) => command.run(Cli::command()),
        Command::Stop if cli.virtual_lab.is_some() => stop::run_virtual(),
        Command::Stop if cli.driver.is_some() || config.as_ref().is_ok_and(|config| config.driver.is_some()) => {
            stop::run_external(&mut open_devices(&config?, None)?.0)
        }
        Command::Stop => {
            stop::run(config.inspect_err(|error| tracing::warn!("{error:#}")).ok().map(|config| config.motors))
        }
        Command::Selftest => {
            let config = config?;
            let (mut motors, mut peripherals) = open_devices(&config, cli.virtual_lab)?;
            selftest::run(&config, &mut motors, &mut peripherals, cli.json)
        }
        Command::Run => {
            let config = config?;
            let (robot, broker, password) = config.identity()?;
            let (mut motors, mut peripherals) = open_devices(&config, cli.virtual_lab)?;
            if motors.driver_status().is_none() {
                peripherals.start_hardware(&config);
            }
            // Without this wait, the first status would report a healthy driver as faulty.
            external_driver::await_stop(&mut motors, external_driver::ANSWER_TIMEOUT).ok();
            sd_notify::notify(&[sd_notify::NotifyState::Ready])
                .context("cannot tell systemd that the agent is ready")?;
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            let reason = runtime.block_on(robot_agent::service::serve_on(
                robot,
                broker,
                password,
                &mut motors,
                &mut peripherals,
            ));
            // A name look-up that hangs must not delay the exit.
            runtime.shutdown_background();
            Err(reason.into())
        }
    }
}

fn open_devices(config: &Config, virtual_lab: Option<SocketAddr>) -> Result<(GuardedMotors, Peripherals)> {
    let peripherals = Peripherals::new();
    let virtual_address = virtual_lab.map(|address| DriverAddress::Tcp(address.to_string()));
    let motors: Box<dyn Motors + Send> = match virtual_address.or(config.driver.clone()) {
        Some(address) => {
            let protocol = config.driver_protocol.unwrap_or_default();
            let settings = DriverSettings { address, protocol, is_virtual: virtual_lab.is_some() };
            Box::new(ExternalDriver::start(settings, config.robot_id()?, peripherals.volts.clone())?)
        }
        None => {
            ensure!(config.driver_protocol.is_none(), "a driver protocol needs a driver; give --driver too");
            Box::new(motor_driver::MotorDriver::open(config.motors)?)
        }
    };
    Ok((GuardedMotors::new(motors)?, peripherals))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_reference_page_matches_the_help() {
        let page = jostle_manual::commands_page(super::Cli::command());
        jostle_manual::assert_page_is_current("commands-robot-agent.md", &page);
    }
}
