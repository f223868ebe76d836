//! The size of the arena's goal area, which extends from the origin along x and y.

use crate::geometry::Vec2;
use crate::limits::InputError;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::fmt;
use std::str::FromStr;

/// A width and a height.
///
/// A square is written as one number. A rectangle is `[1.6, 1.0]` in files, and `1.6x1` in flags and tables.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size {
    pub width: f64,
    pub height: f64,
}

impl Size {
    pub const fn new(width: f64, height: f64) -> Self {
        Self { width, height }
    }

    pub fn is_square(self) -> bool {
        self.width.to_bits() == self.height.to_bits()
    }

    pub fn shorter(self) -> f64 {
        if self.height < self.width { self.height } else { self.width }
    }

    pub fn longer(self) -> f64 {
        if self.height > self.width { self.height } else { self.width }
    }

    pub fn middle(self) -> Vec2 {
        Vec2::new(self.width / 2.0, self.height / 2.0)
    }

    /// Counter-clockwise from the origin.
    pub fn corners(self) -> [Vec2; 4] {
        [(0.0, 0.0), (self.width, 0.0), (self.width, self.height), (0.0, self.height)].map(|(x, y)| Vec2::new(x, y))
    }

    /// The minimum image of a displacement on a torus of this size.
    pub fn nearest_image(self, displacement: Vec2) -> Vec2 {
        let nearest = |displacement: f64, period: f64| displacement - period * (displacement / period).round();
        Vec2::new(nearest(displacement.x, self.width), nearest(displacement.y, self.height))
    }

    /// The largest signed distance from `point` to the line of any side. Negative inside the rectangle.
    pub fn depth_outside(self, point: Vec2) -> f64 {
        let middle = self.middle();
        ((point.x - middle.x).abs() - middle.x).max((point.y - middle.y).abs() - middle.y)
    }
}

impl From<f64> for Size {
    fn from(side: f64) -> Self {
        Self::new(side, side)
    }
}

impl fmt::Display for Size {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_square() { write!(out, "{}", self.width) } else { write!(out, "{}x{}", self.width, self.height) }
    }
}

impl FromStr for Size {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        let text = text.trim();
        let bracketed = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')?.split_once(','));
        let (width, height) = bracketed.or(text.split_once(['x', 'X', '×'])).unwrap_or((text, text));
        match [width, height].map(|length| length.trim().parse()) {
            [Ok(width), Ok(height)] => Ok(Self { width, height }),
            _ => Err(InputError(format!(
                "arena must be a number, or two like 1.6x1.0, with points for decimals, not {text:?}"
            ))),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum SerialisedSize {
    Square(f64),
    Rectangle(Vec<f64>),
}

impl Serialize for Size {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let serialised = if self.is_square() {
            SerialisedSize::Square(self.width)
        } else {
            SerialisedSize::Rectangle(vec![self.width, self.height])
        };
        serialised.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match SerialisedSize::deserialize(deserializer) {
            Ok(SerialisedSize::Square(side)) => Ok(side.into()),
            Ok(SerialisedSize::Rectangle(lengths)) if lengths.len() == 2 => Ok(Self::new(lengths[0], lengths[1])),
            _ => Err(D::Error::custom("a size is one number, or two like [1.6, 1.0], with points for decimals")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn size_round_trips_through_text_and_json(width in 0.1..50.0f64, height in 0.1..50.0f64, is_square: bool) {
            let size = Size::new(width, if is_square { width } else { height });
            let json = serde_json::to_value(size).unwrap();
            prop_assert_eq!(json.is_number(), is_square);
            prop_assert_eq!([size.to_string(), json.to_string()].map(|text| text.parse()), [Ok(size), Ok(size)]);
            prop_assert_eq!(serde_json::from_value::<Size>(json).unwrap(), size);
        }
    }

    #[test]
    fn decimal_commas_are_rejected() {
        for text in ["1,6", "1,6x1,0", "[1,6, 1,0]"] {
            assert!(text.parse::<Size>().is_err(), "{text}");
        }
        assert!(serde_json::from_str::<Size>("[1,6, 1,0]").is_err());
    }
}
