//! Whether a robot is visible and connected. This file has all the timeouts that decide this, in seconds.

use crate::motion_check::MotionFault;
use jostle_shared::protocol::LEASE;
use std::fmt;

/// A robot that has been unseen for longer has no pose to steer by.
const LOST_AFTER: f64 = 0.3;
/// A robot that has been unseen for longer is reported as hidden.
const HIDDEN_AFTER: f64 = 1.0;
/// A robot that has been unseen for longer counts as removed. A line-up also waits this long for robots to appear.
pub(crate) const GONE_AFTER: f64 = 2.0;
/// An older status no longer describes the wheels.
const STATUS_LIFETIME: f64 = 2.0 * LEASE;
/// An agent must be silent for this long before another agent may use its id.
pub(super) const HANDOVER_AFTER: f64 = 0.6;
/// An agent that is silent for longer is disconnected.
pub(super) const SILENT_AFTER: f64 = 1.0;
/// A connected agent that acts on no observation for longer is unresponsive.
const UNRESPONSIVE_AFTER: f64 = 1.5;
/// After a fault of the lab itself, robots get this long to answer again before a diagnostic is raised.
const GRACE_PERIOD: f64 = 1.5;

/// How recently a marker was seen, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Visibility {
    /// Seen in the latest frame.
    Seen,
    /// Seen so recently that the pose can be predicted.
    Predicted,
    /// Seen too long ago to steer the robot.
    Lost,
    /// Seen long enough ago to raise a diagnostic.
    Hidden,
    /// Seen so long ago that the robot counts as removed.
    Gone,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LinkState {
    Answering,
    /// The agent sends statuses, but acts on no observation.
    Unresponsive,
    Silent,
}

/// Why a robot cannot take part.
#[derive(Clone, Debug, PartialEq)]
pub enum Absence {
    TakenOut,
    Unseen,
    Silent,
    UnseenAndSilent,
    Unresponsive(UnresponsiveReason),
    DriverFault(String),
    WrongMotion(MotionFault),
}

#[derive(Clone, Debug, PartialEq)]
pub enum UnresponsiveReason {
    /// No observation reaches the agent.
    Unreached,
    /// The agent drops the observations that reach it. Agents after release 0.1.0 give a reason.
    Refuses(Option<String>),
}

/// When a robot was last seen, last heard, and last known to act on an observation.
pub(crate) struct Presence {
    /// The capture time of the last detection.
    seen_at: f64,
    heard_at: f64,
    /// When the robot last acted on an observation, or else when it connected.
    answered_at: f64,
    grace_period_end: f64,
}

impl Visibility {
    pub(crate) fn after(unseen_for: f64) -> Self {
        match unseen_for {
            ..=0.0 => Self::Seen,
            ..=LOST_AFTER => Self::Predicted,
            ..=HIDDEN_AFTER => Self::Lost,
            ..GONE_AFTER => Self::Hidden,
            _ => Self::Gone,
        }
    }

    pub(crate) fn can_steer(self) -> bool {
        self <= Self::Predicted
    }
}

impl Default for Presence {
    fn default() -> Self {
        let never = f64::NEG_INFINITY;
        Self { seen_at: never, heard_at: never, answered_at: never, grace_period_end: never }
    }
}

impl Presence {
    pub(super) fn handle_detection(&mut self, captured: f64) {
        self.seen_at = captured;
    }

    pub(super) fn handle_status(&mut self, arrived: f64, is_answer: bool) {
        if is_answer || self.link_state(arrived) == LinkState::Silent {
            self.answered_at = arrived;
        }
        self.heard_at = arrived;
    }

    pub(super) fn start_grace_period(&mut self, now: f64) {
        self.grace_period_end = now + GRACE_PERIOD;
    }

    pub(super) fn disconnect(&mut self) {
        self.heard_at = f64::NEG_INFINITY;
    }

    /// `captured` is the time of the latest frame.
    pub(crate) fn visibility(&self, captured: f64) -> Visibility {
        Visibility::after(captured - self.seen_at)
    }

    pub(crate) fn link_state(&self, now: f64) -> LinkState {
        if self.silent_for(now) >= SILENT_AFTER {
            LinkState::Silent
        } else if now - self.answered_at > UNRESPONSIVE_AFTER && !self.is_in_grace_period(now) {
            LinkState::Unresponsive
        } else {
            LinkState::Answering
        }
    }

    pub(crate) fn is_connected(&self, now: f64) -> bool {
        self.link_state(now) != LinkState::Silent
    }

    pub(crate) fn is_in_grace_period(&self, now: f64) -> bool {
        now < self.grace_period_end
    }

    pub(crate) fn silent_for(&self, now: f64) -> f64 {
        now - self.heard_at
    }

    /// Whether the latest status still describes the wheels.
    pub(crate) fn has_live_status(&self, now: f64) -> bool {
        self.silent_for(now) < STATUS_LIFETIME
    }

    /// Whether the robot has acted on an observation within the duration of a lease.
    pub(crate) fn is_responding(&self, now: f64) -> bool {
        now - self.answered_at < LEASE
    }
}

/// Completes "robot 3 ...".
impl fmt::Display for Absence {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TakenOut => out.write_str("is taken out"),
            Self::Unseen => out.write_str("is connected but not seen"),
            Self::Silent => out.write_str("is seen but not connected"),
            Self::UnseenAndSilent => out.write_str("is neither seen nor connected"),
            Self::Unresponsive(reason) => reason.fmt(out),
            Self::DriverFault(reason) => write!(out, "has a motor driver fault ({reason})"),
            Self::WrongMotion(fault) => fault.fmt(out),
        }
    }
}

/// Completes "robot 3 ...".
impl fmt::Display for UnresponsiveReason {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unreached => out.write_str("gets no observations (check its Wi-Fi, and the broker's access rules)"),
            Self::Refuses(Some(reason)) => write!(out, "refuses its observations ({reason})"),
            Self::Refuses(None) => out.write_str(
                "refuses its observations (usually because a round trip exceeds 0.25 s; \
                    the agent's log gives the reason)",
            ),
        }
    }
}
