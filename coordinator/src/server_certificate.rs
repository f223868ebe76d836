//! Loads the certificate and the key with which the console or the embedded broker serves TLS.

use crate::config::read_settings_file;
use anyhow::{Context, Result, ensure};
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use std::path::Path;

pub(crate) fn load(certificate: &Path, key: &Path) -> Result<ServerConfig> {
    let read = |path| read_settings_file(path).map(|bytes| jostle_shared::text::decode(&bytes));
    let (certificate_text, key_text) = (read(certificate)?, read(key)?);
    let chain: Vec<_> = CertificateDer::pem_slice_iter(certificate_text.as_bytes()).flatten().collect();
    ensure!(!chain.is_empty(), "{} holds no certificate in PEM format", certificate.display());
    // The parser's error could quote a line of the key.
    let private_key = PrivateKeyDer::from_pem_slice(key_text.as_bytes()).ok();
    let private_key = private_key.with_context(|| format!("{} holds no private key in PEM format", key.display()))?;
    ServerConfig::builder_with_provider(jostle_link::crypto_provider())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, private_key)
        .with_context(|| format!("{} is not the key of {}", key.display(), certificate.display()))
}
