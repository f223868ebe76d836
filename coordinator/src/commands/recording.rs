//! Writes a trial's record, picture and database points from the driver's events.

use super::trial_result::RecordedTrial;
use crate::driver::DriverEvent;
use crate::inbox::Inbox;
use anyhow::{Context, Result};
use jostle_lab_core::Input;
use jostle_logbook::atomic_file::AtomicFile;
use jostle_logbook::influx::{Database, Upload};
use jostle_logbook::record::BackgroundWriter;
use jostle_logbook::trial::{Entry, Event, EventKind, Outcome, SavedState, Summary, TrialSpec};
use jostle_pictures::{ArenaLayout, ArenaPicture, RobotGlyph};
use jostle_shared::drawing::ScenarioDrawing;
use jostle_shared::geometry::Vec2;
use jostle_shared::text::pluralise;
use jostle_sim_core::scenario::{MetricsSummary, ResolvedScenario};
use jostle_virtual_lab::CarriedRobotState;
use std::path::{Path, PathBuf};

/// A long trial's picture shows only the end of each path.
const MAX_PATH_POINTS: usize = 3000;
const PATH_STEP: f64 = 0.01;
/// The width of a trial's picture, in pixels.
const PICTURE_WIDTH: f64 = 720.0;

pub(super) struct TrialRecorder {
    folder: PathBuf,
    database: Option<Database>,
    inbox: Inbox,
    drawing: Option<ScenarioDrawing>,
    recording: Option<Recording>,
}

struct Recording {
    spec: TrialSpec,
    path: PathBuf,
    writer: BackgroundWriter,
    upload: Option<Upload>,
    glyphs: Vec<RobotGlyph>,
    metrics: Option<MetricsSummary>,
}

pub(super) fn prepare_folder(folder: &Path) -> Result<()> {
    let write_test = std::fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
    write_test.map(drop).with_context(|| format!("cannot write records to {}; choose another --out", folder.display()))
}

impl TrialRecorder {
    pub(super) fn new(
        folder: &Path,
        database: Option<Database>,
        inbox: Inbox,
        scenario: Option<&ResolvedScenario>,
    ) -> Self {
        Self {
            folder: folder.into(),
            database,
            inbox,
            drawing: scenario.map(ResolvedScenario::drawing),
            recording: None,
        }
    }

    /// Returns the recorded trial if this event ends it.
    pub(super) fn handle(&mut self, event: DriverEvent) -> Result<Option<RecordedTrial>> {
        match event {
            DriverEvent::TrialBegan(spec) => {
                self.recording = Some(Recording::begin(*spec, &self.folder, self.database.as_ref())?)
            }
            DriverEvent::Entries(entries) => {
                let recording = self.recording.as_mut().context("no trial is being recorded")?;
                if !recording.write(entries) {
                    self.inbox.put(Input::RecordFailed("the record could not be written".into()));
                }
            }
            DriverEvent::TrialEnded(summary, carried_states) => {
                let recording = self.recording.take().context("no trial is being recorded")?;
                let recorded = recording.finish(*summary, carried_states, self.drawing.as_ref())?;
                // After a failure the program exits, and the lab must not start another trial first.
                if recorded.summary.outcome != Outcome::Failed {
                    self.inbox.put(Input::RecordClosed);
                }
                return Ok(Some(recorded));
            }
            _ => {}
        }
        Ok(None)
    }
}

impl Recording {
    fn begin(spec: TrialSpec, folder: &Path, database: Option<&Database>) -> Result<Self> {
        let path = std::path::absolute(folder.join(format!("{}.mcap", spec.trial_id)))?;
        // Threads inherit their priority, so a low-priority thread starts the writers.
        let start_writers = || {
            crate::threads::lower_priority();
            let writer = BackgroundWriter::create(&path, &spec)?;
            let upload = database.map(|database| Upload::start(database.clone(), &path));
            anyhow::Ok((writer, upload))
        };
        let started = std::thread::scope(|scope| scope.spawn(start_writers).join());
        let (writer, upload) = started.ok().context("the recorder crashed")??;
        let glyphs =
            spec.robots.iter().map(|robot| RobotGlyph { id: robot.id.into(), ..RobotGlyph::default() }).collect();
        Ok(Self { spec, path, writer, upload, glyphs, metrics: None })
    }

    /// Returns false if the record can no longer be written.
    fn write(&mut self, entries: Vec<Entry>) -> bool {
        for entry in &entries {
            update_glyphs(&mut self.glyphs, entry);
            if let Entry::Event(Event { kind: EventKind::ScenarioMetrics(metrics), .. }) = entry {
                self.metrics = Some(metrics.clone());
            }
        }
        self.writer.write_blocking(entries)
    }

    fn finish(
        self,
        mut summary: Summary,
        carried_states: Option<Vec<CarriedRobotState>>,
        drawing: Option<&ScenarioDrawing>,
    ) -> Result<RecordedTrial> {
        let Self { spec, path, mut writer, upload, glyphs, metrics } = self;
        let mut last_entries = Vec::new();
        if let Some(carried_states) = carried_states {
            let room_state = EventKind::RoomState(SavedState::new(&carried_states));
            last_entries.push(Entry::Event(Event::new(summary.elapsed, None, room_state)));
        }
        last_entries.push(Entry::Summary(summary.clone()));
        writer.write_blocking(last_entries);
        // Draw the picture while the writer's thread catches up.
        let png = render_png(&spec, &summary, drawing, glyphs)?;
        if let Err(error) = writer.finish() {
            summary.outcome = Outcome::Failed;
            summary.reason = Some(format!("{error}; the part already written is kept"));
        }
        let picture = path.with_extension("png");
        let saved = AtomicFile::new(&picture)
            .and_then(|file| file.write_and_commit(png))
            .inspect_err(|error| tracing::warn!("{error}"));
        Ok(RecordedTrial {
            spec,
            summary,
            metrics: drawing.map(|drawing| drawing.name.clone()).zip(metrics),
            record: path,
            picture: saved.is_ok().then_some(picture),
            upload: upload.map(Upload::finish_with_notes),
        })
    }
}

fn render_png(
    spec: &TrialSpec,
    summary: &Summary,
    drawing: Option<&ScenarioDrawing>,
    robots: Vec<RobotGlyph>,
) -> Result<Vec<u8>> {
    let TrialSpec { controller, sigma, .. } = spec;
    let title = format!(
        "{controller}, n = {}, σ = {sigma}: {} in {:.0} s",
        robots.len(),
        pluralise(summary.goals, "goal"),
        summary.elapsed
    );
    let picture = ArenaPicture { title, side: spec.arena.width, periodic: false, cone: spec.cone, robots };
    let layout = ArenaLayout::new(spec.arena, drawing.cloned(), Some(spec.configuration.body_diameter()));
    let svg = layout.svg(&[picture], PICTURE_WIDTH);
    Ok(jostle_pictures::png(&svg, 1.0)?)
}

fn update_glyphs(glyphs: &mut [RobotGlyph], entry: &Entry) {
    fn append(points: &mut Vec<Vec2>, point: Vec2) {
        if points.len() == MAX_PATH_POINTS {
            points.drain(..MAX_PATH_POINTS / 10);
        }
        points.push(point);
    }
    match entry {
        Entry::Frame(frame) => {
            for (glyph, robot) in glyphs.iter_mut().zip(&frame.robots) {
                (glyph.pose, glyph.goal, glyph.blocked) = (robot.pose(), robot.goal(), robot.blocked);
                if glyph.path.last().is_none_or(|last| last.distance(robot.position()) > PATH_STEP) {
                    append(&mut glyph.path, robot.position());
                }
            }
        }
        Entry::Goal(goal) => {
            let matching = glyphs.iter_mut().filter(|glyph| glyph.id == u32::from(goal.robot));
            matching.for_each(|glyph| append(&mut glyph.goals_reached, Vec2::new(goal.x, goal.y)));
        }
        _ => {}
    }
}
