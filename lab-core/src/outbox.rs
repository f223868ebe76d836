//! What the lab has to report: queued outputs, active diagnostics, and what a trial has yet to record.

use crate::diagnostic::Diagnostic;
use crate::output::Output;
use jostle_logbook::trial::Report;
use jostle_shared::RobotId;
use std::collections::{BTreeMap, VecDeque};

/// A diagnostic is raised repeatedly while its cause lasts. It expires once it has not been raised for this long.
const DIAGNOSTIC_LIFETIME: f64 = 2.0;

#[derive(Default)]
pub(crate) struct Outbox {
    outputs: VecDeque<Output>,
    /// The active diagnostics by kind and robot, each with the time at which it was last raised.
    diagnostics: BTreeMap<(&'static str, Option<RobotId>), (f64, Diagnostic)>,
    unrecorded: UnrecordedEntries,
}

/// What has arrived since the last step. It is discarded unless a running trial records it.
#[derive(Default)]
pub(crate) struct UnrecordedEntries {
    /// The reports' times are on the lab's clock.
    pub reports: Vec<Report>,
    pub diagnostics: Vec<Diagnostic>,
}

impl Outbox {
    pub(crate) fn emit(&mut self, output: Output) {
        self.outputs.push_back(output);
    }

    pub(crate) fn poll(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// Makes a diagnostic active. It is announced and recorded only if it is new, or a warning has become a fault.
    pub(crate) fn raise(&mut self, now: f64, diagnostic: Diagnostic) {
        let key = (diagnostic.kind(), diagnostic.robot());
        let earlier = self.diagnostics.insert(key, (now, diagnostic.clone()));
        if earlier.is_none_or(|(_, earlier)| diagnostic.is_fault() && !earlier.is_fault()) {
            self.unrecorded.diagnostics.push(diagnostic.clone());
            self.emit(Output::Notice(diagnostic));
        }
    }

    pub(crate) fn diagnostics(&self) -> Vec<Diagnostic> {
        self.diagnostics.values().map(|(_, diagnostic)| diagnostic.clone()).collect()
    }

    pub(crate) fn expire_diagnostics(&mut self, now: f64) {
        self.diagnostics.retain(|_, (raised_at, _)| now - *raised_at < DIAGNOSTIC_LIFETIME);
    }

    /// Ends diagnostics without waiting for them to expire. A diagnostic that recurs counts as new.
    pub(crate) fn withdraw_diagnostics(&mut self, has_ended: impl Fn(&Diagnostic) -> bool) {
        self.diagnostics.retain(|_, (_, diagnostic)| !has_ended(diagnostic));
    }

    pub(crate) fn add_report(&mut self, report: Report) {
        self.unrecorded.reports.push(report);
    }

    pub(crate) fn take_unrecorded(&mut self) -> UnrecordedEntries {
        std::mem::take(&mut self.unrecorded)
    }
}
