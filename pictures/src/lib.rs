//! Arena drawings, charts and animations.
//!
//! Each picture is built as SVG. Rasterising uses a bundled font, so the result is the same on every machine.

#![forbid(unsafe_code)]

mod arena;
mod bars;
mod chart;
mod compat;
mod layout;
mod raster;
mod scenario;

use jostle_shared::geometry::Vec2;

pub use arena::{ArenaLayout, ArenaPicture, RobotGlyph};
pub use bars::{BarChart, BarColumn, BarRow};
pub use chart::{Chart, Colour, HeatMap, Mark, Series};
pub use layout::{panels, svg_size, with_banner};
pub use raster::{Animation, PictureError, pixels, png};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{Bars, Figurine};

/// Okabe and Ito's colours, which people with colour blindness can tell apart.
pub const PALETTE: [&str; 8] = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#999999"];

/// Escapes text for SVG and HTML, and removes control characters.
pub fn escape(text: &str) -> String {
    let printable: String = text.chars().filter(|c| !c.is_control()).collect();
    printable.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A point as SVG's `x,y`, to a tenth of a pixel.
fn svg_point(point: Vec2) -> String {
    format!("{:.1},{:.1}", point.x, point.y)
}
