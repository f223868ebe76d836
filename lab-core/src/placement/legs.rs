//! Legs, which are straight moves, and the clearance test between them.

use jostle_shared::geometry::Vec2;

/// The minimum gap between robots' bodies, which allows for steering error.
pub(super) const STEERING_GAP: f64 = 0.027;
/// A robot that starts within the clearance of another must move away at least this steeply. This is the sine of the
/// angle to the tangent.
const MIN_DEPARTURE_SINE: f64 = 0.25;

/// A straight move. A standing robot has a leg of zero length.
#[derive(Clone, Copy, Debug)]
pub(super) struct Leg {
    pub from: Vec2,
    pub to: Vec2,
}

impl Leg {
    pub(super) fn length(&self) -> f64 {
        self.from.distance(self.to)
    }

    pub(super) fn distance_to(&self, point: Vec2) -> f64 {
        self.nearest_point(point).distance(point)
    }

    /// `clearance` is the minimum distance between robots' centres.
    pub(super) fn is_clear_of(&self, others: &[Self], clearance: f64) -> bool {
        others.iter().all(|other| {
            let gap = self.gap(other);
            let to_other = other.nearest_point(self.from) - self.from;
            let approach = (self.to - self.from).dot(to_other);
            let moves_away = approach < -MIN_DEPARTURE_SINE * self.length() * to_other.length();
            gap >= clearance || (moves_away && gap >= to_other.length() - 1e-9)
        })
    }

    fn nearest_point(&self, point: Vec2) -> Vec2 {
        let along = self.to - self.from;
        let share = (point - self.from).dot(along) / along.dot(along).max(1e-12);
        self.from + along * share.clamp(0.0, 1.0)
    }

    fn gap(&self, other: &Self) -> f64 {
        let straddles =
            |a: &Self, b: &Self| (a.to - a.from).cross(b.from - a.from) * (a.to - a.from).cross(b.to - a.from) < 0.0;
        if straddles(self, other) && straddles(other, self) {
            return 0.0;
        }
        self.distance_to(other.from)
            .min(self.distance_to(other.to))
            .min(other.distance_to(self.from))
            .min(other.distance_to(self.to))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn robots_on_clear_legs_keep_their_clearance(ends in prop::array::uniform8(0.0..0.5f64), along_a in 0.0..1.0f64, along_b in 0.0..1.0f64) {
            let [a, b] = [0, 4].map(|i| Leg { from: Vec2::new(ends[i], ends[i + 1]), to: Vec2::new(ends[i + 2], ends[i + 3]) });
            let distance = (a.from + (a.to - a.from) * along_a).distance(b.from + (b.to - b.from) * along_b);
            prop_assert!(!a.is_clear_of(&[b], 0.137) || distance >= 0.137f64.min(b.distance_to(a.from)) - 1e-8);
        }
    }
}
