//! The types that every part of Jostle shares: geometry, motor models, MQTT messages and input checks. No I/O.
//!
//! Units are metres, seconds and radians: x right, y up, headings counter-clockwise from x.

#![forbid(unsafe_code)]

mod compat;
pub mod detection;
pub mod drawing;
pub mod drive;
pub mod geometry;
pub mod keys;
pub mod lens;
pub mod limits;
pub mod messages;
pub mod nearby;
pub mod profile;
pub mod protocol;
pub mod size;
pub mod text;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{sight, sketch};

/// A robot's id, which equals the id of its marker.
pub type RobotId = u16;

/// Jostle's release number.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Rounds to `places` decimals, which keeps messages and records short.
pub fn rounded(value: f64, places: i32) -> f64 {
    let scale = 10f64.powi(places);
    (value * scale).round() / scale
}
