//! Decides from a trial's diagnostics whether it is spoiled, and lists the reasons.

use crate::diagnostic::Diagnostic;
use crate::setup::DowntimeLimits;

const MAX_LISTED_FAULTS: usize = 20;

pub(super) struct Verdict {
    pub limits: Option<DowntimeLimits>,
    faults: Vec<String>,
    /// Diagnostics that caused downtime. They are listed as faults only if the downtime exceeds a limit.
    downtime_causes: Vec<String>,
}

impl Verdict {
    pub(super) fn new(limits: Option<DowntimeLimits>) -> Self {
        Self { limits, faults: Vec::new(), downtime_causes: Vec::new() }
    }

    /// Returns whether the diagnostic spoils the trial.
    pub(super) fn handle_diagnostic(&mut self, diagnostic: &Diagnostic) -> bool {
        let spoils = match self.limits {
            Some(_) => diagnostic.is_fault() && !diagnostic.only_costs_time(),
            None => {
                diagnostic.is_fault()
                    && !matches!(diagnostic, Diagnostic::Bystander(..) | Diagnostic::UnlistedRobot(..))
            }
        };
        if spoils {
            push_unique(&mut self.faults, diagnostic.to_string());
        } else if diagnostic.only_costs_time() {
            push_unique(&mut self.downtime_causes, diagnostic.to_string());
        }
        if matches!(diagnostic, Diagnostic::ExcessDowntime { .. }) {
            self.downtime_causes.drain(..).for_each(|cause| push_unique(&mut self.faults, cause));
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

fn push_unique(messages: &mut Vec<String>, message: String) {
    if messages.len() < MAX_LISTED_FAULTS && !messages.contains(&message) {
        messages.push(message);
    }
}
