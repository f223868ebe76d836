//! The signals that end the coordinator.

use jostle_lab_core::Signal;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::flag;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// The conventional exit code after Ctrl-C.
pub(crate) const INTERRUPTED: i32 = 130;

pub(crate) struct Signals(Arc<AtomicUsize>);

impl Signals {
    /// Installs the handlers. A signal then starts an orderly shutdown, and a second Ctrl-C exits at once.
    pub(crate) fn catch() -> std::io::Result<Self> {
        let caught = Arc::new(AtomicUsize::new(0));
        let is_ending = Arc::new(AtomicBool::new(false));
        flag::register_conditional_shutdown(SIGINT, INTERRUPTED, is_ending.clone())?;
        let hang_up = (!robot_agent::service::is_under_nohup()).then_some(SIGHUP);
        for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up) {
            flag::register_usize(signal, caught.clone(), signal as usize)?;
            flag::register(signal, is_ending.clone())?;
        }
        // Exceeding a file size limit kills the process by default. With a handler, the write fails as on a full disk.
        flag::register(SIGXFSZ, Arc::default())?;
        Ok(Self(caught))
    }

    /// The signal received since the last call, if any.
    pub(crate) fn take(&self) -> Option<Signal> {
        match self.0.swap(0, Ordering::Relaxed) as i32 {
            SIGINT => Some(Signal::CtrlC),
            SIGTERM => Some(Signal::Terminate),
            SIGHUP => Some(Signal::HangUp),
            _ => None,
        }
    }
}
