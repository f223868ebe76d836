//! `robot-agent selftest`: exercises the lights, the battery reading or the motor driver, each motor and the broker connection.

use crate::battery::BatteryAdc;
use crate::board::{BLACK, RED, WHITE, set_colour};
use crate::config::Config;
use crate::external_driver::await_stop;
use anyhow::{Context, Result, anyhow, ensure};
use jostle_link::{ConnectionError, Event, Link, Settings};
use jostle_shared::drive::{Drive, Wheels};
use jostle_shared::protocol::{LEASE, RobotKind, encode, observation_topic, robot_user};
use robot_agent::service::{Board, MotorCommand, Motors};
use std::time::Duration;

const DUTY: f64 = 0.35;
const UPDATE_INTERVAL: Duration = Duration::from_millis(50);
/// What the operator should see, and the left and right duties.
const DUTY_MOVES: [(&str, f64, f64); 6] = [
    ("the left wheel should turn forwards", DUTY, 0.0),
    ("the left wheel should turn backwards", -DUTY, 0.0),
    ("the right wheel should turn forwards", 0.0, DUTY),
    ("the right wheel should turn backwards", 0.0, -DUTY),
    ("both wheels should turn forwards", DUTY, DUTY),
    ("both wheels should stand still", 0.0, 0.0),
];
/// What the operator should see, and the speed and the turn rate.
const VELOCITY_MOVES: [(&str, f64, f64); 4] = [
    ("the robot should drive 8 cm forwards", 0.1, 0.0),
    ("the robot should drive 8 cm backwards", -0.1, 0.0),
    ("the robot should turn 45° to its left", 0.0, 1.0),
    ("the robot should turn 45° to its right", 0.0, -1.0),
];
/// Allows for a microcontroller that restarts when its serial port is opened.
const DRIVER_TIMEOUT: Duration = Duration::from_secs(4);

#[derive(serde::Serialize)]
struct CheckResult<'a> {
    part: &'a str,
    ok: bool,
    detail: String,
}

pub(crate) fn run(config: &Config, motors: &mut impl Motors, board: &mut impl Board, json: bool) -> Result<()> {
    let report = |part: &str, result: Result<String>| {
        let check =
            CheckResult { part, ok: result.is_ok(), detail: result.unwrap_or_else(|error| format!("{error:#}")) };
        match json {
            true => println!("{}", String::from_utf8_lossy(&encode(&check))),
            false => println!("{} {part:<8} {}", if check.ok { "    " } else { "FAIL" }, check.detail),
        }
        check.ok
    };
    // A virtual room exists only while a coordinator runs, so its absence is no failure.
    let needs_driver = motors.driver_status().is_some() && motors.body() != Some(RobotKind::Virtual);
    if !needs_driver {
        check_peripherals(config, report);
    }
    let can_move = !needs_driver || report("driver", check_driver(motors, board));
    if can_move {
        exercise_motors(motors, report)?;
    }
    if can_move && needs_driver {
        await_stop(motors, DRIVER_TIMEOUT)?;
    }
    let has_broker = config.broker.is_none() || report("broker", check_broker(config));
    ensure!(can_move, "the robot cannot use its motor driver");
    ensure!(has_broker, "the robot cannot use its broker");
    Ok(())
}

fn exercise_motors(motors: &mut impl Motors, report: impl Fn(&str, Result<String>) -> bool) -> Result<()> {
    let driver = motors.driver_status();
    let has_speed_control = driver.as_ref().is_some_and(|driver| driver.speed_control);
    for (expected, command) in if has_speed_control { velocity_moves() } else { duty_moves() } {
        report("motors", Ok(expected.into()));
        for update in 0..22 {
            motors.apply(if update < 16 { command } else { MotorCommand::of_duties(Wheels::STOPPED) })?;
            std::thread::sleep(UPDATE_INTERVAL);
        }
    }
    let advice = match driver {
        Some(_) => "if the robot did not move as described, correct its driver",
        None => "if a wheel did not turn as described, set swap, invert_left or invert_right in [motors]",
    };
    report("motors", Ok(advice.into()));
    Ok(())
}

fn duty_moves() -> Vec<(&'static str, MotorCommand)> {
    DUTY_MOVES.map(|(expected, left, right)| (expected, MotorCommand::of_duties(Wheels { left, right }))).into()
}

fn velocity_moves() -> Vec<(&'static str, MotorCommand)> {
    let command =
        |speed, turn_rate| MotorCommand::new(Drive::default().wheels(speed, turn_rate), speed, turn_rate, LEASE);
    VELOCITY_MOVES.map(|(expected, speed, turn_rate)| (expected, command(speed, turn_rate))).into()
}

fn check_driver(motors: &mut impl Motors, board: &mut impl Board) -> Result<String> {
    await_stop(motors, DRIVER_TIMEOUT)?;
    let battery = board.battery().map_or("no battery voltage".into(), |volts| format!("{volts:.2} V"));
    Ok(format!("the motor driver answers, and reports {battery}"))
}

fn check_peripherals(config: &Config, report: impl Fn(&str, Result<String>) -> bool) {
    for (name, colour) in [("red", RED), ("white", WHITE), ("off", BLACK)].into_iter().filter(|_| config.leds.enabled) {
        let device = &config.leds.device;
        let shown = set_colour(device, colour)
            .with_context(|| format!("the lights are optional, and {} cannot be written", device.display()));
        if !report("lights", shown.map(|()| format!("all four should be {name}"))) {
            break;
        }
        std::thread::sleep(14 * UPDATE_INTERVAL);
    }
    if config.battery.enabled {
        let volts =
            BatteryAdc::open(config.battery).and_then(|mut adc| adc.volts()).context("the battery reading is optional");
        report(
            "battery",
            volts.map(|volts| format!("a meter should show {volts:.2} V; if not, scale battery.full_scale")),
        );
    }
}

fn check_broker(config: &Config) -> Result<String> {
    let (robot, broker, password) = config.identity()?;
    let (client_id, login) =
        (format!("{}-selftest", robot_user(robot)), password.map(|password| (robot_user(robot), password)));
    let address = broker.address().clone();
    let settings = Settings { address, client_id, login, subscription: vec![observation_topic(robot)], queue: 4 };
    let ((sender, mut receiver), link) = (tokio::sync::mpsc::unbounded_channel(), Link::to(&broker));
    let connection = link.run(&settings, |event| {
        let result = match event {
            Event::Up => Ok(format!("{broker} accepts robot {robot}")),
            Event::Down(error @ ConnectionError::SubscriptionRefused { .. }) => {
                Err(anyhow!("{broker}: {error}; allow the subscription in the broker's access rules"))
            }
            Event::Down(error) => Err(anyhow!("{broker}: {error}")),
            // A message can arrive before the broker has answered the subscription.
            _ => return,
        };
        sender.send(result).ok();
    });
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        tokio::select! {
            never = connection => never,
            first = receiver.recv() => first.context("the connection has ended")?,
        }
    })
}
