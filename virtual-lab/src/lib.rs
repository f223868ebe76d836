//! A stand-in for the room. It takes motor duties and gives camera images, and knows nothing of trials.

mod camera;
mod render;
mod room;
mod settings;

pub use camera::Camera;
pub use render::{MarkerPattern, Renderer, Scene};
pub use room::{Leftover, Room};
pub use settings::{Quirk, Settings};
