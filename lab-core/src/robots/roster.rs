//! All of the lab's robots, kept up to date from views and statuses.

use super::admission::{Admission, AdmissionError};
use super::member::{Member, RobotEstimate};
use super::presence::{Absence, HANDOVER_AFTER, LinkState, Visibility};
use super::unlisted::UnlistedMarkers;
use crate::input::{MotorPortState, View};
use crate::setup::Setup;
use jostle_shared::RobotId;
use jostle_shared::geometry::Pose;
use jostle_shared::messages::Status;
use std::collections::BTreeMap;

pub(crate) struct Roster {
    members: BTreeMap<RobotId, Member>,
    robot_by_marker: BTreeMap<RobotId, RobotId>,
    unlisted: UnlistedMarkers,
    admission: Admission,
    /// Each robot's latest refusal, with the agent's boot number.
    last_refusals: BTreeMap<RobotId, (u32, AdmissionError)>,
    /// When the latest view was captured.
    captured_at: f64,
}

impl Roster {
    pub(crate) fn new(setup: &Setup) -> Self {
        let members: BTreeMap<RobotId, Member> =
            setup.robots.iter().map(|&id| (id, Member::new(setup.calibration(id), &setup.profile))).collect();
        let mut robot_by_marker: BTreeMap<RobotId, RobotId> =
            members.iter().map(|(&id, member)| (member.calibration.marker, id)).collect();
        // A measured marker overrides the assumption that a marker's id is its robot's id.
        for measured in setup.calibrations.iter().filter(|robot| members.contains_key(&robot.id)) {
            robot_by_marker.insert(measured.marker, measured.id);
        }
        Self {
            members,
            robot_by_marker,
            unlisted: UnlistedMarkers::new(setup.arena),
            admission: Admission::default(),
            last_refusals: BTreeMap::new(),
            captured_at: 0.0,
        }
    }

    /// Logs why `status` was refused, unless that repeats the robot's last refusal.
    pub(crate) fn log_refusal(&mut self, status: &Status, error: AdmissionError) {
        let refusal = (status.boot, error);
        if self.last_refusals.insert(status.robot, refusal) != Some(refusal) {
            tracing::debug!("status of robot {} (boot {:08x}) refused: {error}", status.robot, status.boot);
        }
    }

    pub(crate) fn members(&self) -> impl Iterator<Item = (RobotId, &Member)> {
        self.members.iter().map(|(&id, member)| (id, member))
    }

    /// `robot` must be in the roster.
    pub(crate) fn member(&self, robot: RobotId) -> &Member {
        &self.members[&robot]
    }

    pub(crate) fn lists(&self, robot: RobotId) -> bool {
        self.members.contains_key(&robot)
    }

    pub(crate) fn robot_with_marker(&self, marker: RobotId) -> Option<RobotId> {
        self.robot_by_marker.get(&marker).copied()
    }

    /// The marker and the pose of each robot in the arena that the lab does not list.
    pub(crate) fn unlisted_robots(&self) -> impl Iterator<Item = (RobotId, Pose)> {
        self.unlisted.robots()
    }

    /// The robots for which an agent outside the virtual room has been heard.
    pub(crate) fn foreign_agents(&self) -> impl Iterator<Item = RobotId> {
        self.admission.foreign_agents()
    }

    /// Returns the detected markers that belong to no robot.
    pub(crate) fn handle_view(&mut self, view: &View) -> Vec<RobotId> {
        let previous_captured_at = std::mem::replace(&mut self.captured_at, view.captured);
        let mut unlisted_markers = Vec::new();
        for detection in view.sightings.iter().filter(|detection| detection.trusted) {
            match self.robot_by_marker.get(&detection.marker).and_then(|id| self.members.get_mut(id)) {
                Some(member) => member.handle_detection(detection.pose, view.captured),
                None => {
                    self.unlisted.handle_detection(detection, view.captured);
                    unlisted_markers.push(detection.marker);
                }
            }
        }
        self.unlisted.expire(view.captured);
        for member in self.members.values_mut() {
            if member.presence.visibility(view.captured) != Visibility::Seen {
                member.pose = member.predicted_pose(previous_captured_at, view.captured);
            }
        }
        unlisted_markers
    }

    /// Decides whether a status comes from its robot's admitted agent.
    pub(crate) fn admit(
        &mut self,
        arrived: f64,
        status: &Status,
        motor_port: MotorPortState,
    ) -> Result<(), AdmissionError> {
        let member = self.members.get_mut(&status.robot).ok_or(AdmissionError::Unlisted)?;
        let recent_status = member.status.as_ref().filter(|_| member.presence.silent_for(arrived) < HANDOVER_AFTER);
        let is_current_agent = member.status.as_ref().is_some_and(|last| last.boot == status.boot);
        if let Err(error) = self.admission.handle_status(arrived, status, motor_port) {
            if is_current_agent {
                member.presence.disconnect();
            }
            return Err(error);
        }
        match recent_status {
            Some(_) if !is_current_agent => Err(AdmissionError::DuplicateId),
            Some(recent) if status.clock < recent.clock => Err(AdmissionError::OutOfOrder),
            _ => Ok(()),
        }
    }

    /// Takes an admitted status. `round_trip` is present if the status answers an observation.
    pub(crate) fn handle_status(&mut self, arrived: f64, status: Status, round_trip: Option<f64>) {
        if let Some(member) = self.members.get_mut(&status.robot) {
            member.handle_status(arrived, status, round_trip);
        }
    }

    /// Suspends the diagnostics for robots that do not answer, because the lab itself is frozen, cut off or contested.
    pub(crate) fn start_grace_period(&mut self, now: f64) {
        self.members.values_mut().for_each(|member| member.presence.start_grace_period(now));
    }

    pub(crate) fn visibility(&self, robot: RobotId) -> Visibility {
        self.member(robot).presence.visibility(self.captured_at)
    }

    pub(crate) fn absence(&self, robot: RobotId, now: f64) -> Option<Absence> {
        let member = self.member(robot);
        match (self.visibility(robot).can_steer(), member.presence.link_state(now)) {
            (true, LinkState::Answering) => member.driver_fault().map(Absence::DriverFault),
            (true, LinkState::Unresponsive) => Some(Absence::Unresponsive(member.unresponsive_reason())),
            (true, LinkState::Silent) => Some(Absence::Silent),
            (false, LinkState::Answering | LinkState::Unresponsive) => Some(Absence::Unseen),
            (false, LinkState::Silent) => Some(Absence::UnseenAndSilent),
        }
    }

    pub(crate) fn estimate(&self, robot: RobotId, now: f64) -> RobotEstimate {
        self.member(robot).estimate(self.captured_at, now)
    }

    /// Where the robot would come to rest if a message that is sent `now` stopped it.
    pub(crate) fn resting_pose(&self, robot: RobotId, now: f64) -> Option<Pose> {
        let member = self.member(robot);
        let on_arrival = member.predicted_pose(self.captured_at, now + member.delay())?;
        let stopping_distance = member.stopping_distance();
        Some(if stopping_distance == 0.0 { on_arrival } else { on_arrival.advanced(stopping_distance, 0.0) })
    }
}
