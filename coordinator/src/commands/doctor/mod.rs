//! `coordinator doctor`: checks each part of a lab, and suggests remedies.

mod archive;
mod bundle;
mod camera;
mod frames;

use super::{DatabaseArgs, recording};
use crate::config::Config;
use crate::output;
use crate::session::{Options, Session};
use crate::shared_state::Picture;
use anyhow::{Result, ensure};
use bundle::Bundle;
use frames::InitialCounts;
use jostle_lab_core::{Diagnostic, LinkStalls, RobotSnapshot, Task};
use jostle_shared::VERSION;
use jostle_shared::limits::within;
use serde_json::json;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Seconds to wait before frames are counted.
const SETTLING_TIME: f64 = 1.0;
/// A link that is stalled for a larger share of the time would spoil trials.
const MAX_STALLED_SHARE: f64 = 0.1;
const MAX_ROUND_TRIP: f64 = 0.05;
const MIN_FREE_BYTES: f64 = 1e9;
/// The number of robots in a virtual lab whose configuration lists none.
const DEFAULT_ROBOT_COUNT: usize = 3;

/// Check the camera or pose source, the calibration, broker, database, disk and every robot. No robot moves.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  coordinator doctor --config lab.toml
  coordinator doctor --config lab.toml --bundle report.zip")]
pub(crate) struct Args {
    /// The lab's configuration file. Without one, the virtual lab is checked.
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Check this broker instead of the one in the configuration.
    #[arg(long, value_name = "mqtt://HOST:PORT")]
    broker: Option<String>,
    /// For an mqtts:// broker: the certificate of the authority that signed its certificate [default: broker.ca_file]
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// The folder for records. The command checks that it is writable and has enough free space.
    #[arg(long, value_name = "DIR", default_value = "trials")]
    out: PathBuf,
    /// How long to observe the frames and the robots' Wi-Fi links. A short check can miss link stalls, which may be
    /// 10 s apart.
    #[arg(long, value_name = "SECONDS", default_value_t = 20.0)]
    watch: f64,
    /// Also write an archive for a bug report, with versions, settings, findings and one camera frame, but no secrets.
    /// The archive is a ZIP file, unless its name ends in .tar, .tar.gz or .tgz.
    #[arg(long, value_name = "FILE")]
    bundle: Option<PathBuf>,
    #[command(flatten)]
    database: DatabaseArgs,
}

/// A check's result: what was measured, or the problem and its remedy.
type Finding = Result<String, String>;

pub(crate) fn run(args: Args) -> Result<()> {
    within("--watch", args.watch, 1.0, 3600.0)?;
    let mut bundle = args.bundle.as_deref().map(Bundle::create).transpose()?;
    let outcome = run_checks(&args, bundle.as_mut());
    // A bundle is most useful when something has failed, so it is written in any case.
    if let Some((mut bundle, path)) = bundle.zip(args.bundle) {
        if let Err(error) = &outcome {
            bundle.add_error(error);
        }
        bundle.write()?;
        output::say(format!(
            "Wrote {}. The archive may contain a picture of the lab, so check it before you share it.",
            path.display()
        ));
    }
    let failures = outcome?;
    ensure!(failures == 0, "{failures} checks failed");
    Ok(())
}

/// Reports each check, and returns how many have failed.
fn run_checks(args: &Args, mut bundle: Option<&mut Bundle>) -> Result<usize> {
    let mut config = Config::load(args.config.as_deref())?;
    config.broker.url = args.broker.clone().or(config.broker.url);
    config.broker.ca_file = args.ca_file.clone().or(config.broker.ca_file);
    if let Some(bundle) = &mut bundle {
        bundle.add_secrets_of(&config);
    }
    args.database.apply(&mut config)?;
    config.default_to_robots(DEFAULT_ROBOT_COUNT)?;
    let lab_name = match config.poses.physics_engine {
        Some(_) => "simulated lab",
        None if config.is_virtual() => "virtual lab",
        None => "lab",
    };
    output::say(format!("Checking the {lab_name}, which takes {:.0} s.", SETTLING_TIME + args.watch));
    let config = Arc::new(config);
    let mut findings = Vec::new();
    let mut check = |name: &str, finding: Finding| {
        let (ok, detail) = (finding.is_ok(), finding.unwrap_or_else(|problem| problem));
        let line = json!({"check": name, "ok": ok, "detail": detail});
        output::report(&line, format!("{} {name:<12} {detail}", if ok { "ok  " } else { "FAIL" }));
        findings.push(line);
    };
    let mut session = Session::start(config.clone(), Options::default())?;
    let broker =
        session.connect().map(|address| format!("{address} forwards messages")).map_err(|error| format!("{error:#}"));
    let source = session.open_pose_source().map_err(|error| format!("{error:#}"));
    session.run(Task::Watch(SETTLING_TIME), |_| Ok(()))?;
    let watch = InitialCounts::start(&session.shared);
    session.run(Task::Watch(args.watch), |_| Ok(()))?;
    let frames = watch.finish(&session.shared, args.watch);
    let snapshot = session.shared.snapshot();
    let picture = session.shared.picture();

    match config.check_feasibility() {
        Ok(warnings) if warnings.is_empty() => {}
        Ok(warnings) => check("settings", Err(warnings.join("; "))),
        Err(error) => check("settings", Err(error.to_string())),
    }
    if config.has_camera() {
        check(
            "camera",
            source.and_then(|()| camera::finding(&config, &camera::frame_series(&session.shared), &frames)),
        );
        check("corners", corners_finding(&snapshot.diagnostics, picture.as_ref()));
        check("calibration", calibration_finding(&config, picture.as_ref()));
    } else {
        check("poses", source.and_then(|()| frames.poses_finding(&config, &snapshot.diagnostics)));
    }
    check("broker", broker);
    check("database", database_finding(&config));
    if let Some(result) = crate::notify::send_test(&config.notify) {
        check("notify", result.map(|()| "a test notification was sent".into()).map_err(|error| format!("{error:#}")));
    }
    check("disk", disk_finding(&args.out));
    for &id in &config.robots.ids {
        if let Some(robot) = snapshot.robots.iter().find(|robot| robot.id == id) {
            check(
                &format!("robot {id}"),
                robot_finding(&config, robot, &snapshot.diagnostics, SETTLING_TIME + args.watch),
            );
        }
    }
    if let Some(bundle) = bundle {
        bundle.add_results(&config, &findings, &snapshot, picture.as_ref())?;
    }
    Ok(findings.iter().filter(|finding| finding["ok"] == false).count())
}

fn corners_finding(diagnostics: &[Diagnostic], picture: Option<&Picture>) -> Finding {
    let picture = picture.ok_or("not checked; fix the camera first")?;
    let scene_diagnostics = diagnostics.iter().filter(|diagnostic| matches!(diagnostic, Diagnostic::Scene(_)));
    let diagnostics: Vec<String> = scene_diagnostics.map(Diagnostic::to_string).collect();
    match (&picture.map, diagnostics.join("; ")) {
        (None, diagnostics) => Err(format!("{diagnostics}; uncover the markers, and check arena.corner_ids")),
        (Some(_), diagnostics) if diagnostics.is_empty() => {
            Ok("all four are in view, and their positions match arena.size".into())
        }
        (Some(_), diagnostics) => Err(diagnostics),
    }
}

fn calibration_finding(config: &Config, picture: Option<&Picture>) -> Finding {
    let (width, height) = picture
        .map_or((config.camera.width, config.camera.height), |picture| (picture.image.width, picture.image.height));
    let problems = config.calibration.camera.as_ref().map(|camera| camera.warnings(width, height)).unwrap_or_default();
    let remedy = format!("run `{}`", config.command_line("calibrate camera --live"));
    if !problems.is_empty() {
        return Err(format!("{}; {remedy}", problems.join("; ")));
    }
    let lens = config
        .lens(width, height)
        .ok_or(format!("the camera has no calibration, so poses may be 3 cm off; {remedy}"))?;
    let height_text = picture
        .and_then(|picture| picture.map.as_ref())
        .map(|map| format!(", {:.2} m above the floor", map.camera_height));
    Ok(format!("focal length {:.0} px{}", lens.fx, height_text.unwrap_or_default()))
}

fn database_finding(config: &Config) -> Finding {
    let Some(mut database) = config.database().map_err(|error| error.to_string())? else {
        return Ok("none is configured; records stay local".into());
    };
    let version = database
        .prepare()
        .map_err(|error| format!("{error}; check that InfluxDB is running, and that database.url is correct"))?;
    Ok(format!("InfluxDB {version}, {}", database.describe()))
}

fn disk_finding(folder: &Path) -> Finding {
    recording::prepare_folder(folder).map_err(|error| format!("{error:#}"))?;
    let name = std::ffi::CString::new(folder.as_os_str().as_bytes()).map_err(|error| error.to_string())?;
    // SAFETY: `statvfs` holds only integers, so all zeroes is a valid value. The call needs a C string and a writable
    // struct, and `name` and `volume` are both live locals.
    let free = unsafe {
        let mut volume: libc::statvfs = std::mem::zeroed();
        libc::statvfs(name.as_ptr(), &mut volume);
        volume.f_bavail as f64 * volume.f_frsize as f64
    };
    let detail = format!("{:.1} GB free in {}", free / 1e9, folder.display());
    if free >= MIN_FREE_BYTES { Ok(detail) } else { Err(format!("{detail}; free some space, or choose another --out")) }
}

fn robot_finding(config: &Config, robot: &RobotSnapshot, diagnostics: &[Diagnostic], watch_time: f64) -> Finding {
    let mut problems = Vec::new();
    if !robot.is_visible {
        problems.push(absence_text(config, robot, diagnostics));
    }
    let reported = diagnostics.iter().filter(|diagnostic| diagnostic.robot() == Some(robot.id));
    let reported: Vec<String> = reported.filter_map(agent_diagnostic_text).collect();
    if !robot.is_connected && reported.is_empty() {
        problems.push("not connected: switch the robot on, and read its log with `journalctl -u robot-agent`".into());
    }
    problems.extend(reported);
    if robot.is_connected {
        problems.extend(agent_problems(config, robot));
    }
    let LinkStalls { count, longest, total } = robot.link_stalls;
    let stalls = format!("{count} link stalls in {watch_time:.0} s, the longest {:.0} ms", 1e3 * longest);
    if total > MAX_STALLED_SHARE * watch_time {
        problems.push(format!(
            "{stalls}: lock the robot to one access point, move the access point nearer, or change its channel"
        ));
    }
    match robot.round_trip {
        Some(time) if problems.is_empty() => {
            let battery = robot.battery.map_or("unknown".into(), |volts| format!("{volts:.2} V"));
            Ok(format!(
                "seen, connected, round trip {:.1} ms, {stalls}, battery {battery}, agent {VERSION}",
                1e3 * time
            ))
        }
        _ => Err(problems.join("; ")),
    }
}

fn absence_text(config: &Config, robot: &RobotSnapshot, diagnostics: &[Diagnostic]) -> String {
    let is_outside =
        |diagnostic: &&Diagnostic| matches!(diagnostic, Diagnostic::OutsideWalls(id, _) if *id == robot.id);
    let marker = robot.marker;
    match diagnostics.iter().find(is_outside) {
        Some(outside) => outside.to_string(),
        None if config.has_camera() => format!("not seen: put the robot in the arena with marker {marker} on top"),
        None => {
            format!("not tracked: the source must send a pose with the id {marker}, or a name that poses.names lists")
        }
    }
}

fn agent_diagnostic_text(diagnostic: &Diagnostic) -> Option<String> {
    match diagnostic {
        Diagnostic::DuplicateAgents(_) => Some("two agents have this id: give each agent its own id".into()),
        Diagnostic::VirtualInRealLab(_) | Diagnostic::NotInVirtualRoom(_) | Diagnostic::WrongBattery { .. } => {
            Some(diagnostic.to_string())
        }
        _ => None,
    }
}

fn agent_problems(config: &Config, robot: &RobotSnapshot) -> Vec<String> {
    let mut problems = Vec::new();
    match (&robot.unresponsive_reason, robot.round_trip) {
        (Some(reason), _) => problems.push(format!("the robot {reason}")),
        (None, None) => problems.push("the robot has not answered an observation yet: fix the broker first".into()),
        (None, Some(time)) if time > MAX_ROUND_TRIP => {
            let remedy =
                "turn off Wi-Fi power saving, and enable TCP_NODELAY on the broker (set_tcp_nodelay in Mosquitto)";
            problems.push(format!("a round trip takes {:.0} ms: {remedy}", 1e3 * time));
        }
        (None, Some(_)) => {}
    }
    problems.extend(robot.driver_fault.iter().map(|reason| format!("the motor driver has a fault ({reason})")));
    if let Some(volts) = robot.battery.filter(|&volts| volts < config.robots.profile.low_battery) {
        problems.push(format!("the battery is low ({volts:.2} V): change it"));
    }
    if let Some(version) = robot.agent_version.as_ref().filter(|version| *version != VERSION) {
        problems.push(format!("the agent's version is {version}, not {VERSION}: update the agent"));
    }
    let needs_calibration = !config.is_virtual() && !robot.has_speed_control;
    if needs_calibration && config.calibration.robots.iter().all(|calibrated| calibrated.id != robot.id) {
        problems.push(format!("not calibrated: run `{}`", config.command_line("calibrate robots")));
    }
    problems
}
