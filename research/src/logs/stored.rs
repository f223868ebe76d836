//! Reads one trial from an MCAP record or from InfluxDB.

use super::trial::{CommonRules, PoseLog, TrialMetadata};
use anyhow::{Result, bail, ensure};
use jostle_logbook::entries::{Downtime, Entry, Header, Outcome, Overview, Source};
use jostle_logbook::influx::Database;
use jostle_logbook::policy;
use jostle_logbook::record::{Damage, Inspection, Reader, Salvage};
use jostle_logbook::rules::LabRules;
use jostle_logbook::scenario::label;
use jostle_sim_core::fit::{RobotScale, Sample};
use jostle_sim_core::policy::Policy;
use std::path::PathBuf;
use std::sync::Arc;

pub(crate) const RECOVERY_ADVICE: &str = "`jostle export --format mcap` saves what can be read of it";

/// A trial in a record or in a database.
pub(crate) struct StoredTrial {
    pub overview: Overview,
    status: &'static str,
    losses: Option<Downtime>,
    pub damage: Option<Damage>,
    pub location: Location,
}

pub(crate) enum Location {
    File(PathBuf),
    Database(Arc<Database>),
}

impl StoredTrial {
    pub(super) fn new(inspection: Inspection, location: Location) -> Self {
        let status = inspection.status();
        let Inspection { overview, losses, damage, .. } = inspection;
        Self { overview, status, losses, damage, location }
    }

    pub(crate) fn lab_rules(&self) -> Option<LabRules> {
        let header = &self.overview.header;
        (header.source != Source::Simulation).then(|| LabRules::of(header))
    }

    /// Names the record and its damage. `None` if the record is undamaged.
    pub(crate) fn damage_message(&self) -> Option<String> {
        let (Some(damage), Location::File(path)) = (&self.damage, &self.location) else { return None };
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
        let header = &self.overview.header;
        let Header { sigma, duration, measure_from, periodic, cone, goal_tolerance, lag_compensation, .. } = *header;
        TrialMetadata {
            id: header.trial_id.clone(),
            campaign: header.campaign.clone().unwrap_or_default(),
            started_ns: Some(header.started_ns),
            source: header.source.name().into(),
            status: self.status.into(),
            controller: header.controller.clone(),
            n: header.robots.len(),
            sigma,
            duration,
            measure_from,
            rules: CommonRules {
                arena: header.arena_size(),
                periodic,
                cone,
                goal_tolerance,
                step_time: header.motion.step_time,
                lag_compensation,
            },
            is_third_party: false,
            lab_rules: self.lab_rules().map(|rules| rules.fingerprint()).unwrap_or_default(),
            losses: self.losses,
            scenario: header
                .scenario()
                .map_or("unreadable".into(), |scenario| scenario.as_ref().map(label).unwrap_or_default()),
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
            Location::File(path) if self.damage.as_ref().is_some_and(|damage| damage.costs_entries) => {
                Salvage::open(path)?.entries().for_each(&mut handle_entry)
            }
            Location::File(path) => {
                let (_, reader) = Reader::open(path)?;
                if with_reports { reader } else { reader.without_reports() }.for_each(&mut handle_entry)
            }
            Location::Database(database) => database.read(&self.overview.header, with_reports, &mut handle_entry)?,
        }
        let summary = self.overview.summary.as_ref().filter(|summary| summary.status != Outcome::Failed);
        let expected_frames = summary.map_or(0, |summary| summary.frames);
        ensure!(
            frames >= expected_frames,
            "only {frames} of its {expected_frames} frames can be read; the record is damaged, or its upload is incomplete"
        );
        result
    }

    /// The policy stored with the trial, if its controller is a policy.
    pub(crate) fn policy(&self) -> Result<Option<Policy>> {
        let header = &self.overview.header;
        let Some(manifest) = header.policy_manifest() else { return Ok(None) };
        let mut chunks = Vec::new();
        self.read(false, |entry| {
            if let Entry::Event(event) = entry {
                chunks.extend(policy::chunk_in(&event));
            }
            Ok(())
        })?;
        Ok(Some(policy::assemble(&header.controller, &manifest, &chunks)?))
    }

    pub(crate) fn pose_log(&self) -> Result<PoseLog> {
        self.require_undamaged()?;
        let mut samples = Vec::new();
        let mut goals = Vec::new();
        let participants = &self.overview.header.robots;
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
        Ok(PoseLog { samples, goals: Some(goals), scale: RobotScale::default(), has_headings: true })
    }
}
