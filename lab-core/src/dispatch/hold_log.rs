//! Logs why each robot is held, whenever that changes.

use crate::gate::GateHoldReason;
use jostle_shared::RobotId;
use std::collections::BTreeMap;
use std::fmt;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum HoldReason {
    Gate(GateHoldReason),
    Disconnected,
    /// The current task does not need the robot to move.
    NotNeeded,
}

/// Each robot's latest reason, which is `None` while it may move.
#[derive(Default)]
pub(super) struct HoldLog(BTreeMap<RobotId, Option<HoldReason>>);

impl HoldLog {
    pub(super) fn update(&mut self, robot: RobotId, reason: Option<HoldReason>) {
        if self.0.insert(robot, reason) == Some(reason) {
            return;
        }
        match reason {
            Some(reason) => tracing::debug!("robot {robot} is held: {reason}"),
            None => tracing::debug!("robot {robot} may move"),
        }
    }
}

impl fmt::Display for HoldReason {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Gate(GateHoldReason::EmergencyStop) => "the emergency stop is in force",
            Self::Gate(GateHoldReason::Paused) => "the lab is paused",
            Self::Gate(GateHoldReason::Interrupted) => "the coordinator is shutting down",
            Self::Gate(GateHoldReason::TakenOut) => "the operator has taken it out",
            Self::Gate(GateHoldReason::Faulty) => "its motor driver has failed, or it does not move as ordered",
            Self::Gate(GateHoldReason::OtherCoordinator) => "another coordinator is active",
            Self::Gate(GateHoldReason::LeadershipUnconfirmed) => {
                "the broker has not yet shown that no other coordinator is active"
            }
            Self::Gate(GateHoldReason::NoFreshFrame) => "there is no fresh camera frame",
            Self::Gate(GateHoldReason::Unseen) => "the camera does not see its marker",
            Self::Gate(GateHoldReason::LacksPolicy) => "it has not received the whole policy",
            Self::Gate(GateHoldReason::LacksAction) => "the script has not answered in time",
            Self::Disconnected => "its agent is not connected",
            Self::NotNeeded => "the current activity does not need it to move",
        })
    }
}
