//! The checks on robots whose motors are latched. They compare the lab's claims with the room's physics.

use super::network::TrueMotorState;
use jostle_shared::RobotId;
use jostle_virtual_lab::Room;
use std::collections::BTreeMap;

/// Below both this speed and this turn rate, a camera cannot tell a robot from a standing one.
const MAX_STANDING_SPEED: f64 = 0.02;
const MAX_STANDING_TURN_RATE: f64 = 0.25;
/// A robot that has stalled against something can start again. The lab gets this long to notice that.
const DETECTION_TIME: f64 = 0.7;

#[derive(Default)]
pub(super) struct Runaways {
    /// When each robot last stood.
    stood_at: BTreeMap<RobotId, f64>,
    /// When each robot's motors were last found latched.
    latched_at: BTreeMap<RobotId, f64>,
    /// The robots that are moving now on latched motors, and have not stood lately.
    pub moving: Vec<RobotId>,
}

impl Runaways {
    pub(super) fn update(&mut self, now: f64, room: &Room, motors: &TrueMotorState) {
        self.moving.clear();
        self.stood_at.retain(|robot, _| motors.latched.contains(robot));
        if motors.latched.is_empty() {
            return;
        }
        for marker in room.moving_markers().iter().filter(|marker| motors.latched.contains(&marker.id)) {
            let is_slow =
                marker.velocity.length() < MAX_STANDING_SPEED && marker.turn_rate.abs() < MAX_STANDING_TURN_RATE;
            if is_slow {
                self.stood_at.insert(marker.id, now);
            }
            if self.stood_at.get(&marker.id).is_none_or(|stood_at| now - stood_at > DETECTION_TIME) {
                self.moving.push(marker.id);
            }
            self.latched_at.insert(marker.id, now);
        }
    }

    pub(super) fn has_been_latched_since(&self, robot: RobotId, since: f64) -> bool {
        self.latched_at.get(&robot).is_some_and(|&latched_at| latched_at >= since)
    }
}
