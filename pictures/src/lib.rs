//! Pictures are made as SVG, and rasterised with a built-in font, so they look the same on every machine.

mod arena;
mod bars;
mod chart;
mod raster;
mod scenery;

pub use arena::{ArenaPicture, Figurine};
pub use bars::{BarColumn, BarRow, Bars};
pub use chart::{Chart, Colour, HeatMap, Mark, Series, panels};
pub use raster::{Animation, PictureError, pixels, png};

/// Okabe and Ito's colours, which people with colour blindness can tell apart.
pub const PALETTE: [&str; 8] = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#999999"];

/// Makes text safe inside SVG and HTML.
pub fn escape(text: &str) -> String {
    let printable: String = text.chars().filter(|c| !c.is_control()).collect();
    printable.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
