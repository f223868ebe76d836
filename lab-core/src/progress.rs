//! What the tasks report about their progress, for snapshots.

use crate::activity::Activity;
use crate::setup::TrialSettings;
use crate::snapshot::{CampaignProgress, TrialProgress};
use crate::trial_clock::TrialTime;
use jostle_logbook::trial::Downtime;
use jostle_shared::{RobotId, rounded};
use std::collections::BTreeMap;

/// The number of points in a whole trial's chart of goals over time.
const CHART_POINTS: f64 = 120.0;

#[derive(Default)]
pub(crate) struct Progress {
    activity: Activity,
    trial: Option<TrialProgress>,
    campaign: Option<CampaignProgress>,
    /// Each robot's number of stalls in the current trial.
    stalls: BTreeMap<RobotId, u32>,
}

impl Progress {
    pub(crate) fn activity(&self) -> Activity {
        self.activity
    }

    pub(crate) fn trial(&self) -> Option<&TrialProgress> {
        self.trial.as_ref()
    }

    pub(crate) fn campaign(&self) -> Option<&CampaignProgress> {
        self.campaign.as_ref()
    }

    pub(crate) fn stalls(&self, robot: RobotId) -> u32 {
        self.stalls.get(&robot).copied().unwrap_or(0)
    }

    pub(crate) fn set_activity(&mut self, activity: Activity) {
        self.activity = activity;
    }

    pub(crate) fn set_campaign(&mut self, campaign: CampaignProgress) {
        self.campaign = Some(campaign);
    }

    pub(crate) fn begin_non_trial_run(&mut self, activity: Activity) {
        self.activity = activity;
        self.trial = None;
        self.stalls.clear();
    }

    pub(crate) fn begin_trial_run(&mut self, trial_id: String, settings: &TrialSettings) {
        self.activity =
            if settings.controller.is_script() { Activity::WaitingForScript } else { Activity::ReadyToStart };
        self.trial = Some(TrialProgress {
            trial_id,
            settings: settings.clone(),
            elapsed: 0.0,
            goals: 0,
            downtime: Downtime::default(),
            goals_over_time: Vec::new(),
            faults: Vec::new(),
        });
        self.stalls.clear();
    }

    pub(crate) fn handle_trial_frame(&mut self, t: TrialTime, new_goals: usize, downtime: Downtime) {
        let Some(trial) = &mut self.trial else { return };
        trial.elapsed = t.seconds();
        trial.downtime = downtime;
        trial.goals += new_goals as u64;
        let points_due = trial.elapsed / trial.settings.duration * CHART_POINTS;
        if trial.goals_over_time.len() as f64 <= points_due {
            trial.goals_over_time.push((rounded(trial.elapsed, 1), trial.goals));
        }
    }

    pub(crate) fn set_trial_faults(&mut self, faults: Vec<String>) {
        if let Some(trial) = &mut self.trial {
            trial.faults = faults;
        }
    }

    pub(crate) fn count_stall(&mut self, robot: RobotId) {
        *self.stalls.entry(robot).or_default() += 1;
    }
}
