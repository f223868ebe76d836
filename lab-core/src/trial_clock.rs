//! A trial's clock, which starts at zero and stops while the lab is halted.
//!
//! A time on this clock is a [`TrialTime`]. A plain `f64` is a time on the lab's clock, or a duration.

use jostle_shared::rounded;
use std::ops::{Add, Sub};

/// Seconds since the start of a trial, without its halts.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct TrialTime(f64);

/// Converts times on the lab's clock to [`TrialTime`]s.
pub(crate) struct TrialClock {
    /// The lab's time at the trial's time zero. Each halt moves it forward by the halt's length.
    origin: f64,
    halted_at: Option<f64>,
}

impl TrialTime {
    pub(crate) const START: Self = Self(0.0);

    pub(crate) fn after(duration: f64) -> Self {
        Self(duration)
    }

    pub(crate) fn seconds(self) -> f64 {
        self.0
    }

    pub(crate) fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }

    pub(crate) fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    /// Rounded to the microsecond, as records and observations hold it.
    pub(crate) fn rounded(self) -> Self {
        Self(rounded(self.0, 6))
    }
}

impl Add<f64> for TrialTime {
    type Output = Self;

    fn add(self, duration: f64) -> Self {
        Self(self.0 + duration)
    }
}

impl Sub<f64> for TrialTime {
    type Output = Self;

    fn sub(self, duration: f64) -> Self {
        Self(self.0 - duration)
    }
}

impl Sub for TrialTime {
    type Output = f64;

    fn sub(self, earlier: Self) -> f64 {
        self.0 - earlier.0
    }
}

impl TrialClock {
    pub(crate) fn start(now: f64) -> Self {
        Self { origin: now, halted_at: None }
    }

    /// The trial's time at `lab_time`. During a halt it is at most the time at which the halt began.
    pub(crate) fn at(&self, lab_time: f64) -> TrialTime {
        let lab_time = self.halted_at.map_or(lab_time, |halted_at| lab_time.min(halted_at));
        TrialTime(lab_time - self.origin)
    }

    pub(crate) fn is_halted(&self) -> bool {
        self.halted_at.is_some()
    }

    pub(crate) fn halt(&mut self, now: f64) {
        self.halted_at.get_or_insert(now);
    }

    /// Returns whether the clock was halted.
    pub(crate) fn resume(&mut self, now: f64) -> bool {
        let Some(halted_at) = self.halted_at.take() else { return false };
        self.origin += now - halted_at;
        true
    }
}
