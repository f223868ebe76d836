//! Computes the neighbours and walls that a lab robot senses, from a frame's poses.
//!
//! The lab and the replay both use this code, so a record need not store the result.

use crate::entries::{Header, RobotFrame};
use jostle_shared::RobotId;
use jostle_shared::geometry::Vec2;
use jostle_shared::nearby::{Nearby, Neighbour};
use jostle_shared::protocol::{Brief, Mode};
use jostle_sim_core::controllers::Reach;
use jostle_sim_core::policy::{Policy, reach_of};
use jostle_sim_core::scenario::ResolvedScenario;
use jostle_sim_core::sensing::{Sensor, Viewpoint};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

pub struct NeighbourSensor {
    sensor: Sensor,
    compensates_lag: bool,
    /// Each participant's sensing range, in the header's order. `None` if its controller uses only the cone.
    reaches: Vec<Option<Reach>>,
    /// Each participant's cruising speed, in the same order.
    speeds: Vec<f64>,
}

/// How the robots in the arena differ from those listed in a frame.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ArenaOccupancy {
    /// Participants that have been removed from the arena.
    pub absent: Vec<RobotId>,
    /// The positions of robots that are in the arena but are not participants.
    pub bystanders: Vec<Vec2>,
}

impl NeighbourSensor {
    /// `briefs` has one brief for each participant, in the header's order.
    /// Returns `None` if no controller senses beyond its cone.
    pub fn new(
        header: &Header,
        scenario: Option<Arc<ResolvedScenario>>,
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

    /// What `robot` senses, in the frame of its observed heading and rounded as in a message.
    pub fn nearby(&mut self, robot: RobotId, rows: &[RobotFrame], occupancy: &ArenaOccupancy) -> Option<Nearby> {
        // Velocity comes from the reported mode. A difference of two poses would be mostly noise, and older.
        let velocity = |(row, &speed): (&RobotFrame, &f64)| match row.mode == Mode::Driving && !row.stalled {
            true => Vec2::along(row.heading) * speed,
            false => Vec2::default(),
        };
        let participants = rows.iter().zip(&self.speeds);
        let (own @ (own_row, _), reach) =
            participants.clone().zip(&self.reaches).find(|((row, _), _)| row.id == robot)?;
        let from = Viewpoint {
            position: own_row.position(),
            velocity: velocity(own),
            facing: Vec2::along(own_row.heading),
            lag: if self.compensates_lag { own_row.lag } else { 0.0 },
        };
        let present = participants.filter(|(row, _)| !occupancy.absent.contains(&row.id));
        let moving = present.map(|participant @ (row, _)| (row.position(), velocity(participant)));
        let standing = occupancy.bystanders.iter().map(|&position| (position, Vec2::default()));
        let others = moving
            .chain(standing)
            .map(|(position, velocity)| Neighbour { position: position - from.position, velocity });
        Some(self.sensor.sense((*reach)?, from, others).rounded())
    }
}
