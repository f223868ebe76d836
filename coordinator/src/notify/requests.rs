//! Decides from snapshots when the lab needs a person.

use jostle_lab_core::{Activity, Brake, Diagnostic, Snapshot};
use jostle_shared::RobotId;
use std::collections::BTreeMap;

/// A request must last this long. The lab waits briefly by itself, for example while robots connect.
const MIN_DURATION: f64 = 4.0;
/// A request that ends and returns within this time is not sent again.
const REPEAT_INTERVAL: f64 = 600.0;

/// A request's kind, and the robot that it concerns.
type Subject = (&'static str, Option<RobotId>);

#[derive(Default)]
pub(super) struct NotificationThrottle {
    /// When each current request began.
    active_since: BTreeMap<Subject, f64>,
    /// When each request was last sent.
    sent: BTreeMap<Subject, f64>,
}

impl NotificationThrottle {
    /// Returns the text of each request that should be sent now.
    pub(super) fn handle_snapshot(&mut self, now: f64, snapshot: &Snapshot) -> Vec<String> {
        let requests = requests(snapshot);
        self.active_since.retain(|subject, _| requests.contains_key(subject));
        let mut due = Vec::new();
        for (subject, text) in requests {
            let since = *self.active_since.entry(subject).or_insert(now);
            let is_new =
                self.sent.get(&subject).is_none_or(|&sent_at| sent_at < since && now - sent_at > REPEAT_INTERVAL);
            if is_new && now - since >= MIN_DURATION {
                self.sent.insert(subject, now);
                due.push(text);
            }
        }
        due
    }
}

fn requests(snapshot: &Snapshot) -> BTreeMap<Subject, String> {
    let diagnostics = snapshot.diagnostics.iter().filter(|diagnostic| needs_person(diagnostic));
    let mut requests: BTreeMap<Subject, String> =
        diagnostics.map(|diagnostic| ((diagnostic.kind(), diagnostic.robot()), diagnostic.to_string())).collect();
    let is_paused_by_operator = snapshot.activity == Activity::TrialRunning;
    if snapshot.brake == Brake::Stopped {
        requests.insert(("stopped", None), "an emergency stop is in force".into());
    } else if snapshot.brake == Brake::Paused && !is_paused_by_operator && requests.is_empty() {
        requests.insert(("start", None), "the lab waits until Start is pressed in the console".into());
    }
    requests
}

fn needs_person(diagnostic: &Diagnostic) -> bool {
    matches!(
        diagnostic,
        Diagnostic::Waiting(_)
            | Diagnostic::KeepsFailing(_)
            | Diagnostic::CannotPlace(..)
            | Diagnostic::UnexpectedMotion(_)
            | Diagnostic::RobotsTakenOver
            | Diagnostic::OtherCoordinatorActive(_)
            | Diagnostic::BrokerLost(_)
            | Diagnostic::NoFrames(_)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds at which something is sent, for a request that is active whenever `is_active` says so.
    fn send_times(is_active: impl Fn(u32) -> bool) -> Vec<u32> {
        let mut filter = NotificationThrottle::default();
        let is_sent = |&time: &u32| {
            let diagnostics = Vec::from_iter(is_active(time).then_some(Diagnostic::KeepsFailing(3)));
            !filter.handle_snapshot(time.into(), &Snapshot { diagnostics, ..Snapshot::default() }).is_empty()
        };
        (0..1500).filter(is_sent).collect()
    }

    #[test]
    fn a_lasting_request_is_sent_once_and_a_brief_one_never() {
        assert_eq!(send_times(|time| time >= 10), [14]);
        assert!(send_times(|time| time % 10 < 3).is_empty());
    }

    #[test]
    fn a_request_that_keeps_returning_is_sent_every_ten_minutes() {
        assert_eq!(send_times(|time| time % 20 < 10), [4, 605, 1206]);
    }
}
