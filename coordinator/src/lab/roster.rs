//! What is known of each robot: where it was seen, what it last said, and so where it is now.

use super::{Notice, View};
use crate::config::{Config, RobotCalibration};
use jostle_logbook::entries::RobotFrame;
use jostle_shared::geometry::{Pose, wrap_angle};
use jostle_shared::protocol::{LEASE, Mode, Status};
use jostle_shared::{RobotId, rounded};
use std::collections::{BTreeMap, VecDeque};

/// An agent that is silent for longer is disconnected.
const SILENCE: f64 = 1.0;
/// An agent must be silent for this long before another may take its id.
const HANDOVER: f64 = 0.6;
/// A robot that is unseen for longer has no pose to steer by.
const BLINDNESS: f64 = 0.3;
const COMMAND_HISTORY: f64 = 1.2;

pub(crate) struct Roster {
    members: BTreeMap<RobotId, Member>,
    wearers: BTreeMap<RobotId, RobotId>,
    /// When the latest view was captured.
    captured: f64,
}

pub(crate) struct Member {
    pub calibration: RobotCalibration,
    /// Its pose in the latest view: as seen, or else carried on from the last sighting.
    pub pose: Option<Pose>,
    seen_at: f64,
    pub status: Option<Status>,
    pub heard_at: f64,
    /// Smoothed; `None` until it has answered an observation.
    pub round_trip: Option<f64>,
    /// When each reported command took effect, with its speed and turn rate.
    commands: VecDeque<(f64, f64, f64)>,
}

impl Roster {
    pub(super) fn new(config: &Config) -> Self {
        let member = |id| Member {
            calibration: config.calibration.robot(id),
            pose: None,
            seen_at: f64::NEG_INFINITY,
            status: None,
            heard_at: f64::NEG_INFINITY,
            round_trip: None,
            commands: VecDeque::new(),
        };
        let members: BTreeMap<RobotId, Member> = config.robots.ids.iter().map(|&id| (id, member(id))).collect();
        // A measured marker comes last, and so overrides the assumption that a robot wears its own.
        let measured = config.calibration.robots.iter().filter(|robot| members.contains_key(&robot.id));
        let wearers =
            members.values().map(|member| &member.calibration).chain(measured).map(|robot| (robot.marker, robot.id));
        Self { wearers: wearers.collect(), members, captured: 0.0 }
    }

    pub(crate) fn members(&self) -> impl Iterator<Item = (RobotId, &Member)> {
        self.members.iter().map(|(&id, member)| (id, member))
    }

    /// `robot` must be one of the lab's.
    pub(crate) fn member(&self, robot: RobotId) -> &Member {
        &self.members[&robot]
    }

    /// Returns a notice for each marker that belongs to no robot.
    pub(super) fn handle_view(&mut self, view: &View) -> Vec<Notice> {
        let before = std::mem::replace(&mut self.captured, view.captured);
        let mut strangers = Vec::new();
        for sighting in view.sightings.iter().filter(|sighting| sighting.trusted) {
            let Some(member) = self.wearers.get(&sighting.marker).and_then(|id| self.members.get_mut(id)) else {
                let message =
                    format!("marker {} is in the arena but on no listed robot, so it is ignored", sighting.marker);
                strangers.push(Notice::warning("strange_marker", Some(sighting.marker), message));
                continue;
            };
            let heading = wrap_angle(sighting.pose.heading - member.calibration.marker_angle);
            (member.pose, member.seen_at) = (Some(Pose { heading, ..sighting.pose }), view.captured);
        }
        for member in self.members.values_mut().filter(|member| member.seen_at < view.captured) {
            member.pose = member.pose.map(|pose| member.carried(pose, before, view.captured));
        }
        strangers
    }

    /// Takes a status, with its round trip if it answers an observation. Returns the one that it replaces.
    pub(super) fn handle_status(
        &mut self,
        arrived: f64,
        status: Status,
        round_trip: Option<f64>,
    ) -> Result<Option<Status>, Option<Notice>> {
        let robot = status.robot;
        let Some(member) = self.members.get_mut(&robot) else {
            let message = format!("an agent calls itself robot {robot}, which robots.ids does not list");
            return Err(Some(Notice::warning("strange_agent", Some(robot), message)));
        };
        if let Some(known) = &member.status {
            let recent = arrived - member.heard_at < HANDOVER;
            if recent && known.boot != status.boot {
                let message = format!("two agents claim to be robot {robot}, and the later one is refused");
                return Err(Some(Notice::fault("twin_agents", Some(robot), message)));
            }
            if recent && status.clock < known.clock {
                return Err(None);
            }
        }
        if let Some(sample) = round_trip {
            member.round_trip =
                Some(member.round_trip.map_or(sample, |mean| mean + 0.1 * (sample.min(2.0 * LEASE) - mean)));
        }
        let (speed, turn_rate) = member.calibration.drive.velocity(status.wheels);
        member.commands.push_back((arrived - member.delay(), speed, turn_rate));
        while member.commands.front().is_some_and(|command| command.0 < arrived - COMMAND_HISTORY) {
            member.commands.pop_front();
        }
        member.heard_at = arrived;
        Ok(member.status.replace(status))
    }

    /// How long the robot's marker has gone unseen.
    pub(crate) fn unseen_for(&self, robot: RobotId) -> f64 {
        self.captured - self.member(robot).seen_at
    }

    pub(crate) fn is_seen(&self, robot: RobotId) -> bool {
        self.unseen_for(robot) <= BLINDNESS
    }

    /// In which way a robot is missing, if it is.
    pub(crate) fn absence(&self, robot: RobotId, now: f64) -> Option<&'static str> {
        match (self.is_seen(robot), self.member(robot).is_connected(now)) {
            (true, true) => None,
            (true, false) => Some("seen but not connected"),
            (false, true) => Some("connected but not seen"),
            (false, false) => Some("neither seen nor connected"),
        }
    }

    /// Where the robot will be when a message that is sent `now` reaches it.
    pub(super) fn pose_on_arrival(&self, robot: RobotId, now: f64) -> Option<Pose> {
        let member = self.member(robot);
        Some(member.carried(member.pose?, self.captured, now + member.delay()))
    }

    /// The robot in the latest view, with nothing to do. It is rounded here so that record and robot get the same.
    pub(super) fn frame(&self, robot: RobotId, now: f64) -> RobotFrame {
        let member = self.member(robot);
        let pose = member.pose.unwrap_or_default();
        let (x, y) = (rounded(pose.x, 4), rounded(pose.y, 4));
        RobotFrame {
            id: robot,
            x,
            y,
            heading: rounded(pose.heading, 4),
            seen: member.seen_at == self.captured,
            goal_x: x,
            goal_y: y,
            held: true,
            mode: member.mode(now),
            lag: rounded((now - self.captured).max(0.0) + member.delay(), 4),
            ..RobotFrame::default()
        }
    }
}

impl Member {
    pub(crate) fn is_connected(&self, now: f64) -> bool {
        now - self.heard_at < SILENCE
    }

    pub(crate) fn battery(&self) -> Option<f64> {
        self.status.as_ref()?.battery
    }

    /// What it is doing. A silent robot's lease has run out.
    fn mode(&self, now: f64) -> Mode {
        self.status.as_ref().filter(|_| now - self.heard_at < 2.0 * LEASE).map_or(Mode::Idle, |status| status.mode)
    }

    fn delay(&self) -> f64 {
        self.round_trip.unwrap_or(0.0) / 2.0
    }

    /// The pose at time `to` of a robot that had `pose` at time `from`, by what its wheels were doing.
    fn carried(&self, mut pose: Pose, from: f64, to: f64) -> Pose {
        let first = self.commands.partition_point(|command| command.0 <= from).saturating_sub(1);
        for (index, &(since, speed, turn_rate)) in self.commands.iter().enumerate().skip(first) {
            let until = self.commands.get(index + 1).map_or(to, |next| next.0).min(to).min(since + LEASE);
            let span = until - since.max(from);
            if span > 0.0 && (speed != 0.0 || turn_rate != 0.0) {
                pose = pose.advanced(speed * span, turn_rate * span);
            }
        }
        pose
    }
}
