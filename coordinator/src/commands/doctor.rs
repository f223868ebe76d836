//! `coordinator doctor`

use super::{DatabaseArgs, new_desk, recording};
use crate::config::Config;
use crate::lab::{Lab, Picture};
use crate::output;
use crate::rig::{LiveRig, Options};
use anyhow::{Result, ensure};
use jostle_shared::{RobotId, VERSION};
use jostle_tracker::Tracker;
use serde_json::json;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const WATCH_TIME: f64 = 3.0;
const SLOW_ROUND_TRIP: f64 = 0.05;
const LEAST_FREE_BYTES: f64 = 1e9;
/// The corner markers' measured size may be off by this share.
const SCALE_TOLERANCE: f64 = 0.03;

/// Check the camera, corners, calibration, broker, database, disk and every robot. No robot moves.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  coordinator doctor --config lab.toml")]
pub(crate) struct Args {
    /// The lab's configuration. Without one, the virtual lab is checked.
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[arg(long, value_name = "mqtt://HOST:PORT")]
    broker: Option<String>,
    /// The folder that records will go to.
    #[arg(long, value_name = "DIR", default_value = "trials")]
    out: PathBuf,
    #[command(flatten)]
    database: DatabaseArgs,
}

/// What was found, or else what is wrong and what to do.
type Finding = Result<String, String>;

pub(crate) fn run(args: Args) -> Result<()> {
    let mut config = Config::load(args.config.as_deref())?;
    config.broker.url = args.broker.or(config.broker.url);
    args.database.apply(&mut config)?;
    if config.robots.ids.is_empty() {
        config.enrol(3)?;
    }
    output::say(if config.is_virtual() { "Checking the virtual lab." } else { "Checking the lab." });
    let (config, desk, mut failures) = (Arc::new(config), new_desk()?, 0);
    let mut check = |name: &str, finding: Finding| {
        let (ok, detail) = (finding.is_ok(), finding.unwrap_or_else(|problem| problem));
        failures += usize::from(!ok);
        output::report(
            &json!({"check": name, "ok": ok, "detail": detail}),
            format!("{} {name:<12} {detail}", if ok { "ok  " } else { "FAIL" }),
        );
    };
    let mut rig = LiveRig::new(config.clone(), Options { seed: 0, external_agents: None })?;
    let broker =
        rig.connect().map(|address| format!("{address} passes messages on")).map_err(|error| format!("{error:#}"));
    let camera = rig.open_camera(desk.clone()).map_err(|error| format!("{error:#}"));
    let (mut lab, mut frames) = (Lab::new(config.clone(), desk.clone(), Box::new(rig)), 0);
    let started = lab.now();
    while lab.now() - started < WATCH_TIME {
        frames += u32::from(lab.look()?.is_some() && lab.now() - started > 1.0);
        lab.tell(&[]);
    }
    let picture = desk.picture().clone();
    check(
        "camera",
        camera.and_then(|()| camera_finding(&config, picture.as_ref(), f64::from(frames) / (WATCH_TIME - 1.0))),
    );
    check("corners", corners_finding(&lab, picture.as_ref()));
    check("calibration", calibration_finding(&config, picture.as_ref()));
    check("broker", broker);
    let robots: Vec<(String, Finding)> =
        config.robots.ids.iter().map(|&id| (format!("robot {id}"), robot_finding(&lab, id))).collect();
    check("database", database_finding(&config));
    check("disk", disk_finding(&args.out));
    robots.into_iter().for_each(|(name, finding)| check(&name, finding));
    ensure!(failures == 0, "{failures} checks failed");
    Ok(())
}

fn camera_finding(config: &Config, picture: Option<&Picture>, rate: f64) -> Finding {
    let image = &picture.ok_or("it has stopped sending frames; check its cable")?.image;
    let brightness = image.pixels.iter().map(|&grey| f64::from(grey)).sum::<f64>() / image.pixels.len() as f64;
    let seen = format!("{}x{} at {rate:.0} frames a second, mean grey {brightness:.0}", image.width, image.height);
    if rate < 0.8 * config.camera.fps {
        return Err(format!(
            "{seen}, short of {}; shorten camera.shutter, or lower the resolution or camera.fps",
            config.camera.fps
        ));
    }
    if (25.0..235.0).contains(&brightness) {
        Ok(seen)
    } else {
        Err(format!("{seen}; adjust the light, camera.gain or camera.shutter"))
    }
}

fn corners_finding(lab: &Lab, picture: Option<&Picture>) -> Finding {
    let picture = picture.ok_or("not checked; mend the camera first")?;
    let about_the_scene = lab.troubles().filter(|notice| {
        notice.kind.starts_with("corner") || notice.kind.contains("dictionary") || notice.kind.contains("duplicate")
    });
    let troubles: Vec<&str> = about_the_scene.map(|notice| notice.message.as_str()).collect();
    let map = picture.map.as_ref().filter(|_| troubles.is_empty());
    let map = map.ok_or_else(|| format!("{}; uncover the markers, and check arena.corner_ids", troubles.join("; ")))?;
    let mut tracker = Tracker::new(lab.config.dictionary().map_err(|error| error.to_string())?);
    tracker.search(&picture.image).map_err(|error| error.to_string())?;
    let stated = lab.config.markers.corner_size;
    for corner in tracker.markers().iter().filter(|marker| lab.config.arena.corner_ids.contains(&marker.id)) {
        let measured = map.outline(corner.quad, 0.0).side();
        if (measured / stated - 1.0).abs() > SCALE_TOLERANCE {
            let sizes = format!("corner {} measures {:.1} mm, not {:.1}", corner.id, 1e3 * measured, 1e3 * stated);
            return Err(format!(
                "{sizes}; check arena.size, markers.corner_size, the print's scale and the calibration"
            ));
        }
    }
    Ok("all four are in view, and their size agrees with the arena's".into())
}

fn calibration_finding(config: &Config, picture: Option<&Picture>) -> Finding {
    let (width, height) = picture
        .map_or((config.camera.width, config.camera.height), |picture| (picture.image.width, picture.image.height));
    let doubts = config.calibration.camera.as_ref().map(|camera| camera.doubts(width, height)).unwrap_or_default();
    let remedy = "run `coordinator calibrate camera`";
    if !doubts.is_empty() {
        return Err(format!("{}; {remedy}", doubts.join("; ")));
    }
    let lens = config.lens(width, height).ok_or(format!("the camera has none, so poses may be 3 cm off; {remedy}"))?;
    let mount = picture
        .and_then(|picture| picture.map.as_ref())
        .map(|map| format!(", {:.2} m above the floor", map.camera_height));
    Ok(format!("focal length {:.0} px{}", lens.fx, mount.unwrap_or_default()))
}

fn database_finding(config: &Config) -> Finding {
    let Some(mut database) = config.database().map_err(|error| error.to_string())? else {
        return Ok("none is configured; records stay local".into());
    };
    let version = database.prepare().map_err(|error| format!("{error}; check that it runs, and database.url"))?;
    Ok(format!("InfluxDB {version}, {}", database.describe()))
}

fn disk_finding(folder: &Path) -> Finding {
    recording::prepare_folder(folder).map_err(|error| format!("{error:#}"))?;
    let name = std::ffi::CString::new(folder.as_os_str().as_bytes()).map_err(|error| error.to_string())?;
    // SAFETY: all zeroes is a valid `statvfs`, and the call writes only to it.
    let free = unsafe {
        let mut volume: libc::statvfs = std::mem::zeroed();
        libc::statvfs(name.as_ptr(), &mut volume);
        volume.f_bavail as f64 * volume.f_frsize as f64
    };
    let seen = format!("{:.1} GB free in {}", free / 1e9, folder.display());
    if free >= LEAST_FREE_BYTES { Ok(seen) } else { Err(format!("{seen}; free some space, or choose another --out")) }
}

fn robot_finding(lab: &Lab, id: RobotId) -> Finding {
    let member = lab.roster.member(id);
    let (connected, round_trip, volts) = (member.is_connected(lab.now()), member.round_trip, member.battery());
    let version: String = member
        .status
        .iter()
        .flat_map(|status| status.version.chars())
        .filter(char::is_ascii_graphic)
        .take(20)
        .collect();
    let calibrated = lab.config.is_virtual() || lab.config.calibration.robots.iter().any(|robot| robot.id == id);
    let problems = [
        (
            !lab.roster.is_seen(id),
            format!("not seen: put it in the arena with marker {} on top", member.calibration.marker),
        ),
        (!connected, "not connected: switch it on, and read `journalctl -u robot-agent` on it".into()),
        (connected && round_trip.is_none(), "it does not answer observations: check the broker's ACL".into()),
        (
            round_trip.is_some_and(|time| time > SLOW_ROUND_TRIP),
            format!(
                "a round trip takes {:.0} ms: turn off Wi-Fi power saving, and set no-delay on the broker",
                1e3 * round_trip.unwrap_or(0.0)
            ),
        ),
        (
            volts.is_some_and(|volts| volts < lab.config.robots.low_battery),
            format!("its battery has {:.2} V: change it", volts.unwrap_or(0.0)),
        ),
        (connected && version != VERSION, format!("its agent is {version}, not {VERSION}: update the fleet")),
        (connected && !calibrated, "not calibrated: run `coordinator calibrate robots`".into()),
        (
            lab.troubles().any(|notice| notice.kind == "twin_agents" && notice.robot == Some(id)),
            "two agents have this id: give each its own".into(),
        ),
    ];
    let problems: Vec<String> = problems.into_iter().filter_map(|(holds, words)| holds.then_some(words)).collect();
    let battery = volts.map_or("unknown".into(), |volts| format!("{volts:.2} V"));
    match round_trip {
        Some(time) if problems.is_empty() => {
            Ok(format!("seen, connected, round trip {:.1} ms, battery {battery}, agent {version}", 1e3 * time))
        }
        _ => Err(problems.join("; ")),
    }
}
