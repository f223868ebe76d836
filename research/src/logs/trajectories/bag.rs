//! Reads a ROS 2 bag into a draft, choosing the topics that say where the robots are.

use super::cdr::{self, KINDS, RosPose};
use super::draft::{Draft, Units};
use super::flags::TrackerFlags;
use super::stated;
use super::track::{Point, Reading, Track, Tracks, listed};
use crate::logs::Selection;
use anyhow::{Context, Result, ensure};
use jostle_logbook::record::{BagMessage, read_bag};
use jostle_shared::text::printable;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

/// Topics with these words have poses that are no robot's.
const NO_ROBOTS: [&str; 5] = ["goal", "target", "initialpose", "setpoint", "waypoint"];
const ROBOT_FRAMES: [&str; 2] = ["base_link", "base_footprint"];
/// A topic with fewer poses is no track.
const FEWEST_POSES: usize = 10;
const LONGEST_CHAIN: usize = 8;

#[derive(Default)]
struct Bag {
    /// By their place in `KINDS`. A track is a topic, or a frame of the transforms.
    tracks: [Tracks; KINDS.len()],
    /// The frames that each kind's poses are given in.
    parents: [BTreeSet<String>; KINDS.len()],
    /// Each frame's latest place in its parent.
    transforms: BTreeMap<String, RosPose>,
    other_topics: BTreeSet<String>,
    messages: usize,
}

/// `files` are the parts of one bag.
pub(super) fn read(files: &[PathBuf], flags: &TrackerFlags, selection: &Selection) -> Result<Draft> {
    let mut bag = Bag::default();
    let mut notes = Vec::new();
    for file in files {
        if !read_bag(file, |message| bag.take(&message).map_err(|error| error.to_string()))? {
            notes.push(format!("{} is cut off, and is read as far as it goes", file.display()));
        }
    }
    let name = files[0].display().to_string();
    let (kind, tracks) = bag.choose(flags, &mut notes).with_context(|| format!("cannot use {name}"))?;
    let topics = listed(tracks.iter().map(|track| &track.name));
    let draft = Draft {
        path: files[0].clone(),
        facts: stated::facts(&name, None, flags, selection)?,
        tracks,
        reading: Reading {
            files: files.iter().map(|file| file.display().to_string()).collect(),
            layout: "ROS 2 bag".into(),
            columns: vec![
                ("time", "the stamp, or else the time of recording".into()),
                ("robot", topics),
                ("position", KINDS[kind].into()),
                ("heading", KINDS[kind].into()),
            ],
            rows: bag.messages,
            notes,
        },
        has_goals: false,
        has_ids: true,
        has_trial_ids: false,
        knows_time_unit: true,
        knows_angle_unit: true,
    };
    draft.standardised(
        &Units { time: Some(1.0), length: flags.length_unit.unwrap_or(1.0), angle: 1.0, is_y_down: flags.y_down },
        flags,
    )
}

impl Bag {
    fn take(&mut self, message: &BagMessage) -> Result<()> {
        let Some(kind) = KINDS.iter().position(|kind| message.kind.rsplit('/').next() == Some(kind)) else {
            if self.other_topics.len() < 100 {
                self.other_topics.insert(printable(message.topic, 60));
            }
            return Ok(());
        };
        ensure!(
            message.encoding == "cdr",
            "its messages are not in ROS 2's encoding; convert it with `rosbags-convert`"
        );
        let poses = cdr::poses(message.kind, message.data)
            .with_context(|| format!("a message on {} is damaged", printable(message.topic, 60)))?;
        self.messages += 1;
        for mut pose in poses {
            let t = if pose.stamp > 0.0 { pose.stamp } else { 1e-9 * message.log_time as f64 };
            let mut name = message.topic.to_string();
            if KINDS[kind] == "TFMessage" {
                self.transforms.insert(pose.child.clone(), pose.clone());
                pose = self.in_root_frame(pose);
                name.clone_from(&pose.child);
            }
            let point = Point::new(t, pose.position).turned(pose.rotation);
            self.tracks[kind]
                .named(&name)?
                .points
                .extend(pose.position.iter().all(|length| length.abs() < 1e15).then_some(point));
            if self.parents[kind].len() < 100 {
                self.parents[kind].insert(pose.parent);
            }
        }
        Ok(())
    }

    /// Frames above a robot's own, such as `odom`, lie flat.
    fn in_root_frame(&self, mut pose: RosPose) -> RosPose {
        for _ in 0..LONGEST_CHAIN {
            let Some(parent) = self.transforms.get(&pose.parent) else { break };
            let [outer, inner] = [parent, &pose].map(|pose| Point::new(0.0, pose.position).turned(pose.rotation));
            let at = outer.at + inner.at.rotated(outer.heading);
            let (sin, cos) = ((outer.heading + inner.heading) / 2.0).sin_cos();
            pose = RosPose {
                parent: parent.parent.clone(),
                position: [at.x, at.y, 0.0],
                rotation: [0.0, 0.0, sin, cos],
                ..pose
            };
        }
        pose
    }

    fn choose(&mut self, flags: &TrackerFlags, notes: &mut Vec<String>) -> Result<(usize, Vec<Track>)> {
        let all: Vec<String> =
            self.tracks.iter().flat_map(|tracks| &tracks.list).map(|track| track.name.clone()).collect();
        let is_a_robot = |track: &Track| match flags.robots.is_empty() {
            true => track.points.len() >= FEWEST_POSES && !NO_ROBOTS.iter().any(|word| track.name.contains(word)),
            false => flags.robots.iter().any(|name| name.eq_ignore_ascii_case(&track.name)),
        };
        self.tracks.iter_mut().for_each(|tracks| tracks.list.retain(is_a_robot));
        let others = listed(all.iter().chain(&self.other_topics).collect::<Vec<_>>().iter());
        let kind = self.tracks.iter().position(|tracks| !tracks.list.is_empty());
        let kind = kind.with_context(|| format!("it has no robots' poses ({}) among {others}", KINDS.join(", ")))?;
        let mut tracks = std::mem::take(&mut self.tracks[kind].list);
        if flags.robots.is_empty() {
            keep_one_a_robot(&mut tracks);
        }
        let unused: Vec<&String> = all.iter().filter(|name| tracks.iter().all(|track| track.name != **name)).collect();
        notes.extend((!unused.is_empty()).then(|| format!("{} are not used (see --robots)", listed(unused.iter()))));
        let has_own_origins = tracks.len() > 1
            && self.parents[kind].iter().filter(|frame| frame.contains("odom")).count()
                > usize::from(KINDS[kind] != "Odometry");
        notes.extend(has_own_origins.then(|| {
            "odometry often starts at each robot's own origin, and then the distances between robots are wrong".into()
        }));
        Ok((kind, tracks))
    }
}

/// A robot has many frames, and may have a pose both raw and filtered.
fn keep_one_a_robot(tracks: &mut Vec<Track>) {
    let leaf = |track: &Track| track.name.rsplit('/').next().unwrap_or_default().to_string();
    let count = |wanted: &String| tracks.iter().filter(|track| leaf(track) == *wanted).count();
    let is_base = |frame: &&str| tracks.iter().any(|track| track.name.ends_with(*frame));
    let commonest = tracks.iter().map(leaf).max_by_key(|leaf| (count(leaf), std::cmp::Reverse(leaf.len())));
    let ending = ROBOT_FRAMES
        .into_iter()
        .find(is_base)
        .map(String::from)
        .or(commonest.filter(|leaf| count(leaf) > 1 || leaf == "pose"));
    tracks.retain(|track| ending.as_ref().is_none_or(|ending| track.name.ends_with(ending)));
}
