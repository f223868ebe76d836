//! One trial: briefing its team, playing it, and closing its record.

mod aim_changes;
mod briefing;
mod downtime;
mod goal_sequence;
mod motor_response;
mod neighbour_sensing;
mod rules;
mod running;
mod script_control;
mod verdict;
mod wall_guard;

pub(crate) use briefing::{Briefing, Readiness};
pub(crate) use running::OnFault;

use crate::input::View;
use crate::output::{Output, TaskError};
use crate::snapshot::Activity;
use crate::state::Floor;
use jostle_logbook::entries::{Entry, Header, Outcome, Summary};
use running::Game;
use std::task::Poll;

pub(crate) enum Trial {
    Playing(Box<Game>),
    Closing(Summary),
    Closed(Summary),
}

impl Trial {
    pub(crate) fn begin(header: Header, on_fault: OnFault, floor: &mut Floor) -> Self {
        floor.emit(Output::TrialBegan(Box::new(header.clone())));
        let pieces = floor.setup.policy(&header.controller).into_iter().flat_map(jostle_logbook::policy::events);
        floor.outputs.extend(pieces.map(|event| Output::Entry(Entry::Event(event))));
        Self::Playing(Box::new(Game::begin(header, on_fault, floor)))
    }

    /// Finishes with `Complete` or `Spoiled`, or else with the failure that ends all work.
    pub(crate) fn step(&mut self, floor: &mut Floor, view: Option<&View>) -> Poll<Result<Outcome, TaskError>> {
        match self {
            Self::Playing(game) => {
                if let Poll::Ready((summary, losses)) = game.step(floor, view) {
                    floor.hold_all();
                    floor.activity = Activity::TrialOver;
                    floor.emit(Output::TrialEnded(Box::new(summary.clone()), losses));
                    *self = Self::Closing(summary);
                }
                Poll::Pending
            }
            Self::Closing(_) => {
                floor.hold_all();
                Poll::Pending
            }
            Self::Closed(summary) => {
                floor.hold_all();
                Poll::Ready(match (summary.status, floor.controls.interruption()) {
                    (Outcome::Aborted, Some(signal)) => Err(TaskError::Interrupted(signal)),
                    (Outcome::Failed, _) => Err(TaskError::TrialFailed(summary.reason.take().unwrap_or_default())),
                    (outcome, _) => Ok(outcome),
                })
            }
        }
    }

    pub(crate) fn handle_record_failure(&mut self, reason: String) {
        if let Self::Playing(game) = self {
            game.record_failure.get_or_insert(reason);
        }
    }

    pub(crate) fn handle_record_closed(&mut self) {
        if let Self::Closing(summary) = self {
            *self = Self::Closed(std::mem::take(summary));
        }
    }
}
