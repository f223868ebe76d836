//! Which trials the schedule must spoil, and which it must not.

use super::schedule::{Fault, Schedule, Spell};
use jostle_logbook::entries::Outcome;
use std::ops::Range;

/// A fault's effects are over this long after it.
const AFTERMATH: f64 = 3.0;

/// The outcome that a trial played in this time must have, if the schedule leaves no doubt.
pub(super) fn required(schedule: &Schedule, played: Range<f64>, elapsed: f64) -> Option<Outcome> {
    let touches = |spell: &&Spell| spell.time.start < played.end && spell.time.end + AFTERMATH > played.start;
    let touching: Vec<&Spell> = schedule.0.iter().filter(touches).collect();
    let is_alone_and_grave = |spell: &Spell| {
        // A suspended coordinator closes its trial long after the end, and that time was never the trial's to lose.
        let overlap = spell.time.end.min(played.start + elapsed) - spell.time.start.max(played.start);
        touching.len() == 1
            && spell.time.start > played.start
            && least_grave_time(spell.fault, elapsed).is_some_and(|least| overlap > least)
    };
    let has_a_stop = touching.iter().any(|spell| spell.fault == Fault::Stop && played.contains(&spell.time.start));
    let has_a_rival = touching.iter().any(|spell| spell.fault == Fault::SecondCoordinator);
    if touching.is_empty() {
        Some(Outcome::Complete)
    } else if (has_a_stop && !has_a_rival) || is_alone_and_grave(touching[0]) {
        Some(Outcome::Spoiled)
    } else {
        None
    }
}

/// For how long a fault must last to spoil a trial of this length for certain: a share of it, and the lease that bridges its start.
fn least_grave_time(fault: Fault, length: f64) -> Option<f64> {
    match fault {
        Fault::Loss(1.0) | Fault::Backlog | Fault::HiddenMarker | Fault::AgentRestart => Some(0.1 * length + 0.4),
        Fault::DeadCamera => Some(0.02 * length + 0.3),
        Fault::TakenOut => Some(0.1),
        Fault::SecondCoordinator => Some(1.0),
        _ => None,
    }
}
