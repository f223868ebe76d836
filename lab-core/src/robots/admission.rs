//! Decides which agent is admitted for each robot. Only the admitted agent is sent observations.
//!
//! A real lab admits any agent that does not declare itself virtual. A virtual lab cannot rely on declarations, because
//! agents of release 0.1.0 make none. It admits an agent only if the room shows that this agent drives the virtual
//! motors.

use super::presence::{HANDOVER_AFTER, SILENT_AFTER};
use crate::input::MotorPortState;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::messages::Status;
use jostle_shared::protocol::RobotKind;
use std::collections::BTreeMap;
use std::fmt;

/// The room reports volts to two decimal places, and the voltage drops between a reading and its status.
const VOLTS_TOLERANCE: f64 = 0.015;
/// An agent without evidence waits this long after the motor port is connected, so that any duplicate has been heard.
const DUPLICATE_WAIT: f64 = 0.5;
/// An agent is outside the room if it is heard for this long while the motor port is unconnected.
const MAX_TIME_WITHOUT_CONNECTION: f64 = 2.0;
/// An agent is outside the room if it reports turning wheels for this long, but the room's motors have never run.
const MAX_UNMATCHED_DRIVE_TIME: f64 = 0.2;
/// For this long after an agent has reconnected, its statuses may still describe the previous connection.
const RECONNECT_GRACE_TIME: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum AdmissionError {
    /// The agent may still be admitted, so no diagnostic is raised.
    Undecided,
    Unlisted,
    /// Another agent has the same robot id.
    DuplicateId,
    /// A newer status of the same agent came first.
    OutOfOrder,
    VirtualInRealLab,
    NotInVirtualRoom,
}

impl fmt::Display for AdmissionError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Undecided => "the agent has not yet shown that it drives a robot of this virtual lab",
            Self::Unlisted => "robots.ids does not list the robot",
            Self::DuplicateId => "another agent has the same id",
            Self::OutOfOrder => "a newer status arrived first",
            Self::VirtualInRealLab => "the agent drives a virtual robot, and this lab is real",
            Self::NotInVirtualRoom => "the agent's motors are not in this virtual lab",
        })
    }
}

/// The agents that were recently heard in a virtual lab, by robot and boot.
#[derive(Default)]
pub(super) struct Admission(BTreeMap<(RobotId, u32), Candidate>);

struct Candidate {
    evidence: AdmissionEvidence,
    first_heard: f64,
    last_heard: f64,
    /// The motor port's connection that the evidence is about.
    connection: Option<usize>,
    connected_since: Option<f64>,
    /// When the motor port was last reconnected while this agent was known to be in the room.
    reconnected_at: Option<f64>,
    turning_since: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum AdmissionEvidence {
    None,
    InTheRoom,
    Elsewhere,
}

impl Admission {
    pub(super) fn handle_status(
        &mut self,
        arrived: f64,
        status: &Status,
        motor_port: MotorPortState,
    ) -> Result<(), AdmissionError> {
        match (motor_port, status.robot_kind) {
            (MotorPortState::RealLab, Some(RobotKind::Virtual)) => Err(AdmissionError::VirtualInRealLab),
            (MotorPortState::RealLab, _) => Ok(()),
            (MotorPortState::PhysicsEngine, Some(RobotKind::Virtual)) => Ok(()),
            (MotorPortState::PhysicsEngine, _) => Err(AdmissionError::NotInVirtualRoom),
            (MotorPortState::InProcess { boot }, _) if boot == status.boot => Ok(()),
            (MotorPortState::InProcess { .. }, _) => Err(AdmissionError::NotInVirtualRoom),
            (MotorPortState::Unconnected | MotorPortState::Connected { .. }, _) => {
                self.admit_by_evidence(arrived, status, motor_port)
            }
        }
    }

    /// The robot id of each recently heard agent that is not known to be in the room.
    pub(super) fn foreign_agents(&self) -> impl Iterator<Item = RobotId> {
        self.0
            .iter()
            .filter(|(_, candidate)| candidate.evidence != AdmissionEvidence::InTheRoom)
            .map(|(&(robot, _), _)| robot)
    }

    fn admit_by_evidence(
        &mut self,
        arrived: f64,
        status: &Status,
        motor_port: MotorPortState,
    ) -> Result<(), AdmissionError> {
        let key = (status.robot, status.boot);
        if !self.0.contains_key(&key) {
            // The robot has a new agent. Forget its silent agents, except for the connection's owner.
            self.0.retain(|&(robot, _), agent| {
                robot != status.robot || arrived - agent.last_heard < SILENT_AFTER || agent.owns_connection(motor_port)
            });
        }
        // A connection belongs to one agent, even a silent one. The port's activity is no evidence for other agents.
        if self.0.iter().any(|(other_key, other)| *other_key != key && other.owns_connection(motor_port)) {
            let candidate = self.0.entry(key).or_insert_with(|| Candidate::new(arrived));
            candidate.last_heard = arrived;
            if !reports_room_battery(status, motor_port) {
                candidate.evidence = AdmissionEvidence::Elsewhere;
            }
            return Err(if status.robot_kind == Some(RobotKind::Virtual) {
                AdmissionError::DuplicateId
            } else {
                AdmissionError::NotInVirtualRoom
            });
        }
        let has_duplicate = self.0.range((status.robot, 0)..=(status.robot, u32::MAX)).any(|(other_key, other)| {
            *other_key != key
                && other.evidence != AdmissionEvidence::Elsewhere
                && arrived - other.last_heard < HANDOVER_AFTER
        });
        let candidate = self.0.entry(key).or_insert_with(|| Candidate::new(arrived));
        candidate.update_evidence(arrived, status, motor_port);
        let has_waited_for_duplicates =
            candidate.connected_since.is_some_and(|since| arrived - since >= DUPLICATE_WAIT);
        match candidate.evidence {
            AdmissionEvidence::InTheRoom => Ok(()),
            AdmissionEvidence::Elsewhere => Err(AdmissionError::NotInVirtualRoom),
            AdmissionEvidence::None if has_duplicate => Err(AdmissionError::DuplicateId),
            AdmissionEvidence::None if !has_waited_for_duplicates => Err(AdmissionError::Undecided),
            // Jostle's own agent always reports the room's battery, so this agent's motors are elsewhere.
            AdmissionEvidence::None if status.robot_kind == Some(RobotKind::Virtual) || status.driver.is_some() => {
                Err(AdmissionError::NotInVirtualRoom)
            }
            AdmissionEvidence::None => Ok(()),
        }
    }
}

impl Candidate {
    fn new(arrived: f64) -> Self {
        Self {
            evidence: AdmissionEvidence::None,
            first_heard: arrived,
            last_heard: arrived,
            connection: None,
            connected_since: None,
            reconnected_at: None,
            turning_since: None,
        }
    }

    fn owns_connection(&self, motor_port: MotorPortState) -> bool {
        let is_same_connection =
            matches!(motor_port, MotorPortState::Connected { connection, .. } if self.connection == Some(connection));
        is_same_connection && self.evidence == AdmissionEvidence::InTheRoom
    }

    fn update_evidence(&mut self, arrived: f64, status: &Status, motor_port: MotorPortState) {
        self.last_heard = arrived;
        if status.robot_kind == Some(RobotKind::Real) {
            self.evidence = AdmissionEvidence::Elsewhere;
            return;
        }
        let MotorPortState::Connected { connection, was_driven, .. } = motor_port else {
            self.connected_since = None;
            if self.evidence == AdmissionEvidence::None && arrived - self.first_heard > MAX_TIME_WITHOUT_CONNECTION {
                self.evidence = AdmissionEvidence::Elsewhere;
            }
            return;
        };
        if self.connection.replace(connection) != Some(connection) {
            self.turning_since = None;
            if self.evidence == AdmissionEvidence::InTheRoom {
                self.evidence = AdmissionEvidence::None;
                self.connected_since = None;
                self.reconnected_at = Some(arrived);
            }
        }
        self.connected_since.get_or_insert(arrived);
        let may_be_outdated = self.reconnected_at.is_some_and(|time| arrived - time < RECONNECT_GRACE_TIME);
        if status.wheels != Wheels::STOPPED && !may_be_outdated {
            self.turning_since.get_or_insert(arrived);
        }
        let has_reported_driving = self.turning_since.is_some_and(|since| arrived - since > MAX_UNMATCHED_DRIVE_TIME);
        self.evidence = match self.evidence {
            AdmissionEvidence::Elsewhere => AdmissionEvidence::Elsewhere,
            // A real battery may read the same as the room's by chance.
            _ if has_reported_driving && !was_driven => AdmissionEvidence::Elsewhere,
            _ if reports_room_battery(status, motor_port) => AdmissionEvidence::InTheRoom,
            _ if self.turning_since.is_some() && was_driven => AdmissionEvidence::InTheRoom,
            evidence => evidence,
        };
    }
}

fn reports_room_battery(status: &Status, motor_port: MotorPortState) -> bool {
    let (MotorPortState::Connected { volts, .. }, Some(reported)) = (motor_port, status.battery) else { return false };
    (reported - volts).abs() < VOLTS_TOLERANCE
}

#[cfg(test)]
mod tests {
    use super::*;

    const CONNECTED: MotorPortState = MotorPortState::Connected { connection: 0, volts: 8.13, was_driven: false };

    fn status(boot: u32, battery: Option<f64>) -> Status {
        Status { robot: 1, boot, battery, ..Status::default() }
    }

    /// Each agent's last result, when all send a status every 0.2 s. `from` and `to` are in tenths of a second.
    fn feed_statuses(
        admission: &mut Admission,
        agents: &[Status],
        motor_port: MotorPortState,
        from: u32,
        to: u32,
    ) -> Vec<Result<(), AdmissionError>> {
        let mut round = |tenths| {
            agents.iter().map(|status| admission.handle_status(f64::from(tenths) / 10.0, status, motor_port)).collect()
        };
        (from..=to).step_by(2).fold(Vec::new(), |_, tenths| round(tenths))
    }

    #[test]
    fn a_declared_robot_kind_can_refuse_an_agent_but_not_admit_it() {
        let check = |robot_kind, motor_port| {
            let status = Status { robot_kind: Some(robot_kind), ..status(1, Some(8.13)) };
            Admission::default().handle_status(0.0, &status, motor_port)
        };
        assert_eq!(check(RobotKind::Virtual, MotorPortState::RealLab), Err(AdmissionError::VirtualInRealLab));
        assert_eq!(check(RobotKind::Real, CONNECTED), Err(AdmissionError::NotInVirtualRoom));
        assert_eq!(
            check(RobotKind::Virtual, MotorPortState::InProcess { boot: 2 }),
            Err(AdmissionError::NotInVirtualRoom)
        );
        assert_eq!(check(RobotKind::Virtual, MotorPortState::Unconnected), Err(AdmissionError::Undecided));
    }

    #[test]
    fn of_agents_with_one_id_only_the_one_with_the_rooms_battery_is_admitted() {
        let results =
            feed_statuses(&mut Admission::default(), &[status(1, None), status(2, Some(8.13))], CONNECTED, 0, 20);
        assert_eq!(results, [Err(AdmissionError::NotInVirtualRoom), Ok(())]);
        let results = feed_statuses(&mut Admission::default(), &[status(1, None), status(2, None)], CONNECTED, 0, 20);
        assert_eq!(results, [Err(AdmissionError::DuplicateId); 2]);
    }

    #[test]
    fn an_agent_heard_long_before_the_port_was_connected_is_refused() {
        let mut admission = Admission::default();
        feed_statuses(&mut admission, &[status(1, None)], MotorPortState::Unconnected, 0, 30);
        assert_eq!(
            feed_statuses(&mut admission, &[status(1, None)], CONNECTED, 32, 60),
            [Err(AdmissionError::NotInVirtualRoom)]
        );
    }

    #[test]
    fn a_silent_agent_keeps_its_connection_and_a_new_connection_is_free() {
        let driven = MotorPortState::Connected { connection: 0, volts: 8.13, was_driven: true };
        let owner = [status(1, Some(8.13))];
        for battery in [None, Some(8.13)] {
            let mut admission = Admission::default();
            feed_statuses(&mut admission, &owner, driven, 0, 10);
            let real = Status { wheels: Wheels { left: 0.3, right: 0.3 }, ..status(2, battery) };
            assert_eq!(
                feed_statuses(&mut admission, &[real], driven, 100, 200),
                [Err(AdmissionError::NotInVirtualRoom)]
            );
            assert_eq!(feed_statuses(&mut admission, &owner, driven, 202, 202), [Ok(())]);
            let next = MotorPortState::Connected { connection: 1, volts: 8.13, was_driven: false };
            assert_eq!(feed_statuses(&mut admission, &[status(3, Some(8.13))], next, 204, 204), [Ok(())]);
        }
    }

    #[test]
    fn evidence_applies_to_one_connection_only() {
        let mut admission = Admission::default();
        feed_statuses(&mut admission, &[status(1, Some(8.13))], CONNECTED, 0, 10);
        let next = MotorPortState::Connected { connection: 1, volts: 7.9, was_driven: false };
        let results = feed_statuses(&mut admission, &[status(1, Some(8.13)), status(2, Some(7.9))], next, 12, 16);
        assert_eq!(results, [Err(AdmissionError::NotInVirtualRoom), Ok(())]);
    }

    #[test]
    fn a_late_status_about_an_earlier_connection_does_not_refuse_an_agent_that_reconnects() {
        let standing = Status { robot_kind: Some(RobotKind::Virtual), ..status(1, Some(8.13)) };
        let turning = Status { wheels: Wheels { left: 0.3, right: 0.3 }, ..standing.clone() };
        let next = |volts| MotorPortState::Connected { connection: 1, volts, was_driven: false };
        let mut admission = Admission::default();
        feed_statuses(&mut admission, std::slice::from_ref(&standing), CONNECTED, 0, 10);
        let first_result = admission.handle_status(2.0, &turning, next(f64::NAN));
        assert_eq!(feed_statuses(&mut admission, &[standing], next(8.13), 22, 40), [Ok(())]);
        assert_eq!(first_result, Err(AdmissionError::Undecided));
        assert_eq!(
            feed_statuses(&mut admission, &[turning], next(8.13), 42, 46),
            [Err(AdmissionError::NotInVirtualRoom)]
        );
    }

    #[test]
    fn an_agent_whose_wheels_turn_elsewhere_is_refused_despite_a_matching_battery() {
        let turning = Status { wheels: Wheels { left: 0.3, right: 0.3 }, ..status(1, Some(8.13)) };
        assert_eq!(
            feed_statuses(&mut Admission::default(), &[turning], CONNECTED, 0, 4),
            [Err(AdmissionError::NotInVirtualRoom)]
        );
    }

    #[test]
    fn a_lone_agent_without_a_battery_is_admitted_until_its_wheels_turn_elsewhere() {
        let turning = Status { wheels: Wheels { left: 0.3, right: 0.3 }, ..status(1, None) };
        for (was_driven, result) in [(true, Ok(())), (false, Err(AdmissionError::NotInVirtualRoom))] {
            let mut admission = Admission::default();
            assert_eq!(feed_statuses(&mut admission, &[status(1, None)], CONNECTED, 0, 6), [Ok(())]);
            let motor_port = MotorPortState::Connected { connection: 0, volts: 8.13, was_driven };
            assert_eq!(feed_statuses(&mut admission, std::slice::from_ref(&turning), motor_port, 8, 12), [result]);
        }
    }
}
