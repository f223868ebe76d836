//! Many trials, unattended. Each is lined up, played, and played again until it is complete.

use crate::diagnostic::Diagnostic;
use crate::input::View;
use crate::line_up::LineUp;
use crate::output::{Output, TaskError};
use crate::robots::{Absence, UnresponsiveReason};
use crate::setup::TrialSettings;
use crate::snapshot::CampaignProgress;
use crate::state::Floor;
use crate::trial::{Briefing, OnFault, Readiness, Trial};
use jostle_logbook::entries::Outcome;
use std::collections::{BTreeMap, BTreeSet};
use std::task::Poll;

/// About how long the robots take to line up.
const LINE_UP_TIME: f64 = 30.0;
/// After this many tries in a row that come to nothing, the campaign waits for the operator.
const TRIES_UNATTENDED: usize = 3;

/// A plan, and how far it has got. A trial is known by its seed.
#[derive(Clone, Debug)]
pub struct Campaign {
    name: String,
    trials: Vec<TrialSettings>,
    complete: BTreeSet<u64>,
    times_spoiled: BTreeMap<u64, u64>,
}

pub(crate) struct CampaignRun {
    campaign: Campaign,
    stage: Stage,
    failed_tries: usize,
}

enum Stage {
    Done,
    AwaitingRoom(TrialSettings),
    LiningUp(TrialSettings, Box<LineUp>),
    Briefing(TrialSettings, Box<Briefing>),
    Playing(TrialSettings, Trial),
}

impl Campaign {
    /// The trials are in the order of play.
    pub fn new(name: String, trials: Vec<TrialSettings>) -> Self {
        Self { name, trials, complete: BTreeSet::new(), times_spoiled: BTreeMap::new() }
    }

    /// Takes note of a trial that has been played.
    pub fn count(&mut self, seed: u64, outcome: Outcome) {
        match outcome {
            Outcome::Complete => drop(self.complete.insert(seed)),
            Outcome::Spoiled => *self.times_spoiled.entry(seed).or_default() += 1,
            Outcome::Aborted | Outcome::Failed | Outcome::CutOff => {}
        }
    }

    /// The trials that are still to be played.
    pub fn remaining(&self) -> impl Iterator<Item = &TrialSettings> {
        self.trials.iter().filter(|setting| !self.complete.contains(&setting.seed))
    }

    pub fn progress(&self) -> CampaignProgress {
        CampaignProgress {
            name: self.name.clone(),
            done: self.trials.len() - self.remaining().count(),
            total: self.trials.len(),
            seconds_left: self.remaining().map(|setting| setting.duration + LINE_UP_TIME).sum(),
        }
    }
}

impl CampaignRun {
    pub(crate) fn new(campaign: Campaign, floor: &mut Floor) -> Self {
        let mut run = Self { campaign, stage: Stage::Done, failed_tries: 0 };
        run.begin_next_trial(floor);
        run
    }

    pub(crate) fn step(&mut self, floor: &mut Floor, view: Option<&View>) -> Poll<Result<(), TaskError>> {
        if self.failed_tries >= TRIES_UNATTENDED {
            match floor.is_halted() {
                true => floor.raise(Diagnostic::KeepsFailing(self.failed_tries)),
                false => self.failed_tries = 0,
            }
        }
        match &mut self.stage {
            Stage::Done | Stage::AwaitingRoom(_) => floor.hold_all(),
            Stage::LiningUp(setting, line_up) => {
                if let Poll::Ready(team) = line_up.step(setting, floor)? {
                    let briefing = Briefing::begin(setting, &team, Some(&self.campaign.name), floor);
                    self.stage = Stage::Briefing(setting.clone(), Box::new(briefing));
                }
            }
            Stage::Briefing(setting, briefing) => {
                let setting = setting.clone();
                let readiness = briefing.step(floor);
                self.follow_briefing(setting, readiness, floor)?;
            }
            Stage::Playing(setting, trial) => {
                if let Poll::Ready(outcome) = trial.step(floor, view)? {
                    self.campaign.count(setting.seed, outcome);
                    match outcome {
                        Outcome::Complete => self.failed_tries = 0,
                        _ => self.count_failed_try(floor)?,
                    }
                    self.begin_next_trial(floor);
                }
            }
        }
        if matches!(self.stage, Stage::Done) { Poll::Ready(Ok(())) } else { Poll::Pending }
    }

    pub(crate) fn handle_fresh_room(&mut self, floor: &mut Floor) {
        if let Stage::AwaitingRoom(setting) = &self.stage {
            self.stage = Stage::LiningUp(setting.clone(), Box::new(LineUp::begin(floor)));
        }
    }

    pub(crate) fn trial(&mut self) -> Option<&mut Trial> {
        match &mut self.stage {
            Stage::Playing(_, trial) => Some(trial),
            _ => None,
        }
    }

    fn begin_next_trial(&mut self, floor: &mut Floor) {
        floor.campaign_progress = Some(self.campaign.progress());
        self.stage = match self.campaign.remaining().next().cloned() {
            None => Stage::Done,
            Some(setting) if floor.setup.is_unattended() => {
                let times_spoiled = self.campaign.times_spoiled.get(&setting.seed).copied().unwrap_or(0);
                floor.emit(Output::FreshRoom { seed: setting.seed + 1 + times_spoiled });
                Stage::AwaitingRoom(setting)
            }
            Some(setting) => Stage::LiningUp(setting, Box::new(LineUp::begin(floor))),
        };
    }

    fn follow_briefing(
        &mut self,
        setting: TrialSettings,
        readiness: Readiness,
        floor: &mut Floor,
    ) -> Result<(), TaskError> {
        match readiness {
            Readiness::Soon | Readiness::WithoutScript => return Ok(()),
            Readiness::Ready(header) => {
                self.stage = Stage::Playing(setting, Trial::begin(*header, OnFault::End, floor));
                return Ok(());
            }
            Readiness::Missing(absences) => {
                // An outage passes, but a robot that obeys until it gets this brief will refuse it every time.
                if absences.iter().any(|(_, absence)| matches!(absence, Absence::Deaf(UnresponsiveReason::Refuses(_))))
                {
                    self.count_failed_try(floor)?;
                }
            }
            Readiness::Halted => {}
        }
        // Robots may be moved or replaced while the campaign waits, so they line up again.
        self.stage = Stage::LiningUp(setting, Box::new(LineUp::begin(floor)));
        Ok(())
    }

    fn count_failed_try(&mut self, floor: &mut Floor) -> Result<(), TaskError> {
        self.failed_tries += 1;
        if self.failed_tries >= TRIES_UNATTENDED {
            if floor.setup.is_unattended() {
                return Err(TaskError::KeepsFailing(self.failed_tries));
            }
            floor.controls.pause();
        }
        Ok(())
    }
}
