//! Deprecated names from releases 0.1.0 and 0.2.0. Each is re-exported at its old path.

use crate::pilot::{ObservationError, Pilot};

#[deprecated(note = "use `ObservationError`")]
pub type Refusal = ObservationError;

impl Pilot {
    #[doc(hidden)]
    #[deprecated(note = "use `has_duplicate_agent`")]
    pub fn has_rival(&self) -> bool {
        self.has_duplicate_agent()
    }
}
