//! The sockets of a NatNet client: one for commands and unicast frames, and one for the server's data port.

use super::network::Receiver;
use crate::config::PoseSettings;
use anyhow::{Context, Result};
use jostle_pose_sources::natnet::{Client, ServerInfo};
use jostle_pose_sources::{Packet, PacketError};
use socket2::{Domain, Socket, Type};
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddrV4, UdpSocket};

pub(super) struct NatNetReceiver {
    client: Client,
    server: SocketAddrV4,
    /// This machine's address on the route to the server.
    interface: Ipv4Addr,
    command_socket: UdpSocket,
    data_sockets: Vec<UdpSocket>,
    /// The server's settings for which the data sockets were opened.
    opened_for: Option<ServerInfo>,
    /// Why the multicast group could not be joined.
    multicast_error: Option<io::Error>,
}

impl NatNetReceiver {
    pub(super) fn open(settings: &PoseSettings) -> Result<Self> {
        let server = settings.server_address()?;
        let interface =
            interface_towards(server).with_context(|| format!("there is no route to the NatNet server {server}"))?;
        let command_socket = UdpSocket::bind((interface, 0))?;
        command_socket.set_nonblocking(true)?;
        Ok(Self {
            client: Client::new(settings.up.unwrap_or_default(), !settings.names.is_empty()),
            server,
            interface,
            command_socket,
            data_sockets: Vec::new(),
            opened_for: None,
            multicast_error: None,
        })
    }

    fn open_data_sockets(&mut self, info: ServerInfo) {
        self.data_sockets.clear();
        // Some servers and relays send unicast frames to the data port, and not to the port that asked for them.
        let unicast = UdpSocket::bind((self.interface, info.data_port));
        self.data_sockets.extend(unicast.ok().filter(|socket| socket.set_nonblocking(true).is_ok()));
        self.multicast_error = None;
        match info.multicast_group.map(|group| join_group(group, info.data_port, self.interface)) {
            Some(Ok(socket)) => self.data_sockets.push(socket),
            Some(Err(error)) => self.multicast_error = Some(error),
            None => {}
        }
        self.opened_for = Some(info);
    }
}

impl Receiver for NatNetReceiver {
    fn sockets(&self) -> Vec<&UdpSocket> {
        [&self.command_socket].into_iter().chain(&self.data_sockets).collect()
    }

    fn accepts(&self, sender: IpAddr) -> bool {
        sender == *self.server.ip()
    }

    fn parse(&mut self, now: f64, datagram: &[u8]) -> Result<Option<Packet>, PacketError> {
        self.client.handle_datagram(now, datagram)
    }

    fn maintain(&mut self, now: f64) {
        if let Some(info) = self.client.server().filter(|&info| self.opened_for.as_ref() != Some(info)) {
            self.open_data_sockets(info.clone());
        }
        for request in self.client.poll_requests(now) {
            // The request is repeated, and a lasting failure shows as silence.
            self.command_socket.send_to(&request, self.server).ok();
        }
    }

    fn silence_message(&self) -> String {
        let problem = match (self.client.server().map(|info| info.multicast_group), &self.multicast_error) {
            (None, _) => {
                "does not answer; turn on streaming in Motive, and check its local interface and firewall".into()
            }
            (Some(_), Some(error)) => {
                format!("uses a multicast group that cannot be joined ({error}); choose unicast in Motive")
            }
            _ if self.client.awaits_names() => "has not sent the names of its rigid bodies".into(),
            (Some(Some(group)), None) => {
                format!(
                    "sends no new frames to the multicast group {group}; check that Motive is live, or choose unicast there"
                )
            }
            (Some(None), None) => "sends no new frames; check that Motive is live".into(),
        };
        format!("the NatNet server {} {problem}", self.server)
    }
}

/// Connecting a UDP socket sends nothing, but makes the kernel choose the route.
fn interface_towards(server: SocketAddrV4) -> io::Result<Ipv4Addr> {
    let own_address = if server.ip().is_loopback() { Ipv4Addr::LOCALHOST } else { Ipv4Addr::UNSPECIFIED };
    let socket = UdpSocket::bind((own_address, 0))?;
    socket.connect(server)?;
    match socket.local_addr()?.ip() {
        IpAddr::V4(address) => Ok(address),
        IpAddr::V6(_) => Err(io::Error::other("NatNet needs IPv4")),
    }
}

fn join_group(group: Ipv4Addr, port: u16, interface: Ipv4Addr) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
    // Other clients on this machine may listen to the same group.
    socket.set_reuse_address(true)?;
    socket.join_multicast_v4(&group, &interface)?;
    socket.bind(&SocketAddrV4::new(group, port).into())?;
    socket.set_nonblocking(true)?;
    Ok(socket.into())
}
