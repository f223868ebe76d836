//! What can go wrong in a lab, and what is wrong now.

mod kinds;
mod messages;

pub use kinds::{Diagnostic, WaitReason};

use jostle_shared::RobotId;
use std::collections::BTreeMap;

/// A trouble is raised again and again for as long as it holds. One that is not raised for this long is over.
const DIAGNOSTIC_LIFETIME: f64 = 2.0;

/// The troubles that hold, with the time at which each was last raised.
#[derive(Default)]
pub(crate) struct ActiveDiagnostics(BTreeMap<(&'static str, Option<RobotId>), (f64, Diagnostic)>);

impl ActiveDiagnostics {
    /// Returns whether it is news: not known before, or known only as a warning and now a fault.
    pub(crate) fn raise(&mut self, now: f64, diagnostic: Diagnostic) -> bool {
        let is_fault = diagnostic.is_fault();
        let earlier = self.0.insert((diagnostic.kind(), diagnostic.robot()), (now, diagnostic));
        earlier.is_none_or(|(_, earlier)| is_fault && !earlier.is_fault())
    }

    pub(crate) fn expire(&mut self, now: f64) {
        self.0.retain(|_, (raised, _)| now - *raised < DIAGNOSTIC_LIFETIME);
    }

    /// Ends troubles at once, without waiting for them to expire.
    pub(crate) fn withdraw(&mut self, is_over: impl Fn(&Diagnostic) -> bool) {
        self.0.retain(|_, (_, diagnostic)| !is_over(diagnostic));
    }

    /// Those that still hold will come up as news.
    pub(crate) fn forget(&mut self) {
        self.0.clear();
    }

    pub(crate) fn list(&self) -> Vec<Diagnostic> {
        self.0.values().map(|(_, diagnostic)| diagnostic.clone()).collect()
    }
}
