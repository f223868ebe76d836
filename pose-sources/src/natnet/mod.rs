//! A client for OptiTrack's NatNet protocol, versions 3 and 4.
//!
//! The client asks the server for its version and for the names of its rigid bodies. The server sends frames either to
//! the address that asked, or to a multicast group.

mod messages;
mod orientation;
mod reader;

pub use messages::{Frame, RigidBody, ServerInfo, Version, parse_frame};
pub use orientation::UpAxis;

use crate::packet::{Body, Packet, PacketError};
use messages::{MessageKind, parse_header, parse_names, parse_server_info};
use std::collections::BTreeMap;

pub const DEFAULT_COMMAND_PORT: u16 = 1510;

/// The client connects again if no frame has arrived for this long, because the server may have restarted.
const FRAME_TIMEOUT: f64 = 1.0;
const REQUEST_INTERVAL: f64 = 0.5;
/// A longer time from the exposure to the sending means that the frame's timestamps were misread.
const MAX_LATENCY: f64 = 1.0;

/// Call [`Self::handle_datagram`] for each datagram from the server, and send what [`Self::poll_requests`] returns.
pub struct Client {
    up_axis: UpAxis,
    needs_names: bool,
    server: Option<ServerInfo>,
    names: Option<BTreeMap<i32, String>>,
    last_frame_at: f64,
    last_exposure: Option<u64>,
    next_request_at: f64,
}

impl Client {
    /// With `needs_names`, a body is used only once its name is known. Its number alone could be another robot's id.
    pub fn new(up_axis: UpAxis, needs_names: bool) -> Self {
        Self {
            up_axis,
            needs_names,
            server: None,
            names: None,
            last_frame_at: f64::NEG_INFINITY,
            last_exposure: None,
            next_request_at: f64::NEG_INFINITY,
        }
    }

    /// `None` until the server has answered.
    pub fn server(&self) -> Option<&ServerInfo> {
        self.server.as_ref()
    }

    /// Whether frames are withheld because the server has not named its bodies.
    pub fn awaits_names(&self) -> bool {
        self.needs_names && self.names.is_none()
    }

    /// The datagrams to send to the server's command port now.
    pub fn poll_requests(&mut self, now: f64) -> Vec<[u8; 4]> {
        if now < self.next_request_at {
            return Vec::new();
        }
        self.next_request_at = now + REQUEST_INTERVAL;
        let requests = [
            (MessageKind::Connect, self.server.is_none() || now - self.last_frame_at > FRAME_TIMEOUT),
            // A unicast server stops sending to a silent client.
            (MessageKind::KeepAlive, self.server.as_ref().is_some_and(|server| server.multicast_group.is_none())),
            // The operator can add and rename bodies at any time.
            (MessageKind::RequestNames, self.server.is_some() && self.needs_names),
        ];
        requests.into_iter().filter(|&(_, is_due)| is_due).map(|(kind, _)| kind.empty_message()).collect()
    }

    /// Returns a packet if the datagram is a frame that can be used.
    pub fn handle_datagram(&mut self, now: f64, datagram: &[u8]) -> Result<Option<Packet>, PacketError> {
        let (kind, payload) = parse_header(datagram)?;
        match (kind, &self.server) {
            (Some(MessageKind::ServerInfo), _) => self.handle_server_info(now, parse_server_info(payload)?),
            (Some(MessageKind::Names), Some(server)) => self.names = Some(parse_names(payload, server.version)?),
            (Some(MessageKind::Frame), Some(server)) => {
                let clock_rate = server.clock_rate;
                let frame = parse_frame(payload, server.version)?;
                self.last_frame_at = now;
                return Ok((!self.awaits_names()).then(|| self.packet(&frame, clock_rate)));
            }
            _ => {}
        }
        Ok(None)
    }

    fn handle_server_info(&mut self, now: f64, server: ServerInfo) {
        if self.server.replace(server).is_none() {
            self.last_frame_at = now;
            self.next_request_at = now;
        }
    }

    fn packet(&mut self, frame: &Frame, clock_rate: u64) -> Packet {
        let seconds = |ticks: u64| ticks as f64 / clock_rate as f64;
        let previous_exposure = std::mem::replace(&mut self.last_exposure, frame.ticks.map(|(exposed, _)| exposed));
        // During playback, a server may send timestamps that do not advance.
        let ticks = frame
            .ticks
            .filter(|&(exposed, sent)| seconds(sent - exposed) < MAX_LATENCY && previous_exposure != Some(exposed));
        Packet {
            sequence: Some(frame.number.into()),
            time: ticks.map(|(exposed, _)| seconds(exposed)),
            age: ticks.map(|(exposed, sent)| seconds(sent - exposed)),
            physics_engine: None,
            bodies: frame.bodies.iter().filter(|body| body.is_tracked).filter_map(|body| self.body(body)).collect(),
        }
    }

    fn body(&self, body: &RigidBody) -> Option<Body> {
        let name = self.names.as_ref().and_then(|names| names.get(&body.id)).cloned();
        let pose = self.up_axis.floor_pose(body.position, body.orientation)?;
        (name.is_some() || !self.needs_names).then_some(Body { id: Some(body.id.into()), name, pose })
    }
}
