//! The text of each diagnostic, for the log, the console and the record. No decision depends on this text.

use super::kinds::{Diagnostic, WaitReason};
use crate::robots::Absence;
use crate::setup::PoseSourceKind;
use jostle_shared::RobotId;
use jostle_shared::geometry::Vec2;
use std::fmt;

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::Scene(scene) => scene.to_string(),
            Self::CameraFailed(reason) | Self::PoseWarning(reason) => reason.clone(),
            Self::NoFrames(PoseSourceKind::Network) => "the poses have stopped arriving, so the robots are held".into(),
            Self::NoFrames(PoseSourceKind::Camera) => {
                "the camera's frames have stopped arriving, so the robots are held".into()
            }
            Self::Frozen { seconds } => {
                format!(
                    "the coordinator was suspended or had no CPU time for {seconds:.1} s, \
                     and sent no orders in that time"
                )
            }
            Self::BrokerLost(reason) => format!("the broker is unreachable ({reason}), so the robots get no orders"),
            Self::MessageDropped(reason) => format!("a status was dropped: {reason}"),
            Self::OtherCoordinatorActive(name) => {
                format!(
                    "another coordinator ({name}) is also active, so this coordinator holds all robots; \
                     end one of the two"
                )
            }
            Self::OtherCoordinatorRefused(name) => {
                format!("another coordinator ({name}) tried to start, and was refused")
            }
            Self::RobotsTakenOver => {
                "another coordinator took over the robots for a time, so they are held until you press Start".into()
            }
            Self::StoppedByOtherCoordinator(name) => {
                format!("another coordinator ({name}) has an emergency stop in force")
            }
            Self::UnlistedMarker(id) => {
                format!("marker {id} is in view, but belongs to no robot in robots.ids")
            }
            Self::UnlistedRobot(id, position) => unlisted_robot_text(*id, *position),
            Self::OutsideWalls(id, Vec2 { x, y }) => format!(
                "robot {id} is at ({x:.2}, {y:.2}), outside the walls, so it is not used; \
                 if it is in the arena, check poses.origin, poses.rotation, poses.up and the source's units"
            ),
            Self::UnlistedAgent(id) => format!("an agent has connected as robot {id}, which robots.ids does not list"),
            Self::DuplicateAgents(id) => {
                format!("two agents claim to be robot {id}, and at most one is accepted; give each agent its own id")
            }
            Self::VirtualInRealLab(id) => {
                format!("robot {id} is refused: its agent drives a virtual robot, and this lab is real")
            }
            Self::NotInVirtualRoom(id) => {
                format!(
                    "robot {id} is refused: its agent's motors are not in this virtual lab, so it may be a real robot"
                )
            }
            Self::EmergencyStop => "the emergency stop was pressed".into(),
            Self::UnexpectedMotion(id) => {
                format!(
                    "robot {id} is moving although it was ordered to stop; switch it off, unless someone is carrying it"
                )
            }
            Self::Paused => "the trial is paused, and its clock is stopped".into(),
            Self::ScriptSilent => "the script does not answer within 0.1 s, so its robots are held".into(),
            Self::MovedInPause(id) => format!("robot {id} was moved during the pause"),
            Self::CrossedWall(id) => format!("robot {id} has passed through a wall of the scenario"),
            Self::TakenOut(id) => format!("robot {id} was taken out of the trial"),
            Self::AgentRestarted(id) => format!("robot {id} has restarted its agent"),
            Self::AgentSilent(id) => format!("robot {id} has stopped answering"),
            Self::AgentUnresponsive(id, reason) => format!("robot {id} {reason}"),
            Self::MarkerLost(id, PoseSourceKind::Network) => format!("robot {id} is not tracked, so it is held"),
            Self::MarkerLost(id, PoseSourceKind::Camera) => {
                format!("robot {id} is hidden from the camera, so it is held")
            }
            Self::Stall(id) => format!("robot {id} has stalled"),
            Self::Stuck { robot, may_be_battery } => {
                let advice = if *may_be_battery { "check its battery" } else { "check its wheels, and calibrate it" };
                format!("robot {robot} is stuck, and waits before it tries again; if this happens often, {advice}")
            }
            Self::DriverFault(id, reason) => format!("robot {id} {}", Absence::DriverFault(reason.clone())),
            Self::WrongMotion(id, fault) => format!("robot {id} {fault}"),
            Self::TooSlow { robot, speed, commanded } => {
                format!("robot {robot} reaches only {speed:.2} of the commanded {commanded} m/s; lower motion.speed")
            }
            Self::WrongBattery { robot, volts, full_battery } => format!(
                "robot {robot} reports {volts:.2} V, which does not fit robots.full_battery = {full_battery}; \
                 set that key to the voltage of a full battery"
            ),
            Self::Bystander(id, Vec2 { x, y }) => {
                format!(
                    "robot {id} is not in the team, but stands at ({x:.2}, {y:.2}), where it can block participants"
                )
            }
            Self::Spare(id, Vec2 { x, y }) => format!("spare robot {id} is at ({x:.3}, {y:.3})"),
            Self::ExcessDowntime { robot, share, limit } => {
                let subject = robot.map_or("the team".into(), |id| format!("robot {id}"));
                // Round up to 0.01%, so that a small excess does not look equal to the limit.
                let percent = (1e4 * share).ceil() / 100.0;
                format!("{subject} had {percent}% downtime, and the limit is {:.1}%", 100.0 * limit)
            }
            Self::CannotRegulateSpeed(id) => format!("robot {id} cannot regulate its speed; update its agent"),
            Self::WeakBattery { robot, volts, is_estimate: false } => {
                format!("robot {robot} has a low battery ({volts:.2} V)")
            }
            Self::WeakBattery { robot, volts, is_estimate: true } => {
                format!("robot {robot} needs more and more motor duty, so its battery is weak (about {volts:.1} V)")
            }
            Self::CannotPlace(id, Vec2 { x, y }) => {
                format!(
                    "robot {id} cannot reach ({x:.2}, {y:.2}); \
                     put it there by hand or take it out, and check its battery"
                )
            }
            Self::Waiting(reason) => format!("the campaign is waiting: {reason}"),
            Self::KeepsFailing(attempts) => {
                let remedy = "fix the cause of the faults, and press Start in the console";
                format!("faults spoiled this trial, or kept it from starting, {attempts} times in a row; {remedy}")
            }
        };
        out.write_str(&message)
    }
}

impl fmt::Display for WaitReason {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnlistedRobot(id, position) => out.write_str(&unlisted_robot_text(*id, *position)),
            Self::InTheWay(id, Absence::WrongMotion(fault)) => {
                write!(out, "robot {id} {fault}; to continue without that robot, lift it out of the arena")
            }
            Self::InTheWay(id, absence) => {
                let state = if *absence == Absence::Silent { "is not connected".into() } else { absence.to_string() };
                write!(
                    out,
                    "robot {id} {state} but stands in the arena; \
                     if this continues, lift the robot out of the arena, or fix that problem"
                )
            }
            Self::TooFew { available, wanted, low_batteries, absences } => {
                let battery_advice =
                    low_batteries.iter().map(|(id, volts)| format!("change the battery of robot {id} ({volts:.2} V)"));
                let missing = absences.iter().map(|(id, absence)| format!("robot {id} {absence}"));
                let causes: Vec<String> = battery_advice.chain(missing).collect();
                write!(out, "{available} of {wanted} robots are available; {}", causes.join(", "))
            }
        }
    }
}

fn unlisted_robot_text(id: RobotId, Vec2 { x, y }: Vec2) -> String {
    format!(
        "robot {id} is not in robots.ids, but stands at ({x:.2}, {y:.2}), where it can block participants; \
         remove it, or add it to robots.ids, or to robots.ignored_ids if it is no obstacle"
    )
}
