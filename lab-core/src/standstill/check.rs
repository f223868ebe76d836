//! The result of checking an emergency stop, and its text for people.

use jostle_shared::RobotId;
use std::fmt;

/// What the lab knows about whether its robots stand.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct StopCheck {
    /// The broker does not answer, so another coordinator could be driving the robots.
    pub is_cut_off: bool,
    /// The robots that may be moving, in the order of their ids.
    pub unconfirmed: Vec<(RobotId, UnconfirmedReason)>,
    /// Robots without evidence that are assumed to have been lifted out of the arena.
    pub removed: Vec<RobotId>,
}

/// Why a robot is not known to stand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum UnconfirmedReason {
    SeenMoving,
    ReportsTurningWheels,
    /// The robot has not reported stopped wheels, and the camera has not seen it stand for long enough.
    NoEvidence,
    /// The robot has not reported stopped wheels, and the camera cannot see it.
    OutOfView,
    /// The lab does not command this agent. Its last status reported turning wheels.
    RefusedAgent,
}

impl StopCheck {
    pub fn is_confirmed(&self) -> bool {
        !self.is_cut_off && self.unconfirmed.is_empty()
    }

    pub fn robots(&self) -> Vec<RobotId> {
        self.unconfirmed.iter().map(|&(robot, _)| robot).collect()
    }

    /// One clause for each reason, with the robots that it applies to. Empty if the stop is confirmed.
    pub fn reasons(&self) -> String {
        let mut clauses = Vec::new();
        if self.is_cut_off {
            clauses.push("the broker does not answer".to_string());
        }
        for reason in UnconfirmedReason::ALL {
            let robots = self.unconfirmed.iter().filter(|(_, robot_reason)| *robot_reason == reason);
            let names: Vec<String> = robots.map(|(robot, _)| format!("robot {robot}")).collect();
            if !names.is_empty() {
                clauses.push(format!("{}: {reason}", names.join(", ")));
            }
        }
        clauses.join("; ")
    }
}

impl UnconfirmedReason {
    /// The most urgent comes first.
    const ALL: [Self; 5] =
        [Self::SeenMoving, Self::ReportsTurningWheels, Self::RefusedAgent, Self::NoEvidence, Self::OutOfView];
}

impl fmt::Display for UnconfirmedReason {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::SeenMoving => "seen moving",
            Self::ReportsTurningWheels => "still reporting turning wheels",
            Self::NoEvidence => "no report of stopped wheels, and not seen standing",
            Self::OutOfView => {
                "no report of stopped wheels, and out of view (if it is not in the arena, press Take out)"
            }
            Self::RefusedAgent => "turning wheels reported by an agent that this lab has refused",
        })
    }
}
