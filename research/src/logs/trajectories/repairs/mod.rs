//! Repairs a raw trial so that it can be fitted, and adds a note for every change.

mod headings;
mod identities;
mod motion_stats;
mod samples;
mod times;

use super::flags::{ImportFlags, Repair};
use super::raw_trial::RawTrial;
use super::track::{ImportDetails, Track, TrackPoint, abbreviated_list, quantile};
use crate::logs::{PoseLog, TrialMetadata};
use anyhow::{Context, Result, ensure};
use jostle_logbook::trial::WARM_UP_SHARE;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::size::Size;
use jostle_sim_core::fit::{RobotScale, Sample};
use motion_stats::MotionStats;

/// In seconds. A fit needs about two poses per second.
const MAX_FRAME_INTERVAL: f64 = 0.55;
const MAX_ROBOTS: usize = 2000;
/// If the poses span a share of the arena outside this range, the arena's size is probably wrong.
const PLAUSIBLE_ARENA_SHARES: std::ops::Range<f64> = 0.5..1.35;
/// An AlphaBot2's diameter, as a share of its cone's radius.
const BODY_TO_CONE_RADIUS: f64 = 0.55;
/// In m/s. The fit's default window suits robots up to this speed, and is shortened for faster ones.
const DEFAULT_WINDOW_SPEED: f64 = 0.18;
/// The window is lengthened until a robot travels this multiple of the position noise within it.
const WINDOW_TRAVEL_TO_NOISE: f64 = 6.0;
/// The window is lengthened by at most this factor. A longer window would blur the steps.
const MAX_WINDOW_FACTOR: f64 = 2.0;
/// A robot counts as standing below these shares of its typical forward and turn speeds.
const STANDSTILL_SPEED_SHARE: f64 = 0.2;
const STANDSTILL_TURN_SHARE: f64 = 0.3;

/// A repaired trial from a table or a bag.
pub(crate) struct ImportedTrial {
    pub metadata: TrialMetadata,
    /// Time starts at zero, and positions are in the arena's frame.
    pub tracks: Vec<Track>,
    pub details: ImportDetails,
    /// Whether the file has usable headings. If not, each heading is the direction of travel.
    pub has_headings: bool,
    /// Whether the file shows when robots reach goals.
    pub has_goals: bool,
    scale: RobotScale,
}

impl ImportedTrial {
    pub(crate) fn pose_log(&self) -> PoseLog {
        let mut samples = Vec::new();
        for (track, robot) in self.tracks.iter().zip(0..) {
            let sample = |point: &TrackPoint| Sample {
                t: point.t,
                robot,
                pose: Pose::new(point.position, point.heading),
                told_blocked: point.blocked,
            };
            samples.extend(track.points.iter().map(sample));
        }
        samples.sort_by(|a, b| a.t.total_cmp(&b.t));
        let of_robot = |robot: usize| self.tracks[robot].goal_times.iter().map(move |&t| (t, robot));
        let goals = self.has_goals.then(|| (0..self.tracks.len()).flat_map(of_robot).collect());
        PoseLog { samples, goals, scale: self.scale, has_headings: self.has_headings }
    }

    fn note(&mut self, note: String) {
        self.details.notes.push(note);
    }

    /// Adds a note which says that a result may be wrong.
    fn warn(&mut self, warning: String) {
        self.details.warnings.push(warning.clone());
        self.note(warning);
    }

    fn points(&self) -> impl Iterator<Item = &TrackPoint> {
        self.tracks.iter().flat_map(|track| &track.points)
    }

    /// Keeps the points that pass `is_kept`, removes empty tracks, and returns how many points were dropped.
    fn retain(&mut self, is_kept: impl Fn(&TrackPoint) -> bool) -> usize {
        let before = self.points().count();
        self.tracks.iter_mut().for_each(|track| track.points.retain(&is_kept));
        self.tracks.retain(|track| !track.points.is_empty());
        before - self.points().count()
    }
}

pub(super) fn trials(raw: RawTrial, flags: &ImportFlags) -> Result<Vec<ImportedTrial>> {
    let RawTrial { metadata, tracks, details, has_goals, has_ids, knows_time_unit, knows_angle_unit, .. } = raw;
    let scale = metadata.robot_scale();
    let mut whole = ImportedTrial { metadata, tracks, details, has_headings: true, has_goals, scale };
    times::drop_repeats(&mut whole.tracks, has_ids, &mut whole.details.notes)?;
    let interval = motion_stats::interval(&whole.tracks).context("no robot has two rows with a time, x and y")?;
    let hint = if knows_time_unit {
        ""
    } else {
        "; if the times are frame numbers or milliseconds, give --frame-rate or --time-unit"
    };
    ensure!(
        interval <= MAX_FRAME_INTERVAL,
        "its poses are {interval:.3} s apart, but a fit needs at least 2 poses per second{hint}"
    );
    if !whole.metadata.is_third_party {
        return Ok(vec![as_exported(whole)?]);
    }
    whole.tracks.retain(|track| !track.points.is_empty());
    if flags.allows(Repair::Zeros) {
        drop_zeros(&mut whole);
    }
    let tracks = std::mem::take(&mut whole.tracks);
    let runs = if flags.allows(Repair::Pauses) {
        times::split_at_pauses(tracks, &mut whole.details.notes)
    } else {
        vec![tracks]
    };
    let has_parts = runs.len() > 1;
    let trial = |(tracks, number): (Vec<Track>, u32)| {
        let mut trial =
            ImportedTrial { metadata: whole.metadata.clone(), tracks, details: whole.details.clone(), ..whole };
        trial.metadata.id.extend(has_parts.then(|| format!(", part {number}")));
        repaired(trial, knows_angle_unit, flags)
    };
    runs.into_iter().zip(1..).map(trial).collect()
}

/// Drops poses at exactly (0, 0). A marker that is always there is left for `drop_fixed`, whose note names it.
fn drop_zeros(trial: &mut ImportedTrial) {
    let before = trial.points().count();
    let is_elsewhere = |point: &TrackPoint| point.position != Vec2::default();
    for track in trial.tracks.iter_mut().filter(|track| track.points.iter().any(is_elsewhere)) {
        track.points.retain(is_elsewhere);
    }
    let zeros = before - trial.points().count();
    if zeros > 0 {
        trial.note(format!(
            "{zeros} poses at exactly 0, 0 are dropped, because the robot was probably hidden (see --without zeros)"
        ));
    }
}

/// Jostle's own export needs no repair.
fn as_exported(mut trial: ImportedTrial) -> Result<ImportedTrial> {
    trial.metadata.n = trial.tracks.len();
    trial.tracks.iter_mut().for_each(|track| track.points.retain(|point| point.heading.is_finite()));
    let end = trial.points().map(|point| point.t).fold(0.0, f64::max);
    let duration = trial.metadata.duration;
    match trial.metadata.status.as_str() {
        _ if end > duration - 2.0 => {}
        "complete" => anyhow::bail!("its rows end at {end:.1} of {duration} s; the file is cut off"),
        "spoiled" => trial.metadata.status = "failed".into(),
        _ => {}
    }
    Ok(trial)
}

fn repaired(mut trial: ImportedTrial, knows_angle_unit: bool, flags: &ImportFlags) -> Result<ImportedTrial> {
    keep_headings_if_complete(&mut trial);
    if flags.allows(Repair::Repeats) {
        samples::drop_polled(&mut trial.tracks, &mut trial.details.notes);
    }
    let mut motion = MotionStats::of(&trial.tracks).context(
        "no robot moves steadily by more than the position noise; check whether the file has several trials whose \
         times each start again",
    )?;
    start_at_zero(&mut trial, motion.interval);
    if flags.allows(Repair::Repeats) {
        samples::drop_frozen(&mut trial.tracks, motion, &mut trial.details.notes);
    }
    if trial.has_headings && !knows_angle_unit {
        headings::convert_degrees(&mut trial.tracks, motion, &mut trial.details.notes);
    }
    if flags.allows(Repair::Joins) {
        trial.tracks = identities::rejoin(trial.tracks, motion, trial.metadata.duration, &mut trial.details.notes);
    }
    if flags.allows(Repair::Fixed) {
        let scene_width = extent(&trial)?.1.longer();
        identities::drop_fixed(&mut trial.tracks, scene_width, &mut trial.details.notes);
    }
    move_into_arena(&mut trial)?;
    let turn_speed = turn_speed(&trial, motion);
    if let Some(turn_speed) = turn_speed.filter(|_| flags.allows(Repair::Bursts)) {
        headings::drop_bursts(&mut trial.tracks, motion, turn_speed, &mut trial.details.notes);
    }
    if flags.allows(Repair::Smoothing) {
        motion.noise = samples::smooth(&mut trial.tracks, motion, &mut trial.details.notes);
    }
    set_scale(&mut trial, motion, turn_speed);
    if trial.has_headings && !headings::align(&mut trial.tracks, motion, flags, &mut trial.details.notes) {
        trial.has_headings = false;
        trial.note(
            "the robots do not move along their headings, so the headings are not used (see --columns and \
             --heading-offset)"
                .into(),
        );
    }
    if !trial.has_headings {
        trial.tracks.iter_mut().for_each(|track| headings::from_motion(track, motion));
    } else if flags.allows(Repair::Axle) {
        headings::move_to_axle(&mut trial.tracks, motion, trial.scale.body_diameter, &mut trial.details.notes);
    }
    set_team_size(&mut trial)?;
    Ok(trial)
}

fn keep_headings_if_complete(trial: &mut ImportedTrial) {
    let mostly_lacks_headings =
        |track: &&Track| 2 * track.points.iter().filter(|point| point.heading.is_nan()).count() > track.points.len();
    let lacking: Vec<&Track> = trial.tracks.iter().filter(mostly_lacks_headings).collect();
    let lacking_poses: usize = lacking.iter().map(|track| track.points.len()).sum();
    // Up to 2% of the poses may lack headings, so that a stray id does not disable them for the whole trial.
    trial.has_headings = 50 * lacking_poses < trial.points().count();
    if trial.has_headings {
        let dropped = trial.retain(|point| point.heading.is_finite());
        trial.details.notes.extend((dropped > 0).then(|| format!("{dropped} poses have no heading, and are dropped")));
    } else if lacking.len() < trial.tracks.len() {
        let names = abbreviated_list(lacking.iter().map(|track| &track.name));
        trial.note(format!("there are no headings for {names}, so no robot's headings are used (see --robots)"));
    }
}

fn start_at_zero(trial: &mut ImportedTrial, interval: f64) {
    let start = trial.points().map(|point| point.t).fold(f64::INFINITY, f64::min);
    let end = trial.points().map(|point| point.t).fold(start, f64::max);
    for track in &mut trial.tracks {
        track.points.iter_mut().for_each(|point| point.t -= start);
        track.goal_times.iter_mut().for_each(|t| *t -= start);
    }
    trial.metadata.duration = (end - start + interval).round().max(1.0);
    trial.metadata.measure_from = WARM_UP_SHARE * trial.metadata.duration;
}

/// The lower left corner and the size of the positions' bounding box, ignoring outliers.
fn extent(trial: &ImportedTrial) -> Result<(Vec2, Size)> {
    let corner = |share| {
        let along = |coordinate: fn(&TrackPoint) -> f64| quantile(trial.points().map(coordinate), share);
        Some(Vec2::new(along(|point| point.position.x)?, along(|point| point.position.y)?))
    };
    let (low, high) = corner(0.001)
        .zip(corner(0.999))
        .context("its tracks jump so often that the repair leaves no poses; see --without joins")?;
    Ok((low, Size::new(high.x - low.x, high.y - low.y)))
}

fn move_into_arena(trial: &mut ImportedTrial) -> Result<()> {
    let arena = trial.metadata.rules.arena;
    let (low, occupied) = extent(trial)?;
    let span_text = format!("its positions span {:.2} x {:.2}", occupied.width, occupied.height);
    ensure!(
        occupied.longer() <= 3.0 * arena.longer() + 1.0,
        "{span_text}, which is too large for an arena of {arena} m; if they are in pixels or millimetres, give \
         --length-unit, and otherwise give --arena"
    );
    let shares = [occupied.width / arena.width, occupied.height / arena.height];
    if !shares.iter().all(|share| PLAUSIBLE_ARENA_SHARES.contains(share)) {
        trial.warn(format!(
            "{span_text} m, but the trial is simulated in an arena of {arena} m; if that size is wrong, the simulated \
             goal rates are wrong too, so give --arena"
        ));
    }
    let shift = |low: f64, occupied: f64, length: f64| {
        // Robots may drive outside the goal area, so up to 30% of its side is allowed on each side.
        let is_inside = low > -0.3 * length && low + occupied < 1.3 * length;
        if is_inside { 0.0 } else { (length - occupied) / 2.0 - low }
    };
    let shift = Vec2::new(shift(low.x, occupied.width, arena.width), shift(low.y, occupied.height, arena.height));
    if shift != Vec2::default() {
        trial.tracks.iter_mut().flat_map(|track| &mut track.points).for_each(|point| point.position += shift);
        trial.note(format!("the positions are moved by {:.2}, {:.2} m, to the middle of the arena", shift.x, shift.y));
    }
    Ok(())
}

/// The fit's window for robots of this speed, if there were no noise.
fn noiseless_window(motion: MotionStats) -> f64 {
    RobotScale::default().window * (DEFAULT_WINDOW_SPEED / motion.speed).min(1.0)
}

fn turn_speed(trial: &ImportedTrial, motion: MotionStats) -> Option<f64> {
    let baseline = noiseless_window(motion).max(motion.interval);
    let min_rate = 2.0 * motion_stats::heading_noise(&trial.tracks) / baseline;
    // The lower bound, in rad/s, applies to logs whose headings have no noise.
    motion_stats::turn_speed(&trial.tracks, baseline, min_rate.max(0.02)).filter(|_| trial.has_headings)
}

fn set_scale(trial: &mut ImportedTrial, motion: MotionStats, turn_speed: Option<f64>) {
    let noiseless = noiseless_window(motion);
    let window_for_noise = WINDOW_TRAVEL_TO_NOISE * motion.noise / motion.speed;
    let scale = &mut trial.scale;
    scale.window = window_for_noise.clamp(noiseless, MAX_WINDOW_FACTOR * noiseless);
    scale.creep = scale.creep.min(STANDSTILL_SPEED_SHARE * motion.speed);
    scale.slow_turn = scale.slow_turn.min(STANDSTILL_TURN_SHARE * turn_speed.unwrap_or(f64::INFINITY));
    scale.body_diameter = scale.body_diameter.min(BODY_TO_CONE_RADIUS * trial.metadata.rules.cone.radius);
    if window_for_noise.max(motion.interval) > 1.5 * noiseless {
        let cause = format!(
            "with a position noise of {:.1} mm and {:.1} poses per second",
            1e3 * motion.noise,
            motion.interval.recip()
        );
        trial.warn(format!(
            "{cause}, short steps and turns are blurred, so the fit may underestimate the speeds and overestimate the \
             stalls"
        ));
    }
}

fn set_team_size(trial: &mut ImportedTrial) -> Result<()> {
    trial.metadata.n = trial.tracks.len();
    ensure!(trial.metadata.n <= MAX_ROBOTS, "the trial exceeds the limit of 2,000 robots");
    let seconds_seen = |track: &Track| track.points.chunk_by(|a, b| a.t.floor() == b.t.floor()).count();
    let share_seen = |track: &Track| seconds_seen(track) as f64 / trial.metadata.duration;
    let rarely_seen: Vec<String> = trial
        .tracks
        .iter()
        .filter(|track| share_seen(track) < 0.5)
        .map(|track| format!("{} ({:.0}%)", track.name, 100.0 * share_seen(track)))
        .collect();
    if !rarely_seen.is_empty() {
        trial.warn(format!(
            "these ids are rarely seen, but count as robots: {} (see --robots)",
            abbreviated_list(rarely_seen.iter())
        ));
    }
    Ok(())
}
