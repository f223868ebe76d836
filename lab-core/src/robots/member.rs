//! One robot's last detection and last status, and the dead reckoning of its pose from them.

use super::presence::{Presence, UnresponsiveReason, Visibility};
use crate::setup::RobotCalibration;
use jostle_shared::drive::{Drive, Wheels};
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::messages::Status;
use jostle_shared::profile::RobotProfile;
use jostle_shared::protocol::{DriverStatus, LEASE, Mode, MotorHints, MotorResponse, SpeedRegulationStatus};
use jostle_shared::rounded;
use jostle_shared::text::printable;
use std::collections::VecDeque;
use std::ops::RangeInclusive;

/// How long wheel commands are kept. This exceeds the age of the oldest frame that is used.
const COMMAND_HISTORY: f64 = 1.2;
/// A status that takes this much longer than the previous one counts as a link stall.
const MIN_LINK_STALL: f64 = 0.06;
/// The weight of each round trip in an exponential moving average.
const ROUND_TRIP_SMOOTHING: f64 = 0.1;
/// Text from an agent is cut to this length.
const MAX_REASON_CHARS: usize = 200;
/// The speed regulator's constants suit motors with these multiples of an AlphaBot2's gain.
const ORDINARY_GAIN_SCALES: RangeInclusive<f64> = 0.5..=3.0;

pub(crate) struct Member {
    pub calibration: RobotCalibration,
    pub presence: Presence,
    /// The pose in the latest view: as seen, or else predicted from the last detection.
    pub pose: Option<Pose>,
    pub status: Option<Status>,
    /// The smoothed round trip. `None` until the robot has answered an observation.
    pub round_trip: Option<f64>,
    /// Present if the last status came from a pilot that regulates its speed.
    pub regulation: Option<SpeedRegulationStatus>,
    pub link_stalls: LinkStalls,
    /// The last status's arrival time on the lab's clock, minus its time of sending on the robot's clock.
    clock_offset: f64,
    last_round_trip: Option<f64>,
    /// The robot's count of dropped messages when it last acted on an observation.
    dropped_at_last_answer: u64,
    commands: VecDeque<WheelCommand>,
    /// When a status last ended a time in which the wheels may have been driven.
    driven_at: f64,
    speed_controlled_drive: Drive,
}

/// A robot's state in the latest view. Values are rounded, so that the robot and the record get the same numbers.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RobotEstimate {
    pub pose: Pose,
    /// False if the pose is predicted, or is the last known one.
    pub is_seen: bool,
    pub mode: Mode,
    /// How old the pose will be when a message that is sent now arrives.
    pub lag: f64,
}

/// The delays of a robot's messages on the link. Durations are in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LinkStalls {
    pub count: u32,
    pub longest: f64,
    pub total: f64,
}

struct WheelCommand {
    since: f64,
    speed: f64,
    turn_rate: f64,
}

impl Member {
    pub(super) fn new(calibration: RobotCalibration, profile: &RobotProfile) -> Self {
        Self {
            calibration,
            presence: Presence::default(),
            pose: None,
            status: None,
            round_trip: None,
            regulation: None,
            link_stalls: LinkStalls::default(),
            clock_offset: 0.0,
            last_round_trip: None,
            dropped_at_last_answer: 0,
            commands: VecDeque::new(),
            driven_at: f64::NEG_INFINITY,
            speed_controlled_drive: profile.speed_controlled_drive(),
        }
    }

    /// Whether the robot takes a speed and a turn rate, and controls its motors by itself.
    pub(crate) fn has_speed_control(&self) -> bool {
        self.driver().is_some_and(|driver| driver.speed_control)
    }

    /// Whether either the robot or its agent keeps the speed at the commanded value.
    pub(crate) fn holds_speed(&self) -> bool {
        self.regulation.is_some() || self.has_speed_control()
    }

    pub(crate) fn drive(&self) -> Drive {
        if self.has_speed_control() { self.speed_controlled_drive } else { self.calibration.drive }
    }

    pub(crate) fn motor_hints(&self) -> Option<MotorHints> {
        if self.has_speed_control() {
            return None;
        }
        let gain_scale = rounded(self.calibration.drive.speed_per_duty / Drive::default().speed_per_duty, 4);
        let is_unusual = !ORDINARY_GAIN_SCALES.contains(&gain_scale);
        MotorHints::new(self.calibration.start_duty, is_unusual.then_some(gain_scale))
    }

    /// Why the robot's external motor driver cannot move it, if it cannot.
    pub(crate) fn driver_fault(&self) -> Option<String> {
        self.driver()?.fault.as_deref().map(|fault| printable(fault, MAX_REASON_CHARS))
    }

    /// The last time at which the wheels may have been driven.
    pub(crate) fn driven_at(&self, now: f64) -> f64 {
        if self.may_be_driven(now) { now } else { self.driven_at }
    }

    /// An agent that is silent for a lease may have frozen with its motors on.
    fn may_be_driven(&self, now: f64) -> bool {
        let reports_driving = self.status.as_ref().is_none_or(|status| status.wheels != Wheels::STOPPED);
        reports_driving || self.driver().is_some_and(|driver| !driver.stopped) || self.presence.silent_for(now) > LEASE
    }

    fn driver(&self) -> Option<&DriverStatus> {
        self.status.as_ref()?.driver.as_ref()
    }

    pub(crate) fn battery(&self) -> Option<f64> {
        self.status.as_ref()?.battery
    }

    /// A silent robot counts as idle, because its lease has ended.
    pub(crate) fn mode(&self, now: f64) -> Mode {
        let live_status = self.status.as_ref().filter(|_| self.presence.has_live_status(now));
        live_status.map_or(Mode::Idle, |status| status.mode)
    }

    /// The reason to report if the robot is unresponsive.
    pub(crate) fn unresponsive_reason(&self) -> UnresponsiveReason {
        match self.status.as_ref().filter(|status| status.dropped > self.dropped_at_last_answer) {
            Some(status) => {
                UnresponsiveReason::Refuses(status.refusal.as_deref().map(|reason| printable(reason, MAX_REASON_CHARS)))
            }
            None => UnresponsiveReason::Unreached,
        }
    }

    /// The numbers of the policy chunks that the robot still needs. `None` unless it waits for a policy.
    pub(crate) fn missing_chunks(&self) -> Option<&[usize]> {
        self.status.as_ref()?.missing_chunks.as_deref()
    }

    pub(super) fn handle_detection(&mut self, marker_pose: Pose, captured: f64) {
        let heading = wrap_angle(marker_pose.heading - self.calibration.marker_angle);
        let offset = self.calibration.marker_offset.map_or(Vec2::default(), |[x, y]| Vec2::new(x, y).rotated(heading));
        self.pose = Some(Pose::new(marker_pose.position() - offset, heading));
        self.presence.handle_detection(captured);
    }

    /// `round_trip` is present if the status answers an observation.
    pub(super) fn handle_status(&mut self, arrived: f64, status: Status, round_trip: Option<f64>) {
        self.driven_at = self.driven_at(arrived);
        if let Some(sample) = round_trip {
            let smoothed = |mean: f64| mean + ROUND_TRIP_SMOOTHING * (sample.min(2.0 * LEASE) - mean);
            self.round_trip = Some(self.round_trip.map_or(sample, smoothed));
        }
        let is_new_agent = self.status.as_ref().is_none_or(|previous| previous.boot != status.boot);
        if is_new_agent {
            self.presence.disconnect();
        }
        let clock_offset = arrived - status.clock;
        let extra_one_way_delay = clock_offset - self.clock_offset;
        self.clock_offset = clock_offset;
        // An agent that gets no observations sends few statuses, so most stalls show only in the next round trip.
        let extra_round_trip =
            round_trip.map_or(0.0, |sample| sample - self.last_round_trip.replace(sample).unwrap_or(sample));
        let extra_delay = extra_one_way_delay.max(extra_round_trip);
        if !is_new_agent && extra_delay > MIN_LINK_STALL {
            self.link_stalls.count = self.link_stalls.count.saturating_add(1);
            self.link_stalls.longest = self.link_stalls.longest.max(extra_delay);
            self.link_stalls.total += extra_delay;
        }
        if is_new_agent || round_trip.is_some() {
            self.dropped_at_last_answer = status.dropped;
        }
        let is_plausible =
            |regulation: &SpeedRegulationStatus| regulation.speed.abs() < 10.0 && regulation.turn_rate.abs() < 100.0;
        self.regulation = status.speed_regulation.filter(is_plausible);
        let (speed, turn_rate) = match self.regulation {
            Some(regulation) => (regulation.speed, regulation.turn_rate),
            None => self.drive().velocity(status.wheels),
        };
        self.commands.push_back(WheelCommand { since: arrived - self.delay(), speed, turn_rate });
        while self.commands.front().is_some_and(|command| command.since < arrived - COMMAND_HISTORY) {
            self.commands.pop_front();
        }
        self.presence.handle_status(arrived, round_trip.is_some());
        self.status = Some(status);
    }

    pub(super) fn estimate(&self, captured: f64, now: f64) -> RobotEstimate {
        let Pose { x, y, heading } = self.pose.unwrap_or_default();
        RobotEstimate {
            pose: Pose { x: rounded(x, 4), y: rounded(y, 4), heading: rounded(heading, 4) },
            is_seen: self.presence.visibility(captured) == Visibility::Seen,
            mode: self.mode(now),
            lag: rounded((now - captured).max(0.0) + self.delay(), 4),
        }
    }

    /// How far the robot would coast if its motors were cut now.
    pub(super) fn stopping_distance(&self) -> f64 {
        let stopping_distance = |regulation: SpeedRegulationStatus| {
            let [left, right] = regulation.learnt.filter(|wheels| wheels.iter().all(MotorResponse::is_plausible))?;
            Some(regulation.speed * left.time_constant.midpoint(right.time_constant))
        };
        self.regulation.and_then(stopping_distance).unwrap_or(0.0)
    }

    /// The link's one-way delay.
    pub(crate) fn delay(&self) -> f64 {
        self.round_trip.unwrap_or(0.0) / 2.0
    }

    /// Dead reckoning: the pose at time `to`, given that the known pose is from time `from`.
    pub(super) fn predicted_pose(&self, from: f64, to: f64) -> Option<Pose> {
        let mut pose = self.pose?;
        let first = self.commands.partition_point(|command| command.since <= from).saturating_sub(1);
        for (index, command) in self.commands.iter().enumerate().skip(first) {
            let replaced_at = self.commands.get(index + 1).map_or(to, |next| next.since);
            let until = replaced_at.min(to).min(command.since + LEASE);
            let span = until - command.since.max(from);
            if span > 0.0 && (command.speed != 0.0 || command.turn_rate != 0.0) {
                pose = pose.advanced(command.speed * span, command.turn_rate * span);
            }
        }
        Some(pose)
    }
}
