//! Makes headings point where the robots drive, whatever their unit, handedness and zero.

use super::motion_stats::{self, Pace};
use crate::logs::trajectories::column_names::DEGREE;
use crate::logs::trajectories::flags::{Sense, TrackerFlags};
use crate::logs::trajectories::track::{Point, Track, listed, quantile};
use jostle_shared::geometry::{Vec2, wrap_angle};

/// Headings agree with the motion by this much at least, on a scale from 0 to 1, or have nothing to do with it.
const LEAST_AGREEMENT: f64 = 0.6;
/// Less of a lead in agreement, or fewer strides, decide nothing.
const CLEAR_LEAD: f64 = 0.1;
const FEWEST_STRIDES: usize = 5;
/// In radians. A smaller offset changes no speed by a thousandth.
const LEAST_OFFSET: f64 = 0.04;
/// Between two wild steps, a heading that lasts fewer seconds is dropped. Robots that really turn so keep theirs.
const SHORTEST_CALM: f64 = 1.0;
const MOST_WILD_SHARE: f64 = 0.2;
/// A step is wild beyond so many times the usual turn, and so many times the noise.
const WILD_TURNS: f64 = 3.0;
const WILD_NOISES: f64 = 8.0;
/// A single heading is held against so many on each side.
const NEIGHBOURS: usize = 3;
/// In radians: the least turn in a stride that shows about which point it is.
const CLEAR_TURN: f64 = 0.15;

/// For each stride in which a robot drives: the way that it goes, and its heading at both ends.
struct Drives(Vec<(f64, [f64; 2])>);

impl Drives {
    fn of(track: &Track, pace: Pace) -> Self {
        let is_driving = |(from, to): &(&Point, &Point)| from.at.distance(to.at) > 0.6 * pace.speed * (to.t - from.t);
        let drive = |(from, to): (&Point, &Point)| ((to.at - from.at).angle(), [from.heading, to.heading]);
        let drives: Vec<_> = track.strides(baseline(pace)).filter(is_driving).map(drive).collect();
        // In a turn, a marker that is off the axle goes sideways.
        let straight: Vec<_> =
            drives.iter().copied().filter(|(_, [from, to])| wrap_angle(to - from).abs() < CLEAR_TURN).collect();
        Self(if 4 * straight.len() > drives.len() { straight } else { drives })
    }

    /// The mean of the unit vectors along what must be added to the headings, once they are multiplied by `factor`.
    fn offset(&self, factor: f64) -> Vec2 {
        let offsets =
            self.0.iter().flat_map(|&(way, headings)| headings.map(|heading| Vec2::along(way - factor * heading)));
        offsets.fold(Vec2::default(), |sum, offset| sum + offset) * (0.5 / self.0.len().max(1) as f64)
    }

    fn agreement(&self, factor: f64) -> f64 {
        self.offset(factor).length()
    }
}

/// Long enough for a robot to leave the noise behind.
fn baseline(pace: Pace) -> f64 {
    (10.0 * pace.noise / pace.speed).max(0.4).max(pace.interval)
}

/// The mean over all robots' strides.
fn team_mean(all: &[Drives], value: impl Fn(&Drives) -> f64) -> f64 {
    let strides: usize = all.iter().map(|drives| drives.0.len()).sum();
    all.iter().map(|drives| value(drives) * drives.0.len() as f64).sum::<f64>() / strides as f64
}

pub(super) fn find_unit(tracks: &mut [Track], pace: Pace, notes: &mut Vec<String>) {
    let all: Vec<Drives> = tracks.iter().map(|track| Drives::of(track, pace)).collect();
    let agreement = |unit: f64| team_mean(&all, |drives| drives.agreement(unit).max(drives.agreement(-unit)));
    let is_large = tracks.iter().flat_map(|track| &track.points).any(|point| point.heading.abs() > 7.0);
    if is_large && agreement(DEGREE) > agreement(1.0) {
        tracks.iter_mut().flat_map(|track| &mut track.points).for_each(|point| point.heading *= DEGREE);
        notes.push("the headings are taken for degrees (see --radians)".into());
    }
}

pub(super) fn drop_bursts(tracks: &mut [Track], pace: Pace, turn_speed: f64, notes: &mut Vec<String>) {
    let slack = LEAST_OFFSET + WILD_NOISES * motion_stats::heading_noise(tracks);
    let is_calm = |from: &Point, to: &Point| {
        wrap_angle(to.heading - from.heading).abs()
            <= WILD_TURNS * turn_speed * (to.t - from.t).abs().max(pace.interval) + slack
    };
    let mut dropped = 0;
    let mut unmended = Vec::new();
    for track in tracks {
        let agrees = |&(index, point): &(usize, &Point)| {
            let around =
                &track.points[index.saturating_sub(NEIGHBOURS)..track.points.len().min(index + NEIGHBOURS + 1)];
            2 * around.iter().filter(|other| is_calm(point, other)).count() > around.len()
        };
        let agreeing: Vec<Point> = track.points.iter().enumerate().filter(agrees).map(|(_, point)| *point).collect();
        let lasts = |stretch: &&[Point]| stretch[stretch.len() - 1].t - stretch[0].t >= SHORTEST_CALM;
        let calm: Vec<Point> = agreeing.chunk_by(is_calm).filter(lasts).flatten().copied().collect();
        let wild = track.points.len() - calm.len();
        if wild as f64 <= MOST_WILD_SHARE * track.points.len() as f64 {
            dropped += wild;
            track.points = calm;
        } else {
            unmended.push(track.name.clone());
        }
    }
    notes.extend(
        (dropped > 0)
            .then(|| format!("{dropped} poses whose heading spins or flips are dropped (see --without bursts)")),
    );
    notes.extend((!unmended.is_empty()).then(|| {
        format!("the headings of {} jump too often to be mended, so what is fitted from them is unsure (see --columns heading=none)", listed(unmended.iter()))
    }));
}

/// A marker that is beside the point about which its robot turns goes round in each turn.
pub(super) fn move_to_axle(tracks: &mut [Track], pace: Pace, body_diameter: f64, notes: &mut Vec<String>) {
    let mut moved = Vec::new();
    for track in tracks {
        let lever_in = |(from, to): (&Point, &Point)| {
            let chord = Vec2::along(to.heading) - Vec2::along(from.heading);
            (chord.length() > CLEAR_TURN).then(|| (to.at - from.at).rotated(-chord.angle()) * (1.0 / chord.length()))
        };
        let levers: Vec<Vec2> = track.strides(baseline(pace)).filter_map(lever_in).collect();
        let median = |part: &dyn Fn(&Vec2) -> f64| quantile(levers.iter().map(part), 0.5).unwrap_or(0.0);
        let lever = Vec2::new(median(&|lever| lever.x), median(&|lever| lever.y));
        // Robots that turn as they drive have no one such point.
        let is_clear =
            levers.len() >= 2 * FEWEST_STRIDES && median(&|other| other.distance(lever)) < 0.5 * lever.length();
        if is_clear && (0.05 * body_diameter..0.5 * body_diameter).contains(&lever.length()) {
            track.points.iter_mut().for_each(|point| point.at = point.at - lever.rotated(point.heading));
            moved.push(format!("{} by {:.0} mm", track.name, 1e3 * lever.length()));
        }
    }
    notes.extend((!moved.is_empty()).then(|| {
        format!(
            "poses are moved to the point about which the robot turns: {} (see --without axle)",
            listed(moved.iter())
        )
    }));
}

/// Returns whether the headings have anything to do with the motion.
pub(super) fn align(tracks: &mut [Track], pace: Pace, flags: &TrackerFlags, notes: &mut Vec<String>) -> bool {
    let all: Vec<Drives> = tracks.iter().map(|track| Drives::of(track, pace)).collect();
    let lead_of_mirror = |drives: &Drives| drives.agreement(-1.0) - drives.agreement(1.0);
    let is_team_mirrored = team_mean(&all, lead_of_mirror) > CLEAR_LEAD;
    let sense_of = |drives: &Drives| {
        let lead = lead_of_mirror(drives);
        let is_clear = lead.abs() > 2.0 * CLEAR_LEAD && drives.0.len() >= FEWEST_STRIDES;
        let found = if is_clear { lead > 0.0 } else { is_team_mirrored };
        if flags.heading_sense.map_or(found, |sense| sense == Sense::Away) { -1.0 } else { 1.0 }
    };
    if team_mean(&all, |drives| drives.agreement(sense_of(drives))) < LEAST_AGREEMENT && flags.heading_offset.is_none()
    {
        return false;
    }
    let mut mirrored = Vec::new();
    let mut offsets = Vec::new();
    for (track, drives) in tracks.iter_mut().zip(&all) {
        let sense = sense_of(drives);
        let found = Some(drives.offset(sense).angle())
            .filter(|offset| offset.abs() >= LEAST_OFFSET && drives.0.len() >= FEWEST_STRIDES);
        let offset = flags.heading_offset.or(found).unwrap_or(0.0);
        track.points.iter_mut().for_each(|point| point.heading = wrap_angle(sense * point.heading + offset));
        mirrored.extend((sense < 0.0).then(|| track.name.clone()));
        offsets.extend((offset != 0.0).then(|| format!("{} by {:.0}°", track.name, offset / DEGREE)));
    }
    notes.extend((!mirrored.is_empty()).then(|| {
        format!(
            "the headings of {} turn the other way, and are mirrored (see --heading-sense)",
            listed(mirrored.iter())
        )
    }));
    notes.extend(
        (!offsets.is_empty()).then(|| {
            format!("headings are turned to point forwards: {} (see --heading-offset)", listed(offsets.iter()))
        }),
    );
    true
}

/// Stands in for headings that are not known: the way that the robot goes, or went last.
pub(super) fn from_motion(track: &mut Track, pace: Pace) {
    let half = baseline(pace) / 2.0;
    let mut heading = 0.0;
    for index in 0..track.points.len() {
        let points = &track.points;
        let t = points[index].t;
        let from = points[points.partition_point(|point| point.t < t - half).min(index.saturating_sub(1))];
        let to = points[points.partition_point(|point| point.t <= t + half).min(points.len() - 1)];
        if from.at.distance(to.at) > 0.3 * pace.speed * (to.t - from.t) {
            heading = (to.at - from.at).angle();
        }
        track.points[index].heading = heading;
    }
}
