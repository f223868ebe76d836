//! A scenario as pictures and the console draw it.

use crate::geometry::Vec2;
use serde::Serialize;

#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct ScenarioDrawing {
    pub name: String,
    /// Each is a line through its points.
    pub walls: Vec<Vec<Vec2>>,
    /// Filled polygons.
    pub obstacles: Vec<Vec<Vec2>>,
    pub regions: Vec<Vec<Vec2>>,
    /// Where flow is measured.
    pub lines: Vec<Vec<Vec2>>,
    #[serde(skip)]
    pub line_names: Vec<String>,
    /// Each with the point below which it is written.
    #[serde(skip)]
    pub region_names: Vec<(String, Vec2)>,
}
