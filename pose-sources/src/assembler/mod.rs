//! Collects packets into frames. A frame has each robot's newest pose, and frames come at most at the lab's rate.

use crate::mapping::BodyMapping;
use crate::packet::{Body, Packet, PacketError};
use crate::sender_clock::{SenderClock, SequenceOrder};
use crate::unknown_bodies::UnknownBodies;
use jostle_shared::RobotId;
use jostle_shared::detection::Detection;
use jostle_shared::geometry::{Pose, wrap_angle};
use jostle_shared::text::printable;
use std::collections::BTreeMap;

#[cfg(test)]
mod tests;

/// An older pose is too old to steer by.
const MAX_AGE: f64 = 0.9;
/// A frame may come early by this share of the interval, so that a source at the lab's own rate is not thinned.
const EARLY_SHARE: f64 = 0.2;
/// How long a frame waits for robots whose poses come in packets of their own.
const GATHERING_TIME: f64 = 0.004;
/// A pose that is this much older than a frame's newest pose is left out of that frame.
const MAX_SKEW: f64 = 0.1;
/// A robot is no longer expected in a frame once it has had no pose for this long.
const EXPECTED_FOR: f64 = 0.3;
/// A tracker can turn a symmetric body round for a frame. A larger change of heading than this angle plus this rate
/// allows is such an error. A change that lasts is accepted within 0.25 s.
const MAX_HEADING_STEP: f64 = 0.8;
const MAX_TURN_RATE: f64 = 10.0;
const MAX_NAME_CHARS: usize = 60;

/// The poses that arrived since the previous frame.
#[derive(Clone, Debug)]
pub struct PoseFrame {
    /// When the newest of the poses was captured.
    pub captured: f64,
    pub received: f64,
    pub detections: Vec<Detection>,
}

/// Call [`Self::handle_packet`] for each packet. Call [`Self::poll_frame`] after that, and at [`Self::deadline`].
///
/// All times are seconds on one monotonic clock.
pub struct FrameAssembler {
    mapping: BodyMapping,
    unknown_bodies: UnknownBodies,
    physics_engine: Option<String>,
    frame_interval: f64,
    lag: f64,
    clock: SenderClock,
    robots: BTreeMap<RobotId, Sample>,
    pending: Option<PendingPackets>,
    next_frame_at: f64,
    /// When the first packet for the due frame arrived.
    gathering_since: Option<f64>,
    last_captured: f64,
    heading_jump: Option<RobotId>,
}

/// The packets that no frame has used yet.
struct PendingPackets {
    newest_capture: f64,
    latest_arrival: f64,
}

struct Sample {
    pose: Pose,
    sequence: Option<f64>,
    captured: f64,
    arrived: f64,
    is_unused: bool,
}

impl FrameAssembler {
    /// `lag` is added to each packet's age. Packets must come from `physics_engine`, or from none if that is `None`.
    pub fn new(mapping: BodyMapping, physics_engine: Option<String>, frame_interval: f64, lag: f64) -> Self {
        Self {
            mapping,
            unknown_bodies: UnknownBodies::default(),
            physics_engine,
            frame_interval,
            lag,
            clock: SenderClock::default(),
            robots: BTreeMap::new(),
            pending: None,
            next_frame_at: f64::NEG_INFINITY,
            gathering_since: None,
            last_captured: f64::NEG_INFINITY,
            heading_jump: None,
        }
    }

    pub fn handle_packet(&mut self, now: f64, packet: &Packet) -> Result<(), PacketError> {
        self.check_physics_engine(packet)?;
        let poses = self.arena_poses(&packet.bodies)?;
        let position =
            packet.sequence.map_or(SequenceOrder::Newest, |sequence| self.clock.handle_sequence(now, sequence));
        if position == SequenceOrder::Restarted {
            self.robots.clear();
        }
        let captured = self.capture_time(now, packet)?;
        // A packet with an older number can still be the newest one for its own robots.
        let mut is_used = poses.is_empty() && position != SequenceOrder::NotNewer;
        for (robot, pose) in poses {
            let sample = Sample { pose, sequence: packet.sequence, captured, arrived: now, is_unused: true };
            let known = self.robots.get(&robot);
            if known.is_some_and(|known| !sample.is_newer_than(known)) {
                continue;
            }
            is_used = true;
            if known.is_some_and(|known| sample.jumps_from(known)) {
                self.heading_jump = Some(robot);
            } else {
                self.robots.insert(robot, sample);
            }
        }
        if !is_used {
            return Err(PacketError::OutOfOrder);
        }
        let newest_capture = self.pending.as_ref().map_or(captured, |pending| pending.newest_capture.max(captured));
        self.pending = Some(PendingPackets { newest_capture, latest_arrival: now });
        if now >= self.next_frame_at - EARLY_SHARE * self.frame_interval {
            self.gathering_since.get_or_insert(now);
        }
        Ok(())
    }

    /// The source's name or number for a body that has no id in this lab, by the id that it was given.
    pub fn unknown_body(&self, id: RobotId) -> Option<&str> {
        self.unknown_bodies.label(id)
    }

    /// A robot whose pose has been left out since the last call, because its heading jumped.
    pub fn take_heading_jump(&mut self) -> Option<RobotId> {
        self.heading_jump.take()
    }

    /// When a frame will be ready, unless another packet arrives first.
    pub fn deadline(&self) -> Option<f64> {
        self.gathering_since.map(|since| since + GATHERING_TIME)
    }

    pub fn poll_frame(&mut self, now: f64) -> Option<PoseFrame> {
        let since = self.gathering_since?;
        let is_awaited = |sample: &Sample| sample.arrived < since && now - sample.arrived < EXPECTED_FOR;
        if now < since + GATHERING_TIME && self.robots.values().any(is_awaited) {
            return None;
        }
        self.gathering_since = None;
        let PendingPackets { newest_capture: captured, latest_arrival: received } =
            self.pending.take().filter(|pending| pending.newest_capture > self.last_captured)?;
        self.last_captured = captured;
        self.next_frame_at = (self.next_frame_at + self.frame_interval).max(since + self.frame_interval / 2.0);
        let mut detections = Vec::new();
        for (&marker, sample) in &mut self.robots {
            if std::mem::take(&mut sample.is_unused) && captured - sample.captured < MAX_SKEW {
                detections.push(Detection { marker, pose: sample.pose, trusted: true });
            }
        }
        self.robots.retain(|_, sample| now - sample.arrived < 2.0 * MAX_AGE);
        Some(PoseFrame { captured, received, detections })
    }

    /// Keeps simulated poses out of a real lab, and real poses out of a simulated one.
    fn check_physics_engine(&self, packet: &Packet) -> Result<(), PacketError> {
        match (&packet.physics_engine, &self.physics_engine) {
            (None, None) => Ok(()),
            (Some(sent), Some(expected)) if sent.eq_ignore_ascii_case(expected) => Ok(()),
            (Some(sent), _) => Err(PacketError::Simulated(printable(sent, MAX_NAME_CHARS))),
            (None, Some(expected)) => Err(PacketError::NotSimulated(expected.clone())),
        }
    }

    fn arena_poses(&mut self, bodies: &[Body]) -> Result<BTreeMap<RobotId, Pose>, PacketError> {
        let mut poses = BTreeMap::new();
        for body in bodies {
            let robot = self.mapping.robot_id(body).or_else(|| self.unknown_bodies.id_of(body));
            if let Some((robot, pose)) = robot.zip(self.mapping.arena_pose(body.pose))
                && poses.insert(robot, pose).is_some()
            {
                return Err(PacketError::DuplicateRobot(robot));
            }
        }
        Ok(poses)
    }

    fn capture_time(&mut self, now: f64, packet: &Packet) -> Result<f64, PacketError> {
        let apparent_time = now - packet.age.unwrap_or(0.0) - self.lag;
        let captured = packet.time.map_or(apparent_time, |time| self.clock.local_time(now, time, apparent_time));
        if now - captured <= MAX_AGE { Ok(captured) } else { Err(PacketError::Late(now - captured)) }
    }
}

impl Sample {
    fn jumps_from(&self, earlier: &Self) -> bool {
        let max_turn = MAX_HEADING_STEP + MAX_TURN_RATE * (self.captured - earlier.captured).abs();
        wrap_angle(self.pose.heading - earlier.pose.heading).abs() > max_turn
    }

    fn is_newer_than(&self, other: &Self) -> bool {
        match (self.sequence, other.sequence) {
            (Some(own), Some(other)) => own > other,
            _ => self.captured > other.captured,
        }
    }
}
