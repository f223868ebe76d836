//! Whether a trial counts, and if not, why.

use crate::diagnostic::Diagnostic;
use crate::setup::LossLimits;

const MOST_LISTED: usize = 20;

pub(super) struct Verdict {
    pub limits: Option<LossLimits>,
    faults: Vec<String>,
    /// Troubles that have cost time. They are listed only if too much was lost.
    causes: Vec<String>,
}

impl Verdict {
    pub(super) fn new(limits: Option<LossLimits>) -> Self {
        Self { limits, faults: Vec::new(), causes: Vec::new() }
    }

    /// Takes note of a trouble, and returns whether it spoils the trial.
    pub(super) fn weigh(&mut self, trouble: &Diagnostic) -> bool {
        let spoils = match self.limits {
            Some(_) => trouble.is_fault() && !trouble.only_costs_time(),
            None => trouble.is_fault() && !matches!(trouble, Diagnostic::Bystander(..)),
        };
        if spoils {
            list(&mut self.faults, trouble.to_string());
        } else if trouble.only_costs_time() {
            list(&mut self.causes, trouble.to_string());
        }
        if matches!(trouble, Diagnostic::LostTime { .. }) {
            self.causes.drain(..).for_each(|cause| list(&mut self.faults, cause));
        }
        spoils
    }

    pub(super) fn is_spoiled(&self) -> bool {
        !self.faults.is_empty()
    }

    pub(super) fn faults(&self) -> Vec<String> {
        self.faults.clone()
    }
}

fn list(messages: &mut Vec<String>, message: String) {
    if messages.len() < MOST_LISTED && !messages.contains(&message) {
        messages.push(message);
    }
}
