//! A broker's address, with the authority that its certificate must come from.

use crate::address::BrokerAddress;
use crate::tls;
use jostle_shared::limits::InputError;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

const TLS_SCHEMES: [&str; 3] = ["mqtts", "ssl", "tls"];
const DEFAULT_TLS_PORT: u16 = 8883;

/// A broker at `mqtt://HOST:PORT`, or at `mqtts://HOST:PORT` for TLS.
#[derive(Clone, Debug)]
pub struct Broker {
    address: BrokerAddress,
    pub(crate) tls: Option<tls::Client>,
}

impl Broker {
    /// Reads `ca_file`, which a broker with TLS requires and any other refuses.
    pub fn new(url: &str, ca_file: Option<&Path>) -> Result<Self, InputError> {
        let (address, uses_tls) = Self::parse_url(url)?;
        let tls = match (uses_tls, ca_file) {
            (true, Some(ca_file)) => Some(tls::Client::trusting(ca_file)?),
            (false, None) => None,
            (true, None) => {
                let remedy = "give the file of the authority that signed its certificate as ca_file or --ca-file";
                return Err(InputError(format!("the broker {} uses TLS; {remedy}", url.trim())));
            }
            (false, Some(_)) => {
                let remedy = "write mqtts://, or remove the CA file";
                return Err(InputError(format!("a CA file is given, but {address} is not encrypted; {remedy}")));
            }
        };
        Ok(Self { address, tls })
    }

    /// Returns the address, and whether the scheme asks for TLS.
    pub fn parse_url(url: &str) -> Result<(BrokerAddress, bool), InputError> {
        match url.trim().split_once("://") {
            Some((scheme, authority)) if TLS_SCHEMES.contains(&scheme.to_lowercase().as_str()) => {
                Ok((BrokerAddress::from_authority(url, authority, DEFAULT_TLS_PORT)?, true))
            }
            _ => Ok((url.parse()?, false)),
        }
    }

    pub fn address(&self) -> &BrokerAddress {
        &self.address
    }

    /// The TLS settings, for a caller that opens its own connection. `None` for a broker without TLS.
    #[doc(hidden)]
    pub fn tls_config(&self) -> Option<Arc<rustls::ClientConfig>> {
        self.tls.as_ref().map(|tls| tls.0.clone())
    }
}

impl From<BrokerAddress> for Broker {
    fn from(address: BrokerAddress) -> Self {
        Self { address, tls: None }
    }
}

impl fmt::Display for Broker {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.tls.is_some() { "mqtts" } else { "mqtt" };
        write!(out, "{scheme}://{}:{}", self.address.host, self.address.port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scheme_selects_tls_and_the_default_port() {
        let parsed = |url| Broker::parse_url(url).map(|(address, uses_tls)| (address.port, uses_tls)).unwrap();
        assert_eq!(parsed("MQTTS://lab-pi"), (8883, true));
        assert_eq!(parsed("mqtts://[::1]:7/"), (7, true));
        assert_eq!(parsed("lab-pi"), (1883, false));
        assert!(!Broker::parse_url("mqtts://me:secret@lab-pi").unwrap_err().0.contains("secret"));
    }

    #[test]
    fn the_scheme_and_the_ca_file_must_agree() {
        assert!(Broker::new("mqtts://lab-pi", None).unwrap_err().0.contains("--ca-file"));
        assert!(Broker::new("mqtt://lab-pi", Some(Path::new("ca.crt"))).unwrap_err().0.contains("not encrypted"));
    }
}
