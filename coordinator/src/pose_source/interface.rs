//! The interface between the pose thread and a source.

use crate::inbox::Inbox;

/// Anything that tells the lab where its robots are.
pub(super) trait PoseSource: Send {
    /// Waits at most 0.1 s for data. Puts the resulting view, and any diagnostics, into the inbox.
    fn poll(&mut self, inbox: &Inbox);
}
