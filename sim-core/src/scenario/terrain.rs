//! A scenario's walls in one arena, for robots of one size and speed.

use super::description::{Boundary, Description, MapSource};
use super::map::Map;
use super::segment::Segment;
use super::shape::Shape;
use super::visibility_graph::{Destination, Distances, Routes, Way};
use super::wall_index::Barriers;
use jostle_shared::geometry::Vec2;
use jostle_shared::limits::{Invalid, require};
use jostle_shared::size::Size;

const MOST_SEGMENTS: usize = 10_000;
/// The sine of the angle at which a robot that is right at a wall is led away from it.
const STEEPEST_LEAVING: f64 = 0.7;

#[derive(Debug)]
pub struct Terrain {
    pub(super) size: Size,
    pub(super) distances: Distances,
    pub(super) map: Option<Map>,
    pub(super) routes: Routes,
    pub(super) has_closed_walls: bool,
    barriers: Barriers,
    obstacles: Vec<Shape>,
    /// From the arena to each copy of it that matters: itself, and on a torus its eight neighbours.
    copies: Vec<Vec2>,
}

/// Where a robot is to head for.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Lead {
    pub aim: Vec2,
    /// Of the whole way to its goal.
    pub length: f64,
    /// The aim is good until the robot is this far from where it was given.
    pub holds_for: f64,
}

impl Lead {
    /// What a controller takes for the way to its goal.
    #[inline]
    pub(crate) fn to_goal(self, position: Vec2) -> Vec2 {
        (self.aim - position) * (self.length / position.distance(self.aim).max(1e-12))
    }
}

impl Terrain {
    /// `wall_margin` is how far the room's own walls stand outside the arena.
    pub(super) fn new(
        description: &Description,
        size: Size,
        wall_margin: f64,
        distances: Distances,
    ) -> Result<Self, Invalid> {
        let map = match &description.map {
            Some(MapSource::Rows(rows)) => Some(Map::new(rows, size)?),
            Some(MapSource::File(name)) => return Err(Invalid(format!("the map {name} has not been read"))),
            None => None,
        };
        let steps: &[f64] = if description.arena.boundary == Boundary::Periodic { &[0.0, -1.0, 1.0] } else { &[0.0] };
        let in_column = |&column| steps.iter().map(move |row| Vec2::new(column * size.width, row * size.height));
        let copies: Vec<Vec2> = steps.iter().flat_map(in_column).collect();

        let walls = segments(description, map.as_ref(), distances.margin() / 4.0);
        let count = walls.len() * copies.len();
        require(count <= MOST_SEGMENTS, || format!("its walls have {count} pieces, and the limit is {MOST_SEGMENTS}"))?;
        let inner: Vec<Segment> =
            copies.iter().flat_map(|&copy| walls.iter().map(move |wall| wall.shifted(copy))).collect();
        let floor_margin = match description.arena.boundary {
            Boundary::Walls => 0.0,
            Boundary::Free if !inner.is_empty() => wall_margin,
            Boundary::Free | Boundary::Periodic => f64::INFINITY,
        };
        let beyond = Vec2::new(floor_margin, floor_margin);
        let edge = Shape::rectangle(beyond * -1.0, Vec2::new(size.width, size.height) + beyond);
        let outer = if floor_margin.is_finite() { joined(&edge.outline(0.0)) } else { Vec::new() };
        let barriers = Barriers::new(inner, outer, size.corners(), distances.passing);

        let obstacles = description.obstacles.clone();
        let is_floor = |point: Vec2| {
            let is_covered = copies.iter().any(|&copy| is_solid(&obstacles, map.as_ref(), point - copy));
            size.depth_outside(point) < floor_margin && !is_covered
        };
        let routes = Routes::new(&barriers, distances, is_floor)?;
        let has_closed_walls = description.walls.iter().any(|wall| !matches!(wall, Shape::Line(_)));
        Ok(Self { size, distances, map, routes, has_closed_walls, barriers, obstacles, copies })
    }

    /// How near to a wall a robot's centre may come.
    pub fn clearance(&self) -> f64 {
        self.distances.least
    }

    /// The distance to the nearest wall, with the arena's edge if that is one.
    #[inline]
    pub fn wall_distance(&self, point: Vec2) -> f64 {
        self.barriers.wall_distance(point)
    }

    /// Whether a wall or an obstacle stands between two points.
    #[inline]
    pub fn occludes(&self, from: Vec2, to: Vec2) -> bool {
        self.barriers.occludes(from, to)
    }

    /// The same, with the arena's edge if that is a wall.
    pub fn separates(&self, from: Vec2, to: Vec2) -> bool {
        self.barriers.separates(from, to)
    }

    /// As [`Self::wall_distance`], without the arena's edge, and slower.
    pub fn inner_wall_distance(&self, point: Vec2) -> f64 {
        self.barriers.inner().iter().map(|wall| wall.distance_to(point)).fold(f64::INFINITY, f64::min)
    }

    /// Each piece's ends and radius. A round obstacle has both ends at its centre.
    pub(crate) fn inner_walls(&self) -> impl Iterator<Item = (Vec2, Vec2, f64)> {
        self.barriers.inner().iter().map(|wall| (wall.from, wall.to, wall.radius))
    }

    /// Gives the way to the nearest point of at least each piece of wall within `range`, and of some twice.
    pub(crate) fn visit_walls_near(&self, point: Vec2, range: f64, mut visit: impl FnMut(Vec2)) {
        self.barriers.visit_near(point, range, |wall| {
            let to_its_line = wall.way_to(point) * -1.0;
            visit(if wall.radius > 0.0 {
                to_its_line * (1.0 - wall.radius / to_its_line.length())
            } else {
                to_its_line
            });
        });
    }

    /// False only if nothing can stand between this point and another within `reach`.
    #[inline]
    pub(crate) fn may_hide(&self, point: Vec2, reach: f64) -> bool {
        self.barriers.least_inner_gap(point) < reach
    }

    /// Whether a robot can drive straight between two points with room to spare, or with what it has at the first.
    /// The arena's edge does not count.
    pub fn is_clear(&self, from: Vec2, to: Vec2) -> bool {
        self.barriers.is_clear(from, to, self.distances.passing)
    }

    /// Whether a robot that is `gap` from the nearest wall must not take a stride to `next`.
    #[inline]
    pub(crate) fn forbids(&self, gap: f64, next: Vec2) -> bool {
        self.wall_distance(next) < gap.min(self.clearance())
    }

    pub fn is_solid(&self, point: Vec2) -> bool {
        self.copies.iter().any(|&copy| is_solid(&self.obstacles, self.map.as_ref(), point - copy))
    }

    /// Whether a robot may start, or have its goal, here.
    pub(super) fn has_room_at(&self, point: Vec2) -> bool {
        let is_roomy = self.wall_distance(point) >= self.distances.roomy * (1.0 - 1e-9);
        is_roomy && self.size.depth_outside(point) <= 1e-9 && !self.is_solid(point)
    }

    /// The shortest way between two points if there were no walls.
    #[inline]
    pub(super) fn offset(&self, from: Vec2, to: Vec2) -> Vec2 {
        if self.copies.len() == 1 { to - from } else { self.size.nearest_image(to - from) }
    }

    /// The same point within a torus's arena.
    pub(super) fn wrapped(&self, point: Vec2) -> Vec2 {
        self.size.middle() + self.offset(self.size.middle(), point)
    }

    /// Where each straight part of the shortest way begins, and its way from there.
    pub(super) fn straight_parts(&self, mut from: Vec2, goal: Vec2) -> Vec<(Vec2, Vec2)> {
        let mut destination = Destination::default();
        self.lead_to(goal, &mut destination);
        let mut parts = Vec::new();
        while self.offset(from, goal).length() > 1e-9 && parts.len() <= self.routes.turning_point_count() {
            let Some(Way { aim, .. }) = self.routes.way(&self.barriers, from, &destination, 0.0) else { break };
            parts.push((from, aim - from));
            from = self.wrapped(aim);
        }
        parts
    }

    pub(super) fn lead_to(&self, goal: Vec2, destination: &mut Destination) {
        self.routes.lead_to(&self.barriers, self.copies.iter().map(|&copy| goal + copy), destination);
    }

    pub(super) fn has_way(&self, from: Vec2, destination: &Destination) -> bool {
        self.routes.has_way(&self.barriers, from, destination)
    }

    /// Along the shortest way, but away from a wall that is very near: a robot that headed along it would be stopped
    /// by the least error, and again at every try.
    #[inline]
    pub(super) fn lead(&self, from: Vec2, goal: Vec2, destination: &Destination, at_least: f64) -> Lead {
        let way = self.routes.way(&self.barriers, from, destination, at_least);
        let way = way.or_else(|| self.routes.way(&self.barriers, from, destination, 0.0));
        let Way { aim, length } = way.unwrap_or_else(|| Way { aim: goal, length: from.distance(goal) });
        let Distances { least, passing, roomy } = self.distances;
        let (gap, from_wall) = self.barriers.nearest(from);
        let holds_for = ((gap - roomy) / 2.0).clamp(passing - least, self.size.shorter() / 8.0 + passing);
        let lead = Lead { aim, length, holds_for };
        if gap >= passing || gap <= 0.0 || aim == from {
            return lead;
        }
        let outward = from_wall * (1.0 / from_wall.length());
        let direction = (aim - from) * (1.0 / from.distance(aim));
        let sine = STEEPEST_LEAVING * ((passing - gap) / (passing - least)).min(1.0);
        if direction.dot(outward) >= sine {
            return lead;
        }
        let along = Vec2::new(-outward.y, outward.x) * (1.0 - sine * sine).sqrt().copysign(outward.cross(direction));
        Lead { aim: from + (along + outward * sine) * (2.0 * roomy), ..lead }
    }
}

fn is_solid(obstacles: &[Shape], map: Option<&Map>, point: Vec2) -> bool {
    obstacles.iter().any(|obstacle| obstacle.contains(point)) || map.is_some_and(|map| map.is_solid(point))
}

fn segments(description: &Description, map: Option<&Map>, tolerance: f64) -> Vec<Segment> {
    let mut segments: Vec<Segment> =
        map.iter().flat_map(|map| map.edges()).map(|[from, to]| Segment::new(from, to)).collect();
    for wall in &description.walls {
        segments.extend(joined(&wall.outline(tolerance)));
    }
    for obstacle in &description.obstacles {
        match obstacle {
            Shape::Circle(circle) => segments.push(Segment::disc(circle.centre.0, circle.radius)),
            _ => segments.extend(joined(&obstacle.outline(tolerance))),
        }
    }
    segments
}

fn joined(points: &[Vec2]) -> Vec<Segment> {
    points.windows(2).filter(|ends| ends[0] != ends[1]).map(|ends| Segment::new(ends[0], ends[1])).collect()
}
