//! The lab's robots: which agents are taken for them, whether each is present, and where it is.

mod admission;
mod member;
mod presence;
mod roster;

pub use member::LinkStalls;
pub use presence::{Absence, UnresponsiveReason};

pub(crate) use admission::Rejection;
pub(crate) use member::{Fix, Member};
pub(crate) use presence::{Contact, GONE_TIME, Sight};
pub(crate) use roster::Roster;
