//! One trial: briefing its team, running it, and closing its record.

mod aim_changes;
mod briefing;
mod downtime;
mod goal_sequence;
mod motor_health;
mod neighbour_sensing;
mod rules;
mod running;
mod script_control;
mod verdict;
mod wall_guard;

pub(crate) use briefing::{Briefing, Readiness};
pub(crate) use running::OnFault;

use crate::activity::Activity;
use crate::frame::StepFrame;
use crate::output::{Output, TaskError};
use crate::state::LabState;
use jostle_logbook::trial::{Entry, Event, Outcome, Summary, TrialSpec};
use running::RunningTrial;
use std::task::Poll;

pub(crate) enum Trial {
    Running(Box<RunningTrial>),
    Closing(Box<Summary>),
    Closed(Box<Summary>),
}

impl Trial {
    pub(crate) fn begin(spec: TrialSpec, on_fault: OnFault, state: &mut LabState) -> Self {
        state.emit(Output::TrialBegan(Box::new(spec.clone())));
        for chunk in spec.controller.policy().into_iter().flat_map(Event::policy_chunks) {
            state.emit(Output::Entry(Entry::Event(chunk)));
        }
        Self::Running(Box::new(RunningTrial::begin(spec, on_fault, state)))
    }

    /// Finishes with the trial's outcome, or with an error that ends the whole task.
    pub(crate) fn step(&mut self, state: &mut LabState, frame: &mut StepFrame) -> Poll<Result<Outcome, TaskError>> {
        match self {
            Self::Running(running) => {
                if let Poll::Ready(summary) = running.step(state, frame) {
                    state.hold_all(frame);
                    state.set_activity(Activity::TrialOver);
                    state.emit(Output::TrialEnded(Box::new(summary.clone())));
                    *self = Self::Closing(Box::new(summary));
                }
                Poll::Pending
            }
            Self::Closing(_) => {
                state.hold_all(frame);
                Poll::Pending
            }
            Self::Closed(summary) => {
                state.hold_all(frame);
                Poll::Ready(match (summary.outcome, state.controls().interruption()) {
                    (Outcome::Aborted, Some(signal)) => Err(TaskError::Interrupted(signal)),
                    (Outcome::Failed, _) => Err(TaskError::TrialFailed(summary.reason.take().unwrap_or_default())),
                    (outcome, _) => Ok(outcome),
                })
            }
        }
    }

    pub(crate) fn handle_record_failure(&mut self, reason: String) {
        if let Self::Running(running) = self {
            running.handle_record_failure(reason);
        }
    }

    pub(crate) fn handle_record_closed(&mut self) {
        if let Self::Closing(summary) = self {
            *self = Self::Closed(std::mem::take(summary));
        }
    }
}
