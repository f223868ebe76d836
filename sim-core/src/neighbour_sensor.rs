//! Computes the neighbours and walls that a lab robot senses, from the observed poses of one frame.
//!
//! The lab and the replay both use this code, so a record need not store the result.

use crate::controllers::Reach;
use crate::sensing::{Sensor, Viewpoint};
use jostle_shared::geometry::Vec2;
use jostle_shared::nearby::{Nearby, Neighbour};

/// Senses for all participants of one trial.
pub struct NeighbourSensor {
    sensor: Sensor,
    /// Each participant's reach, and its cruising speed in m/s.
    participants: Vec<(Option<Reach>, f64)>,
}

/// One participant in one frame.
#[derive(Clone, Copy, Debug)]
pub struct ObservedRobot {
    pub position: Vec2,
    pub heading: f64,
    /// Whether the robot reports that it is driving, and has not stalled.
    pub is_driving: bool,
    /// False if the robot has been removed. The other robots then do not sense it.
    pub is_in_arena: bool,
    /// The time over which this robot extrapolates what it senses. Zero without lag compensation.
    pub lag: f64,
}

impl NeighbourSensor {
    /// `participants` gives each participant's reach, and its cruising speed in m/s.
    /// Returns `None` if no participant senses beyond its cone.
    pub fn new(sensor: Sensor, participants: impl IntoIterator<Item = (Option<Reach>, f64)>) -> Option<Self> {
        let participants = Vec::from_iter(participants);
        participants.iter().any(|(reach, _)| reach.is_some()).then_some(Self { sensor, participants })
    }

    /// What participant number `index` senses, in the frame of its observed heading and rounded as in a message.
    /// Returns `None` if it senses only its cone.
    ///
    /// `robots` is in the participants' order. `bystanders` are the positions of the other robots in the arena.
    pub fn nearby(
        &mut self,
        index: usize,
        robots: impl Iterator<Item = ObservedRobot> + Clone,
        bystanders: &[Vec2],
    ) -> Option<Nearby> {
        // Velocity comes from the reported mode. A difference of two poses would be mostly noise, and older.
        let velocity = |robot: ObservedRobot, speed: f64| match robot.is_driving {
            true => Vec2::along(robot.heading) * speed,
            false => Vec2::default(),
        };
        let participants = robots.zip(&self.participants);
        let (own, &(reach, speed)) = participants.clone().nth(index)?;
        let viewpoint = Viewpoint {
            position: own.position,
            velocity: velocity(own, speed),
            facing: Vec2::along(own.heading),
            lag: own.lag,
        };
        let present = participants.filter(|(robot, _)| robot.is_in_arena);
        let moving = present.map(|(robot, &(_, speed))| (robot.position, velocity(robot, speed)));
        let standing = bystanders.iter().map(|&position| (position, Vec2::default()));
        let others = moving
            .chain(standing)
            .map(|(position, velocity)| Neighbour { position: position - viewpoint.position, velocity });
        Some(self.sensor.sense(reach?, viewpoint, others).rounded())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_robot_senses_participants_and_bystanders_but_not_removed_robots() {
        let sensor = || Sensor::new(1.0, 10.0.into(), f64::INFINITY, None);
        assert!(NeighbourSensor::new(sensor(), [(None, 0.1)]).is_none());

        let reach = Some(Reach { cone_radii: 2.0, neighbours: 6 });
        let mut sensor = NeighbourSensor::new(sensor(), [(reach, 0.1), (None, 0.1), (None, 0.1)]).unwrap();
        let robots = [(1.0, true), (2.0, true), (1.25, false)].into_iter().map(|(x, is_in_arena)| ObservedRobot {
            position: Vec2::new(x, 1.0),
            heading: 0.0,
            is_driving: false,
            is_in_arena,
            lag: 0.0,
        });
        let nearby = sensor.nearby(0, robots.clone(), &[Vec2::new(1.5, 1.0)]).unwrap();
        assert_eq!(Vec::from_iter(nearby.neighbours.iter().map(|neighbour| neighbour.position.x)), [0.5, 1.0]);
        assert!(sensor.nearby(1, robots, &[]).is_none());
    }
}
