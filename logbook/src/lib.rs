//! Trial records. The local MCAP file is the master copy, and InfluxDB is filled from it.

#![forbid(unsafe_code)]

#[cfg(feature = "storage")]
pub mod atomic_file;
mod compat;
pub mod entries;
#[cfg(feature = "storage")]
pub mod influx;
pub mod neighbour_sensor;
pub mod policy;
#[cfg(feature = "storage")]
pub mod record;
pub mod rules;
pub mod scenario;
pub mod script;
#[cfg(feature = "storage")]
pub mod table;

#[cfg(feature = "storage")]
#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::draft;
#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::outlook;
