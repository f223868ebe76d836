//! The socket for Jostle's own pose packets.

use super::network::Receiver;
use crate::config::PoseSettings;
use anyhow::{Context, Result};
use jostle_pose_sources::{Packet, PacketError};
use std::net::{IpAddr, SocketAddr, UdpSocket};

pub(super) struct UdpReceiver {
    socket: UdpSocket,
    address: SocketAddr,
    /// The addresses of `poses.sender`. Without that key, the socket is on loopback.
    senders: Option<Vec<IpAddr>>,
}

impl UdpReceiver {
    pub(super) fn open(settings: &PoseSettings) -> Result<Self> {
        let address = settings.listen.context("poses.listen is missing")?;
        let socket = UdpSocket::bind(address).with_context(|| {
            format!("cannot listen for poses on {address}; check poses.listen, and end any other coordinator")
        })?;
        socket.set_nonblocking(true)?;
        Ok(Self { socket, address, senders: settings.sender_addresses()? })
    }
}

impl Receiver for UdpReceiver {
    fn sockets(&self) -> Vec<&UdpSocket> {
        vec![&self.socket]
    }

    fn accepts(&self, sender: IpAddr) -> bool {
        self.senders.as_ref().map_or(sender.is_loopback(), |senders| senders.contains(&sender))
    }

    fn parse(&mut self, _: f64, datagram: &[u8]) -> Result<Option<Packet>, PacketError> {
        jostle_pose_sources::udp::parse(datagram).map(Some)
    }

    fn silence_message(&self) -> String {
        format!(
            "no new poses arrive at {}; start their sender, and check its destination and any firewall",
            self.address
        )
    }
}
