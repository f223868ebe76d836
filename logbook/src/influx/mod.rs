//! InfluxDB 1.x, 2.x and 3, all through `/write` and InfluxQL.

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
