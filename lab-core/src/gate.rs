//! The one gate that every order passes on its way to a robot.

use crate::controls::Brake;
use crate::leadership::LeaderState;
use crate::robots::Visibility;
use jostle_shared::protocol::Order;

/// The exclusive limit on the duty of a robot whose marker is not yet identified.
pub(crate) const UNIDENTIFIED_DUTY_LIMIT: f64 = 0.5;

/// Everything that decides whether an admitted robot may move now. An agent that is refused admission is sent nothing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Facts {
    pub brake: Brake,
    /// Whether a signal, such as Ctrl-C, has told the coordinator to end.
    pub is_interrupted: bool,
    pub leader_state: LeaderState,
    /// Whether the order is the first answer to a new frame.
    pub has_fresh_view: bool,
    /// Whether the operator has excluded the robot.
    pub is_taken_out: bool,
    /// Whether the robot's motor driver has failed, or the robot does not move as ordered.
    pub is_faulty: bool,
    /// Whether the robot's controller is a policy that it has not fully received.
    pub lacks_policy: bool,
    /// Whether a script steers the robot, and its last answer has expired.
    pub lacks_action: bool,
    /// How recently the robot's marker was seen. `None` while calibration is identifying that marker.
    pub visibility: Option<Visibility>,
}

/// Why the gate holds a robot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum GateHoldReason {
    EmergencyStop,
    Paused,
    Interrupted,
    TakenOut,
    Faulty,
    OtherCoordinator,
    LeadershipUnconfirmed,
    NoFreshFrame,
    Unseen,
    LacksPolicy,
    LacksAction,
}

/// The wanted order, or `Hold` if there is a reason to hold the robot.
pub(crate) fn pass(wanted: Order, facts: Facts) -> Order {
    if hold_reason(wanted, facts).is_none() { wanted } else { Order::Hold }
}

/// The first reason for which the robot may not carry out the wanted order.
pub(crate) fn hold_reason(wanted: Order, facts: Facts) -> Option<GateHoldReason> {
    let meets_visibility_rule = match (facts.visibility, wanted) {
        (Some(visibility), _) => visibility.can_steer(),
        (None, Order::Wheels(wheels)) => wheels.left.abs().max(wheels.right.abs()) < UNIDENTIFIED_DUTY_LIMIT,
        (None, _) => false,
    };
    let checks = [
        (facts.brake == Brake::Stopped, GateHoldReason::EmergencyStop),
        (facts.brake != Brake::Off, GateHoldReason::Paused),
        (facts.is_interrupted, GateHoldReason::Interrupted),
        (facts.is_taken_out, GateHoldReason::TakenOut),
        (facts.is_faulty, GateHoldReason::Faulty),
        (facts.leader_state == LeaderState::Contested, GateHoldReason::OtherCoordinator),
        (facts.leader_state != LeaderState::Sole, GateHoldReason::LeadershipUnconfirmed),
        (!facts.has_fresh_view, GateHoldReason::NoFreshFrame),
        (!meets_visibility_rule, GateHoldReason::Unseen),
        (facts.lacks_policy, GateHoldReason::LacksPolicy),
        (facts.lacks_action, GateHoldReason::LacksAction),
    ];
    checks.into_iter().find_map(|(applies, hold_reason)| applies.then_some(hold_reason))
}

#[cfg(test)]
mod tests {
    use super::*;
    use jostle_shared::drive::Wheels;

    const NO_OBJECTION: Facts = Facts {
        brake: Brake::Off,
        is_interrupted: false,
        leader_state: LeaderState::Sole,
        has_fresh_view: true,
        is_taken_out: false,
        is_faulty: false,
        lacks_policy: false,
        lacks_action: false,
        visibility: Some(Visibility::Seen),
    };

    #[test]
    fn any_one_objection_holds_a_robot_whatever_the_order() {
        let objections = [
            Facts { brake: Brake::Paused, ..NO_OBJECTION },
            Facts { brake: Brake::Stopped, ..NO_OBJECTION },
            Facts { is_interrupted: true, ..NO_OBJECTION },
            Facts { leader_state: LeaderState::Unconfirmed, ..NO_OBJECTION },
            Facts { leader_state: LeaderState::Contested, ..NO_OBJECTION },
            Facts { has_fresh_view: false, ..NO_OBJECTION },
            Facts { is_taken_out: true, ..NO_OBJECTION },
            Facts { is_faulty: true, ..NO_OBJECTION },
            Facts { lacks_policy: true, ..NO_OBJECTION },
            Facts { lacks_action: true, ..NO_OBJECTION },
            Facts { visibility: Some(Visibility::Lost), ..NO_OBJECTION },
            Facts { visibility: None, ..NO_OBJECTION },
        ];
        let high_duty = Order::Wheels(Wheels { left: 0.0, right: -0.5 });
        for order in [Order::Navigate, Order::Approach, Order::Face(1.0), high_duty] {
            assert_eq!(pass(order, NO_OBJECTION), order);
            for facts in objections {
                assert_eq!(pass(order, facts), Order::Hold, "{facts:?}");
            }
        }
    }

    #[test]
    fn a_robot_with_an_unknown_marker_may_move_at_low_duty() {
        let low_duty = Order::Wheels(Wheels { left: 0.48, right: 0.0 });
        assert_eq!(pass(low_duty, Facts { visibility: None, ..NO_OBJECTION }), low_duty);
    }
}
