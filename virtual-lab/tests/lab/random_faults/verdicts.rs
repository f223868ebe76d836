//! Which trials the schedule must spoil, and which it must not.

use super::schedule::{Fault, FaultInterval, Schedule};
use jostle_logbook::trial::Outcome;
use std::ops::Range;

/// A fault's effects last at most this long after the fault ends.
const RECOVERY_TIME: f64 = 3.0;

/// The outcome that a trial during `trial_time` must have, if the schedule determines it.
pub(super) fn required_outcome(schedule: &Schedule, trial_time: Range<f64>, elapsed: f64) -> Option<Outcome> {
    let overlaps = |interval: &&FaultInterval| {
        interval.time.start < trial_time.end && interval.time.end + RECOVERY_TIME > trial_time.start
    };
    let overlapping: Vec<&FaultInterval> = schedule.0.iter().filter(overlaps).collect();
    let is_single_and_long = |interval: &FaultInterval| {
        // A suspended coordinator closes its trial long after the end. That extra time is not downtime.
        let overlap = interval.time.end.min(trial_time.start + elapsed) - interval.time.start.max(trial_time.start);
        overlapping.len() == 1
            && interval.time.start > trial_time.start
            && min_spoiling_time(interval.fault, elapsed).is_some_and(|min_time| overlap > min_time)
    };
    let has_a_stop =
        overlapping.iter().any(|interval| interval.fault == Fault::Stop && trial_time.contains(&interval.time.start));
    let has_second_coordinator = overlapping.iter().any(|interval| interval.fault == Fault::SecondCoordinator);
    if overlapping.is_empty() {
        Some(Outcome::Complete)
    } else if (has_a_stop && !has_second_coordinator) || is_single_and_long(overlapping[0]) {
        Some(Outcome::Spoiled)
    } else {
        None
    }
}

/// How long a fault must last to be certain to spoil a trial of this length: the allowed downtime, plus the lease that
/// is still running when the fault starts.
fn min_spoiling_time(fault: Fault, length: f64) -> Option<f64> {
    match fault {
        Fault::Loss(1.0) | Fault::Backlog | Fault::HiddenMarker | Fault::AgentRestart => Some(0.1 * length + 0.4),
        Fault::DeadCamera => Some(0.02 * length + 0.3),
        Fault::TakenOut => Some(0.1),
        Fault::SecondCoordinator => Some(1.0),
        _ => None,
    }
}
