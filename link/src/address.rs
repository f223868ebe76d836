//! Parsing and formatting of MQTT broker addresses.

use jostle_shared::limits::InputError;
use std::fmt;
use std::str::FromStr;

const DEFAULT_PORT: u16 = 1883;

/// A broker's host and port, written `mqtt://HOST:PORT`.
#[derive(Clone, Debug, PartialEq)]
pub struct BrokerAddress {
    /// A host name or an IP address. An IPv6 address keeps its brackets.
    pub host: String,
    pub port: u16,
}

impl FromStr for BrokerAddress {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        let authority = match text.trim().split_once("://") {
            Some((scheme, authority)) if ["mqtt", "tcp"].contains(&scheme.to_lowercase().as_str()) => authority,
            Some(_) => return Err(invalid_url(text, "is not plain MQTT")),
            None => text.trim(),
        };
        Self::from_authority(text, authority, DEFAULT_PORT)
    }
}

impl BrokerAddress {
    /// `authority` is the part of `url` that follows the scheme.
    pub(crate) fn from_authority(url: &str, authority: &str, default_port: u16) -> Result<Self, InputError> {
        let invalid = |problem| invalid_url(url, problem);
        let authority = authority.trim_end_matches('/');
        let (host, port) = match authority.rsplit_once(':') {
            Some((host, port)) if !port.ends_with(']') => {
                let port = port.parse().ok().filter(|&port| port > 0);
                (host, port.ok_or_else(|| invalid("has no valid port"))?)
            }
            _ => (authority, default_port),
        };
        if host.is_empty() || !host.chars().all(|c| c.is_ascii_alphanumeric() || "-._:[]".contains(c)) {
            return Err(invalid("has no valid host"));
        }
        Ok(Self { host: host.into(), port })
    }
}

/// A URL with a login is not quoted, because it may hold a password.
fn invalid_url(url: &str, problem: &str) -> InputError {
    InputError(if url.contains('@') {
        "a broker address must not contain a password; set JOSTLE_MQTT_PASSWORD instead".into()
    } else {
        format!("broker address {url:?} {problem}; write it as mqtt://HOST:PORT or mqtts://HOST:PORT")
    })
}

impl fmt::Display for BrokerAddress {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "mqtt://{}:{}", self.host, self.port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn common_address_forms_parse() {
        for (text, canonical) in [
            ("mqtt://pi.local:1884/", "mqtt://pi.local:1884"),
            ("localhost", "mqtt://localhost:1883"),
            ("TCP://[::1]", "mqtt://[::1]:1883"),
        ] {
            assert_eq!(text.parse::<BrokerAddress>().unwrap().to_string(), canonical);
        }
    }

    #[test]
    fn bad_addresses_are_refused_without_repeating_a_password() {
        for text in ["", "mqtts://a", "mqtt://a:x", "mqtt://a:0", "mqtt://a/b", "mqtt://me:secret@a"] {
            assert!(!text.parse::<BrokerAddress>().unwrap_err().0.contains("secret"));
        }
    }
}
