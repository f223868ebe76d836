//! The motors and battery of a robot in the virtual lab, over the socket that `docs/virtual-lab.md` describes.

use crate::board::SharedVoltage;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::protocol::RobotKind;
use robot_agent::service::Motors;
use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

const CONNECT_TIMEOUT: Duration = Duration::from_millis(50);
/// Unchanged duties are sent again this often, which also fetches the battery and notices a closed socket.
const RESEND_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct VirtualRobot {
    address: SocketAddr,
    robot: RobotId,
    volts: SharedVoltage,
    socket: Option<TcpStream>,
    sent: Option<(Wheels, Instant)>,
}

impl VirtualRobot {
    pub(crate) fn new(address: SocketAddr, robot: RobotId, volts: SharedVoltage) -> Self {
        Self { address, robot, volts, socket: None, sent: None }
    }

    fn send(&mut self, wheels: Wheels) -> io::Result<()> {
        let mut socket = match self.socket.take() {
            Some(socket) => socket,
            None => {
                let mut socket = TcpStream::connect_timeout(&self.address, CONNECT_TIMEOUT)?;
                socket.set_nodelay(true)?;
                socket.set_nonblocking(true)?;
                socket.write_all(format!("jostle-motors 1 {}\n", self.robot).as_bytes())?;
                socket
            }
        };
        socket.write_all(format!("{} {}\n", wheels.left, wheels.right).as_bytes())?;
        let mut replies = [0; 512];
        let length = socket.read(&mut replies).unwrap_or(0);
        let reading =
            String::from_utf8_lossy(&replies[..length]).lines().next_back().and_then(|line| line.parse().ok());
        if let (Some(_), Ok(mut volts)) = (reading, self.volts.lock()) {
            *volts = reading;
        }
        self.socket = Some(socket);
        Ok(())
    }
}

impl Motors for VirtualRobot {
    fn body(&self) -> Option<RobotKind> {
        Some(RobotKind::Virtual)
    }

    /// The virtual room exists only while a coordinator runs, so a failed connection is not an error.
    fn set(&mut self, wheels: Wheels) -> io::Result<()> {
        if self.sent.is_none_or(|(last, at)| last != wheels || at.elapsed() > RESEND_INTERVAL) {
            self.sent = Some((wheels, Instant::now()));
            self.send(wheels).ok();
        }
        Ok(())
    }
}
