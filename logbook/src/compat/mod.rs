//! Deprecated names from releases 0.1.0 and 0.2.0. Each is re-exported at its old path.

#![allow(deprecated)]

#[deprecated(note = "use `trial`")]
pub mod entries;
#[deprecated(note = "use `TrialSpec::neighbour_sensor`")]
pub mod outlook;
#[cfg(feature = "storage")]
pub(crate) mod storage;

use crate::rules::LabRules;
use crate::script::{Actions, ScriptInfo};
use crate::trial::{self, EventKind};
use entries::{Event, Header};
use jostle_shared::geometry::Vec2;
#[cfg(feature = "storage")]
use jostle_shared::limits::InputError;
use jostle_shared::protocol::{Brief, Chunk};
use jostle_sim_core::policy::Policy;

#[deprecated(note = "use `ScriptInfo`")]
pub type Author = ScriptInfo;

#[deprecated(note = "use `EventKind::PolicyChunk`")]
pub fn piece_in(event: &Event) -> Option<Chunk> {
    let EventKind::PolicyChunk(chunk) = trial::Event::from(event.clone()).kind else { return None };
    Some(chunk)
}

#[deprecated(note = "use `trial::Event::policy_chunks`")]
pub fn events(policy: &Policy) -> impl Iterator<Item = Event> {
    trial::Event::policy_chunks(policy).map(|event| Event::from(&event))
}

#[deprecated(note = "use `brief_as_sent`")]
pub fn as_sent(brief: Brief) -> Brief {
    crate::script::brief_as_sent(brief)
}

impl LabRules {
    #[doc(hidden)]
    #[deprecated(note = "use `from_spec`")]
    pub fn of(header: &Header) -> Self {
        Self::from_spec(&header.clone().into())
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
#[deprecated(note = "use `jostle_inputs::table`")]
pub mod table {
    #[deprecated(note = "use `jostle_inputs::table::Table`")]
    pub type Table = jostle_inputs::table::Table;

    #[deprecated(note = "use `jostle_inputs::table::column_name`")]
    pub fn column_name(cell: &str) -> String {
        jostle_inputs::table::column_name(cell)
    }
}

#[cfg(feature = "storage")]
#[deprecated(note = "use `jostle_inputs::policy::open`")]
pub fn open_policy(controller: &str, folder: &std::path::Path) -> Result<Option<Policy>, InputError> {
    jostle_inputs::policy::open(controller, folder)
}

#[cfg(feature = "storage")]
#[deprecated(note = "use `jostle_inputs::policy::open_all`")]
pub fn open_policies<'a>(
    controllers: impl IntoIterator<Item = &'a mut String>,
    folder: &std::path::Path,
) -> Result<Vec<Policy>, InputError> {
    jostle_inputs::policy::open_all(controllers, folder)
}

#[cfg(feature = "storage")]
#[deprecated(note = "use `jostle_inputs::scenario::open`")]
pub fn open_scenario(name: &str, folder: &std::path::Path) -> Result<jostle_sim_core::scenario::Scenario, InputError> {
    jostle_inputs::scenario::open(name, folder)
}

#[cfg(feature = "storage")]
#[deprecated(note = "use `atomic_file`")]
pub mod draft {
    #[deprecated(note = "use `atomic_file::AtomicFile`")]
    pub type Draft = crate::atomic_file::AtomicFile;
}
