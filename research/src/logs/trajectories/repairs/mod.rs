//! Turns a draft into trials that can be fitted, and notes all that it changes.

mod headings;
mod identities;
mod motion_stats;
mod samples;
mod times;

use super::flags::{Repair, TrackerFlags};
use super::raw_trial::Draft;
use super::track::{Point, Reading, Track, listed, quantile};
use crate::logs::{Facts, Log};
use anyhow::{Context, Result, ensure};
use jostle_logbook::entries::WARM_UP_SHARE;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::size::Size;
use jostle_sim_core::fit::{Sample, Scale};
use motion_stats::Pace;

const LONGEST_FRAME_TIME: f64 = 0.55;
const MOST_ROBOTS: usize = 2000;
/// Robots that use a wider or a narrower share of the arena are probably in another.
const USUAL_SHARES: std::ops::Range<f64> = 0.5..1.35;
/// An AlphaBot2's body, as a share of its cone's radius.
const BODY_SHARE: f64 = 0.55;
/// The fit's usual window suits robots up to this speed, and shrinks for faster ones.
const USUAL_SPEED: f64 = 0.18;
/// It grows until a robot goes so many times the noise in it. Beyond so many times the usual one, it blurs the steps.
const NOISES_A_WINDOW: f64 = 6.0;
const LONGEST_WINDOWS: f64 = 2.0;
/// Below these shares of its usual speeds, a robot stands.
const CREEP_SHARE: f64 = 0.2;
const SLOW_TURN_SHARE: f64 = 0.3;

/// A trial from a table or a bag.
pub(crate) struct Trial {
    pub facts: Facts,
    /// With Jostle's origin in time and space.
    pub tracks: Vec<Track>,
    pub reading: Reading,
    pub has_headings: bool,
    pub has_goals: bool,
    scale: Scale,
}

impl Trial {
    pub(crate) fn log(&self) -> Log {
        let mut samples = Vec::new();
        for (track, robot) in self.tracks.iter().zip(0..) {
            let sample = |point: &Point| Sample {
                t: point.t,
                robot,
                pose: Pose::new(point.at, point.heading),
                told_blocked: point.blocked,
            };
            samples.extend(track.points.iter().map(sample));
        }
        samples.sort_by(|a, b| a.t.total_cmp(&b.t));
        let of_robot = |robot: usize| self.tracks[robot].goal_times.iter().map(move |&t| (t, robot));
        let goals = self.has_goals.then(|| (0..self.tracks.len()).flat_map(of_robot).collect());
        Log { samples, goals, scale: self.scale, has_headings: self.has_headings }
    }

    fn note(&mut self, note: String) {
        self.reading.notes.push(note);
    }

    fn points(&self) -> impl Iterator<Item = &Point> {
        self.tracks.iter().flat_map(|track| &track.points)
    }

    /// Returns how many are dropped. A track without points goes too.
    fn retain(&mut self, is_kept: impl Fn(&Point) -> bool) -> usize {
        let before = self.points().count();
        self.tracks.iter_mut().for_each(|track| track.points.retain(&is_kept));
        self.tracks.retain(|track| !track.points.is_empty());
        before - self.points().count()
    }
}

pub(super) fn trials(draft: Draft, flags: &TrackerFlags) -> Result<Vec<Trial>> {
    let Draft { facts, tracks, reading, has_goals, has_ids, knows_time_unit, knows_angle_unit, .. } = draft;
    let mut whole = Trial { facts, tracks, reading, has_headings: true, has_goals, scale: Scale::default() };
    times::drop_repeats(&mut whole.tracks, has_ids, &mut whole.reading.notes)?;
    let interval = motion_stats::interval(&whole.tracks).context("no robot has two rows with a time, x and y")?;
    let doubt = if knows_time_unit {
        ""
    } else {
        "; if those are frames or milliseconds and not seconds, give --frame-rate or --time-unit"
    };
    ensure!(
        interval <= LONGEST_FRAME_TIME,
        "its poses are {interval:.3} s apart, and a fit needs at least 2 a second{doubt}"
    );
    if !whole.facts.is_foreign {
        return Ok(vec![as_exported(whole)?]);
    }
    whole.tracks.retain(|track| !track.points.is_empty());
    if flags.allows(Repair::Zeros) {
        drop_zeros(&mut whole);
    }
    let tracks = std::mem::take(&mut whole.tracks);
    let runs = if flags.allows(Repair::Pauses) {
        times::split_at_pauses(tracks, &mut whole.reading.notes)
    } else {
        vec![tracks]
    };
    let has_parts = runs.len() > 1;
    let trial = |(tracks, number): (Vec<Track>, u32)| {
        let mut trial = Trial { facts: whole.facts.clone(), tracks, reading: whole.reading.clone(), ..whole };
        trial.facts.id.extend(has_parts.then(|| format!(", part {number}")));
        repaired(trial, knows_angle_unit, flags)
    };
    runs.into_iter().zip(1..).map(trial).collect()
}

/// A marker that is always there is left for the fixed ones, which are named.
fn drop_zeros(trial: &mut Trial) {
    let before = trial.points().count();
    let is_elsewhere = |point: &Point| point.at != Vec2::default();
    for track in trial.tracks.iter_mut().filter(|track| track.points.iter().any(is_elsewhere)) {
        track.points.retain(is_elsewhere);
    }
    let zeros = before - trial.points().count();
    if zeros > 0 {
        trial.note(format!("{zeros} poses at exactly 0, 0 are dropped as a hidden body's (see --without zeros)"));
    }
}

/// Jostle's own export needs no repair.
fn as_exported(mut trial: Trial) -> Result<Trial> {
    trial.facts.n = trial.tracks.len();
    trial.tracks.iter_mut().for_each(|track| track.points.retain(|point| point.heading.is_finite()));
    let end = trial.points().map(|point| point.t).fold(0.0, f64::max);
    let duration = trial.facts.duration;
    match trial.facts.status.as_str() {
        _ if end > duration - 2.0 => {}
        "complete" => anyhow::bail!("its rows end at {end:.1} of {duration} s; the file is cut off"),
        "spoiled" => trial.facts.status = "failed".into(),
        _ => {}
    }
    Ok(trial)
}

fn repaired(mut trial: Trial, knows_angle_unit: bool, flags: &TrackerFlags) -> Result<Trial> {
    keep_headings_if_all_have_them(&mut trial);
    if flags.allows(Repair::Repeats) {
        samples::drop_polled(&mut trial.tracks, &mut trial.reading.notes);
    }
    let mut pace = Pace::of(&trial.tracks).context(
        "no robot keeps moving by more than its positions' noise; does its clock start again for another run?",
    )?;
    start_at_zero(&mut trial, pace.interval);
    if flags.allows(Repair::Repeats) {
        samples::drop_frozen(&mut trial.tracks, pace, &mut trial.reading.notes);
    }
    if trial.has_headings && !knows_angle_unit {
        headings::find_unit(&mut trial.tracks, pace, &mut trial.reading.notes);
    }
    if flags.allows(Repair::Joins) {
        trial.tracks = identities::rejoin(trial.tracks, pace, trial.facts.duration, &mut trial.reading.notes);
    }
    if flags.allows(Repair::Fixed) {
        let scene_width = extent(&trial)?.1.longer();
        identities::drop_fixed(&mut trial.tracks, scene_width, &mut trial.reading.notes);
    }
    place_in_arena(&mut trial)?;
    let turn_speed = turn_speed(&trial, pace);
    if let Some(turn_speed) = turn_speed.filter(|_| flags.allows(Repair::Bursts)) {
        headings::drop_bursts(&mut trial.tracks, pace, turn_speed, &mut trial.reading.notes);
    }
    if flags.allows(Repair::Smoothing) {
        pace.noise = samples::smooth(&mut trial.tracks, pace, &mut trial.reading.notes);
    }
    set_scale(&mut trial, pace, turn_speed);
    if trial.has_headings && !headings::align(&mut trial.tracks, pace, flags, &mut trial.reading.notes) {
        trial.has_headings = false;
        trial.note(
            "its robots do not move along their headings, so those are not used (see --columns and --heading-offset)"
                .into(),
        );
    }
    if !trial.has_headings {
        trial.tracks.iter_mut().for_each(|track| headings::from_motion(track, pace));
    } else if flags.allows(Repair::Axle) {
        headings::move_to_axle(&mut trial.tracks, pace, trial.scale.body_diameter, &mut trial.reading.notes);
    }
    count_robots(&mut trial)?;
    Ok(trial)
}

fn keep_headings_if_all_have_them(trial: &mut Trial) {
    let mostly_lacks_them =
        |track: &&Track| 2 * track.points.iter().filter(|point| point.heading.is_nan()).count() > track.points.len();
    let lacking: Vec<&Track> = trial.tracks.iter().filter(mostly_lacks_them).collect();
    let lacking_poses: usize = lacking.iter().map(|track| track.points.len()).sum();
    // A stray id of a few rows decides nothing.
    trial.has_headings = 50 * lacking_poses < trial.points().count();
    if trial.has_headings {
        let dropped = trial.retain(|point| point.heading.is_finite());
        trial.reading.notes.extend((dropped > 0).then(|| format!("{dropped} poses have no heading, and are dropped")));
    } else if lacking.len() < trial.tracks.len() {
        let names = listed(lacking.iter().map(|track| &track.name));
        trial.note(format!("there are no headings for {names}, so none are used (see --robots)"));
    }
}

fn start_at_zero(trial: &mut Trial, interval: f64) {
    let start = trial.points().map(|point| point.t).fold(f64::INFINITY, f64::min);
    let end = trial.points().map(|point| point.t).fold(start, f64::max);
    for track in &mut trial.tracks {
        track.points.iter_mut().for_each(|point| point.t -= start);
        track.goal_times.iter_mut().for_each(|t| *t -= start);
    }
    trial.facts.duration = (end - start + interval).round().max(1.0);
    trial.facts.measure_from = WARM_UP_SHARE * trial.facts.duration;
}

/// The lowest corner of where the robots are, and its size.
fn extent(trial: &Trial) -> Result<(Vec2, Size)> {
    let corner = |share| {
        let along = |coordinate: fn(&Point) -> f64| quantile(trial.points().map(coordinate), share);
        Some(Vec2::new(along(|point| point.at.x)?, along(|point| point.at.y)?))
    };
    let (low, high) = corner(0.001)
        .zip(corner(0.999))
        .context("its tracks jump so often that nothing is left of them; see --without joins")?;
    Ok((low, Size::new(high.x - low.x, high.y - low.y)))
}

fn place_in_arena(trial: &mut Trial) -> Result<()> {
    let arena = trial.facts.rules.arena;
    let (low, used) = extent(trial)?;
    let spans = format!("its positions span {:.2} x {:.2}", used.width, used.height);
    ensure!(
        used.longer() <= 3.0 * arena.longer() + 1.0,
        "{spans}, too much for an arena of {arena} m; for pixels or millimetres give --length-unit, or else --arena"
    );
    let shares = [used.width / arena.width, used.height / arena.height];
    if !shares.iter().all(|share| USUAL_SHARES.contains(share)) {
        trial.note(format!("{spans} m, but it is simulated in an arena of {arena} m; if that is wrong, so are the goal rates: give --arena"));
    }
    let shift = |low: f64, used: f64, length: f64| {
        let is_inside = low > -0.3 * length && low + used < 1.3 * length;
        if is_inside { 0.0 } else { (length - used) / 2.0 - low }
    };
    let shift = Vec2::new(shift(low.x, used.width, arena.width), shift(low.y, used.height, arena.height));
    if shift != Vec2::default() {
        trial.tracks.iter_mut().flat_map(|track| &mut track.points).for_each(|point| point.at += shift);
        trial.note(format!("the positions are moved by {:.2}, {:.2} m, to the middle of the arena", shift.x, shift.y));
    }
    Ok(())
}

/// The window that suits robots of this speed, noise aside.
fn usual_window(pace: Pace) -> f64 {
    Scale::default().window * (USUAL_SPEED / pace.speed).min(1.0)
}

fn turn_speed(trial: &Trial, pace: Pace) -> Option<f64> {
    let baseline = usual_window(pace).max(pace.interval);
    let slowest = 2.0 * motion_stats::heading_noise(&trial.tracks) / baseline;
    motion_stats::turn_speed(&trial.tracks, baseline, slowest.max(0.02)).filter(|_| trial.has_headings)
}

fn set_scale(trial: &mut Trial, pace: Pace, turn_speed: Option<f64>) {
    let usual = usual_window(pace);
    let against_noise = NOISES_A_WINDOW * pace.noise / pace.speed;
    let scale = &mut trial.scale;
    scale.window = against_noise.clamp(usual, LONGEST_WINDOWS * usual);
    scale.creep = scale.creep.min(CREEP_SHARE * pace.speed);
    scale.slow_turn = scale.slow_turn.min(SLOW_TURN_SHARE * turn_speed.unwrap_or(f64::INFINITY));
    scale.body_diameter = scale.body_diameter.min(BODY_SHARE * trial.facts.rules.cone.radius);
    if against_noise.max(pace.interval) > 1.5 * usual {
        let facts =
            format!("with a noise of {:.1} mm and {:.1} poses a second", 1e3 * pace.noise, pace.interval.recip());
        trial.note(format!(
            "{facts}, short steps and turns are blurred: the speeds may come out too low, and the stalls too many"
        ));
    }
}

fn count_robots(trial: &mut Trial) -> Result<()> {
    trial.facts.n = trial.tracks.len();
    ensure!(trial.facts.n <= MOST_ROBOTS, "the trial is over the limit of 2,000 robots");
    let share =
        |track: &Track| track.points.chunk_by(|a, b| a.t.floor() == b.t.floor()).count() as f64 / trial.facts.duration;
    let rare: Vec<String> = trial
        .tracks
        .iter()
        .filter(|track| share(track) < 0.5)
        .map(|track| format!("{} ({:.0}%)", track.name, 100.0 * share(track)))
        .collect();
    if !rare.is_empty() {
        trial.note(format!(
            "these are seen for little of the time, but count as robots: {} (see --robots)",
            listed(rare.iter())
        ));
    }
    Ok(())
}
