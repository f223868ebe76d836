//! Deprecated names from releases 0.1.0 and 0.2.0. Each is re-exported at its old path.
//!
//! A renamed enum is a re-export, which Rust cannot deprecate, because `use Old::Variant` fails on a type alias.

#![allow(deprecated)]

use crate::pilot::{ObservationError, Pilot};
use jostle_shared::protocol::{Observation, ObservationNotes, Status, StatusNotes};

pub use crate::ObservationError as Refusal;

impl Pilot {
    #[doc(hidden)]
    #[deprecated(note = "use `handle_payload`")]
    pub fn handle_message(
        &mut self,
        now: f64,
        payload: &[u8],
        retained: bool,
    ) -> Result<Observation, ObservationError> {
        let (observation, _) = self.handle_payload(now, payload, retained)?.into();
        Ok(observation)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `handle_decoded`")]
    pub fn handle_observation(&mut self, now: f64, observation: &Observation) -> Result<(), ObservationError> {
        self.handle_noted_observation(now, observation, &ObservationNotes::default())
    }

    #[doc(hidden)]
    #[deprecated(note = "use `handle_decoded`")]
    pub fn handle_noted_observation(
        &mut self,
        now: f64,
        observation: &Observation,
        notes: &ObservationNotes,
    ) -> Result<(), ObservationError> {
        self.handle_decoded(now, &(observation.clone(), notes.clone()).into())
    }

    #[doc(hidden)]
    #[deprecated(note = "use `status_at`")]
    pub fn status(&self, now: f64, battery: Option<f64>) -> Status {
        let (status, _) = self.status_at(now, battery).into();
        status
    }

    #[doc(hidden)]
    #[deprecated(note = "use `status_at`")]
    pub fn status_notes(&self) -> StatusNotes {
        let (_, notes) = self.status_at(0.0, None).into();
        notes
    }

    #[doc(hidden)]
    #[deprecated(note = "use `has_duplicate_agent`")]
    pub fn has_rival(&self) -> bool {
        self.has_duplicate_agent()
    }
}
