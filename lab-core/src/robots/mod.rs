//! The lab's robots: which agent is admitted for each, whether it is present, and where it is.

mod admission;
mod member;
mod presence;
mod roster;
mod unlisted;

pub use member::LinkStalls;
pub use presence::{Absence, UnresponsiveReason};

pub(crate) use admission::AdmissionError;
pub(crate) use member::{Member, RobotEstimate};
pub(crate) use presence::{GONE_AFTER, LinkState, Visibility};
pub(crate) use roster::Roster;
