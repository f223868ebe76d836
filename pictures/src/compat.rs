//! Deprecated names that releases 0.1.0 and 0.2.0 exported.

use crate::{BarChart, Colour, RobotGlyph};

use jostle_shared::drawing::ScenarioDrawing;
use jostle_shared::size::Size;

#[deprecated(note = "use `RobotGlyph`")]
pub type Figurine = RobotGlyph;
#[deprecated(note = "use `BarChart`")]
pub type Bars = BarChart;

impl Colour {
    #[doc(hidden)]
    #[deprecated(note = "use `categorical`")]
    pub fn of_kind(index: usize) -> Self {
        Self::categorical(index)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `sequential`")]
    pub fn of_rank(index: usize, count: usize) -> Self {
        Self::sequential(index, count)
    }
}

impl crate::ArenaPicture {
    #[doc(hidden)]
    #[deprecated(note = "use `ArenaLayout::svg`")]
    pub fn side_by_side_in(size: Size, scenario: Option<&ScenarioDrawing>, pictures: &[Self], width: f64) -> String {
        crate::ArenaLayout::new(size, scenario.cloned(), None).svg(pictures, width)
    }
}
