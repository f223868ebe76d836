//! Deprecated names from releases 0.1.0 and 0.2.0. Each is re-exported at its old path.
//!
//! A renamed enum is a re-export, which Rust cannot deprecate, because `use Old::Variant` fails on a type alias.

#![allow(deprecated)]

mod split_messages;

pub use split_messages::*;

use crate::detection::SceneDiagnostic;
use crate::limits::InputError;
use crate::protocol::{self, Chunk, DecodeError, Manifest, Reassembler};
use serde::de::DeserializeOwned;

// A type alias has no constructor, so this glob supplies `Invalid(..)`. The alias shadows only the glob's type.
pub use constructors::*;
mod constructors {
    pub use crate::limits::InputError as Invalid;
}

#[deprecated(note = "use `InputError`")]
pub type Invalid = InputError;
pub use crate::protocol::DecodeErrorKind as Unreadable;
#[deprecated(note = "use `DecodeError`")]
pub type Misread = DecodeError;
#[deprecated(note = "use `Manifest`")]
pub type Docket = Manifest;
#[deprecated(note = "use `Chunk`")]
pub type Piece = Chunk;
#[deprecated(note = "use `Reassembler`")]
pub type Parcel = Reassembler;
pub use crate::protocol::RobotKind as Body;
#[deprecated(note = "use `SpeedRegulation`")]
pub type HoldSpeed = protocol::SpeedRegulation;
#[deprecated(note = "use `SpeedRegulationStatus`")]
pub type Holding = protocol::SpeedRegulationStatus;
#[deprecated(note = "use `MotorResponse`")]
pub type Response = protocol::MotorResponse;

#[deprecated(note = "use `MAX_LISTED_CHUNKS`")]
pub const MOST_LISTED_PIECES: usize = protocol::MAX_LISTED_CHUNKS;

#[deprecated(note = "use `decode_detailed`")]
pub fn read<T: DeserializeOwned>(payload: &[u8]) -> Result<T, DecodeError> {
    protocol::decode_detailed(payload)
}

impl Manifest {
    #[doc(hidden)]
    #[deprecated(note = "use `chunk_count`")]
    pub fn pieces(&self) -> usize {
        self.chunk_count()
    }
}

impl Reassembler {
    #[doc(hidden)]
    #[deprecated(note = "use `complete_file`")]
    pub fn whole(&self) -> Option<&[u8]> {
        self.complete_file()
    }
}

impl SceneDiagnostic {
    #[doc(hidden)]
    #[deprecated(note = "use `invalidates_poses`")]
    pub fn falsifies_poses(&self) -> bool {
        self.invalidates_poses()
    }
}

#[deprecated(note = "use `detection`")]
pub mod sight {
    #[deprecated(note = "use `detection::Detection`")]
    pub type Sighting = crate::detection::Detection;
    pub use crate::detection::CornerLayout as LaidOut;
    pub use crate::detection::MarkerAppearance as Rendition;
    pub use crate::detection::SceneDiagnostic as SceneFlaw;
}

#[deprecated(note = "use `drawing`")]
pub mod sketch {
    #[deprecated(note = "use `drawing::ScenarioDrawing`")]
    pub type Sketch = crate::drawing::ScenarioDrawing;
}
