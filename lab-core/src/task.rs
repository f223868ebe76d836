//! The tasks that a lab can be given, and the state machine for each.

use crate::calibration::Calibration;
use crate::campaign::{Campaign, CampaignTask};
use crate::frame::StepFrame;

use crate::output::TaskError;
use crate::setup::TrialSettings;
use crate::single_trial::SingleTrial;
use crate::state::LabState;
use crate::trial::Trial;
use jostle_shared::RobotId;
use std::task::Poll;

const CLAIM_TIMEOUT: f64 = 5.0;

pub enum Task {
    /// Listen for other coordinators, and become the active one. With a real broker, this must be the first task.
    Claim {
        /// Whether the lab is about to start virtual agents of its own.
        starts_agents: bool,
    },
    /// Hold all robots for this many seconds.
    Watch(f64),
    Trial(TrialSettings),
    Campaign(Campaign),
    Calibration(Vec<RobotId>),
}

pub(crate) enum ActiveTask {
    Idle,
    Claim { starts_agents: bool, deadline: f64 },
    Watch { until: f64 },
    Trial(Box<SingleTrial>),
    Campaign(Box<CampaignTask>),
    Calibration(Box<Calibration>),
}

impl ActiveTask {
    pub(crate) fn begin(task: Task, state: &mut LabState) -> Self {
        match task {
            Task::Claim { starts_agents } => Self::Claim { starts_agents, deadline: state.now() + CLAIM_TIMEOUT },
            Task::Watch(seconds) => Self::Watch { until: state.now() + seconds },
            Task::Trial(settings) => Self::Trial(Box::new(SingleTrial::new(settings, state))),
            Task::Campaign(campaign) => Self::Campaign(Box::new(CampaignTask::new(campaign, state))),
            Task::Calibration(robots) => Self::Calibration(Box::new(Calibration::new(robots, state))),
        }
    }

    /// Instructs the robots for one step, and may finish the task.
    pub(crate) fn step(&mut self, state: &mut LabState, frame: &mut StepFrame) -> Poll<Result<(), TaskError>> {
        // A trial handles an interruption itself, because it must close its record first.
        if let Some(signal) = state.controls().interruption()
            && !matches!(self, Self::Idle)
            && self.trial().is_none()
        {
            state.hold_all(frame);
            return Poll::Ready(Err(TaskError::Interrupted(signal)));
        }
        match self {
            Self::Idle => {
                state.hold_all(frame);
                Poll::Pending
            }
            Self::Claim { starts_agents, deadline } => claim_leadership(state, *starts_agents, *deadline),
            Self::Watch { until } => {
                state.hold_all(frame);
                if state.now() < *until { Poll::Pending } else { Poll::Ready(Ok(())) }
            }
            Self::Trial(single) => single.step(state, frame),
            Self::Campaign(campaign) => campaign.step(state, frame),
            Self::Calibration(calibration) => calibration.step(state, frame),
        }
    }

    /// The trial whose record is open.
    pub(crate) fn trial(&mut self) -> Option<&mut Trial> {
        match self {
            Self::Trial(single) => single.trial(),
            Self::Campaign(campaign) => campaign.trial(),
            _ => None,
        }
    }
}

fn claim_leadership(state: &mut LabState, starts_agents: bool, deadline: f64) -> Poll<Result<(), TaskError>> {
    let now = state.now();
    let mut ids_in_use: Vec<RobotId> = state.roster().foreign_agents().filter(|_| starts_agents).collect();
    ids_in_use.dedup();
    if state.leadership().has_listened(now) && !ids_in_use.is_empty() {
        return Poll::Ready(Err(TaskError::IdsInUse(ids_in_use)));
    }
    state.leadership_mut().try_to_activate(now);
    if state.leadership().is_sole(now) {
        Poll::Ready(Ok(()))
    } else if now > deadline {
        Poll::Ready(Err(TaskError::BrokerNotForwarding))
    } else {
        Poll::Pending
    }
}
