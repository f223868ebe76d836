//! The closed way through a round's stops, which goes round walls and across a torus's seam as robots do.

use super::segment::Segment;
use super::terrain::Terrain;
use jostle_shared::geometry::{Pose, Vec2};

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Round {
    stops: Vec<Vec2>,
    legs: Vec<Leg>,
}

/// A straight part of the way.
#[derive(Clone, Debug, PartialEq)]
struct Leg {
    from: Vec2,
    way: Vec2,
    /// The index of the stop that it leads to.
    stop: usize,
}

impl Round {
    pub(super) fn new(stops: Vec<Vec2>, terrain: &Terrain) -> Self {
        let mut legs = Vec::new();
        for (index, &start) in stops.iter().enumerate() {
            let stop = (index + 1) % stops.len();
            let ways = terrain.straight_parts(start, stops[stop]);
            legs.extend(ways.into_iter().map(|(from, way)| Leg { from, way, stop }));
        }
        Self { stops, legs }
    }

    /// The pose at this share of its length.
    pub(super) fn at(&self, share: f64, terrain: &Terrain) -> Pose {
        let mut left = share.fract() * self.legs.iter().map(|leg| leg.way.length()).sum::<f64>();
        for &Leg { from, way, .. } in &self.legs {
            if left < way.length() {
                return Pose::new(terrain.wrapped(from + way * (left / way.length())), way.angle());
            }
            left -= way.length();
        }
        Pose::new(self.stops[0], 0.0)
    }

    /// The first stop of a robot that joins where it stands.
    pub(super) fn next_stop(&self, start: Vec2, terrain: &Terrain) -> usize {
        let gap = |leg: &&Leg| {
            let middle = leg.from + leg.way * 0.5;
            let image = middle + terrain.offset(middle, start);
            Segment::new(leg.from, leg.from + leg.way).distance_to(image)
        };
        let stop = self.legs.iter().min_by(|a, b| gap(a).total_cmp(&gap(b))).map_or(0, |leg| leg.stop);
        // One that stands on a waypoint has not earned it.
        stop + usize::from(terrain.offset(start, self.stops[stop]).length() < 1e-6)
    }
}
