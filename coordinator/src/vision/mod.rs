//! From pixels to poses: [`Tracker`] follows markers in the image, and [`Locator`] places them in the arena.

pub(crate) mod aruco;
pub(crate) mod boards;
mod dictionary;
mod fit;
mod floor;
pub(crate) mod footage;
mod image;
mod locator;
mod quad;
mod search;
pub(crate) mod studio;
#[cfg(test)]
mod tests;
mod tracker;

pub(crate) use dictionary::Dictionary;
pub(crate) use floor::FloorMap;
pub(crate) use image::Gray;
pub(crate) use locator::{Locator, Site};
pub(crate) use quad::Quad;
pub(crate) use tracker::{Marker, Tracker, fitting_dictionary};
