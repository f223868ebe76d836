//! A simulated room that takes motor duties and gives camera images. It knows nothing of trials.
//!
//! [`Room`] has the physics, [`Renderer`] draws the images, and [`Wifi`] delays messages. [`Settings`] and [`Flaws`]
//! configure them. [`FastRig`] connects the room to real pilots in virtual time, as the environment of a
//! [`jostle_lab_core::Lab`].

#![forbid(unsafe_code)]

mod camera;
mod compat;
mod disturbance;
mod exposure;
mod flaws;
mod motor;
mod network;
mod optics;
mod render;
mod rig;
mod robot;
mod room;
mod settings;
mod wifi;

pub use camera::Camera;
pub use disturbance::Disturbance;
pub use flaws::{Flaws, RoomKind, Span};
pub use network::{Agent, Network};
pub use optics::{MovingMarker, Optics};
pub use render::{MarkerPattern, Renderer, Scene};
pub use rig::{FastRig, FastRigConfig};
pub use room::{CarriedRobotState, Room};
pub use settings::{InjectedFault, Settings};
pub use wifi::Wifi;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{Leftover, Quirk, Scenery};
