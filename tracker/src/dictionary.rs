//! Marker dictionaries: each id's pattern of cells.

use crate::aruco;
use anyhow::{Context, Result};
use jostle_shared::RobotId;

/// In the order of OpenCV's numbers for them.
const NAMES: [&str; 21] = [
    "4X4_50",
    "4X4_100",
    "4X4_250",
    "4X4_1000",
    "5X5_50",
    "5X5_100",
    "5X5_250",
    "5X5_1000",
    "6X6_50",
    "6X6_100",
    "6X6_250",
    "6X6_1000",
    "7X7_50",
    "7X7_100",
    "7X7_250",
    "7X7_1000",
    "ARUCO_ORIGINAL",
    "APRILTAG_16H5",
    "APRILTAG_25H9",
    "APRILTAG_36H10",
    "APRILTAG_36H11",
];

/// A code has a bit for every cell, border included, row by row from the lowest bit. A set bit is white.
#[derive(Clone)]
pub struct Dictionary {
    /// OpenCV's number for it.
    pub number: i32,
    /// Cells along a side, border included.
    pub side: usize,
    /// With no more wrong bits than this, a marker is still nearest to its own id.
    pub(crate) correctable: u32,
    codes: Vec<u128>,
}

impl Dictionary {
    pub fn named(name: &str) -> Result<Self> {
        let upper = name.trim().to_uppercase();
        let number = NAMES.iter().position(|&known| known == upper.trim_start_matches("DICT_"));
        let choices = || format!("no dictionary is called {name:?}; choose from DICT_{}", NAMES.join(", DICT_"));
        Self::numbered(number.with_context(choices)?)
    }

    /// Every dictionary, the smaller of a family first.
    pub fn all() -> Result<Vec<Self>> {
        (0..NAMES.len()).map(Self::numbered).collect()
    }

    /// The dictionaries that hold all of this one's markers, and more.
    pub fn larger_relatives(&self) -> Result<Vec<Self>> {
        let own = self.number as usize;
        let family =
            |number: usize| NAMES[number].split_once('_').map(|(family, _)| family).filter(|name| name.len() == 3);
        let is_relative = |&number: &usize| family(own).is_some() && family(number) == family(own);
        (own + 1..NAMES.len()).filter(is_relative).map(Self::numbered).collect()
    }

    fn numbered(number: usize) -> Result<Self> {
        let (side, correctable, codes) = aruco::codes(number as i32)?;
        Ok(Self { number: number as i32, side, correctable, codes })
    }

    pub fn name(&self) -> String {
        format!("DICT_{}", NAMES[self.number as usize])
    }

    pub fn marker_count(&self) -> usize {
        self.codes.len()
    }

    pub(crate) fn code(&self, id: RobotId) -> u128 {
        self.codes[usize::from(id)]
    }

    /// A marker's cells, border included, row by row from its top left. True is white.
    pub fn cells(&self, id: RobotId) -> Vec<bool> {
        (0..self.side * self.side).map(|cell| self.code(id) >> cell & 1 == 1).collect()
    }

    /// The cells inside the border.
    pub(crate) fn interior(&self) -> u128 {
        let row = ((1 << (self.side - 2)) - 1) << 1;
        (1..self.side - 1).fold(0, |mask, index| mask | row << (index * self.side))
    }

    /// The id that these cells are nearest to, which of the quad's corners is its first, and how many bits differ.
    pub(crate) fn nearest(&self, cells: u128) -> (RobotId, usize, u32) {
        let (mut cells, mut best) = (cells & self.interior(), (0, 0, u32::MAX));
        for first_corner in 0..4 {
            for (id, code) in self.codes.iter().enumerate() {
                let wrong = (code ^ cells).count_ones();
                if wrong < best.2 {
                    best = (id as RobotId, first_corner, wrong);
                }
            }
            let source = |cell: usize| cell % self.side * self.side + self.side - 1 - cell / self.side;
            cells = (0..self.side * self.side).fold(0, |turned, cell| turned | (cells >> source(cell) & 1) << cell);
        }
        best
    }
}
