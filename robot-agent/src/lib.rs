//! The software on one robot: the [`Pilot`] state machine, and the control loop that feeds it from MQTT.

#![forbid(unsafe_code)]

mod compat;
// Only the program and the fuzz targets use this module.
#[cfg(feature = "service")]
#[doc(hidden)]
pub mod line_protocol;
mod pilot;
#[cfg(feature = "service")]
pub mod service;
#[cfg(feature = "service")]
mod service_log;

pub use pilot::{ObservationError, Pilot};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::Refusal;
