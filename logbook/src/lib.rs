//! Trial records. The local MCAP file is the master copy, and InfluxDB is filled from it.

#[cfg(feature = "storage")]
pub mod draft;
pub mod entries;
#[cfg(feature = "storage")]
pub mod influx;
pub mod outlook;
pub mod policy;
#[cfg(feature = "storage")]
pub mod record;
pub mod rules;
pub mod scenario;
pub mod script;
#[cfg(feature = "storage")]
pub mod table;
