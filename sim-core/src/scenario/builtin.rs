//! The scenarios that come with Jostle. They are drawn anew for each arena.

use super::description::{Boundary, Description, Goals, Group, Place, Start};
use super::resolved::ArenaSpec;
use super::shape::{Circle, Point, Shape};
use jostle_shared::geometry::Vec2;
use jostle_shared::rounded;
use std::f64::consts::{PI, TAU};

pub const NAMES: [&str; 4] = ["corridor", "doorway", "circle", "ring"];

/// A share of the arena's shorter side.
const RADIUS: f64 = 0.375;
const LEAST_WAYPOINTS: f64 = 12.0;

/// `name` is one of [`NAMES`].
pub(super) fn describe(name: &str, venue: ArenaSpec) -> Description {
    let mut drawing = Drawing { venue, description: Description { name: name.into(), ..Description::default() } };
    match name {
        "corridor" => drawing.corridor(),
        "doorway" => drawing.doorway(),
        "circle" => drawing.circle(),
        _ => drawing.ring(),
    }
    drawing.description.complete();
    drawing.description
}

struct Drawing {
    venue: ArenaSpec,
    description: Description,
}

impl Drawing {
    fn corridor(&mut self) {
        self.description.obstacles =
            vec![self.rectangle([0.0, 0.0], [1.0, 0.25]), self.rectangle([0.0, 0.75], [1.0, 1.0])];
        self.region("left", self.rectangle([0.0, 0.25], [0.2, 0.75]));
        self.region("right", self.rectangle([0.8, 0.25], [1.0, 0.75]));
        self.region("whole", self.rectangle([0.0, 0.25], [1.0, 0.75]));
        self.two_ways("whole");
        self.area("middle", self.rectangle([0.3, 0.25], [0.7, 0.75]));
        self.line("middle", [self.point([0.5, 0.25]), self.point([0.5, 0.75])]);
    }

    fn doorway(&mut self) {
        let jambs = [self.point([0.5, 0.35]), self.point([0.5, 0.65])];
        let ends = [self.point([0.5, 0.0]), self.point([0.5, 1.0])];
        self.description.walls = ends.into_iter().zip(jambs).map(|(end, jamb)| Shape::Line(vec![end, jamb])).collect();
        self.region("left", self.rectangle([0.0, 0.0], [0.3, 1.0]));
        self.region("right", self.rectangle([0.7, 0.0], [1.0, 1.0]));
        self.region("whole", self.rectangle([0.0, 0.0], [1.0, 1.0]));
        self.two_ways("whole");
        self.area("door", self.rectangle([0.35, 0.3], [0.65, 0.7]));
        self.line("door", jambs);
    }

    fn circle(&mut self) {
        let radius = RADIUS * self.venue.size.shorter();
        self.description.arena.boundary = Boundary::Free;
        self.region("circle", Shape::Circle(self.round(radius)));
        let start = Some(Start::Region("circle".into()));
        self.description.groups.push(Group { start, goals: Goals::Opposite, ..Group::default() });
        self.area("middle", Shape::Circle(self.round(radius / 2.0)));
        let [bottom, top] = [-0.5, 0.5].map(|turn| tidy(self.round(radius / RADIUS / 2.0).at(turn * PI)));
        self.line("middle", [bottom, top]);
    }

    /// The lane is as narrow as the robots allow, so that none can pass another.
    fn ring(&mut self) {
        let distances = self.venue.distances(&self.description);
        let radius = RADIUS * self.venue.size.shorter();
        let half_width = distances.roomy + 0.75 * distances.margin();
        let [inner, lane, outer] =
            [(radius - half_width).max(1e-4), radius, radius + half_width].map(|radius| self.round(radius));
        self.description.obstacles.push(Shape::Circle(inner));
        self.description.walls.push(Shape::Circle(outer));
        // Enough for the straight legs between them to keep to the lane.
        let needed = PI / (1.0 - 0.6 * distances.margin() / radius).max(0.0).acos();
        let count = needed.ceil().clamp(LEAST_WAYPOINTS, 256.0);
        let waypoint = |index: usize| Place::Point(tidy(lane.at(TAU * (index as f64 + 0.5) / count)));
        let places = (0..count as usize).map(waypoint).collect();
        self.description.groups.push(Group { goals: Goals::Round, places, ..Group::default() });
        self.area("lane", Shape::Circle(outer));
        self.line("lane", [tidy(outer.at(0.0)), tidy(inner.at(0.0))]);
    }

    /// Two groups that shuttle between the regions `left` and `right`, and set out in opposite directions.
    fn two_ways(&mut self, start: &str) {
        for (name, places) in [("rightward", ["right", "left"]), ("leftward", ["left", "right"])] {
            self.description.groups.push(Group {
                name: name.into(),
                start: Some(Start::Region(start.into())),
                goals: Goals::BackAndForth,
                places: places.map(|name| Place::Region(name.into())).into(),
                ..Group::default()
            });
        }
    }

    fn region(&mut self, name: &str, shape: Shape) {
        self.description.regions.insert(name.into(), shape);
    }

    fn area(&mut self, name: &str, shape: Shape) {
        self.region(name, shape);
        self.description.measures.areas.push(name.into());
    }

    fn line(&mut self, name: &str, ends: [Point; 2]) {
        self.description.measures.lines.insert(name.into(), ends.into());
    }

    /// At these shares of the arena's width and height.
    fn point(&self, [x, y]: [f64; 2]) -> Point {
        tidy(Vec2::new(x * self.venue.size.width, y * self.venue.size.height))
    }

    fn rectangle(&self, low: [f64; 2], high: [f64; 2]) -> Shape {
        Shape::Rectangle(vec![self.point(low), self.point(high)])
    }

    fn round(&self, radius: f64) -> Circle {
        Circle { centre: self.point([0.5, 0.5]), radius: rounded(radius, 4) }
    }
}

fn tidy(point: Vec2) -> Point {
    Point(point.rounded())
}
