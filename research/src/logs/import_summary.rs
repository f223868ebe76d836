//! Describes how another tracker's trial was imported, as JSON, text or a section of a report.

use crate::logs::trajectories::{ImportDetails, ImportedTrial};
use crate::page::Page;
use crate::tables::{Row, row};
use jostle_pictures::{ArenaLayout, ArenaPicture, RobotGlyph};
use jostle_shared::geometry::Pose;
use jostle_shared::text::pluralise;
use serde_json::{Map, Value, json};

/// A picture's paths are subsampled to about this many points in total.
const MAX_PATH_POINTS: usize = 6000;

#[derive(Clone)]
pub(crate) struct ImportSummary {
    id: String,
    robots: usize,
    duration: f64,
    details: ImportDetails,
    /// The paths as SVG, and a row for each point that is drawn.
    picture: Option<(String, Vec<Row>)>,
}

impl ImportSummary {
    pub(crate) const MAX_PICTURES: usize = 6;

    pub(crate) fn of(trial: &ImportedTrial, with_picture: bool) -> Self {
        let metadata = &trial.metadata;
        let picture = with_picture.then(|| draw_paths(trial));
        Self {
            id: metadata.id.clone(),
            robots: metadata.n,
            duration: metadata.duration,
            details: trial.details.clone(),
            picture,
        }
    }

    pub(crate) fn json(&self) -> Value {
        let ImportDetails { files, layout, columns, rows, notes, .. } = &self.details;
        let columns: Map<String, Value> =
            columns.iter().map(|(role, column)| (role.to_string(), json!(column))).collect();
        json!({
            "trial_id": self.id, "files": files, "layout": layout, "columns": columns, "robots": self.robots, "rows": rows,
            "duration": self.duration, "notes": notes,
        })
    }

    pub(crate) fn text(&self) -> String {
        let columns = self.details.columns.iter().map(|(role, column)| format!("  {role:<9} {column}"));
        let notes = self.details.notes.iter().map(|note| format!("  Note: {note}."));
        let lines = [format!("Read {}", self.headline())].into_iter().chain(columns).chain(notes);
        lines.map(|line| line.replace(char::is_control, "?")).collect::<Vec<_>>().join("\n")
    }

    /// The notes, each prefixed with the trial's id.
    pub(crate) fn notes(&self) -> impl Iterator<Item = String> {
        self.details.notes.iter().map(|note| format!("{}: {note}", self.id).replace(char::is_control, "?"))
    }

    /// The notes which say that a result may be wrong, each prefixed with the trial's id.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        self.details.warnings.iter().map(|warning| format!("{}: {warning}.", self.id))
    }

    pub(crate) fn add_to_page(&self, page: &mut Page, number: usize) {
        page.paragraph(&self.headline());
        let columns = self.details.columns.iter().map(|(role, column)| [role.to_string(), column.clone()]);
        let notes = self.details.notes.iter().map(|note| ["note".into(), note.clone()]);
        page.table(["quantity", "read from"], columns.chain(notes));
        let Some((svg, rows)) = &self.picture else { return };
        page.figure(
            &format!("paths_{number}"),
            svg,
            "The robots' paths after import and repair, in the goal area that is simulated. Check that they match \
             your experiment.",
            rows,
        );
    }

    fn headline(&self) -> String {
        let Self { id, robots, duration, details, .. } = self;
        format!("{id}: {}, {} rows, {}, {duration} s.", details.layout, details.rows, pluralise(robots, "robot"))
    }
}

fn draw_paths(trial: &ImportedTrial) -> (String, Vec<Row>) {
    let stride = trial.tracks.iter().map(|track| track.points.len()).sum::<usize>() / MAX_PATH_POINTS + 1;
    let mut rows = Vec::new();
    let mut robots = Vec::new();
    for (track, id) in trial.tracks.iter().zip(1..) {
        let thinned = || track.points.iter().step_by(stride);
        rows.extend(
            thinned()
                .map(|point| row![robot: track.name.as_str(), time: point.t, x: point.position.x, y: point.position.y]),
        );
        let Some(last) = track.points.last() else { continue };
        let pose = Pose::new(last.position, last.heading);
        let id = track.name.parse().unwrap_or(id);
        robots.push(RobotGlyph {
            id,
            pose,
            goal: last.position,
            path: thinned().map(|point| point.position).collect(),
            ..RobotGlyph::default()
        });
    }
    let rules = trial.metadata.rules;
    let title = format!("{}, {} s", pluralise(trial.metadata.n, "robot"), trial.metadata.duration);
    let picture = ArenaPicture { title, side: rules.arena.width, periodic: false, cone: rules.cone, robots };
    (ArenaLayout::new(rules.arena, None, None).svg(&[picture], 460.0), rows)
}
