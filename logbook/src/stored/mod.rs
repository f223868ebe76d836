//! The JSON forms in which MCAP records and InfluxDB store a trial, and their conversions to the current types.
//!
//! Frames, goals and summaries are stored as they serialise, so they need no form here.

pub(crate) mod event;
pub(crate) mod header;
#[cfg(feature = "storage")]
pub(crate) mod reports;
#[cfg(test)]
mod tests;
