//! From pixels to poses: [`Tracker`] follows markers in the image, and [`Locator`] places them in the arena.

#![forbid(unsafe_code)]

mod appearance;
pub mod aruco;
mod binary_image;
pub mod boards;
mod calibration;
mod compat;
mod dictionary;
mod floor_map;
pub mod footage;
mod identify;
mod image;
pub mod lens_files;
pub mod lens_fit;
mod locator;
mod optics;
mod quad;
mod quad_detection;
pub mod quality;
mod rectifier;
mod search_planner;
mod size_check;
mod survey;
mod template_fit;
mod tracker;

pub use calibration::CameraCalibration;
pub use dictionary::Dictionary;
pub use floor_map::FloorMap;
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
