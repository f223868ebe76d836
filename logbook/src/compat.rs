//! Deprecated names from releases 0.1.0 and 0.2.0. Each is re-exported at its old path.

#![allow(deprecated)]

use crate::entries::{Downtime, Event, Header, Participant};
use crate::script::{Actions, ScriptInfo};
use jostle_shared::RobotId;
use jostle_shared::geometry::Vec2;
use jostle_shared::limits::InputError;
use jostle_shared::protocol::{Brief, Chunk, Manifest, SpeedRegulation};
use jostle_shared::size::Size;
use jostle_sim_core::scenario::ResolvedScenario;
use std::sync::Arc;

#[deprecated(note = "use `Participant`")]
pub type Player = Participant;
#[deprecated(note = "use `Downtime`")]
pub type Losses = Downtime;
#[deprecated(note = "use `ScriptInfo`")]
pub type Author = ScriptInfo;

#[deprecated(note = "use `chunk_in`")]
pub fn piece_in(event: &Event) -> Option<Chunk> {
    crate::policy::chunk_in(event)
}

#[deprecated(note = "use `brief_as_sent`")]
pub fn as_sent(brief: Brief) -> Brief {
    crate::script::brief_as_sent(brief)
}

impl Header {
    #[doc(hidden)]
    #[deprecated(note = "use `SPEED_REGULATION`")]
    pub const SPEED_HOLDERS: &str = Self::SPEED_REGULATION;

    #[doc(hidden)]
    #[deprecated(note = "use `with_arena_size`")]
    pub fn in_arena(self, size: Size) -> Self {
        self.with_arena_size(size)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `speed_regulation`")]
    pub fn hold_speed(&self, robot: RobotId) -> Option<SpeedRegulation> {
        self.speed_regulation(robot)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `policy_manifest`")]
    pub fn docket(&self) -> Option<Manifest> {
        self.policy_manifest()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `with_scenario`")]
    pub fn on_course(self, scenario: &ResolvedScenario, order: &[RobotId]) -> Self {
        self.with_scenario(scenario, order)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `resolved_scenario`")]
    pub fn course(&self) -> Result<Option<Arc<ResolvedScenario>>, InputError> {
        self.resolved_scenario()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `assignment_order`")]
    pub fn line_up(&self) -> Vec<usize> {
        self.assignment_order()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `group_indices`")]
    pub fn roles(&self, scenario: &ResolvedScenario) -> Result<Vec<usize>, InputError> {
        self.group_indices(scenario)
    }
}

impl Event {
    #[doc(hidden)]
    #[deprecated(note = "use `SCENARIO_METRICS`")]
    pub const FINDINGS: &str = Self::SCENARIO_METRICS;

    #[doc(hidden)]
    #[deprecated(note = "use `OCCUPANCY`")]
    pub const ATTENDANCE: &str = Self::OCCUPANCY;
}

impl Downtime {
    #[doc(hidden)]
    #[deprecated(note = "use `from_event`")]
    pub fn in_event(event: &Event) -> Option<Self> {
        Self::from_event(event)
    }
}

impl Actions {
    #[doc(hidden)]
    #[deprecated(note = "use `carrot_point`")]
    pub fn lure(&self, row: usize, position: Vec2) -> Option<Vec2> {
        self.carrot_point(row, position)
    }
}

#[cfg(feature = "storage")]
impl crate::atomic_file::AtomicFile {
    #[doc(hidden)]
    #[deprecated(note = "use `owner_only`")]
    pub fn secret(path: &std::path::Path) -> Result<Self, InputError> {
        Self::owner_only(path)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `write_and_commit`")]
    pub fn fill(self, contents: impl AsRef<[u8]>) -> Result<(), InputError> {
        self.write_and_commit(contents)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `commit`")]
    pub fn keep(self) -> Result<(), InputError> {
        self.commit()
    }
}

#[cfg(feature = "storage")]
impl crate::record::Recorder {
    #[doc(hidden)]
    #[deprecated(note = "use `write_blocking`")]
    pub fn write_patiently(&mut self, entries: Vec<crate::entries::Entry>) -> bool {
        self.write_blocking(entries)
    }
}

#[cfg(feature = "storage")]
impl crate::table::Table {
    #[doc(hidden)]
    #[deprecated(note = "use `row_error`")]
    pub fn complain(&self, reason: &str) -> InputError {
        self.row_error(reason)
    }
}

#[cfg(feature = "storage")]
impl crate::influx::Database {
    #[doc(hidden)]
    #[deprecated(note = "use `inspections_and_skipped`")]
    pub fn inspections_and_strangers(
        &self,
    ) -> Result<(Vec<crate::record::Inspection>, Vec<String>), crate::influx::InfluxError> {
        self.inspections_and_skipped()
    }
}

#[cfg(feature = "storage")]
#[deprecated(note = "use `atomic_file`")]
pub mod draft {
    #[deprecated(note = "use `atomic_file::AtomicFile`")]
    pub type Draft = crate::atomic_file::AtomicFile;
}

#[deprecated(note = "use `neighbour_sensor`")]
pub mod outlook {
    #[deprecated(note = "use `neighbour_sensor::NeighbourSensor`")]
    pub type Outlook = crate::neighbour_sensor::NeighbourSensor;
    #[deprecated(note = "use `neighbour_sensor::ArenaOccupancy`")]
    pub type Attendance = crate::neighbour_sensor::ArenaOccupancy;
}
