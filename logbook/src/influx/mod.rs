//! Uploads records to InfluxDB 1.x, 2.x or 3 as line protocol, and reads them back with InfluxQL.

mod checkpoint;
mod client;
mod error;
mod line_protocol;
mod proxy;
mod sender;
mod trials;
mod upload;

pub use client::{Database, Login, Target};
pub use error::InfluxError;
pub use upload::{Upload, UploadReport};
