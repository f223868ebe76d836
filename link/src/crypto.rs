//! The cryptography behind every TLS connection.

use rustls::crypto::CryptoProvider;
use std::sync::Arc;

// rustls prefers aws-lc for its post-quantum algorithms. ring is already built for the broker and for InfluxDB.
#[expect(deprecated)]
pub fn crypto_provider() -> Arc<CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}
