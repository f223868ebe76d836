//! From pixels to poses: [`Tracker`] tracks ArUco markers in the image, and [`Locator`] gives their poses in the arena.
//!
//! A known marker is tracked by a template fit from its predicted position (`template_fit`). A new marker is detected
//! in four steps:
//!
//! 1. `search_planner` chooses regions of interest.
//! 2. `binary_image` thresholds each region and traces its contours.
//! 3. `quad_detection` keeps the contours that approximate a quadrilateral.
//! 4. `identify` decodes each quadrilateral, and verifies the id by comparing its `appearance` with a rendered marker.
//!
//! A marker is a square grid of black and white cells, whose outermost cells form a black border. Image coordinates are
//! in pixels, with y down.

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
