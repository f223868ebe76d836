//! The lab's faults and warnings, and separately their text.

mod kinds;
mod messages;

pub use kinds::{Diagnostic, WaitReason};
