//! Distance and intersection tests for one straight wall segment or one disc obstacle.

use jostle_shared::geometry::Vec2;

/// A capsule: all points within `radius` of a line segment. A wall has zero radius, and a disc has zero length.
#[derive(Clone, Copy, Debug)]
pub(super) struct Segment {
    pub from: Vec2,
    pub to: Vec2,
    pub radius: f64,
    /// Zero if the length is zero.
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

    /// The displacement from the nearest point of the centre line to `point`.
    #[inline]
    pub(super) fn displacement_to(&self, point: Vec2) -> Vec2 {
        let along = self.to - self.from;
        let fraction = (point - self.from).dot(along) * self.inverse_square_length;
        point - self.from - along * fast_min(fast_max(fraction, 0.0), 1.0)
    }

    #[inline]
    pub(super) fn distance_to(&self, point: Vec2) -> f64 {
        self.displacement_to(point).length() - self.radius
    }

    /// Whether the centre line intersects the path between two points. A path through an end counts, so that no path
    /// slips between two walls that share that end.
    #[inline]
    pub(super) fn is_crossed_by(&self, from: Vec2, to: Vec2) -> bool {
        let (along, path) = (self.to - self.from, to - from);
        let straddled_by_path = along.cross(from - self.from) * along.cross(to - self.from) < 0.0;
        let straddles_path = path.cross(self.from - from) * path.cross(self.to - from) <= 0.0;
        straddled_by_path & straddles_path
    }

    /// Whether `path` comes within `clearance` of this segment, and nearer than the path's own start is.
    #[inline]
    pub(super) fn obstructs(&self, path: &Self, clearance: f64) -> bool {
        if self.is_beside_line(path, clearance + self.radius) {
            return false;
        }
        let squared_length = |vector: Vec2| vector.dot(vector);
        let squared_start_distance = squared_length(self.displacement_to(path.from));
        let squared_end_distance =
            fast_min(squared_length(path.displacement_to(self.from)), squared_length(path.displacement_to(self.to)));
        let squared_min_distance = fast_min(squared_end_distance, squared_length(self.displacement_to(path.to)));
        let squared_limit = fast_min(squared_start_distance, (clearance + self.radius).powi(2));
        (squared_min_distance < squared_limit * (1.0 - 1e-9)) | self.is_crossed_by(path.from, path.to)
    }

    /// Whether this segment lies on one side of the line through `path`, by more than `distance`. Rejects most walls
    /// cheaply.
    #[inline]
    fn is_beside_line(&self, path: &Self, distance: f64) -> bool {
        let along = path.to - path.from;
        let [first, second] = [self.from, self.to].map(|end| along.cross(end - path.from));
        let is_on_one_side = first * second > 0.0;
        is_on_one_side & (fast_min(first * first, second * second) > distance * distance * along.dot(along))
    }
}

/// Cheaper than `f64::min`, which must handle NaN.
#[inline]
fn fast_min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline]
fn fast_max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
