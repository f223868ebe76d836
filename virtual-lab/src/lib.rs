//! A stand-in for the room. It takes motor duties and gives camera images, and knows nothing of trials.
//!
//! [`FastRig`] joins it to real pilots in virtual time, for a `jostle_lab_core::Lab` to run.

mod camera;
mod network;
mod render;
mod rig;
mod room;
mod settings;

pub use camera::Camera;
pub use network::{Agent, Network};
pub use render::{MarkerPattern, Renderer, Scene};
pub use rig::FastRig;
pub use room::{Leftover, Room};
pub use settings::{Quirk, Settings};
