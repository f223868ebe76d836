//! Makes one track for each robot, whatever ids the tracker gave: cuts tracks where they jump, and joins the pieces.

use super::motion_stats::{self, Pace};
use crate::logs::trajectories::track::{Point, Track, listed, quantile};
use jostle_shared::geometry::wrap_angle;
use std::collections::BTreeSet;

/// A piece with fewer poses is a glitch.
const FEWEST_POSES: usize = 3;
/// In seconds. Over a longer gap a robot could have got anywhere.
const LONGEST_GAP: f64 = 10.0;
/// So many pieces are tried as each one's sequel.
const MOST_SEQUELS: usize = 200;
/// What is seen for less of a trial, and fits no robot's track, is a ghost. So is more, with the id of a robot.
const GHOST_SHARE: f64 = 0.05;
const DOUBLE_SHARE: f64 = 0.3;
/// What stays within this share of the scene's width has not moved, unless it turns at this rate for this share of the time.
const FIXED_SHARE: f64 = 0.02;
const CLEAR_TURN: f64 = 0.4;
const TURNING_SHARE: f64 = 0.05;
const TURN_BASELINE: f64 = 0.3;
/// Or unless, over so many seconds, it often turns by so many radians, and by so many times its jitter.
const LASTING_BASELINE: f64 = 2.0;
const LEAST_LASTING_TURN: f64 = 0.15;
const LASTING_JITTERS: f64 = 8.0;

pub(super) fn rejoin(tracks: Vec<Track>, pace: Pace, duration: f64, notes: &mut Vec<String>) -> Vec<Track> {
    let ids = tracks.len();
    let poses = |tracks: &[Track]| tracks.iter().map(|track| track.points.len()).sum::<usize>();
    let all_poses = poses(&tracks);
    let mut pieces: Vec<Track> = tracks.iter().flat_map(|track| cut_at_jumps(track, pace)).collect();
    pieces.retain(|piece| piece.points.len() >= FEWEST_POSES);
    pieces.sort_by(|a, b| a.span().0.total_cmp(&b.span().0));

    let mut joins = Vec::new();
    let mut chains = link(pieces, pace, &mut joins);
    let long: BTreeSet<String> = chains
        .iter()
        .filter(|chain| chain.duration() > 2.0 * DOUBLE_SHARE * duration)
        .map(|chain| chain.name.clone())
        .collect();
    chains.retain(|chain| {
        chain.duration() >= duration * if long.contains(&chain.name) { DOUBLE_SHARE } else { GHOST_SHARE }
    });
    let robots = fill_gaps(chains, &mut joins);
    if robots.len() > ids {
        notes.push(
            "its tracks jump in a way that no swap explains, and are left as they are; the fit may suffer".into(),
        );
        return tracks;
    }

    let dropped = all_poses - poses(&robots);
    notes.extend(
        (dropped > 0).then(|| format!("{dropped} poses are dropped as glitches or ghosts (see --without joins)")),
    );
    if !joins.is_empty() {
        let count = robots.len();
        notes.push(format!("{ids} ids make {count} robots, by joining {} (see --without joins)", listed(joins.iter())));
    }
    robots
}

/// Leaves them in if nothing else moves either.
pub(super) fn drop_fixed(tracks: &mut Vec<Track>, scene_width: f64, notes: &mut Vec<String>) {
    let is_fixed = |track: &Track| {
        let middle = track.points[track.points.len() / 2];
        let strays = quantile(track.points.iter().map(|point| point.at.distance(middle.at)), 0.995);
        strays < Some(FIXED_SHARE * scene_width) && !turns_on_the_spot(track)
    };
    let fixed: Vec<String> = tracks.iter().filter(|track| is_fixed(track)).map(|track| track.name.clone()).collect();
    if (1..tracks.len()).contains(&fixed.len()) {
        tracks.retain(|track| !is_fixed(track));
        notes.push(format!(
            "{} never move, and are left out as fixed markers (see --without fixed)",
            listed(fixed.iter())
        ));
    }
}

/// A robot in a jam may never leave its place, but it turns: for long at a time, or by a little and often.
fn turns_on_the_spot(track: &Track) -> bool {
    let turning_time = motion_stats::steady_turns(track, TURN_BASELINE, CLEAR_TURN).len() as f64 * TURN_BASELINE;
    let turn = |(from, to): (&Point, &Point)| wrap_angle(to.heading - from.heading).abs();
    let jitter = quantile(track.points.iter().zip(&track.points[1..]).map(turn), 0.3).unwrap_or(0.0);
    let lasting_turn = quantile(track.strides(LASTING_BASELINE).map(turn), 0.7).unwrap_or(0.0);
    turning_time > TURNING_SHARE * track.duration() || lasting_turn > LEAST_LASTING_TURN.max(LASTING_JITTERS * jitter)
}

fn cut_at_jumps(track: &Track, team: Pace) -> Vec<Track> {
    // One robot may be much faster than the rest.
    let own_speed = Pace::of(std::slice::from_ref(track)).map_or(0.0, |own| own.speed);
    let pace = Pace { speed: team.speed.max(own_speed), ..team };
    let stretches = track.points.chunk_by(|from, to| from.at.distance(to.at) <= pace.reach(to.t - from.t));
    let mut pieces: Vec<Track> =
        stretches.map(|points| Track { name: track.name.clone(), points: points.into(), ..Track::default() }).collect();
    for &t in &track.goal_times {
        let piece = pieces.partition_point(|piece| piece.span().0 <= t).saturating_sub(1);
        pieces[piece].goal_times.push(t);
    }
    pieces
}

/// Gives each piece the sequel that starts where it has ended, the surest pairs first. `pieces` are in order of time.
fn link(mut pieces: Vec<Track>, pace: Pace, joins: &mut Vec<String>) -> Vec<Track> {
    let mut pairs = Vec::new();
    for (index, piece) in pieces.iter().enumerate() {
        let end = piece.points[piece.points.len() - 1];
        let first_later = pieces.partition_point(|other| other.span().0 <= end.t);
        for (sequel, other) in pieces.iter().enumerate().skip(first_later).take(MOST_SEQUELS) {
            let gap = other.span().0 - end.t;
            let distance = end.at.distance(other.points[0].at);
            if gap <= LONGEST_GAP && distance <= pace.reach(gap) {
                let doubt = (distance + pace.speed * gap) * if other.name == piece.name { 0.5 } else { 1.0 };
                pairs.push((doubt, index, sequel));
            }
        }
    }
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut sequels = vec![None; pieces.len()];
    let mut is_a_sequel = vec![false; pieces.len()];
    for (_, piece, sequel) in pairs {
        if sequels[piece].is_none() && !is_a_sequel[sequel] {
            sequels[piece] = Some(sequel);
            is_a_sequel[sequel] = true;
        }
    }
    let chain = |first: usize| {
        let mut chain = std::mem::take(&mut pieces[first]);
        let mut name = chain.name.clone();
        for sequel in std::iter::successors(sequels[first], |&piece| sequels[piece]) {
            let next = std::mem::take(&mut pieces[sequel]);
            joins.extend((next.name != name).then(|| format!("{name} to {} at {:.1} s", next.name, next.span().0)));
            name.clone_from(&next.name);
            append(&mut chain, next);
        }
        chain
    };
    (0..sequels.len()).filter(|&piece| !is_a_sequel[piece]).map(chain).collect()
}

/// Tracks that are never seen together are taken for one robot's, so that the team is as large as it ever is at once.
fn fill_gaps(chains: Vec<Track>, joins: &mut Vec<String>) -> Vec<Track> {
    let mut robots: Vec<Track> = Vec::new();
    for chain in chains {
        let start = chain.points[0];
        let doubt = |robot: &Track| {
            (robot.name != chain.name, robot.points[robot.points.len() - 1].at.distance(start.at).to_bits())
        };
        match robots.iter_mut().filter(|robot| robot.span().1 < start.t).min_by_key(|robot| doubt(robot)) {
            Some(robot) => {
                joins.extend(
                    (robot.name != chain.name).then(|| format!("{} to {} at {:.1} s", robot.name, chain.name, start.t)),
                );
                append(robot, chain);
            }
            None => robots.push(chain),
        }
    }
    robots
}

fn append(track: &mut Track, sequel: Track) {
    track.points.extend(sequel.points);
    track.goal_times.extend(sequel.goal_times);
}
