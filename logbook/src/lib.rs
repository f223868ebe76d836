//! Trial records. The local MCAP file is the master copy, and InfluxDB is filled from it.

pub mod draft;
pub mod entries;
pub mod influx;
pub mod record;
pub mod rules;
pub mod table;
