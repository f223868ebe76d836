//! The closed path through the sites of `round` goals. Like a robot, it goes round walls and across a torus's edge.

use super::segment::Segment;
use super::terrain::Terrain;
use jostle_shared::geometry::{Pose, Vec2};

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Circuit {
    sites: Vec<Vec2>,
    legs: Vec<Leg>,
}

/// A straight segment of the circuit.
#[derive(Clone, Debug, PartialEq)]
struct Leg {
    from: Vec2,
    displacement: Vec2,
    /// The index of the site that this leg leads to.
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

    /// The pose at this fraction of the circuit's length.
    pub(super) fn at(&self, fraction: f64, terrain: &Terrain) -> Pose {
        let mut remaining = fraction.fract() * self.legs.iter().map(|leg| leg.displacement.length()).sum::<f64>();
        for &Leg { from, displacement, .. } in &self.legs {
            if remaining < displacement.length() {
                let position = from + displacement * (remaining / displacement.length());
                return Pose::new(terrain.wrapped(position), displacement.angle());
            }
            remaining -= displacement.length();
        }
        Pose::new(self.sites[0], 0.0)
    }

    /// The first site for a robot that joins the circuit at the leg nearest to `start`.
    pub(super) fn first_site(&self, start: Vec2, terrain: &Terrain) -> usize {
        let distance = |leg: &&Leg| {
            let middle = leg.from + leg.displacement * 0.5;
            let image = middle + terrain.displacement(middle, start);
            Segment::new(leg.from, leg.from + leg.displacement).distance_to(image)
        };
        let site = self.legs.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).map_or(0, |leg| leg.site);
        // A robot that starts on a site must not score it, so it heads for the next.
        site + usize::from(terrain.displacement(start, self.sites[site]).length() < 1e-6)
    }
}
