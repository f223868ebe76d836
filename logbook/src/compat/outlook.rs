//! The released neighbour sensor.

use super::entries::Header;
use crate::trial::{ArenaOccupancy, RobotFrame, TrialSpec};
use jostle_shared::RobotId;
use jostle_shared::nearby::Nearby;
use jostle_shared::protocol::Brief;
use jostle_sim_core::neighbour_sensor::NeighbourSensor;
use jostle_sim_core::policy::Policy;
use jostle_sim_core::scenario::ResolvedScenario;
use std::sync::Arc;

#[deprecated(note = "use `trial::ArenaOccupancy`")]
pub type Attendance = ArenaOccupancy;

#[deprecated(note = "use `TrialSpec::neighbour_sensor`")]
pub struct Outlook {
    spec: TrialSpec,
    sensor: NeighbourSensor,
}

impl Outlook {
    pub fn new(
        header: &Header,
        scenario: Option<Arc<ResolvedScenario>>,
        briefs: &[Brief],
        policy: Option<&Policy>,
    ) -> Option<Self> {
        let spec = TrialSpec::from(header.clone());
        Some(Self { sensor: spec.neighbour_sensor(scenario, briefs, policy)?, spec })
    }

    pub fn nearby(&mut self, robot: RobotId, rows: &[RobotFrame], occupancy: &ArenaOccupancy) -> Option<Nearby> {
        self.spec.nearby(&mut self.sensor, robot, rows, occupancy)
    }
}
