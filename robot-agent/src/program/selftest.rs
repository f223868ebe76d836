//! `robot-agent selftest`

use crate::battery::Gauge;
use crate::board::{DARK, RED, WHITE, set_colour};
use crate::config::Config;
use anyhow::{Context, Result, anyhow, ensure};
use jostle_link::{ConnectionError, Event, Link, Settings};
use jostle_shared::drive::Wheels;
use jostle_shared::protocol::{encode, observation_topic, robot_user};
use robot_agent::service::Motors;
use std::time::Duration;

const DUTY: f64 = 0.35;
const BEAT: Duration = Duration::from_millis(50);
const MOVES: [(&str, f64, f64); 6] = [
    ("the left wheel should turn forwards", DUTY, 0.0),
    ("the left wheel should turn backwards", -DUTY, 0.0),
    ("the right wheel should turn forwards", 0.0, DUTY),
    ("the right wheel should turn backwards", 0.0, -DUTY),
    ("both wheels should turn forwards", DUTY, DUTY),
    ("both wheels should stand", 0.0, 0.0),
];

#[derive(serde::Serialize)]
struct Finding<'a> {
    part: &'a str,
    ok: bool,
    detail: String,
}

pub(crate) fn run(config: &Config, motors: &mut impl Motors, json: bool) -> Result<()> {
    let tell = |part: &str, result: Result<String>| {
        let finding = Finding { part, ok: result.is_ok(), detail: result.unwrap_or_else(|error| format!("{error:#}")) };
        match json {
            true => println!("{}", String::from_utf8_lossy(&encode(&finding))),
            false => println!("{} {part:<8} {}", if finding.ok { "    " } else { "FAIL" }, finding.detail),
        }
        finding.ok
    };
    for (name, colour) in [("red", RED), ("white", WHITE), ("off", DARK)].into_iter().filter(|_| config.leds.enabled) {
        let device = &config.leds.device;
        let shown = set_colour(device, colour)
            .with_context(|| format!("the lights are optional, and {} cannot be written", device.display()));
        if !tell("lights", shown.map(|()| format!("all four should be {name}"))) {
            break;
        }
        std::thread::sleep(14 * BEAT);
    }
    if config.battery.enabled {
        let volts =
            Gauge::open(config.battery).and_then(|mut gauge| gauge.volts()).context("the battery reading is optional");
        tell(
            "battery",
            volts.map(|volts| format!("a meter should show {volts:.2} V; if not, scale battery.full_scale")),
        );
    }
    for (expected, left, right) in MOVES {
        tell("motors", Ok(expected.into()));
        for beat in 0..22 {
            motors.set(if beat < 16 { Wheels { left, right } } else { Wheels::STOPPED })?;
            std::thread::sleep(BEAT);
        }
    }
    tell("motors", Ok("if a wheel did otherwise, set swap, invert_left or invert_right in [motors]".into()));
    ensure!(config.broker.is_none() || tell("broker", check_broker(config)), "the robot cannot use its broker");
    Ok(())
}

fn check_broker(config: &Config) -> Result<String> {
    let (robot, address, password) = config.identity()?;
    let (client_id, login) =
        (format!("{}-selftest", robot_user(robot)), password.map(|password| (robot_user(robot), password)));
    let settings = Settings { address, client_id, login, subscription: vec![observation_topic(robot)], queue: 4 };
    let ((outcome, mut outcomes), link) = (tokio::sync::mpsc::unbounded_channel(), Link::default());
    let address = &settings.address;
    let connection = link.run(&settings, |event| {
        let result = match event {
            Event::Up => Ok(format!("{address} accepts robot {robot}")),
            Event::Down(error @ ConnectionError::SubscriptionRefused { .. }) => {
                Err(anyhow!("{address}: {error}; allow that in the broker's access rules"))
            }
            Event::Down(error) => Err(anyhow!("{address}: {error}")),
            // A message can arrive before the broker has answered the subscription.
            _ => return,
        };
        outcome.send(result).ok();
    });
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        tokio::select! {
            never = connection => never,
            first = outcomes.recv() => first.context("the connection has ended")?,
        }
    })
}
