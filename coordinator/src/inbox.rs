//! The driver's input queue, with priorities. Senders never wait for the driver.

use jostle_lab_core::{Command, CommandError, Input, ScriptError, ScriptRequest, StopCheck, Task, View};
use jostle_shared::detection::SceneDiagnostic;
use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use tokio::sync::oneshot;

/// More than one second of statuses from the largest fleet. When the queue is full, only MQTT messages are dropped.
const MOST_MESSAGES: usize = 8192;

#[derive(Clone)]
pub(crate) struct Inbox(Arc<Shared>);

struct Shared {
    epoch: Instant,
    waiting: Mutex<Waiting>,
    filled: Condvar,
}

#[derive(Default)]
struct Waiting {
    requests: VecDeque<Request>,
    inputs: VecDeque<Input>,
    flaws: VecDeque<SceneDiagnostic>,
    /// Only the newest view is kept.
    view: Option<View>,
}

pub(crate) enum Delivery {
    Request(Request),
    Input(Input),
}

pub(crate) enum Request {
    Begin(Task),
    Press(Command, Option<Reply>),
    /// A command that is refused if the lab has been stopped or paused again since this brake revision.
    PressAtRevision(Command, u32, Reply),
    Script(ScriptRequest, oneshot::Sender<Result<(), ScriptError>>),
    /// Stop the robots, and end the driver.
    Close,
}

/// A stop is answered once it is confirmed, or after a timeout.
pub(crate) type Reply = oneshot::Sender<Result<(), Denial>>;

pub(crate) enum Denial {
    Refused(CommandError),
    RevisionChanged,
    StopUnconfirmed(StopCheck),
    StopCleared,
    /// The robots have stopped, but the stop file was not written, for this reason.
    NotKept(String),
}

impl Inbox {
    pub(crate) fn new() -> Self {
        Self(Arc::new(Shared { epoch: Instant::now(), waiting: Mutex::default(), filled: Condvar::new() }))
    }

    /// Converts an instant to the real-time lab's clock, in seconds.
    pub(crate) fn time_of(&self, instant: Instant) -> f64 {
        instant.saturating_duration_since(self.0.epoch).as_secs_f64()
    }

    pub(crate) fn now(&self) -> f64 {
        self.time_of(Instant::now())
    }

    pub(crate) fn request(&self, request: Request) {
        self.waiting().requests.push_back(request);
        self.0.filled.notify_one();
    }

    pub(crate) fn put(&self, input: Input) {
        let mut waiting = self.waiting();
        let is_full = waiting.inputs.len() >= MOST_MESSAGES;
        match input {
            Input::View(view) => {
                if waiting.view.replace(view).is_some() {
                    tracing::debug!("frame dropped: the control loop had not taken it when the next one was tracked");
                }
            }
            Input::SceneFlaw(flaw) if waiting.flaws.contains(&flaw) => {}
            Input::SceneFlaw(flaw) => waiting.flaws.push_back(flaw),
            Input::Status { .. } | Input::Beacon { .. } | Input::Dropped(_) if is_full => {
                tracing::debug!("message dropped: {MOST_MESSAGES} others are waiting for the control loop");
            }
            other => waiting.inputs.push_back(other),
        }
        drop(waiting);
        self.0.filled.notify_one();
    }

    /// Waits up to `timeout` for the next item.
    pub(crate) fn take(&self, patience: Duration) -> Option<Delivery> {
        let mut waiting = self.waiting();
        if let Some(delivery) = waiting.take() {
            return Some(delivery);
        }
        if patience.is_zero() {
            return None;
        }
        let (mut waiting, _) = self.0.filled.wait_timeout(waiting, patience).unwrap_or_else(PoisonError::into_inner);
        waiting.take()
    }

    fn waiting(&self) -> MutexGuard<'_, Waiting> {
        self.0.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Waiting {
    /// Requests have the highest priority. The view has the lowest, so that its observations echo each robot's newest
    /// status.
    fn take(&mut self) -> Option<Delivery> {
        if let Some(request) = self.requests.pop_front() {
            return Some(Delivery::Request(request));
        }
        let flaw = self.flaws.pop_front().map(Input::SceneFlaw);
        let input = flaw.or_else(|| self.inputs.pop_front()).or_else(|| self.view.take().map(Input::View));
        input.map(Delivery::Input)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flaw_and_a_stop_get_through_a_flood_that_costs_views_and_messages() {
        let inbox = Inbox::new();
        for captured in 0..2 * MOST_MESSAGES {
            inbox.put(Input::Dropped(String::new()));
            inbox.put(Input::View(View { captured: captured as f64, ..View::default() }));
        }
        inbox.put(Input::SceneFlaw(SceneDiagnostic::CameraMoved { shift: 0.02 }));
        inbox.put(Input::View(View { captured: 1e6, ..View::default() }));
        inbox.request(Request::Press(Command::Stop, None));

        let taken: Vec<Delivery> = std::iter::from_fn(|| inbox.take(Duration::ZERO)).collect();
        assert_eq!(taken.len(), MOST_MESSAGES + 3);
        assert!(matches!(taken[0], Delivery::Request(Request::Press(Command::Stop, _))));
        assert!(matches!(taken[1], Delivery::Input(Input::SceneFlaw(_))));
        assert!(matches!(taken.last(), Some(Delivery::Input(Input::View(view))) if view.captured == 1e6));
    }
}
