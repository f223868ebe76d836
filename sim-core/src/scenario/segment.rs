//! One straight piece of wall, or a round obstacle.

use jostle_shared::geometry::Vec2;

/// All points within `radius` of a straight line. A wall has no radius, and a round obstacle no length.
#[derive(Clone, Copy, Debug)]
pub(super) struct Segment {
    pub from: Vec2,
    pub to: Vec2,
    pub radius: f64,
    /// Zero without a length.
    inverse_square_length: f64,
}

impl Segment {
    #[inline]
    pub(super) fn new(from: Vec2, to: Vec2) -> Self {
        let square = (to - from).dot(to - from);
        Self { from, to, radius: 0.0, inverse_square_length: if square > 1e-24 { 1.0 / square } else { 0.0 } }
    }

    pub(super) fn disc(centre: Vec2, radius: f64) -> Self {
        Self { radius, ..Self::new(centre, centre) }
    }

    pub(super) fn shifted(self, by: Vec2) -> Self {
        Self { from: self.from + by, to: self.to + by, ..self }
    }

    /// From the nearest point of its line to `point`.
    #[inline]
    pub(super) fn way_to(&self, point: Vec2) -> Vec2 {
        let along = self.to - self.from;
        let share = (point - self.from).dot(along) * self.inverse_square_length;
        point - self.from - along * share.clamp(0.0, 1.0)
    }

    #[inline]
    pub(super) fn gap(&self, point: Vec2) -> f64 {
        self.way_to(point).length() - self.radius
    }

    /// Whether its line meets the one between two points. Passing through an end counts, so that no way leads
    /// between two walls that share it.
    #[inline]
    pub(super) fn is_crossed_by(&self, from: Vec2, to: Vec2) -> bool {
        let (along, path) = (self.to - self.from, to - from);
        let parts_their_ends = along.cross(from - self.from) * along.cross(to - self.from) < 0.0;
        let has_its_ends_parted = path.cross(self.from - from) * path.cross(self.to - from) <= 0.0;
        parts_their_ends & has_its_ends_parted
    }

    /// Whether `path` comes nearer to it than `clearance`, and also nearer than where it starts.
    #[inline]
    pub(super) fn obstructs(&self, path: &Self, clearance: f64) -> bool {
        let square = |way: Vec2| way.dot(way);
        let at_the_start = square(self.way_to(path.from));
        let of_its_ends = square(path.way_to(self.from)).min(square(path.way_to(self.to)));
        let nearest = of_its_ends.min(square(self.way_to(path.to)));
        let allowed = at_the_start.min((clearance + self.radius).powi(2));
        (nearest < allowed * (1.0 - 1e-9)) | self.is_crossed_by(path.from, path.to)
    }
}
