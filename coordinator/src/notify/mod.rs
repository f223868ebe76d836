//! Notifications for a lab that needs a person, fails or finishes.
//!
//! This module only reads snapshots, and works on its own threads. So a failing notifier cannot affect a trial.

mod delivery;
mod requests;

use crate::config::{Config, NotifySettings};
use crate::shared_state::SharedState;
use anyhow::Result;
use delivery::{Event, Notification};
use jostle_lab_core::TaskError;
use requests::NotificationThrottle;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

const WATCH_INTERVAL: Duration = Duration::from_millis(250);
/// systemd restarts a failed service every few seconds. The same failure is sent only once in this time.
const FAILURE_REPEAT_INTERVAL: Duration = Duration::from_secs(3600);

/// The settings, and the name of the work that the command does. It is unset if there is nothing to notify.
static NOTIFIER: OnceLock<(NotifySettings, String)> = OnceLock::new();
static RESULT: OnceLock<String> = OnceLock::new();

/// From here on, the command's end is notified. `work` is a subject for a sentence, such as "The trial".
pub(crate) fn enable(config: &Config, work: String) {
    if config.notify.is_enabled() {
        NOTIFIER.get_or_init(|| (config.notify.clone(), work));
    }
}

/// Sets the sentence that the notification of a successful end adds.
pub(crate) fn set_result(result: String) {
    RESULT.get_or_init(|| result);
}

/// Starts a thread that notifies the lab's requests for a person, until `shared` is dropped.
pub(crate) fn watch(shared: &Arc<SharedState>) {
    let Some((settings, work)) = NOTIFIER.get() else { return };
    let shared = Arc::downgrade(shared);
    std::thread::spawn(move || {
        let started = Instant::now();
        let mut filter = NotificationThrottle::default();
        while let Some(snapshot) = shared.upgrade().map(|shared| shared.snapshot()) {
            let requests = filter.handle_snapshot(started.elapsed().as_secs_f64(), &snapshot);
            if !requests.is_empty() {
                send(settings, Event::NeedsPerson, format!("{work} needs a person: {}.", requests.join("; ")));
            }
            std::thread::sleep(WATCH_INTERVAL);
        }
    });
}

/// Notifies the command's end, and waits for the delivery. Call this once the robots have stopped.
pub(crate) fn finish(result: &Result<()>) {
    let Some((settings, work)) = NOTIFIER.get() else { return };
    match result {
        Ok(()) => {
            let detail = RESULT.get().map_or(String::new(), |result| format!(" {result}"));
            send(settings, Event::Finished, format!("{work} has finished.{detail}"));
        }
        // A person has ended the command.
        Err(error) if matches!(error.downcast_ref(), Some(TaskError::Interrupted(_))) => {}
        Err(error) => {
            let message = format!("{work} has failed: {error:#}");
            if !is_repeated_failure(&message) {
                send(settings, Event::Failed, message);
            }
        }
    }
}

/// `None` if the lab has no notifier.
pub(crate) fn send_test(settings: &NotifySettings) -> Option<Result<()>> {
    let notification = Notification::new(Event::Test, "This is a test from `coordinator doctor`.".into());
    settings.is_enabled().then(|| notification.deliver(settings))
}

fn send(settings: &NotifySettings, event: Event, message: String) {
    if let Err(error) = Notification::new(event, message).deliver(settings) {
        tracing::warn!("a notification was not delivered: {error:#}");
    }
}

/// Whether the service has recently failed with this message. If not, the message is stored for its next start.
fn is_repeated_failure(message: &str) -> bool {
    let Some(folder) = std::env::var_os("STATE_DIRECTORY") else { return false };
    let file = PathBuf::from(folder).join("last-failure.txt");
    let age = file.metadata().and_then(|metadata| metadata.modified()).ok().and_then(|time| time.elapsed().ok());
    let is_recent = age.is_some_and(|age| age < FAILURE_REPEAT_INTERVAL);
    let is_repeated = is_recent && std::fs::read_to_string(&file).is_ok_and(|stored| stored == message);
    if !is_repeated {
        std::fs::write(file, message).ok();
    }
    is_repeated
}
