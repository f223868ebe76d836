//! `coordinator calibrate robots`: measures each robot's marker and drive, and saves the results.

use super::LabArgs;
use crate::config::{Calibration, CameraSettings};
use crate::driver::DriverEvent;
use crate::output;
use anyhow::{Result, bail, ensure};
use jostle_lab_core::{CalibrationError, Diagnostic, RobotCalibration, Task};
use jostle_shared::RobotId;
use serde_json::json;
use std::sync::Arc;

/// Drive each robot briefly to measure its marker, wiring, dead band, trim and speed.
///
/// Place the robots in the goal area first, with at least a robot's width between them.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  coordinator calibrate robots --config lab.toml
  coordinator calibrate robots --config lab.toml --id 3 --id 7")]
pub(crate) struct Args {
    /// The id of a robot to calibrate. Repeat the flag for several robots [default: all connected robots]
    #[arg(long)]
    id: Vec<RobotId>,
    /// The number of robots in a virtual lab whose configuration lists none.
    #[arg(long, default_value_t = 3)]
    n: usize,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let mut config = args.lab.load_config()?;
    ensure!(
        !args.lab.fast || config.is_virtual(),
        "--fast would save virtual robots' values for a real lab; leave out --fast"
    );
    config.default_to_robots(args.n)?;
    if let Some(id) = args.id.iter().find(|id| !config.robots.ids.contains(id)) {
        bail!("robots.ids does not list {id}; add the robot there, or correct --id");
    }
    config.ensure_feasible()?;
    let robot_ids = if args.id.is_empty() { config.robots.ids.clone() } else { args.id.clone() };
    let mut calibration = config.calibration.clone();
    let config = Arc::new(config);
    let (seed, waits_for_start, record_folder) = (0, false, None);
    let mut session = args.lab.start(&config, args.lab.options(seed, waits_for_start), record_folder)?;
    session.open()?;

    let mut failed = Vec::new();
    let mut has_results = false;
    let mut lags = Vec::new();
    session.run(Task::Calibration(robot_ids), |event| {
        match event {
            DriverEvent::LagMeasured(extra_lag) => {
                lags.extend(config.assumed_lag().map(|assumed| assumed + extra_lag));
                let saved = if config.has_camera() { &mut calibration.camera_lag } else { &mut calibration.pose_lag };
                *saved = median_lag(&mut lags).or(*saved);
            }
            DriverEvent::Calibrated(id, Ok(robot)) => {
                report(&robot, config.motion.speed);
                config.calibration_problems(&robot).iter().for_each(|problem| tracing::warn!("{problem}"));
                // Another robot's earlier entry for this marker is now known to be wrong.
                calibration.robots.retain(|other| other.id != id && other.marker != robot.marker);
                calibration.robots.push(robot);
                has_results = true;
                config.path.as_deref().map(|path| calibration.save(path)).transpose()?;
            }
            DriverEvent::Calibrated(id, Err(CalibrationError::NotConnected)) if args.id.is_empty() => {
                tracing::warn!("robot {id} is not connected, so it is not calibrated");
            }
            DriverEvent::Calibrated(id, Err(failure)) => {
                report_failure(id, &failure, &session.shared.snapshot().diagnostics);
                failed.push(id);
            }
            _ => {}
        }
        Ok(())
    })?;
    if let Some(lag) = median_lag(&mut lags) {
        let finding = if config.has_camera() {
            format!("frames without a timestamp are {lag} s old")
        } else {
            format!("the poses are {lag} s older than their packets say")
        };
        output::say(format!("Measured from the robots' motion, {finding}."));
    }
    match &config.path {
        _ if !has_results => {}
        Some(path) => output::say(format!("The results are saved in {}.", Calibration::path(path).display())),
        None => output::say("Nothing is saved without --config."),
    }
    ensure!(failed.is_empty(), "robots {failed:?} could not be calibrated");
    ensure!(has_results, "no robot was calibrated");
    Ok(())
}

/// The median, within the range that the calibration file may hold.
fn median_lag(lags: &mut [f64]) -> Option<f64> {
    lags.sort_by(f64::total_cmp);
    let median = lags.get(lags.len() / 2)?;
    Some(jostle_shared::rounded(median.clamp(0.0, CameraSettings::MAX_LAG), 3))
}

fn report_failure(robot: RobotId, failure: &CalibrationError, diagnostics: &[Diagnostic]) {
    let causes: Vec<String> =
        [failure.to_string()].into_iter().chain(diagnostics.iter().map(Diagnostic::to_string)).collect();
    let causes = causes.join("; ");
    output::report(&json!({"robot": robot, "error": causes}), format!("Robot {robot}: failed: {causes}"));
}

fn report(robot: &RobotCalibration, speed: f64) {
    let RobotCalibration { id, marker, marker_angle, marker_offset, start_duty, speed_control, drive } = *robot;
    let duty = drive.duty(speed);
    let [ahead, left] = marker_offset.unwrap_or_default().map(|metres| 1e3 * metres);
    // Adding 0.0 turns -0.0 into 0.0, so that a small negative number is not printed as "-0".
    let whole = |number: f64| number.round() + 0.0;
    let findings = [
        (marker != id, format!("wears marker {marker}")),
        (drive.swap, "motors swapped".into()),
        (drive.invert_left, "left motor reversed".into()),
        (drive.invert_right, "right motor reversed".into()),
        (true, format!("marker at {}°", whole(marker_angle.to_degrees()))),
        (
            marker_offset.is_some(),
            format!("{} mm ahead and {} mm left of the axle's middle", whole(ahead), whole(left)),
        ),
        (speed_control, "controls its own speed".into()),
        (start_duty.is_some(), format!("starts at duty {:.2}", start_duty.unwrap_or_default())),
        (
            !speed_control,
            format!("dead band {:.2}, trim {:+.3}, duty {duty:.3} for {speed} m/s", drive.dead_band, drive.trim),
        ),
    ];
    let text: Vec<String> = findings.into_iter().filter_map(|(applies, phrase)| applies.then_some(phrase)).collect();
    let line = json!({
        "robot": id,
        "marker": marker,
        "marker_angle": marker_angle,
        "duty": (!speed_control).then_some(duty),
        "drive": drive,
        "marker_offset": marker_offset.unwrap_or_default(),
        "start_duty": start_duty,
        "speed_control": speed_control,
    });
    output::report(&line, format!("Robot {id}: {}", text.join(", ")));
}
