//! Shortest ways. They bend only at turning points, which stand a little off the walls' outer corners.

use super::segment::Segment;
use super::wall_index::Barriers;
use jostle_shared::geometry::Vec2;
use jostle_shared::limits::{Invalid, require};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::sync::OnceLock;

/// Linking this many takes seconds.
const MOST_TURNING_POINTS: usize = 4000;
/// Up to this many, sorting them costs more than it saves.
const FEW_TURNING_POINTS: usize = 32;

/// How far from walls robots' centres are kept.
#[derive(Clone, Copy, Debug)]
pub(super) struct Distances {
    /// A robot stops before it gets nearer.
    pub least: f64,
    /// Of a way, so that a small error of heading does not stop the robot.
    pub passing: f64,
    /// Of turning points, goals and starts. It is more again, so the next turning point is in sight before one is reached.
    pub roomy: f64,
}

#[derive(Debug)]
pub(super) struct Routes {
    clearance: f64,
    points: Vec<Vec2>,
    links: Vec<Vec<u32>>,
    /// From each turning point to all others, worked out when first needed.
    lengths: Vec<OnceLock<Vec<f32>>>,
}

/// A goal, with the length of the way to it from each turning point.
#[derive(Clone, Debug, Default)]
pub(super) struct Destination {
    /// On a torus, the goal in the arena and in its eight neighbours.
    images: Vec<Vec2>,
    lengths: Vec<f32>,
}

/// The beginning of a shortest way.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Way {
    pub aim: Vec2,
    pub length: f64,
}

impl Distances {
    pub(super) fn new(clearance: f64, stride: f64) -> Self {
        // Then no stride can jump a wall, not even that of a physical robot which is nearly twice as fast as the mean.
        let least = clearance.max(stride);
        let margin = (3.0 * stride).max(0.55 * least);
        Self { least, passing: least + margin / 2.0, roomy: least + margin }
    }

    pub(super) fn margin(&self) -> f64 {
        self.roomy - self.least
    }

    pub(super) fn narrowest_passage(&self) -> f64 {
        self.roomy + self.passing
    }
}

impl Routes {
    pub(super) fn new(
        barriers: &Barriers,
        distances: Distances,
        is_floor: impl Fn(Vec2) -> bool,
    ) -> Result<Self, Invalid> {
        let clearance = distances.passing;
        let mut points = turning_points(barriers.inner(), distances);
        points.retain(|&point| barriers.wall_distance(point) >= clearance && is_floor(point));
        require(points.len() <= MOST_TURNING_POINTS, || {
            format!("its walls have {} outer corners, and the limit is {MOST_TURNING_POINTS}", points.len())
        })?;
        let mut links = vec![Vec::new(); points.len()];
        for second in 0..points.len() {
            for first in (0..second).filter(|&first| barriers.is_clear(points[first], points[second], clearance)) {
                links[first].push(second as u32);
                links[second].push(first as u32);
            }
        }
        Ok(Self { clearance, lengths: vec![OnceLock::new(); points.len()], points, links })
    }

    pub(super) fn turning_point_count(&self) -> usize {
        self.points.len()
    }

    /// Makes `destination` that of `images`, in the memory that it has.
    pub(super) fn lead_to(
        &self,
        barriers: &Barriers,
        images: impl Iterator<Item = Vec2>,
        destination: &mut Destination,
    ) {
        destination.images.clear();
        destination.images.extend(images);
        destination.lengths.clear();
        destination.lengths.resize(self.points.len(), f32::INFINITY);
        for &goal in &destination.images {
            for (last, &point) in self.points.iter().enumerate() {
                let last_leg = point.distance(goal) as f32;
                if last_leg < destination.lengths[last] && barriers.is_clear(goal, point, self.clearance) {
                    let from_last = self.lengths[last].get_or_init(|| self.lengths_from(last));
                    for (best, length) in destination.lengths.iter_mut().zip(from_last) {
                        *best = best.min(length + last_leg);
                    }
                }
            }
        }
    }

    pub(super) fn has_way(&self, barriers: &Barriers, from: Vec2, destination: &Destination) -> bool {
        self.candidates(destination).any(|(aim, _)| barriers.is_clear(from, aim, self.clearance))
    }

    /// The shortest way. One that is known to be `at_least` so long is found sooner.
    #[inline]
    pub(super) fn way(&self, barriers: &Barriers, from: Vec2, destination: &Destination, at_least: f64) -> Option<Way> {
        let is_in_sight = |aim| barriers.is_clear(from, aim, self.clearance);
        if let [goal] = destination.images[..]
            && is_in_sight(goal)
        {
            return Some(Way { aim: goal, length: from.distance(goal) });
        }
        let ways = self.candidates(destination).filter_map(|(aim, onward)| {
            let first_leg = from.distance(aim);
            let is_underfoot = first_leg < 1e-3 * self.clearance && onward > 0.0;
            Some(Way { aim, length: first_leg + onward }).filter(|way| way.length >= at_least && !is_underfoot)
        });
        if self.points.len() > FEW_TURNING_POINTS {
            // Looking costs most, so the shortest are tried first.
            let ways: Vec<Way> = ways.collect();
            let mut order: BinaryHeap<_> =
                ways.iter().zip(0..).map(|(way, index)| Reverse((way.length.to_bits(), index))).collect();
            let mut sorted =
                std::iter::from_fn(|| order.pop()).map(|Reverse((_, index)): Reverse<(u64, usize)>| ways[index]);
            return sorted.find(|way| is_in_sight(way.aim));
        }
        let mut best = Way { aim: from, length: f64::INFINITY };
        for way in ways {
            if way.length < best.length && is_in_sight(way.aim) {
                best = way;
            }
        }
        best.length.is_finite().then_some(best)
    }

    /// Every point that a way may first lead to, with the length of the way on from there.
    #[inline]
    fn candidates(&self, destination: &Destination) -> impl Iterator<Item = (Vec2, f64)> {
        let turning_points =
            self.points.iter().zip(&destination.lengths).map(|(&point, &onward)| (point, onward.into()));
        let goals = destination.images.iter().map(|&goal| (goal, 0.0));
        goals.chain(turning_points.filter(|&(_, onward): &(Vec2, f64)| onward.is_finite()))
    }

    /// Dijkstra's search. Lengths are never negative, so their bits sort as they do.
    fn lengths_from(&self, first: usize) -> Vec<f32> {
        let mut lengths = vec![f32::INFINITY; self.points.len()];
        lengths[first] = 0.0;
        let mut open = BinaryHeap::from([Reverse((0, first))]);
        while let Some(Reverse((bits, index))) = open.pop() {
            if f32::from_bits(bits) > lengths[index] {
                continue;
            }
            for next in self.links[index].iter().map(|&next| next as usize) {
                let through = lengths[index] + self.points[index].distance(self.points[next]) as f32;
                if through < lengths[next] {
                    lengths[next] = through;
                    open.push(Reverse((through.to_bits(), next)));
                }
            }
        }
        lengths
    }
}

/// Corners of polygons that enclose each wall's end, outer corner and round obstacle at the roomy distance.
fn turning_points(walls: &[Segment], distances: Distances) -> Vec<Vec2> {
    let mut points = Vec::new();
    let mut enclose = |centre: Vec2, radius: f64, first: f64, arc: f64, widest_arc: f64| {
        let count = (arc / widest_arc - 1e-6).ceil().max(1.0);
        let reach = (radius + distances.roomy) / (arc / count / 2.0).cos();
        let direction = |index: usize| Vec2::along(first + arc * (index as f64 + 0.5) / count);
        points.extend((0..count as usize).map(|index| centre + direction(index) * reach));
    };
    let mut joints: BTreeMap<[u64; 2], Vec<f64>> = BTreeMap::new();
    for wall in walls {
        if wall.radius > 0.0 {
            let reach = wall.radius + distances.roomy;
            let widest_arc = 2.0 * (reach / (reach + 0.4 * distances.margin())).acos();
            enclose(wall.from, wall.radius, 0.0, TAU, widest_arc.max(TAU / 256.0));
            continue;
        }
        for (end, other) in [(wall.from, wall.to), (wall.to, wall.from)] {
            joints.entry([end.x, end.y].map(|value| (value + 0.0).to_bits())).or_default().push((other - end).angle());
        }
    }
    for ([x, y], mut directions) in joints {
        directions.sort_by(f64::total_cmp);
        directions.push(directions[0] + TAU);
        for pair in directions.windows(2).filter(|pair| pair[1] - pair[0] > PI + 1e-9) {
            let corner = Vec2::new(f64::from_bits(x), f64::from_bits(y));
            enclose(corner, 0.0, pair[0] + FRAC_PI_2, pair[1] - pair[0] - PI, FRAC_PI_2);
        }
    }
    points
}
