//! From pixels to poses: [`Tracker`] follows markers in the image, and [`Locator`] places them in the arena.

#![forbid(unsafe_code)]

pub mod aruco;
pub mod boards;
mod calibration;
mod compat;
mod dictionary;
mod fit;
mod floor;
pub mod footage;
mod identify;
mod image;
pub mod lens_files;
pub mod lens_fit;
mod likeness;
mod locator;
mod mask;
mod optics;
mod outline;
mod quad;
pub mod quality;
mod rectifier;
mod search;
mod survey;
mod tape;
mod tracker;

pub use calibration::CameraCalibration;
pub use dictionary::Dictionary;
pub use floor::FloorMap;
pub use image::GreyImage;
pub use locator::{Locator, LocatorConfig};
pub use optics::{LensModel, Optics};
pub use quad::Quad;
pub use rectifier::Rectifier;
pub use survey::DictionarySurvey;
pub use tracker::{Marker, Tracker};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{Gray, Site, Survey};
