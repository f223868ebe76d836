//! Plays a trial into its record, its picture and the database, and reports how it went.

use crate::lab::{Interrupted, Lab, trial};
use crate::output;
use anyhow::{Context, Result, bail};
use jostle_logbook::draft::Draft;
use jostle_logbook::entries::{Entry, Event, Header, Outcome, Summary};
use jostle_logbook::influx::{Database, Upload, UploadReport};
use jostle_logbook::record::Recorder;
use jostle_pictures::{ArenaPicture, Figurine};
use jostle_shared::geometry::Vec2;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

/// The event that holds the virtual room's state at the end of a trial in virtual time.
pub(super) const ROOM_EVENT: &str = "room_state";
/// A long trial's picture shows only the end of each path.
const MOST_PATH_POINTS: usize = 3000;
const PATH_STEP: f64 = 0.01;

pub(super) struct Recorded {
    pub header: Header,
    pub summary: Summary,
    pub record: PathBuf,
    picture: Option<PathBuf>,
    upload: Option<UploadReport>,
}

pub(super) fn prepare_folder(folder: &Path) -> Result<()> {
    let usable = std::fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
    usable.map(drop).with_context(|| format!("cannot write records to {}; choose another --out", folder.display()))
}

pub(super) fn play(lab: &mut Lab, header: Header, folder: &Path, database: Option<&Database>) -> Result<Recorded> {
    let record = std::path::absolute(folder.join(format!("{}.mcap", header.trial_id)))?;
    let start_writers = || {
        crate::yield_to_robots();
        let recorder = Recorder::create(&record, &header)?;
        anyhow::Ok((recorder, database.map(|database| Upload::start(database.clone(), &record))))
    };
    let (mut recorder, upload) =
        std::thread::scope(|scope| scope.spawn(start_writers).join()).ok().context("the recorder crashed")??;
    let mut figurines: Vec<Figurine> =
        header.robots.iter().map(|robot| Figurine { id: robot.id.into(), ..Figurine::default() }).collect();
    let mut summary = trial::play(lab, &header, &mut |entry| {
        sketch(&mut figurines, &entry);
        recorder.write(entry)
    });
    if let Some(leftovers) = lab.rig.leftovers() {
        let message = serde_json::to_string(&leftovers)?;
        recorder.write(Entry::Event(Event {
            t: summary.elapsed,
            kind: ROOM_EVENT.into(),
            robot: None,
            message,
            fault: false,
        }));
    }
    recorder.write(Entry::Summary(summary.clone()));
    if let Err(error) = recorder.finish() {
        (summary.status, summary.reason) = (Outcome::Failed, Some(format!("{error}; what was written is kept")));
    }
    let title = format!(
        "{}, n = {}, σ = {}: {} goals in {:.0} s",
        header.controller,
        figurines.len(),
        header.sigma,
        summary.goals,
        summary.elapsed
    );
    let drawing = ArenaPicture { title, side: header.arena, periodic: false, cone: header.cone, robots: figurines };
    let (picture, png) =
        (record.with_extension("png"), jostle_pictures::png(&ArenaPicture::side_by_side(&[drawing], 720.0), 1.0)?);
    let written =
        Draft::new(&picture).and_then(|draft| draft.fill(png)).inspect_err(|error| tracing::warn!("{error:#}"));
    lab.desk.board().activity = "Trial over".into();
    Ok(Recorded {
        header,
        summary,
        record,
        picture: written.ok().map(|()| picture),
        upload: upload.map(Upload::finish),
    })
}

fn sketch(figurines: &mut [Figurine], entry: &Entry) {
    fn append(points: &mut Vec<Vec2>, point: Vec2) {
        if points.len() == MOST_PATH_POINTS {
            points.drain(..MOST_PATH_POINTS / 10);
        }
        points.push(point);
    }
    match entry {
        Entry::Frame(frame) => {
            for (figurine, robot) in figurines.iter_mut().zip(&frame.robots) {
                (figurine.pose, figurine.goal, figurine.blocked) = (robot.pose(), robot.goal(), robot.blocked);
                if figurine.path.last().is_none_or(|last| last.distance(robot.position()) > PATH_STEP) {
                    append(&mut figurine.path, robot.position());
                }
            }
        }
        Entry::Goal(goal) => {
            let reacher = figurines.iter_mut().filter(|figurine| figurine.id == u32::from(goal.robot));
            reacher.for_each(|figurine| append(&mut figurine.goals_reached, Vec2::new(goal.x, goal.y)));
        }
        _ => {}
    }
}

impl Recorded {
    /// Prints the result as JSON or as `text`, and fails if the trial did not run to its end.
    pub(super) fn report(&self, text: String) -> Result<()> {
        output::report(&self.json(), text);
        if let Some(problem) = self.upload.as_ref().and_then(|upload| upload.problem.as_ref()) {
            let record = jostle_shared::text::shell_word(&self.record.to_string_lossy());
            tracing::warn!(
                "the database does not hold the whole trial: {problem}; fill it later with `jostle upload {record} --influx-url URL`"
            );
        }
        match self.summary.status {
            Outcome::Aborted => Err(Interrupted.into()),
            Outcome::Failed => bail!("the trial was stopped: {}", self.summary.reason.as_deref().unwrap_or_default()),
            _ => Ok(()),
        }
    }

    pub(super) fn describe(&self) -> String {
        let Self { header, summary, .. } = self;
        let mut lines = vec![
            format!(
                "Trial {}: {} after {:.0} s (seed {})",
                header.trial_id,
                summary.status.name(),
                summary.elapsed,
                header.seed
            ),
            format!(
                "  Goal rate   {:.3} goals/s over the last 75% ({} goals in all)",
                summary.goal_rate, summary.goals
            ),
            format!(
                "  Fairness    slowest robot {:.3} goals/s, longest wait {:.0} s",
                summary.slowest_robot_rate, summary.longest_wait
            ),
            format!("  Blocked     {:.0}% of the time", 100.0 * summary.blocked_fraction),
            format!("  Stalls      {}", summary.stalls),
            format!("  Frames      {} at {:.1} a second", summary.frames, summary.frame_rate),
            format!(
                "  Latency     {:.1} ms from frame to robot's answer (99%: {:.1} ms)",
                1e3 * summary.latency,
                1e3 * summary.latency_p99
            ),
        ];
        lines.extend(
            (summary.dropped_messages > 0).then(|| format!("  Dropped     {} messages", summary.dropped_messages)),
        );
        lines.extend(summary.faults.iter().map(|fault| format!("  Fault       {fault}")));
        lines.push(format!("  Record      {}", self.record.display()));
        lines.extend(self.picture.iter().map(|picture| format!("  Picture     {}", picture.display())));
        let uploaded = self.upload.iter().filter(|upload| upload.problem.is_none());
        lines.extend(uploaded.map(|upload| format!("  InfluxDB    {} points, counted back", upload.points)));
        lines.join("\n")
    }

    fn json(&self) -> Value {
        let Self { header, upload, .. } = self;
        let mut line = json!({
            "trial_id": header.trial_id,
            "virtual": header.source.is_virtual(),
            "source": header.source,
            "controller": header.controller,
            "n": header.robots.len(),
            "sigma": header.sigma,
            "seed": header.seed,
            "record": self.record.to_string_lossy(),
            "picture": self.picture.as_ref().map(|picture| picture.to_string_lossy()),
            "influx_points": upload.as_ref().map(|upload| upload.points),
            "influx_problem": upload.as_ref().and_then(|upload| upload.problem.as_ref()),
        });
        if let (Some(line), Value::Object(summary)) = (line.as_object_mut(), json!(self.summary)) {
            line.extend(summary);
        }
        line
    }
}
