//! Shows how another tracker's trials were read.

use crate::logs::trajectories::{Reading, Trial};
use crate::page::Page;
use crate::tables::{Row, row};
use anyhow::Result;
use jostle_pictures::{ArenaPicture, Figurine};
use jostle_shared::geometry::Pose;
use serde_json::{Map, Value, json};

/// A picture's paths are thinned to about this many points in all.
const PATH_POINTS: usize = 6000;

#[derive(Clone)]
pub(crate) struct Understood {
    id: String,
    robots: usize,
    duration: f64,
    reading: Reading,
    /// An SVG, and its points.
    picture: Option<(String, Vec<Row>)>,
}

impl Understood {
    pub(crate) const MOST_PICTURES: usize = 6;

    pub(crate) fn of(trial: &Trial, with_picture: bool) -> Self {
        let facts = &trial.facts;
        let picture = with_picture.then(|| draw_paths(trial));
        Self {
            id: facts.id.clone(),
            robots: facts.n,
            duration: facts.duration,
            reading: trial.reading.clone(),
            picture,
        }
    }

    pub(crate) fn json(&self) -> Value {
        let Reading { files, layout, columns, rows, notes } = &self.reading;
        let columns: Map<String, Value> =
            columns.iter().map(|(what, column)| (what.to_string(), json!(column))).collect();
        json!({
            "trial_id": self.id, "files": files, "layout": layout, "columns": columns, "robots": self.robots, "rows": rows,
            "duration": self.duration, "notes": notes,
        })
    }

    pub(crate) fn text(&self) -> String {
        let columns = self.reading.columns.iter().map(|(what, column)| format!("  {what:<9} {column}"));
        let notes = self.reading.notes.iter().map(|note| format!("  Note: {note}."));
        let lines = [format!("Read {}", self.headline())].into_iter().chain(columns).chain(notes);
        lines.map(|line| line.replace(char::is_control, "?")).collect::<Vec<_>>().join("\n")
    }

    /// With the trial's id, for where they stand alone.
    pub(crate) fn notes(&self) -> impl Iterator<Item = String> {
        self.reading.notes.iter().map(|note| format!("{}: {note}", self.id).replace(char::is_control, "?"))
    }

    pub(crate) fn add_to(&self, page: &mut Page, number: usize) -> Result<()> {
        page.paragraph(&self.headline());
        let columns = self.reading.columns.iter().map(|(what, column)| [what.to_string(), column.clone()]);
        let notes = self.reading.notes.iter().map(|note| ["note".into(), note.clone()]);
        page.table(["", "taken from"], columns.chain(notes));
        let Some((svg, rows)) = &self.picture else { return Ok(()) };
        page.figure(
            &format!("paths_{number}"),
            svg,
            "The paths as they were understood, in the arena that is simulated.",
            rows,
        )
    }

    fn headline(&self) -> String {
        let Self { id, robots, duration, reading, .. } = self;
        format!("{id}: {}, {} rows, {robots} robots, {duration} s.", reading.layout, reading.rows)
    }
}

fn draw_paths(trial: &Trial) -> (String, Vec<Row>) {
    let step = trial.tracks.iter().map(|track| track.points.len()).sum::<usize>() / PATH_POINTS + 1;
    let mut rows = Vec::new();
    let mut robots = Vec::new();
    for (track, id) in trial.tracks.iter().zip(1..) {
        let thinned = || track.points.iter().step_by(step);
        rows.extend(
            thinned().map(|point| row![robot: track.name.as_str(), time: point.t, x: point.at.x, y: point.at.y]),
        );
        let Some(last) = track.points.last() else { continue };
        let pose = Pose::new(last.at, last.heading);
        let id = track.name.parse().unwrap_or(id);
        robots.push(Figurine {
            id,
            pose,
            goal: last.at,
            path: thinned().map(|point| point.at).collect(),
            ..Figurine::default()
        });
    }
    let rules = trial.facts.rules;
    let title = format!("{} robots, {} s", trial.facts.n, trial.facts.duration);
    let picture = ArenaPicture { title, side: rules.arena.width, periodic: false, cone: rules.cone, robots };
    (ArenaPicture::side_by_side_in(rules.arena, None, &[picture], 520.0), rows)
}
