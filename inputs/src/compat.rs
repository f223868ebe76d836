//! Deprecated methods of types that `jostle-logbook` exported in releases 0.1.0 and 0.2.0.

use jostle_shared::limits::InputError;

impl crate::table::Table {
    #[doc(hidden)]
    #[deprecated(note = "use `row_error`")]
    pub fn complain(&self, reason: &str) -> InputError {
        self.row_error(reason)
    }
}
