//! A stand-in for an OptiTrack server, on loopback. It follows the NatNet layouts of versions 3.0 to 4.1.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};

const CLOCK_RATE: u64 = 10_000_000;
const CONNECT: u16 = 0;
const SERVER_INFO: u16 = 1;
const REQUEST_NAMES: u16 = 4;
const NAMES: u16 = 5;
const FRAME: u16 = 7;

/// A rigid body in a stream whose up axis is y.
#[derive(Clone, Copy)]
pub struct NatNetBody {
    pub id: i32,
    pub name: &'static str,
    pub position: [f32; 3],
    /// The rotation about the up axis.
    pub yaw: f32,
    pub is_tracked: bool,
}

/// Writes the messages of this major and minor version.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct NatNetVersion(pub u8, pub u8);

/// Answers one client's requests, and sends it frames by unicast.
pub struct NatNetServer {
    pub address: SocketAddr,
    socket: UdpSocket,
    version: NatNetVersion,
    client: Option<SocketAddr>,
}

impl NatNetServer {
    pub fn open(version: NatNetVersion) -> Self {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        socket.set_nonblocking(true).unwrap();
        Self { address: socket.local_addr().unwrap(), socket, version, client: None }
    }

    /// Answers the waiting requests, and sends one frame that was exposed at `time`.
    pub fn step(&mut self, number: i32, time: f64, bodies: &[NatNetBody]) {
        let mut request = [0; 512];
        while let Ok((_, client)) = self.socket.recv_from(&mut request) {
            self.client = Some(client);
            match u16::from_le_bytes([request[0], request[1]]) {
                CONNECT => self.send(&self.version.server_info(self.address.port())),
                REQUEST_NAMES => self.send(&self.version.names(bodies)),
                _ => {}
            }
        }
        self.send(&self.version.frame(number, time, bodies));
    }

    fn send(&self, datagram: &[u8]) {
        // The client may have exited.
        self.client.and_then(|client| self.socket.send_to(datagram, client).ok());
    }
}

impl NatNetVersion {
    pub fn server_info(self, data_port: u16) -> Vec<u8> {
        let mut payload = b"Motive".to_vec();
        payload.resize(256, 0);
        let application_version = [3, 0, 0, 0];
        payload.extend(application_version);
        payload.extend([self.0, self.1, 0, 0]);
        payload.extend(CLOCK_RATE.to_le_bytes());
        payload.extend(data_port.to_le_bytes());
        let no_multicast_group = [0; 5];
        payload.extend(no_multicast_group);
        message(SERVER_INFO, &payload)
    }

    /// Describes a marker set, and then each body.
    pub fn names(self, bodies: &[NatNetBody]) -> Vec<u8> {
        let mut payload = integer(1 + bodies.len());
        payload.extend(self.section(0, [string("all"), integer(1), string("marker")].concat()));
        for body in bodies {
            let (no_parent, offset, marker_count, marker, label) = (-1, [0.0; 3], 1, [0.1; 3], 0);
            let marker_name = if self >= Self(4, 0) { string("marker") } else { Vec::new() };
            let head = [string(body.name), integer(body.id), integer(no_parent), floats(&offset)];
            let markers = [integer(marker_count), floats(&marker), integer(label), marker_name];
            payload.extend(self.section(1, [head.concat(), markers.concat()].concat()));
        }
        message(NAMES, &payload)
    }

    /// A frame with one marker set, one loose marker and these bodies. It is sent 5 ms after its exposure.
    pub fn frame(self, number: i32, time: f64, bodies: &[NatNetBody]) -> Vec<u8> {
        let has_assets = self >= Self(4, 1);
        let mut payload = integer(number);
        payload.extend(self.section(1, [string("all"), integer(1), floats(&[0.1; 3])].concat()));
        payload.extend(self.section(1, floats(&[0.2; 3])));
        payload.extend(self.section(bodies.len(), bodies.iter().flat_map(body_bytes).collect()));
        // Skeletons, assets, labelled markers, force plates and devices.
        for _ in 0..4 + usize::from(has_assets) {
            payload.extend(self.section(0, Vec::new()));
        }
        let timecode = [0; 8];
        payload.extend(timecode);
        payload.extend(time.to_le_bytes());
        for delay in [0.0, 0.004, 0.005] {
            payload.extend((((time + delay) * CLOCK_RATE as f64) as u64).to_le_bytes());
        }
        let precision_timestamp = vec![0; if has_assets { 8 } else { 0 }];
        payload.extend(precision_timestamp);
        let flags_and_end_tag = [0; 6];
        payload.extend(flags_and_end_tag);
        message(FRAME, &payload)
    }

    /// `head` is a count or a kind. From version 4.1 on, the length in bytes follows it.
    fn section(self, head: usize, contents: Vec<u8>) -> Vec<u8> {
        let length = if self >= Self(4, 1) { integer(contents.len()) } else { Vec::new() };
        [integer(head), length, contents].concat()
    }
}

fn body_bytes(body: &NatNetBody) -> Vec<u8> {
    let (sine, cosine) = (body.yaw / 2.0).sin_cos();
    let mean_error = 0.001;
    let flags = vec![body.is_tracked.into(), 0];
    [integer(body.id), floats(&body.position), floats(&[0.0, sine, 0.0, cosine, mean_error]), flags].concat()
}

fn message(kind: u16, payload: &[u8]) -> Vec<u8> {
    [&kind.to_le_bytes(), &(payload.len() as u16).to_le_bytes(), payload].concat()
}

fn integer(value: impl TryInto<i32>) -> Vec<u8> {
    value.try_into().ok().unwrap().to_le_bytes().into()
}

fn floats(values: &[f32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn string(text: &str) -> Vec<u8> {
    [text.as_bytes(), &[0]].concat()
}
