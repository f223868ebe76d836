//! `coordinator track`

use crate::config::Config;
use crate::output;
use anyhow::{Result, bail, ensure};
use jostle_shared::geometry::{Pose, wrap_angle};
use jostle_shared::{RobotId, rounded};
use jostle_tracker::footage::{Annotator, Footage};
use jostle_tracker::{Dictionary, Gray, Locator, Marker, Tracker, fitting_dictionary};
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

/// While nothing is found, other dictionaries are tried once in this many frames.
const DICTIONARY_CHECK: u64 = 30;

/// Find the markers in a picture or a video.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  coordinator track photo.jpg --annotate found.png
  coordinator track clip.mp4 --dictionary DICT_4X4_50 --json
  coordinator track clip.mp4 --config lab.toml --json     also gives poses in metres")]
pub(crate) struct Args {
    file: PathBuf,
    /// The markers' dictionary [default: the lab's, or else the one that fits the first frame]
    #[arg(long)]
    dictionary: Option<String>,
    /// A lab's configuration, to map the arena and give robots' poses.
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Write the picture or video back with the markers drawn in.
    #[arg(long, value_name = "OUT")]
    annotate: Option<PathBuf>,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let config = Arc::new(Config::load(args.config.as_deref())?);
    let named = args.dictionary.or(args.config.is_some().then(|| config.markers.dictionary.clone()));
    let named = named.as_deref().map(Dictionary::named).transpose()?;
    let mut footage = Footage::open(&args.file)?;
    let mut annotator = args.annotate.as_deref().map(|out| Annotator::new(out, &footage)).transpose()?;
    let mut image = Gray::default();
    image.fill_from(&footage.picture)?;
    let is_named = named.is_some();
    let mut fitting = if is_named { None } else { fitting_dictionary(&image, Dictionary::all()?)? };
    let dictionary = match (named, &fitting) {
        (Some(named), _) => named,
        (None, Some((fitting, _))) => {
            tracing::info!("using {}, which fits best", fitting.name());
            fitting.clone()
        }
        (None, None) => config.dictionary()?,
    };
    let mut arena = args.config.map(|_| Arena {
        locator: Locator::new(config.site()),
        config,
        poses: BTreeMap::new(),
        told: BTreeSet::new(),
    });
    let (mut tracker, mut most_found) = (Tracker::new(dictionary.clone()), 0);
    for frame in 0.. {
        let time = frame as f64 / footage.fps;
        tracker.follow(&image, time);
        tracker.search(&image)?;
        let mut markers = tracker.markers();
        markers.sort_by_key(|marker| marker.id);
        let ids: Vec<RobotId> = markers.iter().filter(|marker| marker.found).map(|marker| marker.id).collect();
        most_found = most_found.max(ids.len());
        if frame == 0 && is_named {
            // A dictionary that finds markers can still be too small a member of the right family.
            let rivals = if most_found == 0 { Dictionary::all()? } else { dictionary.larger_relatives()? };
            fitting = fitting_dictionary(&image, rivals)?;
        } else if most_found == 0 && fitting.is_none() && frame % DICTIONARY_CHECK == DICTIONARY_CHECK - 1 {
            fitting = fitting_dictionary(&image, Dictionary::all()?)?;
        }
        let mut line = json!({"frame": frame, "markers": listed(&markers, true), "predicted": listed(&markers, false)});
        let mut text = format!("Frame {frame}: {} markers {ids:?}", ids.len());
        if let Some(arena) = &mut arena {
            let robots = arena.robots(&image, &markers, time);
            text.extend(robots.iter().map(|robot| format!("\n  {robot}")));
            line["robots"] = robots.into();
        }
        output::report(&line, text);
        annotator.as_mut().map(|annotator| annotator.add(&mut footage.picture, &markers)).transpose()?;
        if !footage.advance()? {
            break;
        }
        image.fill_from(&footage.picture)?;
    }
    if let Some((fitting, count)) = fitting.filter(|&(_, count)| count > most_found) {
        let advice = format!(
            "{} finds {most_found} markers, but {} fits {count}; use --dictionary {1}",
            dictionary.name(),
            fitting.name()
        );
        if count > 2 * most_found {
            bail!(advice);
        }
        tracing::warn!("{advice}");
    }
    ensure!(
        arena.is_none_or(|arena| arena.locator.map().is_some()),
        "the arena could not be mapped; check arena.corner_ids"
    );
    Ok(())
}

fn listed(markers: &[Marker], found: bool) -> Vec<Value> {
    let entry = |marker: &Marker| json!({"id": marker.id, "corners": marker.quad.0.map(|at| [rounded(at.x, 3), rounded(at.y, 3)])});
    markers.iter().filter(|marker| marker.found == found).map(entry).collect()
}

struct Arena {
    config: Arc<Config>,
    locator: Locator,
    /// Where each robot was last seen. One that is lost still blocks.
    poses: BTreeMap<RobotId, Pose>,
    told: BTreeSet<String>,
}

impl Arena {
    fn robots(&mut self, image: &Gray, markers: &[Marker], time: f64) -> Vec<Value> {
        let (sightings, flaws) = self.locator.locate(image, markers, time);
        for flaw in flaws {
            if self.told.insert(flaw.to_string()) {
                tracing::warn!("{flaw}");
            }
        }
        let mut seen = Vec::new();
        for sighting in sightings.iter().filter(|sighting| sighting.trusted) {
            let wearer = self.config.calibration.robots.iter().find(|robot| robot.marker == sighting.marker);
            let (id, marker_angle) = wearer.map_or((sighting.marker, 0.0), |robot| (robot.id, robot.marker_angle));
            if self.config.robots.ids.is_empty() || self.config.robots.ids.contains(&id) {
                self.poses
                    .insert(id, Pose { heading: wrap_angle(sighting.pose.heading - marker_angle), ..sighting.pose });
                seen.push(id);
            }
        }
        let entry = |id| {
            let pose = self.poses[&id];
            let blocked = self.config.cone().is_occupied(pose, self.poses.values().map(|other| other.position()));
            json!({"id": id, "x": rounded(pose.x, 4), "y": rounded(pose.y, 4), "heading": rounded(pose.heading, 4), "blocked": blocked})
        };
        seen.into_iter().map(entry).collect()
    }
}
