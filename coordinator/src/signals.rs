//! The signals that end the coordinator.

use jostle_lab_core::Signal;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::flag;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// What shells report for a program that Ctrl-C ended.
pub(crate) const INTERRUPTED: i32 = 130;

pub(crate) struct Signals(Arc<AtomicUsize>);

impl Signals {
    /// From here on a signal ends the work in good order. A second Ctrl-C ends the program at once.
    pub(crate) fn catch() -> std::io::Result<Self> {
        let caught = Arc::new(AtomicUsize::new(0));
        let is_ending = Arc::new(AtomicBool::new(false));
        flag::register_conditional_shutdown(SIGINT, INTERRUPTED, is_ending.clone())?;
        let hang_up = (!robot_agent::service::is_under_nohup()).then_some(SIGHUP);
        for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up) {
            flag::register_usize(signal, caught.clone(), signal as usize)?;
            flag::register(signal, is_ending.clone())?;
        }
        // Caught, a file size limit fails the write as a full disk does. Uncaught, it kills.
        flag::register(SIGXFSZ, Arc::default())?;
        Ok(Self(caught))
    }

    /// The signal that has come since the last call.
    pub(crate) fn take(&self) -> Option<Signal> {
        match self.0.swap(0, Ordering::Relaxed) as i32 {
            SIGINT => Some(Signal::CtrlC),
            SIGTERM => Some(Signal::Terminate),
            SIGHUP => Some(Signal::HangUp),
            _ => None,
        }
    }
}
