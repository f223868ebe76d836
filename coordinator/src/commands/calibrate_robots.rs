//! `coordinator calibrate robots`

use super::LabArgs;
use crate::config::RobotCalibration;
use crate::lab::Interrupted;
use crate::lab::robot_calibration::calibrate;
use crate::output;
use anyhow::{Result, ensure};
use jostle_shared::RobotId;
use serde_json::json;
use std::sync::Arc;

/// How long to wait for stragglers once one robot has connected.
const STRAGGLER_TIME: f64 = 3.0;

/// Drive each robot briefly, to find its marker, wiring, dead band, trim and speed. Stand the robots 20 cm apart.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  coordinator calibrate robots --config lab.toml
  coordinator calibrate robots --config lab.toml --id 3 --id 7")]
pub(crate) struct Args {
    /// A robot to calibrate [default: all that are connected]
    #[arg(long)]
    id: Vec<RobotId>,
    /// How many robots a virtual lab has, if its configuration lists none.
    #[arg(long, default_value_t = 3)]
    n: usize,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let mut config = args.lab.config()?;
    let is_stand_in = args.lab.fast && !crate::config::Config::load(args.lab.config.as_deref())?.is_virtual();
    ensure!(!is_stand_in, "--fast would save virtual robots' values for a real lab; leave it out");
    if config.robots.ids.is_empty() {
        config.enrol(args.n)?;
    }
    args.id.iter().try_for_each(|id| {
        config.robots.ids.contains(id).then_some(()).ok_or(anyhow::anyhow!("robots.ids does not list {id}"))
    })?;
    let (mut calibration, config) = (config.calibration.clone(), Arc::new(config));
    let desk = args.lab.open_desk(&config, None, false)?;
    let mut lab = args.lab.open_lab(&config, &desk, 0)?;
    let wanted = if args.id.is_empty() { &config.robots.ids } else { &args.id };
    let anyone = lab.hold_until(config.trial.ready_timeout, |lab| wanted.iter().any(|&id| lab.has_joined(id)))?;
    ensure!(anyone, "no robot has connected; `coordinator doctor` gives remedies");
    lab.hold_until(STRAGGLER_TIME, |_| false)?;
    let mut failed = Vec::new();
    for &id in wanted {
        if args.id.is_empty() && !lab.roster.member(id).is_connected(lab.now()) {
            tracing::warn!("robot {id} is not connected, and is left out");
            continue;
        }
        match calibrate(&mut lab, id) {
            Ok(robot) => {
                report(&robot, config.motion.speed);
                // An older claim to this marker is now known to be wrong.
                calibration.robots.retain(|other| other.id != id && other.marker != robot.marker);
                calibration.robots.push(robot);
                config.path.as_deref().map(|path| calibration.save(path)).transpose()?;
            }
            Err(error) if error.is::<Interrupted>() => return Err(error),
            Err(error) => {
                let causes: Vec<String> = [format!("{error:#}")]
                    .into_iter()
                    .chain(lab.troubles().map(|notice| notice.message.clone()))
                    .collect();
                output::report(
                    &json!({"robot": id, "error": causes.join("; ")}),
                    format!("Robot {id}: failed: {}", causes.join("; ")),
                );
                failed.push(id);
            }
        }
    }
    output::say(config.path.as_deref().map_or("Nothing is saved without --config.".into(), |path| {
        format!("The results are kept in {}.", crate::config::Calibration::path(path).display())
    }));
    ensure!(failed.is_empty(), "robots {failed:?} could not be calibrated");
    Ok(())
}

fn report(robot: &RobotCalibration, speed: f64) {
    let RobotCalibration { id, marker, marker_angle, drive } = *robot;
    let findings = [
        (marker != id, format!("wears marker {marker}")),
        (drive.swap, "motors swapped".into()),
        (drive.invert_left, "left motor reversed".into()),
        (drive.invert_right, "right motor reversed".into()),
        (true, format!("marker at {:.0}°", marker_angle.to_degrees().round() + 0.0)),
        (
            true,
            format!(
                "dead band {:.2}, trim {:+.3}, duty {:.3} for {speed} m/s",
                drive.dead_band,
                drive.trim,
                drive.duty(speed)
            ),
        ),
    ];
    let text: Vec<String> = findings.into_iter().filter_map(|(holds, words)| holds.then_some(words)).collect();
    let line =
        json!({"robot": id, "marker": marker, "marker_angle": marker_angle, "duty": drive.duty(speed), "drive": drive});
    output::report(&line, format!("Robot {id}: {}", text.join(", ")));
}
