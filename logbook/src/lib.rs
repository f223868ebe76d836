//! Trial records. The local MCAP file is the master copy, and InfluxDB is filled from it.

#![forbid(unsafe_code)]

#[cfg(feature = "storage")]
pub mod atomic_file;
mod compat;
#[cfg(feature = "storage")]
pub mod influx;
pub mod policy;
#[cfg(feature = "storage")]
pub mod record;
pub mod rules;
pub mod scenario;
pub mod script;
mod stored;
pub mod trial;

#[cfg(feature = "storage")]
#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{draft, table};
#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{entries, outlook};
