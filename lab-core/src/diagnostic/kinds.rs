//! The kinds of diagnostic, with their stored names and their severity.

use crate::motion_check::MotionFault;
use crate::robots::{Absence, UnresponsiveReason};
use crate::setup::PoseSourceKind;
use jostle_shared::RobotId;
use jostle_shared::detection::SceneDiagnostic;
use jostle_shared::geometry::Vec2;

/// A fault or warning for the operator and the record.
#[derive(Clone, Debug, PartialEq)]
pub enum Diagnostic {
    Scene(SceneDiagnostic),
    CameraFailed(String),
    /// A pose source on the network has dropped a packet, or has a body that the lab does not know.
    PoseWarning(String),
    NoFrames(PoseSourceKind),
    /// The coordinator itself did not run for this long.
    Frozen {
        seconds: f64,
    },
    BrokerLost(String),
    MessageDropped(String),

    OtherCoordinatorActive(String),
    OtherCoordinatorRefused(String),
    /// Another coordinator commanded the robots and has gone. It may have had an emergency stop in force.
    RobotsTakenOver,
    StoppedByOtherCoordinator(String),

    UnlistedMarker(RobotId),
    /// An unlisted marker stands where a robot under it can block participants.
    UnlistedRobot(RobotId, Vec2),
    /// A listed robot is tracked, but at a position outside the room's walls.
    OutsideWalls(RobotId, Vec2),
    UnlistedAgent(RobotId),
    DuplicateAgents(RobotId),
    VirtualInRealLab(RobotId),
    NotInVirtualRoom(RobotId),

    EmergencyStop,
    /// The camera sees the robot move although it is held.
    UnexpectedMotion(RobotId),
    Paused,
    ScriptSilent,
    MovedInPause(RobotId),
    /// The robot is on the other side of a scenario's wall.
    CrossedWall(RobotId),
    TakenOut(RobotId),
    AgentRestarted(RobotId),
    AgentSilent(RobotId),
    AgentUnresponsive(RobotId, UnresponsiveReason),
    MarkerLost(RobotId, PoseSourceKind),
    Stall(RobotId),
    Stuck {
        robot: RobotId,
        /// False if the robot reports a good battery.
        may_be_battery: bool,
    },
    /// The robot's external motor driver cannot move it, for this reason.
    DriverFault(RobotId, String),
    WrongMotion(RobotId, MotionFault),
    /// The robot's motors cannot reach the commanded speed.
    TooSlow {
        robot: RobotId,
        speed: f64,
        commanded: f64,
    },
    /// The robot reports a voltage that cannot come from the profile's battery.
    WrongBattery {
        robot: RobotId,
        volts: f64,
        full_battery: f64,
    },
    /// A robot that is not a participant stands where it can block participants.
    Bystander(RobotId, Vec2),
    /// The position of a robot that is not a participant. This is only recorded.
    Spare(RobotId, Vec2),
    /// One robot's downtime, or the team's if `robot` is `None`, exceeds the limit.
    ExcessDowntime {
        robot: Option<RobotId>,
        share: f64,
        limit: f64,
    },
    CannotRegulateSpeed(RobotId),
    WeakBattery {
        robot: RobotId,
        volts: f64,
        is_estimate: bool,
    },

    CannotPlace(RobotId, Vec2),
    Waiting(WaitReason),
    /// This many consecutive attempts at a campaign's trial have failed.
    KeepsFailing(usize),
}

/// What keeps a campaign from choosing a team.
#[derive(Clone, Debug, PartialEq)]
pub enum WaitReason {
    /// A robot that cannot be driven stands in the arena.
    InTheWay(RobotId, Absence),
    UnlistedRobot(RobotId, Vec2),
    TooFew {
        available: usize,
        wanted: usize,
        low_batteries: Vec<(RobotId, f64)>,
        absences: Vec<(RobotId, Absence)>,
    },
}

impl Diagnostic {
    /// The stable name under which records and JSON output hold the diagnostic.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Scene(scene) => scene.kind(),
            Self::CameraFailed(_) => "camera",
            Self::NoFrames(_) | Self::Frozen { .. } => "no_frames",
            Self::PoseWarning(_) => "pose_source",
            Self::BrokerLost(_) => "broker_lost",
            Self::MessageDropped(_) => "message_dropped",
            Self::OtherCoordinatorActive(_) | Self::OtherCoordinatorRefused(_) => "second_coordinator",
            Self::RobotsTakenOver => "robots_taken",
            Self::StoppedByOtherCoordinator(_) => "stopped_elsewhere",
            Self::UnlistedMarker(_) => "strange_marker",
            Self::UnlistedRobot(..) => "unlisted_robot",
            Self::OutsideWalls(..) => "outside_walls",
            Self::UnlistedAgent(_) => "strange_agent",
            Self::DuplicateAgents(_) => "twin_agents",
            Self::VirtualInRealLab(_) | Self::NotInVirtualRoom(_) => "foreign_agent",
            Self::EmergencyStop => "emergency_stop",
            Self::UnexpectedMotion(_) => "unexpected_motion",
            Self::Paused => "paused",
            Self::ScriptSilent => "script_silent",
            Self::MovedInPause(_) => "moved",
            Self::CrossedWall(_) => "crossed_wall",
            Self::TakenOut(_) => "taken_out",
            Self::AgentRestarted(_) => "agent_restarted",
            Self::AgentSilent(_) => "agent_silent",
            Self::AgentUnresponsive(..) => "no_lease",
            Self::MarkerLost(..) => "marker_lost",
            Self::Stall(_) => "stall",
            Self::Stuck { .. } => "stuck",
            Self::DriverFault(..) => "driver_fault",
            Self::WrongMotion(_, fault) => fault.kind(),
            Self::TooSlow { .. } => "too_slow",
            Self::WrongBattery { .. } => "wrong_battery",
            Self::Bystander(..) => "bystander",
            Self::Spare(..) => "spare",
            Self::ExcessDowntime { .. } => "lost_time",
            Self::CannotRegulateSpeed(_) => "old_agent",
            Self::WeakBattery { .. } => "weak_battery",
            Self::CannotPlace(..) => "cannot_place",
            Self::Waiting(_) => "waiting",
            Self::KeepsFailing(_) => "keeps_failing",
        }
    }

    /// The robot or marker that the diagnostic is about.
    pub fn robot(&self) -> Option<RobotId> {
        match *self {
            Self::Scene(ref scene) => scene.marker(),
            Self::UnlistedMarker(id)
            | Self::UnlistedAgent(id)
            | Self::DuplicateAgents(id)
            | Self::VirtualInRealLab(id)
            | Self::NotInVirtualRoom(id)
            | Self::UnexpectedMotion(id)
            | Self::MovedInPause(id)
            | Self::CrossedWall(id)
            | Self::TakenOut(id)
            | Self::AgentRestarted(id)
            | Self::AgentSilent(id)
            | Self::AgentUnresponsive(id, _)
            | Self::MarkerLost(id, _)
            | Self::Stall(id)
            | Self::Stuck { robot: id, .. }
            | Self::DriverFault(id, _)
            | Self::WrongMotion(id, _)
            | Self::TooSlow { robot: id, .. }
            | Self::WrongBattery { robot: id, .. }
            | Self::UnlistedRobot(id, _)
            | Self::OutsideWalls(id, _)
            | Self::Bystander(id, _)
            | Self::Spare(id, _)
            | Self::CannotRegulateSpeed(id)
            | Self::WeakBattery { robot: id, .. }
            | Self::CannotPlace(id, _) => Some(id),
            Self::ExcessDowntime { robot, .. } => robot,
            _ => None,
        }
    }

    /// Whether the only harm to a trial is downtime. If so, the amount of downtime decides the verdict.
    pub(crate) fn only_costs_time(&self) -> bool {
        matches!(
            self,
            Self::CameraFailed(_)
                | Self::NoFrames(_)
                | Self::Frozen { .. }
                | Self::BrokerLost(_)
                | Self::ScriptSilent
                | Self::UnexpectedMotion(_)
                | Self::AgentRestarted(_)
                | Self::AgentSilent(_)
                | Self::AgentUnresponsive(..)
                | Self::MarkerLost(..)
                | Self::Stuck { .. }
                | Self::DriverFault(..)
        )
    }

    /// A fault harms a trial, or needs the operator between trials. Other diagnostics are warnings.
    pub fn is_fault(&self) -> bool {
        match self {
            Self::Scene(scene) => scene.invalidates_poses(),
            Self::MessageDropped(_)
            | Self::OtherCoordinatorRefused(_)
            | Self::UnlistedMarker(_)
            | Self::OutsideWalls(..)
            | Self::UnlistedAgent(_)
            | Self::VirtualInRealLab(_)
            | Self::NotInVirtualRoom(_)
            | Self::Paused
            | Self::Stall(_)
            | Self::Stuck { .. }
            | Self::TooSlow { .. }
            | Self::WrongBattery { .. }
            | Self::PoseWarning(_)
            | Self::Spare(..)
            | Self::CannotRegulateSpeed(_)
            | Self::WeakBattery { .. } => false,
            _ => true,
        }
    }
}
