//! What the pose sources on the network share: waiting for datagrams, checking their sender, and making views.

use super::interface::PoseSource;
use crate::config::Config;
use crate::inbox::Inbox;
use crate::shared_state::SharedState;
use jostle_lab_core::{Arena, Input, View};
use jostle_pose_sources::{FrameAssembler, Packet, PacketError};
use jostle_shared::detection::Detection;
use std::net::{IpAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::sync::atomic::Ordering;

const MAX_WAIT: f64 = 0.1;
const MAX_DATAGRAM_BYTES: usize = 65_536;
/// A flood of datagrams must not keep the thread from making views.
const MAX_DATAGRAMS_PER_POLL: usize = 256;
/// The minimum time between two warnings, and between two reports of silence.
const REPORT_INTERVAL: f64 = 0.5;
/// The time without a usable packet after which the source counts as failed.
const SILENCE_TIMEOUT: f64 = 2.0;

/// One protocol's sockets and parser.
pub(super) trait Receiver: Send {
    /// The sockets on which datagrams arrive. They must not block.
    fn sockets(&self) -> Vec<&UdpSocket>;

    /// Whether datagrams from this address are accepted.
    fn accepts(&self, sender: IpAddr) -> bool;

    /// Returns the datagram's poses, if it has any.
    fn parse(&mut self, now: f64, datagram: &[u8]) -> Result<Option<Packet>, PacketError>;

    /// Sends any requests that are due.
    fn maintain(&mut self, _now: f64) {}

    /// Says that no poses arrive, and what to check.
    fn silence_message(&self) -> String;
}

pub(super) struct NetworkSource<R> {
    receiver: R,
    assembler: FrameAssembler,
    arena: Arena,
    shared: Arc<SharedState>,
    buffer: Vec<u8>,
    /// When the last view was made, or else when polling began.
    last_view_at: Option<f64>,
    next_report_at: f64,
    next_alarm_at: f64,
    /// The packets that were dropped since the last view.
    dropped_count: u64,
}

impl<R: Receiver> NetworkSource<R> {
    pub(super) fn new(receiver: R, config: &Config, shared: Arc<SharedState>) -> Self {
        let settings = &config.poses;
        let assembler =
            FrameAssembler::new(settings.mapping(), settings.physics_engine.clone(), 1.0 / settings.rate, settings.lag);
        let buffer = vec![0; MAX_DATAGRAM_BYTES];
        Self {
            receiver,
            assembler,
            arena: config.arena_geometry(),
            shared,
            buffer,
            last_view_at: None,
            next_report_at: 0.0,
            next_alarm_at: 0.0,
            dropped_count: 0,
        }
    }

    /// Handles one waiting datagram. Returns false if there is none.
    fn receive(&mut self, inbox: &Inbox) -> bool {
        let received = self.receiver.sockets().into_iter().find_map(|socket| socket.recv_from(&mut self.buffer).ok());
        let Some((length, sender)) = received else { return false };
        let now = inbox.now();
        let sender = sender.ip().to_canonical();
        if !self.receiver.accepts(sender) {
            self.report(
                format!("a packet from {sender} was dropped, because that is not the configured sender of poses"),
                inbox,
            );
            return true;
        }
        let result = self.receiver.parse(now, &self.buffer[..length]).and_then(|packet| {
            self.shared.packet_count.fetch_add(u64::from(packet.is_some()), Ordering::Relaxed);
            packet.map_or(Ok(()), |packet| self.assembler.handle_packet(now, &packet))
        });
        match result {
            Ok(()) => {}
            // Networks reorder packets, so that is only counted.
            Err(PacketError::OutOfOrder) => self.dropped_count += 1,
            Err(error) => {
                self.dropped_count += 1;
                self.report(format!("a packet of poses was dropped: {error}"), inbox);
            }
        }
        true
    }

    fn report_unknown_body(&mut self, detections: &[Detection], inbox: &Inbox) {
        let Arena { size, wall_margin, .. } = self.arena;
        let mut inside =
            detections.iter().filter(|detection| size.depth_outside(detection.pose.position()) < wall_margin);
        if let Some((id, label)) =
            inside.find_map(|found| Some((found.marker, self.assembler.unknown_body(found.marker)?)))
        {
            let remedy = "to use or ignore that body, give it an id in poses.names";
            self.report(format!("the body {label} has no id in this lab, so it counts as robot {id}; {remedy}"), inbox);
        }
    }

    fn report(&mut self, warning: String, inbox: &Inbox) {
        if inbox.now() >= self.next_report_at {
            self.next_report_at = inbox.now() + REPORT_INTERVAL;
            inbox.put(Input::PoseWarning(warning));
        }
    }
}

impl<R: Receiver> PoseSource for NetworkSource<R> {
    fn poll(&mut self, inbox: &Inbox) {
        self.receiver.maintain(inbox.now());
        let timeout = self.assembler.deadline().map_or(MAX_WAIT, |deadline| deadline - inbox.now());
        wait_for_datagram(&self.receiver.sockets(), timeout);
        for _ in 0..MAX_DATAGRAMS_PER_POLL {
            if !self.receive(inbox) {
                break;
            }
        }
        if let Some(robot) = self.assembler.take_heading_jump() {
            let remedy = "check that headings are in radians, and that the body's markers are not symmetric";
            self.report(
                format!("the heading of robot {robot} jumps, so some of its poses are left out; {remedy}"),
                inbox,
            );
        }
        let now = inbox.now();
        if let Some(frame) = self.assembler.poll_frame(now) {
            self.last_view_at = Some(now);
            self.report_unknown_body(&frame.detections, inbox);
            inbox.put(Input::View(View {
                captured: frame.captured,
                received: frame.received,
                sightings: frame.detections,
                dropped_before: std::mem::take(&mut self.dropped_count),
                lacks_timestamp: false,
            }));
        } else if now - *self.last_view_at.get_or_insert(now) > SILENCE_TIMEOUT && now >= self.next_alarm_at {
            self.next_alarm_at = now + REPORT_INTERVAL;
            inbox.put(Input::CameraFailed(self.receiver.silence_message()));
        }
    }
}

fn wait_for_datagram(sockets: &[&UdpSocket], timeout: f64) {
    let request = |socket: &&UdpSocket| libc::pollfd { fd: socket.as_raw_fd(), events: libc::POLLIN, revents: 0 };
    let mut requests: Vec<libc::pollfd> = sockets.iter().map(request).collect();
    let milliseconds = (1e3 * timeout).ceil().max(0.0) as libc::c_int;
    // SAFETY: `poll` needs an array of the given length, and `requests` is a live vector of that length.
    unsafe { libc::poll(requests.as_mut_ptr(), requests.len() as libc::nfds_t, milliseconds) };
}
