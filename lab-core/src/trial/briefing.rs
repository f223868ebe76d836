//! The wait before a trial, until every participant has its brief and the operator has released the brake.

use crate::activity::Activity;
use crate::diagnostic::Diagnostic;
use crate::frame::StepFrame;
use crate::robots::Absence;
use crate::setup::TrialSettings;
use crate::state::LabState;
use chrono::DateTime;
use jostle_logbook::trial::{Participant, TrialSpec};
use jostle_shared::RobotId;

/// The delivery time allows for sending each chunk of a policy this many times.
const SENDS_PER_CHUNK: f64 = 5.0;

pub(crate) struct Briefing {
    spec: TrialSpec,
}

pub(crate) enum Readiness {
    Ready(Box<TrialSpec>),
    /// The lab is paused or stopped, or another coordinator is active.
    Halted,
    /// The trial needs a script, and none is ready.
    AwaitingScript,
    /// A brief, a policy or a frame has yet to arrive.
    Pending,
    /// These participants are not available, each for the given reason.
    Missing(Vec<(RobotId, Absence)>),
}

impl Briefing {
    pub(crate) fn begin(
        settings: &TrialSettings,
        team: &[RobotId],
        campaign: Option<&str>,
        state: &mut LabState,
        frame: &mut StepFrame,
    ) -> Self {
        let timestamp = DateTime::from_timestamp_nanos(state.date()).format("%Y%m%d-%H%M%S");
        // The suffix is 24 random bits, which fill six hexadecimal digits.
        let trial_id = format!("{timestamp}-n{}-{:06x}", team.len(), state.random_number() >> 8);
        let participant = |&id| Participant { id, drive: state.roster().member(id).drive() };
        let mut robots: Vec<Participant> = team.iter().map(participant).collect();
        robots.sort_by_key(|participant| participant.id);

        state.begin_trial_run(&trial_id, settings, team, frame);
        let campaign = campaign.map(String::from);
        Self { spec: TrialSpec { trial_id, campaign, robots, ..state.setup().trial_spec(settings, team) } }
    }

    /// How long the policy may take to reach the robots, on a link that loses most chunks.
    pub(crate) fn delivery_time(&self, state: &LabState) -> f64 {
        self.spec
            .policy
            .as_ref()
            .map_or(0.0, |manifest| SENDS_PER_CHUNK * manifest.chunk_count() as f64 * state.setup().frame_interval)
    }

    pub(crate) fn step(&self, state: &mut LabState, frame: &mut StepFrame) -> Readiness {
        let can_move = state.can_move(frame);
        state.hold_all(frame);
        let team = || self.spec.robots.iter().map(|participant| participant.id);
        let absences: Vec<(RobotId, Absence)> =
            team().filter_map(|robot| Some((robot, state.absence(robot)?))).collect();
        for (robot, absence) in &absences {
            if let Absence::Unresponsive(reason) = absence {
                state.raise(Diagnostic::AgentUnresponsive(*robot, reason.clone()));
            }
        }
        // A trial must not start if a robot's link has just failed, because the outage would spoil the trial.
        let is_ready = |robot| {
            let member = state.roster().member(robot);
            state.has_joined(robot)
                && member.presence.is_responding(state.now())
                && !state.run().lacks_policy(robot, member)
        };
        let is_ready = team().all(is_ready);
        let lacks_script = self.spec.controller.is_script() && state.ready_script().is_none();
        state.set_activity(if lacks_script { Activity::WaitingForScript } else { Activity::ReadyToStart });
        if state.is_halted() {
            Readiness::Halted
        } else if lacks_script {
            Readiness::AwaitingScript
        } else if !absences.is_empty() {
            Readiness::Missing(absences)
        } else if can_move && is_ready {
            Readiness::Ready(Box::new(self.final_spec(state)))
        } else {
            Readiness::Pending
        }
    }

    /// Adds the start time, the script, and each robot's speed regulation and motor hints, which a replay needs.
    fn final_spec(&self, state: &LabState) -> TrialSpec {
        let team = self.spec.robots.iter().map(|participant| participant.id);
        let motor_hints = team.clone().filter_map(|robot| Some((robot, state.roster().member(robot).motor_hints()?)));
        let regulated = team.filter(|&robot| state.roster().member(robot).regulation.is_some());
        TrialSpec {
            started_ns: state.date(),
            speed_regulation: regulated.map(|robot| (robot, state.run().regulation_brief(robot))).collect(),
            motor_hints: motor_hints.collect(),
            script: state.ready_script().filter(|_| self.spec.controller.is_script()).cloned(),
            ..self.spec.clone()
        }
    }
}
