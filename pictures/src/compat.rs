//! Deprecated names that releases 0.1.0 and 0.2.0 exported.

use crate::{BarChart, Colour, RobotGlyph};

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
