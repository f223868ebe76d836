//! The closed way through a round's stops, which goes round walls and across a torus's seam as robots do.

use super::segment::Segment;
use super::terrain::Terrain;
use jostle_shared::geometry::{Pose, Vec2};

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Circuit {
    sites: Vec<Vec2>,
    legs: Vec<Leg>,
}

/// A straight part of the way.
#[derive(Clone, Debug, PartialEq)]
struct Leg {
    from: Vec2,
    displacement: Vec2,
    /// The index of the stop that it leads to.
    site: usize,
}

impl Circuit {
    pub(super) fn new(sites: Vec<Vec2>, terrain: &Terrain) -> Self {
        let mut legs = Vec::new();
        for (index, &start) in sites.iter().enumerate() {
            let site = (index + 1) % sites.len();
            let segments = terrain.path_segments(start, sites[site]);
            legs.extend(segments.into_iter().map(|(from, displacement)| Leg { from, displacement, site }));
        }
        Self { sites, legs }
    }

    /// The pose at this share of its length.
    pub(super) fn at(&self, fraction: f64, terrain: &Terrain) -> Pose {
        let mut remaining = fraction.fract() * self.legs.iter().map(|leg| leg.displacement.length()).sum::<f64>();
        for &Leg { from, displacement, .. } in &self.legs {
            if remaining < displacement.length() {
                return Pose::new(
                    terrain.wrapped(from + displacement * (remaining / displacement.length())),
                    displacement.angle(),
                );
            }
            remaining -= displacement.length();
        }
        Pose::new(self.sites[0], 0.0)
    }

    /// The first stop of a robot that joins where it stands.
    pub(super) fn first_site(&self, start: Vec2, terrain: &Terrain) -> usize {
        let distance = |leg: &&Leg| {
            let middle = leg.from + leg.displacement * 0.5;
            let image = middle + terrain.displacement(middle, start);
            Segment::new(leg.from, leg.from + leg.displacement).distance_to(image)
        };
        let site = self.legs.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).map_or(0, |leg| leg.site);
        // One that stands on a waypoint has not earned it.
        site + usize::from(terrain.displacement(start, self.sites[site]).length() < 1e-6)
    }
}
