//! InfluxDB 1.x, 2.x and 3, all through `/write` and InfluxQL.

mod bookmark;
mod client;
mod lines;
mod proxy;
mod sender;
mod trials;
mod upload;

pub use client::{Database, Login, Target};
pub use upload::{Upload, UploadReport};

/// Why a request to InfluxDB failed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum InfluxError {
    /// Trying again cannot help until the user changes something.
    #[error("{0}")]
    Setup(String),
    /// It may work later.
    #[error("InfluxDB is not available: {0}")]
    Unavailable(String),
    #[error("InfluxDB rejected the data: {0}")]
    Rejected(String),
    #[error("InfluxDB finds the request too large")]
    TooLarge,
    #[error("InfluxDB could not answer the query: {0}")]
    Query(String),
}
