//! An HTTP client for a console. It checks that each reply really comes from a console.

use crate::config::read_settings_file;
use crate::console;
use anyhow::Result;
use jostle_logbook::trial::Source;
use jostle_shared::RobotId;
use jostle_shared::text::printable;
use reqwest::blocking::Client;
use reqwest::redirect::Policy;
use reqwest::{Certificate, Method, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use std::error::Error;
use std::io::{self, Read};
use std::path::Path;
use std::time::Duration;

/// A coordinator answers a stop within 1.5 s, whether or not the stop is confirmed.
const REPLY_TIMEOUT: Duration = Duration::from_secs(3);
/// Far larger than the state reply for the largest fleet.
const MAX_REPLY_BYTES: u64 = 4 << 20;
const MAX_REASON_CHARS: usize = 4000;

pub(super) struct ConsoleClient(Client);

/// Why a request failed.
pub(super) enum RequestError {
    /// No connection could be made.
    Unreachable,
    /// The connection was made, but no whole reply came.
    NoReply,
    /// Some other server has answered, with this status.
    NotAConsole(StatusCode),
    /// The console's lab is real and the configured lab is virtual, or the reverse.
    OtherKindOfLab,
    NeedsToken,
    /// The TLS handshake has failed, for this reason.
    Tls(String),
    /// The console has answered with this error.
    Refused(String),
}

/// A console's reply to a command. Every release sends `stopped` and `paused`.
#[derive(Deserialize)]
pub(super) struct BrakeState {
    stopped: bool,
    paused: bool,
    #[serde(default)]
    pub removed_robots: Vec<RobotId>,
    /// Absent in releases 0.1.0 and 0.2.0.
    pub source: Option<Source>,
}

/// The keys of a console's state that `--clear` needs.
#[derive(Deserialize)]
pub(super) struct ConsoleState {
    /// Whether an emergency stop is in force.
    pub stopped: bool,
    pub source: Source,
    /// Absent in releases 0.1.0 and 0.2.0.
    brake_revision: Option<u32>,
}

#[derive(Deserialize)]
struct ErrorReply {
    error: String,
}

impl ConsoleClient {
    /// For HTTPS, the client trusts only the authorities in `ca_file`.
    pub(super) fn new(ca_file: Option<&Path>) -> Result<Self> {
        // A console never redirects. A proxy does, to its sign-in page.
        let mut builder = Client::builder().no_proxy().redirect(Policy::none());
        if let Some(ca_file) = ca_file {
            let text = jostle_shared::text::decode(&read_settings_file(ca_file)?);
            builder = builder.add_root_certificate(Certificate::from_pem(text.as_bytes())?);
        }
        Ok(Self(builder.tls_built_in_root_certs(false).timeout(REPLY_TIMEOUT).build()?))
    }

    pub(super) fn stop(&self, address: &str) -> Result<BrakeState, RequestError> {
        let reply: BrakeState = self.send(Method::POST, address, "stop")?;
        if reply.stopped && reply.paused {
            Ok(reply)
        } else {
            Err(RequestError::Refused("the coordinator answered that the lab is not stopped".into()))
        }
    }

    pub(super) fn state(&self, address: &str) -> Result<ConsoleState, RequestError> {
        self.send(Method::GET, address, "state")
    }

    /// Clears the stop that `state` shows, and starts the lab. A later stop stays in force.
    pub(super) fn clear_and_start(&self, address: &str, state: &ConsoleState) -> Result<(), RequestError> {
        let query = state.brake_revision.map_or(String::new(), |revision| format!("?brake_revision={revision}"));
        self.send::<BrakeState>(Method::POST, address, &format!("clear{query}"))?;
        let reply: BrakeState = self.send(Method::POST, address, &format!("start{query}"))?;
        if reply.stopped {
            Err(RequestError::Refused("the coordinator answered that the lab is still stopped".into()))
        } else {
            Ok(())
        }
    }

    fn send<T: DeserializeOwned>(&self, method: Method, address: &str, route: &str) -> Result<T, RequestError> {
        let scheme = if address.starts_with("https://") { "" } else { "http://" };
        let mut request = self.0.request(method, format!("{scheme}{address}/api/v1/{route}"));
        if let Some(token) = console::token() {
            request = request.bearer_auth(token);
        }
        let reply = request.send().map_err(|error| RequestError::of_sending(&error))?;
        let status = reply.status();
        let mut body = Vec::new();
        reply.take(MAX_REPLY_BYTES).read_to_end(&mut body).map_err(|_| RequestError::NoReply)?;
        let not_a_console = |_| RequestError::NotAConsole(status);
        // serde would also fill a struct from an array, which no console sends.
        let object: Map<String, Value> = serde_json::from_slice(&body).map_err(not_a_console)?;
        if status == StatusCode::OK {
            return serde_json::from_value(object.into()).map_err(not_a_console);
        }
        let ErrorReply { error } = serde_json::from_value(object.into()).map_err(not_a_console)?;
        Err(match status {
            StatusCode::NOT_FOUND | StatusCode::METHOD_NOT_ALLOWED => RequestError::NotAConsole(status),
            StatusCode::UNAUTHORIZED => RequestError::NeedsToken,
            _ => RequestError::Refused(printable(&error, MAX_REASON_CHARS)),
        })
    }
}

impl RequestError {
    fn of_sending(error: &reqwest::Error) -> Self {
        // The HTTP client wraps a failed handshake in I/O errors of the kind `Other`, and then `InvalidData`.
        let causes = std::iter::successors(error.source(), |&cause| cause.source());
        let io_errors = causes.filter_map(|cause| cause.downcast_ref::<io::Error>());
        let mut inner_errors = io_errors.filter_map(|outer| outer.get_ref()?.downcast_ref::<io::Error>());
        match inner_errors.find(|inner| inner.kind() == io::ErrorKind::InvalidData) {
            Some(cause) => Self::Tls(cause.to_string()),
            None if error.is_connect() || error.is_builder() => Self::Unreachable,
            None => Self::NoReply,
        }
    }

    /// Whether the intended coordinator may be running at the address.
    pub(super) fn may_be_a_coordinator(&self) -> bool {
        !matches!(self, Self::Unreachable | Self::NotAConsole(_) | Self::OtherKindOfLab)
    }

    pub(super) fn message(&self, address: &str) -> String {
        match self {
            Self::Unreachable => format!("no coordinator answers at {address}"),
            Self::NoReply => {
                format!(
                    "no coordinator answers at {address}, although the port is open; the coordinator may be suspended"
                )
            }
            Self::NotAConsole(status) => {
                format!(
                    "no coordinator answers at {address}; \
                     the server there is not a console, and answers with status {status}"
                )
            }
            Self::NeedsToken if console::token().is_some() => {
                format!("{address}: the console needs its token, and the token in JOSTLE_CONSOLE_TOKEN is wrong")
            }
            Self::NeedsToken => format!("{address}: the console needs its token; set JOSTLE_CONSOLE_TOKEN"),
            Self::OtherKindOfLab => {
                format!(
                    "the coordinator at {address} runs a different kind of lab (real or virtual) from the one in \
                     --config"
                )
            }
            Self::Tls(reason) => {
                format!("{address}: HTTPS has failed ({reason}); give the lab's ca.crt with --ca-file")
            }
            Self::Refused(reason) => format!("{address}: {reason}"),
        }
    }
}
