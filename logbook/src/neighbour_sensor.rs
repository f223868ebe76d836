//! What a lab's robots sense beyond their cones. It follows from a frame's rows, so a record need not hold it, and a
//! replay gets what the robots got.

use crate::entries::{Header, RobotFrame};
use jostle_shared::RobotId;
use jostle_shared::geometry::Vec2;
use jostle_shared::nearby::{Nearby, Neighbour};
use jostle_shared::protocol::{Brief, Mode};
use jostle_sim_core::controllers::Reach;
use jostle_sim_core::policy::{Policy, reach_of};
use jostle_sim_core::scenario::Course;
use jostle_sim_core::sensing::{Sensor, Viewpoint};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

pub struct NeighbourSensor {
    sensor: Sensor,
    compensates_lag: bool,
    /// For each of a frame's rows.
    reaches: Vec<Option<Reach>>,
    speeds: Vec<f64>,
}

/// How the robots on the floor differ from a frame's rows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ArenaOccupancy {
    /// Players that have been taken away.
    pub absent: Vec<RobotId>,
    /// Where robots stand that do not play.
    pub bystanders: Vec<Vec2>,
}

impl NeighbourSensor {
    /// `briefs` has each player's, in the header's order. `None` if no controller senses beyond its cone.
    pub fn new(
        header: &Header,
        scenario: Option<Arc<Course>>,
        briefs: &[Brief],
        policy: Option<&Policy>,
    ) -> Option<Self> {
        let script = header.script().map(|script| script.sensing);
        let reach = |brief: &Brief| reach_of(&brief.controller, policy, script);
        let reaches: Vec<Option<Reach>> = briefs.iter().map(reach).collect();
        reaches.iter().any(Option::is_some).then(|| Self {
            sensor: Sensor::new(header.cone.radius, header.arena_size(), header.wall_margin(), scenario),
            compensates_lag: header.lag_compensation,
            speeds: briefs.iter().map(|brief| brief.motion.speed).collect(),
            reaches,
        })
    }

    /// As a message has it: in the frame of the robot's heading as it was seen.
    pub fn nearby(&mut self, robot: RobotId, rows: &[RobotFrame], occupancy: &ArenaOccupancy) -> Option<Nearby> {
        // A speed from two frames would be mostly noise, and older than the robot's own report.
        let velocity = |(row, &speed): (&RobotFrame, &f64)| match row.mode == Mode::Driving && !row.stalled {
            true => Vec2::along(row.heading) * speed,
            false => Vec2::default(),
        };
        let participants = rows.iter().zip(&self.speeds);
        let (own, reach) = participants.clone().zip(&self.reaches).find(|((row, _), _)| row.id == robot)?;
        let from = Viewpoint {
            position: own.0.position(),
            velocity: velocity(own),
            facing: Vec2::along(own.0.heading),
            lag: if self.compensates_lag { own.0.lag } else { 0.0 },
        };
        let present = participants.filter(|(row, _)| !occupancy.absent.contains(&row.id));
        let moving = present.map(|player| (player.0.position(), velocity(player)));
        let standing = occupancy.bystanders.iter().map(|&position| (position, Vec2::default()));
        let others = moving
            .chain(standing)
            .map(|(position, velocity)| Neighbour { position: position - from.position, velocity });
        Some(self.sensor.sense((*reach)?, from, others).rounded())
    }
}
