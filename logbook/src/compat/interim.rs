//! Names that no release exported. They only keep the other crates compiling until those use the current types.

use super::entries::{Downtime, Event, Header};
use jostle_shared::RobotId;
use jostle_shared::limits::InputError;
use jostle_shared::protocol::{Manifest, SpeedRegulation};
use jostle_shared::size::Size;
use jostle_sim_core::scenario::ResolvedScenario;
use std::sync::Arc;

impl Header {
    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::speed_regulation`")]
    pub const SPEED_REGULATION: &str = Self::SPEED_HOLDERS;

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec`")]
    pub fn with_arena_size(self, size: Size) -> Self {
        self.in_arena(size)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec`")]
    pub fn speed_regulation(&self, robot: RobotId) -> Option<SpeedRegulation> {
        self.hold_speed(robot)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec`")]
    pub fn policy_manifest(&self) -> Option<Manifest> {
        self.docket()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec`")]
    pub fn with_scenario(self, scenario: &ResolvedScenario, order: &[RobotId]) -> Self {
        self.on_course(scenario, order)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec`")]
    pub fn resolved_scenario(&self) -> Result<Option<Arc<ResolvedScenario>>, InputError> {
        self.course()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec`")]
    pub fn assignment_order(&self) -> Vec<usize> {
        self.line_up()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec`")]
    pub fn group_indices(&self, scenario: &ResolvedScenario) -> Result<Vec<usize>, InputError> {
        self.roles(scenario)
    }
}

impl Event {
    #[doc(hidden)]
    #[deprecated(note = "use `EventKind`")]
    pub const SCENARIO_METRICS: &str = Self::FINDINGS;

    #[doc(hidden)]
    #[deprecated(note = "use `EventKind`")]
    pub const OCCUPANCY: &str = Self::ATTENDANCE;
}

impl Downtime {
    #[doc(hidden)]
    #[deprecated(note = "use `EventKind`")]
    pub fn from_event(event: &Event) -> Option<Self> {
        Self::in_event(event)
    }
}

#[cfg(feature = "storage")]
impl super::storage::Recorder {
    #[doc(hidden)]
    #[deprecated(note = "use `BackgroundWriter`")]
    pub fn write_blocking(&mut self, entries: Vec<super::entries::Entry>) -> bool {
        self.write_patiently(entries)
    }
}

#[cfg(feature = "storage")]
impl crate::influx::Database {
    #[doc(hidden)]
    #[deprecated(note = "use `list_trials`")]
    pub fn inspections_and_skipped(
        &self,
    ) -> Result<(Vec<super::storage::Inspection>, Vec<String>), crate::influx::InfluxError> {
        self.inspections_and_strangers()
    }
}

#[deprecated(note = "use `TrialSpec::neighbour_sensor`")]
pub mod neighbour_sensor {
    pub use crate::compat::outlook::{Attendance as ArenaOccupancy, Outlook as NeighbourSensor};
}
