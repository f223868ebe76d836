//! The work that a lab can be given, and the state machine that does each kind.

use crate::calibration::Calibration;
use crate::campaign::{Campaign, CampaignRun};
use crate::input::View;
use crate::leadership::Standing;
use crate::output::TaskError;
use crate::setup::TrialSettings;
use crate::single_trial::SingleTrial;
use crate::state::Floor;
use crate::trial::Trial;
use jostle_shared::RobotId;
use std::task::Poll;

const CLAIM_TIMEOUT: f64 = 5.0;

pub enum Task {
    /// Listen for other coordinators, and become the active one. On a broker, this comes before any other task.
    Claim {
        /// Whether the lab is about to start virtual agents of its own.
        brings_agents: bool,
    },
    /// Hold all robots for this many seconds.
    Watch(f64),
    Trial(TrialSettings),
    Campaign(Campaign),
    Calibration(Vec<RobotId>),
}

pub(crate) enum Work {
    Idle,
    Claim { brings_agents: bool, deadline: f64 },
    Watch { until: f64 },
    Trial(Box<SingleTrial>),
    Campaign(Box<CampaignRun>),
    Calibration(Box<Calibration>),
}

impl Work {
    pub(crate) fn begin(task: Task, floor: &mut Floor) -> Self {
        match task {
            Task::Claim { brings_agents } => Self::Claim { brings_agents, deadline: floor.now + CLAIM_TIMEOUT },
            Task::Watch(seconds) => Self::Watch { until: floor.now + seconds },
            Task::Trial(setting) => Self::Trial(Box::new(SingleTrial::new(setting, floor))),
            Task::Campaign(campaign) => Self::Campaign(Box::new(CampaignRun::new(campaign, floor))),
            Task::Calibration(robots) => Self::Calibration(Box::new(Calibration::new(robots, floor))),
        }
    }

    /// One beat: a fresh frame, or else the lack of one. It tells the robots what to do, and may finish.
    pub(crate) fn step(&mut self, floor: &mut Floor, view: Option<&View>) -> Poll<Result<(), TaskError>> {
        // A trial first closes its record.
        if let Some(signal) = floor.controls.interruption()
            && !matches!(self, Self::Idle)
            && self.trial().is_none()
        {
            floor.hold_all();
            return Poll::Ready(Err(TaskError::Interrupted(signal)));
        }
        match self {
            Self::Idle => {
                floor.hold_all();
                Poll::Pending
            }
            Self::Claim { brings_agents, deadline } => claim(floor, *brings_agents, *deadline),
            Self::Watch { until } => {
                floor.hold_all();
                if floor.now < *until { Poll::Pending } else { Poll::Ready(Ok(())) }
            }
            Self::Trial(single) => single.step(floor, view),
            Self::Campaign(campaign) => campaign.step(floor, view),
            Self::Calibration(calibration) => calibration.step(floor, view),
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

fn claim(floor: &mut Floor, brings_agents: bool, deadline: f64) -> Poll<Result<(), TaskError>> {
    let mut taken: Vec<RobotId> = floor.roster.outsiders().filter(|_| brings_agents).collect();
    taken.dedup();
    if floor.claim.has_listened(floor.now) && !taken.is_empty() {
        return Poll::Ready(Err(TaskError::IdsAreTaken(taken)));
    }
    floor.claim.try_to_activate(floor.now);
    if floor.claim.standing(floor.now) == Standing::Sole {
        Poll::Ready(Ok(()))
    } else if floor.now > deadline {
        Poll::Ready(Err(TaskError::BrokerIsMute))
    } else {
        Poll::Pending
    }
}
