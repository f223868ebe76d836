//! The address of an external motor driver, and the opening of a connection to it.

use jostle_shared::limits::InputError;
use std::fmt;
use std::fs::File;
use std::io;
use std::net::{TcpStream, ToSocketAddrs};
use std::os::fd::{AsRawFd, FromRawFd, IntoRawFd, OwnedFd};
use std::str::FromStr;
use std::time::Duration;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);
const DEFAULT_BAUD_RATE: u32 = 115_200;
/// A slower line cannot carry a command for every frame.
const MIN_BAUD_RATE: u32 = 9600;

#[derive(Clone, Debug, PartialEq, serde::Deserialize)]
#[serde(try_from = "String")]
pub(crate) enum DriverAddress {
    /// A host and a port.
    Tcp(String),
    Serial {
        device: String,
        baud_rate: u32,
    },
}

impl DriverAddress {
    /// Opens a connection whose reads and writes never block.
    pub(crate) fn open(&self) -> io::Result<File> {
        match self {
            Self::Tcp(host_and_port) => open_socket(host_and_port),
            Self::Serial { device, baud_rate } => open_serial_port(device, *baud_rate),
        }
    }

    pub(crate) fn is_serial(&self) -> bool {
        matches!(self, Self::Serial { .. })
    }
}

fn open_socket(host_and_port: &str) -> io::Result<File> {
    let mut result = Err(io::Error::other("the host has no address"));
    for address in host_and_port.to_socket_addrs()? {
        result = result.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_TIMEOUT));
    }
    let socket = result?;
    socket.set_nodelay(true)?;
    socket.set_nonblocking(true)?;
    Ok(OwnedFd::from(socket).into())
}

/// The port is opened for exclusive use, in raw mode, with 8 data bits, no parity and 1 stop bit.
fn open_serial_port(device: &str, baud_rate: u32) -> io::Result<File> {
    let port = serialport::new(device, baud_rate).open_native()?;
    // SAFETY: the descriptor must be open and have no other owner. `into_raw_fd` has just given up its ownership.
    let file = unsafe { File::from_raw_fd(port.into_raw_fd()) };
    // SAFETY: `F_SETFL` takes no pointer, and `file` keeps the descriptor open.
    if unsafe { libc::fcntl(file.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK) } < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(file)
}

impl FromStr for DriverAddress {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        let (scheme, rest) = text.trim().split_once(':').unwrap_or_default();
        let address = match scheme.to_lowercase().as_str() {
            "tcp" => rest.strip_prefix("//").and_then(parse_tcp),
            "serial" => parse_serial(rest.strip_prefix("//").unwrap_or(rest)),
            _ => None,
        };
        address.ok_or_else(|| {
            InputError(format!(
                "a driver's address must be tcp://HOST:PORT, serial:DEVICE or serial:DEVICE?baud=RATE \
                 (with a rate of at least {MIN_BAUD_RATE}), not {text:?}"
            ))
        })
    }
}

fn parse_tcp(text: &str) -> Option<DriverAddress> {
    let host_and_port = text.trim_end_matches('/');
    let (host, port) = host_and_port.rsplit_once(':')?;
    let is_valid = !host.is_empty() && port.parse::<u16>().is_ok_and(|port| port > 0);
    is_valid.then(|| DriverAddress::Tcp(host_and_port.into()))
}

fn parse_serial(text: &str) -> Option<DriverAddress> {
    let (device, baud_rate) = match text.split_once('?') {
        Some((device, query)) => (device, query.strip_prefix("baud=")?.parse().ok()?),
        None => (text, DEFAULT_BAUD_RATE),
    };
    (!device.is_empty() && baud_rate >= MIN_BAUD_RATE)
        .then(|| DriverAddress::Serial { device: device.into(), baud_rate })
}

impl TryFrom<String> for DriverAddress {
    type Error = InputError;

    fn try_from(text: String) -> Result<Self, InputError> {
        text.parse()
    }
}

impl fmt::Display for DriverAddress {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(host_and_port) => write!(out, "tcp://{host_and_port}"),
            Self::Serial { device, .. } => write!(out, "serial:{device}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_parsed_or_refused() {
        let serial = |baud_rate| DriverAddress::Serial { device: "/dev/ttyUSB0".into(), baud_rate };
        assert_eq!("TCP://[::1]:7100/".parse(), Ok(DriverAddress::Tcp("[::1]:7100".into())));
        assert_eq!("serial:/dev/ttyUSB0".parse(), Ok(serial(115_200)));
        assert_eq!("serial:///dev/ttyUSB0?baud=57600".parse(), Ok(serial(57_600)));
        for text in ["", "robot:7100", "tcp://robot", "tcp://:1", "tcp://a:70000", "serial:", "serial:/a?baud=300"] {
            assert!(text.parse::<DriverAddress>().is_err(), "{text}");
        }
    }
}
