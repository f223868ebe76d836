//! What can go wrong in a lab, and what is wrong now.

mod kinds;
mod messages;

pub use kinds::{Diagnostic, WaitReason};

use jostle_shared::RobotId;
use std::collections::BTreeMap;

/// A trouble is raised again and again for as long as it holds. One that is not raised for this long is over.
const TROUBLE_LIFE: f64 = 2.0;

/// The troubles that hold, with the time at which each was last raised.
#[derive(Default)]
pub(crate) struct Troubles(BTreeMap<(&'static str, Option<RobotId>), (f64, Diagnostic)>);

impl Troubles {
    /// Returns whether it is news: not known before, or known only as a warning and now a fault.
    pub(crate) fn raise(&mut self, now: f64, trouble: Diagnostic) -> bool {
        let is_fault = trouble.is_fault();
        let earlier = self.0.insert((trouble.kind(), trouble.robot()), (now, trouble));
        earlier.is_none_or(|(_, earlier)| is_fault && !earlier.is_fault())
    }

    pub(crate) fn expire(&mut self, now: f64) {
        self.0.retain(|_, (raised, _)| now - *raised < TROUBLE_LIFE);
    }

    /// Ends troubles at once, without waiting for them to expire.
    pub(crate) fn withdraw(&mut self, is_over: impl Fn(&Diagnostic) -> bool) {
        self.0.retain(|_, (_, trouble)| !is_over(trouble));
    }

    /// Those that still hold will come up as news.
    pub(crate) fn forget(&mut self) {
        self.0.clear();
    }

    pub(crate) fn list(&self) -> Vec<Diagnostic> {
        self.0.values().map(|(_, trouble)| trouble.clone()).collect()
    }
}
