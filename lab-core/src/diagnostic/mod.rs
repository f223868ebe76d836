//! The lab's faults and warnings.

mod kinds;
mod messages;

pub use kinds::{Diagnostic, WaitReason};
