//! A model in an arena of any shape.

use crate::model::Model;
use jostle_shared::geometry::Vec2;
use jostle_shared::limits::Invalid;
use jostle_shared::size::Size;

/// What a [`Model`] has no field for. The model's `arena` is the width.
#[derive(Clone, Debug, PartialEq)]
pub struct World {
    pub model: Model,
    /// `None` for a square.
    height: Option<f64>,
}

impl From<Model> for World {
    fn from(model: Model) -> Self {
        Self { model, height: None }
    }
}

impl World {
    pub fn new(model: Model, size: Size) -> Self {
        Self { model: Model { arena: size.width, ..model }, height: (!size.is_square()).then_some(size.height) }
    }

    pub fn size(&self) -> Size {
        Size::new(self.model.arena, self.height.unwrap_or(self.model.arena))
    }

    /// As [`Model::set`], but `arena` may also be a rectangle.
    pub fn set(&mut self, name: &str, text: &str) -> Result<(), Invalid> {
        if name != "arena" {
            return self.model.set(name, text);
        }
        *self = Self::new(self.model.clone(), text.parse()?);
        Ok(())
    }

    /// Every parameter, as text that [`Self::set`] takes.
    pub fn parameters(&self) -> Vec<(&'static str, String)> {
        let with_shape = |(name, text)| (name, if name == "arena" { self.size().to_string() } else { text });
        self.model.parameters().into_iter().map(with_shape).collect()
    }

    /// The shortest way from one point to another.
    pub(crate) fn offset(&self, from: Vec2, to: Vec2) -> Vec2 {
        let Size { width, height } = self.size();
        let nearest = |way: f64, period: f64| way - period * (way / period).round();
        let way = to - from;
        if self.model.periodic { Vec2::new(nearest(way.x, width), nearest(way.y, height)) } else { way }
    }

    /// Where a robot is that has driven to `point`.
    pub(crate) fn wrapped(&self, point: Vec2) -> Vec2 {
        let Size { width, height } = self.size();
        if self.model.periodic { Vec2::new(point.x.rem_euclid(width), point.y.rem_euclid(height)) } else { point }
    }

    /// The fast engine's coordinates wrap alike along both axes, so it cannot run this.
    pub(crate) fn is_oblong_torus(&self) -> bool {
        self.model.periodic && self.height.is_some()
    }

    /// The model in the least square that holds the arena.
    pub(crate) fn squared(&self) -> Model {
        Model { arena: self.size().longer(), ..self.model.clone() }
    }
}
