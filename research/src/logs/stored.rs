//! Reads one trial from an MCAP record or from InfluxDB.

use super::trial::{CommonRules, PoseLog, STATED_VALUES, TrialMetadata};
use anyhow::{Result, bail, ensure};
use jostle_logbook::influx::Database;
use jostle_logbook::policy;
use jostle_logbook::record::{RecordInfo, RecordReader, SalvageReader};
use jostle_logbook::rules::LabRules;
use jostle_logbook::scenario::label;
use jostle_logbook::trial::{Entry, Event, EventKind, Outcome, Source, TrialSpec};
use jostle_sim_core::fit::Sample;
use jostle_sim_core::policy::Policy;
use std::path::PathBuf;
use std::sync::Arc;

pub(crate) const RECOVERY_ADVICE: &str = "`jostle export --format mcap` saves its readable part";

/// A trial in a record or in a database.
pub(crate) struct StoredTrial {
    pub info: RecordInfo,
    pub location: Location,
}

pub(crate) enum Location {
    File(PathBuf),
    Database(Arc<Database>),
}

impl StoredTrial {
    pub(crate) fn lab_rules(&self) -> Option<LabRules> {
        let spec = &self.info.spec;
        (spec.source != Source::Simulation).then(|| LabRules::from_spec(spec))
    }

    /// Names the record and its damage. `None` if the record is undamaged.
    pub(crate) fn damage_message(&self) -> Option<String> {
        let (Some(damage), Location::File(path)) = (&self.info.damage, &self.location) else { return None };
        Some(format!("the record {} is damaged ({})", path.display(), damage.reason))
    }

    /// Fails for a damaged record, with advice on recovering its contents.
    pub(crate) fn require_undamaged(&self) -> Result<()> {
        match self.damage_message() {
            Some(damage_message) => bail!("{damage_message}; {RECOVERY_ADVICE}"),
            None => Ok(()),
        }
    }

    pub(crate) fn metadata(&self) -> TrialMetadata {
        let spec = &self.info.spec;
        let TrialSpec { sigma, duration, measure_from, periodic, cone, goal_tolerance, lag_compensation, .. } = *spec;
        TrialMetadata {
            id: spec.trial_id.clone(),
            campaign: spec.campaign.clone().unwrap_or_default(),
            started_ns: Some(spec.started_ns),
            source: spec.source.name().into(),
            status: self.info.status().into(),
            controller: spec.controller.clone(),
            n: spec.robots.len(),
            sigma,
            duration,
            measure_from,
            rules: CommonRules {
                arena: spec.arena,
                periodic,
                cone,
                goal_tolerance,
                step_time: spec.motion.step_time,
                lag_compensation,
            },
            given_values: STATED_VALUES.into(),
            is_third_party: false,
            lab_rules: self.lab_rules().map(|rules| rules.fingerprint()).unwrap_or_default(),
            downtime: self.info.summary.as_ref().and_then(|summary| summary.downtime),
            scenario: spec
                .scenario()
                .map_or("unreadable".into(), |scenario| scenario.as_ref().map(label).unwrap_or_default()),
            body_diameter: spec.configuration.custom_diameter(),
            wall_margin: spec.configuration.lab_wall_margin(),
            physics_engine: spec.configuration.physics_engine().unwrap_or_default().into(),
        }
    }

    /// Streams the entries, or the readable entries of a damaged record. Fails if there are fewer frames than the
    /// summary counts.
    pub(crate) fn read(&self, with_reports: bool, mut on_entry: impl FnMut(Entry) -> Result<()>) -> Result<()> {
        let mut frames = 0;
        let mut result = Ok(());
        let mut handle_entry = |entry: Entry| {
            frames += u64::from(matches!(entry, Entry::Frame(_)));
            if result.is_ok() {
                result = on_entry(entry);
            }
        };
        match &self.location {
            Location::File(path) if self.info.damage.as_ref().is_some_and(|damage| damage.costs_entries) => {
                SalvageReader::open(path)?.entries().for_each(&mut handle_entry)
            }
            Location::File(path) => {
                let (_, reader) = RecordReader::open(path)?;
                if with_reports { reader } else { reader.without_reports() }.for_each(&mut handle_entry)
            }
            Location::Database(database) => database.read_trial(&self.info.spec, with_reports, &mut handle_entry)?,
        }
        let summary = self.info.summary.as_ref().filter(|summary| summary.outcome != Outcome::Failed);
        let expected_frames = summary.map_or(0, |summary| summary.frames);
        ensure!(
            frames >= expected_frames,
            "only {frames} of its {expected_frames} frames can be read; the record is damaged, or its upload is \
             incomplete"
        );
        result
    }

    /// The policy stored with the trial, if its controller is a policy.
    pub(crate) fn policy(&self) -> Result<Option<Policy>> {
        let spec = &self.info.spec;
        let Some(manifest) = &spec.policy else { return Ok(None) };
        let mut chunks = Vec::new();
        self.read(false, |entry| {
            if let Entry::Event(Event { kind: EventKind::PolicyChunk(chunk), .. }) = entry {
                chunks.push(chunk);
            }
            Ok(())
        })?;
        Ok(Some(policy::assemble(spec.controller.name(), manifest, &chunks)?))
    }

    pub(crate) fn pose_log(&self) -> Result<PoseLog> {
        self.require_undamaged()?;
        let mut samples = Vec::new();
        let mut goals = Vec::new();
        let participants = &self.info.spec.robots;
        let index_of = |id| participants.iter().position(|participant| participant.id == id).unwrap_or(usize::MAX);
        self.read(false, |entry| {
            match entry {
                Entry::Frame(frame) => {
                    let seen = frame.robots.iter().zip(0..).filter(|(robot, _)| robot.seen);
                    samples.extend(seen.map(|(robot, index)| Sample {
                        t: frame.t,
                        robot: index,
                        pose: robot.pose(),
                        told_blocked: Some(robot.blocked),
                    }))
                }
                Entry::Goal(goal) => goals.push((goal.t, index_of(goal.robot))),
                _ => {}
            }
            Ok(())
        })?;
        Ok(PoseLog { samples, goals: Some(goals), scale: self.metadata().robot_scale(), has_headings: true })
    }
}
