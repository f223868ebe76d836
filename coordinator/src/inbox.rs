//! The driver's input queue, with priorities. Senders never wait for the driver.

use crate::threads::lock;
use jostle_lab_core::{Command, CommandError, Input, ScriptError, ScriptRequest, StopCheck, Task, View};
use jostle_shared::detection::SceneDiagnostic;
use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};
use tokio::sync::oneshot;

/// More than one second of statuses from the largest fleet. When the queue is full, only MQTT messages are dropped.
const MAX_MESSAGES: usize = 8192;

#[derive(Clone)]
pub(crate) struct Inbox(Arc<Shared>);

struct Shared {
    epoch: Instant,
    queues: Mutex<Queues>,
    not_empty: Condvar,
}

#[derive(Default)]
struct Queues {
    requests: VecDeque<Request>,
    inputs: VecDeque<Input>,
    diagnostics: VecDeque<SceneDiagnostic>,
    /// Only the newest view is kept.
    view: Option<View>,
}

pub(crate) enum InboxItem {
    Request(Request),
    Input(Input),
}

pub(crate) enum Request {
    Begin(Task),
    /// A command, and the channel for its result. The channel is `None` if the sender does not need the result.
    Command(Command, Option<Reply>),
    /// A command that is refused if the lab has been stopped or paused again since this brake revision.
    CommandAtRevision(Command, u32, Reply),
    Script(ScriptRequest, oneshot::Sender<Result<(), ScriptError>>),
    /// Stop the robots, and end the driver.
    Close,
}

/// A stop is answered once it is confirmed, or after a timeout.
pub(crate) type Reply = oneshot::Sender<Result<(), ControlError>>;

pub(crate) enum ControlError {
    Refused(CommandError),
    RevisionChanged,
    StopUnconfirmed(StopCheck),
    StopCleared,
    /// The robots have stopped, but the stop file was not written, for this reason.
    StopNotSaved(String),
}

impl Inbox {
    pub(crate) fn new() -> Self {
        Self(Arc::new(Shared { epoch: Instant::now(), queues: Mutex::default(), not_empty: Condvar::new() }))
    }

    /// Converts an instant to the real-time lab's clock, in seconds.
    pub(crate) fn time_of(&self, instant: Instant) -> f64 {
        instant.saturating_duration_since(self.0.epoch).as_secs_f64()
    }

    pub(crate) fn now(&self) -> f64 {
        self.time_of(Instant::now())
    }

    pub(crate) fn request(&self, request: Request) {
        lock(&self.0.queues).requests.push_back(request);
        self.0.not_empty.notify_one();
    }

    pub(crate) fn put(&self, input: Input) {
        let mut queues = lock(&self.0.queues);
        let is_full = queues.inputs.len() >= MAX_MESSAGES;
        match input {
            Input::View(mut view) => {
                if let Some(unused) = queues.view.take() {
                    view.dropped_before += unused.dropped_before + 1;
                    tracing::debug!("frame dropped: the control loop had not taken it when the next one was tracked");
                }
                queues.view = Some(view);
            }
            Input::Scene(diagnostic) if queues.diagnostics.contains(&diagnostic) => {}
            Input::Scene(diagnostic) => queues.diagnostics.push_back(diagnostic),
            Input::Status { .. } | Input::Beacon { .. } | Input::Dropped(_) if is_full => {
                tracing::debug!("message dropped: {MAX_MESSAGES} others are waiting for the control loop");
            }
            other => queues.inputs.push_back(other),
        }
        drop(queues);
        self.0.not_empty.notify_one();
    }

    /// Waits up to `timeout` for the next item.
    pub(crate) fn take(&self, timeout: Duration) -> Option<InboxItem> {
        let mut queues = lock(&self.0.queues);
        if let Some(item) = queues.take() {
            return Some(item);
        }
        if timeout.is_zero() {
            return None;
        }
        let (mut queues, _) = self.0.not_empty.wait_timeout(queues, timeout).unwrap_or_else(PoisonError::into_inner);
        queues.take()
    }
}

impl Queues {
    /// Requests come first. The view comes last, so that the resulting observations echo each robot's newest status.
    fn take(&mut self) -> Option<InboxItem> {
        if let Some(request) = self.requests.pop_front() {
            return Some(InboxItem::Request(request));
        }
        let diagnostic = self.diagnostics.pop_front().map(Input::Scene);
        let input = diagnostic.or_else(|| self.inputs.pop_front()).or_else(|| self.view.take().map(Input::View));
        input.map(InboxItem::Input)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_inbox_drops_views_and_messages_but_keeps_diagnostics_and_stops() {
        let inbox = Inbox::new();
        for captured in 0..2 * MAX_MESSAGES {
            inbox.put(Input::Dropped(String::new()));
            inbox.put(Input::View(View { captured: captured as f64, ..View::default() }));
        }
        inbox.put(Input::Scene(SceneDiagnostic::CameraMoved { shift: 0.02 }));
        inbox.put(Input::View(View { captured: 1e6, ..View::default() }));
        inbox.request(Request::Command(Command::Stop, None));

        let taken: Vec<InboxItem> = std::iter::from_fn(|| inbox.take(Duration::ZERO)).collect();
        assert_eq!(taken.len(), MAX_MESSAGES + 3);
        assert!(matches!(taken[0], InboxItem::Request(Request::Command(Command::Stop, _))));
        assert!(matches!(taken[1], InboxItem::Input(Input::Scene(_))));
        assert!(matches!(taken.last(), Some(InboxItem::Input(Input::View(view))) if view.captured == 1e6));
    }
}
