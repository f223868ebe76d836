//! The TLS client's settings, and the explanation of a failed handshake.

use crate::crypto::crypto_provider;
use crate::error::{CertificateProblem, ConnectionError};
use jostle_shared::limits::InputError;
use jostle_shared::text::{decode, read_settings};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{CertificateError, ClientConfig, RootCertStore};
use std::path::Path;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(crate) struct Client(pub Arc<ClientConfig>);

impl Client {
    /// A client that trusts only the authorities in this PEM file.
    pub(crate) fn trusting(ca_file: &Path) -> Result<Self, InputError> {
        let failure = |problem: &dyn ToString| {
            InputError(format!("cannot use the CA file {}: {}", ca_file.display(), problem.to_string()))
        };
        let bytes = std::fs::File::open(ca_file).and_then(read_settings).map_err(|error| failure(&error))?;
        let text = decode(&bytes);
        let mut authorities = RootCertStore::empty();
        authorities.add_parsable_certificates(CertificateDer::pem_slice_iter(text.as_bytes()).flatten());
        if authorities.is_empty() {
            return Err(failure(&"it holds no certificate in PEM format"));
        }
        let builder = ClientConfig::builder_with_provider(crypto_provider()).with_safe_default_protocol_versions();
        let builder = builder.map_err(|error| failure(&error))?;
        Ok(Self(builder.with_root_certificates(authorities).with_no_client_auth().into()))
    }

    pub(crate) fn transport(&self) -> rumqttc::Transport {
        rumqttc::Transport::tls_with_config(rumqttc::TlsConfiguration::Rustls(self.0.clone()))
    }
}

pub(crate) fn convert_error(error: &rumqttc::TlsError) -> ConnectionError {
    let rumqttc::TlsError::Io(error) = error else { return ConnectionError::Handshake(error.to_string()) };
    let Some(rustls::Error::InvalidCertificate(problem)) = error.get_ref().and_then(|cause| cause.downcast_ref())
    else {
        return ConnectionError::Handshake(error.to_string());
    };
    ConnectionError::Certificate(match problem {
        CertificateError::Expired | CertificateError::ExpiredContext { .. } => CertificateProblem::Expired,
        CertificateError::NotValidYet | CertificateError::NotValidYetContext { .. } => CertificateProblem::NotValidYet,
        // An authority of the same name, but with another key, gives a bad signature.
        CertificateError::UnknownIssuer | CertificateError::BadSignature => CertificateProblem::UnknownAuthority,
        CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
            CertificateProblem::WrongHost
        }
        other => CertificateProblem::Invalid(other.to_string()),
    })
}
