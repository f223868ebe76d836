//! One robot's mind: the [`Pilot`] state machine, and the control loop that feeds it from MQTT.

mod pilot;
#[cfg(feature = "service")]
pub mod service;

pub use pilot::{Pilot, Refusal};
