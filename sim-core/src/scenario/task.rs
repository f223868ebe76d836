//! Where one group starts and has its goals, checked against the walls.

use super::circuit::Round;
use super::description::{Description, Goals, Group, Place, Start};
use super::shape::{Circle, Shape, bounds_of, lattice};
use super::terrain::Terrain;
use super::visibility_graph::Destination;
use crate::random::Random;
use jostle_shared::geometry::Vec2;
use jostle_shared::limits::{Invalid, require};
use jostle_shared::size::Size;

/// A region is checked at this many points each way.
const SAMPLES_ACROSS: usize = 48;
/// Enough to find floor in a region where a single sample did.
const MOST_DRAWS: usize = 20 * SAMPLES_ACROSS * SAMPLES_ACROSS;

#[derive(Debug)]
pub(super) struct Task {
    pub goals: Goals,
    pub start: Formation,
    pub stops: Vec<Stop>,
    /// If its goals are one.
    pub round: Option<Round>,
    /// A point of its floor. All of its starts and goals have a way there.
    anchor: Destination,
}

#[derive(Debug, PartialEq)]
pub(super) enum Formation {
    Scattered(Stop),
    At(Vec<Vec2>),
    /// Evenly spaced.
    OnCircle(Circle),
    AlongRound(Round),
}

/// A region or a point.
#[derive(Debug, PartialEq)]
pub(super) struct Stop {
    pub words: String,
    shape: Shape,
    /// The part of the shape's box that is in the arena.
    bounds: (Vec2, Vec2),
    /// Points of it that have room, the most central first.
    samples: Vec<Vec2>,
}

impl Task {
    pub(super) fn new(group: &Group, description: &Description, terrain: &Terrain) -> Result<Self, Invalid> {
        let Size { width, height } = terrain.size;
        let arena =
            || Stop::new("the arena".into(), Shape::rectangle(Vec2::default(), Vec2::new(width, height)), terrain);
        let region = |name: &str| Stop::new(format!("the region {name}"), description.region(name)?.clone(), terrain);
        let stop = |place: &Place| match place {
            Place::Region(name) => region(name),
            Place::Point(point) => Stop::at(point.0, terrain),
        };
        let mut stops = group.places.iter().map(stop).collect::<Result<Vec<_>, _>>()?;
        let round =
            (group.goals == Goals::Round).then(|| Round::new(stops.iter().map(Stop::middle).collect(), terrain));
        let start = match &group.start {
            Some(Start::Points(points)) => Formation::At(points.iter().map(|point| point.0).collect()),
            Some(Start::Region(name)) => match description.region(name)? {
                Shape::Circle(circle) if group.goals == Goals::Opposite => Formation::OnCircle(*circle),
                _ => Formation::Scattered(region(name)?),
            },
            None => match &round {
                Some(round) if stops.iter().all(Stop::is_point) => Formation::AlongRound(round.clone()),
                _ => Formation::Scattered(arena()?),
            },
        };
        if stops.is_empty() {
            stops.push(if let Formation::OnCircle(circle) = start { rim(circle, terrain)? } else { arena()? });
        }

        let mut task = Self { goals: group.goals, start, stops, round, anchor: Destination::default() };
        terrain.lead_to(task.stops[0].middle(), &mut task.anchor);
        for stop in &task.stops {
            stop.samples.iter().try_for_each(|&goal| task.require_way(goal, &stop.words, terrain))?;
        }
        if let Formation::Scattered(stop) = &task.start {
            let words = format!("{}, where it starts", stop.words);
            stop.samples.iter().try_for_each(|&start| task.require_way(start, &words, terrain))?;
        }
        Ok(task)
    }

    pub(super) fn is_connected(&self, point: Vec2, terrain: &Terrain) -> bool {
        terrain.has_way(point, &self.anchor)
    }

    /// How far beyond a line its goals are sure to lie at some time. It is negative if they may all lie before it.
    pub(super) fn sure_depth(&self, on_line: Vec2, outward: Vec2) -> f64 {
        let least =
            |stop: &Stop| stop.samples.iter().map(|&goal| (goal - on_line).dot(outward)).fold(f64::MAX, f64::min);
        self.stops.iter().map(least).fold(f64::MIN, f64::max)
    }

    /// From the middle of all its goals to the farthest.
    pub(super) fn spread_of_goals(&self) -> f64 {
        if let Formation::OnCircle(circle) = self.start {
            return circle.radius;
        }
        let goals = || self.stops.iter().flat_map(|stop| &stop.samples).copied();
        let (low, high) = bounds_of(goals());
        let middle = (low + high) * 0.5;
        goals().map(|goal| goal.distance(middle)).fold(0.0, f64::max)
    }

    /// Refuses a start or a goal that has no room, or no way to the others.
    pub(super) fn require_place(&self, point: Vec2, what: &str, terrain: &Terrain) -> Result<(), Invalid> {
        require_room(point, what, terrain)?;
        self.require_way(point, what, terrain)
    }

    /// A random point of a stop.
    pub(super) fn draw(&self, stop: &Stop, random: &mut Random, terrain: &Terrain) -> Vec2 {
        if stop.is_point() {
            return stop.middle();
        }
        let mut points = std::iter::repeat_with(|| stop.candidate(random)).take(MOST_DRAWS);
        let suits = |&point: &Vec2| stop.has_room_at(point, terrain) && self.is_connected(point, terrain);
        points.find(suits).unwrap_or(stop.middle())
    }

    fn require_way(&self, point: Vec2, what: &str, terrain: &Terrain) -> Result<(), Invalid> {
        require(self.is_connected(point, terrain), || {
            let goal = &self.stops[0];
            format!(
                "its goal at {} ({}) is unreachable from {} ({what}); {}",
                shown(goal.middle()),
                goal.words,
                shown(point),
                needs(terrain)
            )
        })
    }
}

impl Stop {
    fn new(words: String, shape: Shape, terrain: &Terrain) -> Result<Self, Invalid> {
        let (low, high) = shape.bounds();
        let low = Vec2::new(low.x.max(0.0), low.y.max(0.0));
        let high = Vec2::new(high.x.min(terrain.size.width), high.y.min(terrain.size.height));
        require(low.x < high.x && low.y < high.y, || {
            format!("{words} covers nothing of the {} m arena", terrain.size)
        })?;
        let mut stop = Self { words, shape, bounds: (low, high), samples: Vec::new() };
        stop.samples = lattice(stop.bounds, SAMPLES_ACROSS).filter(|&point| stop.has_room_at(point, terrain)).collect();
        require(!stop.samples.is_empty(), || {
            format!("there is too little room in {}; {}", stop.words, needs(terrain))
        })?;
        let middle = (low + high) * 0.5;
        stop.samples.sort_by(|a, b| a.distance(middle).total_cmp(&b.distance(middle)));
        Ok(stop)
    }

    fn at(point: Vec2, terrain: &Terrain) -> Result<Self, Invalid> {
        let words = "one of its places";
        require_room(point, words, terrain)?;
        Ok(Self {
            words: words.into(),
            shape: Shape::rectangle(point, point),
            bounds: (point, point),
            samples: vec![point],
        })
    }

    pub(super) fn is_point(&self) -> bool {
        self.bounds.0 == self.bounds.1
    }

    pub(super) fn middle(&self) -> Vec2 {
        self.samples[0]
    }

    /// The floor on which robots' centres have room, in square metres.
    pub(super) fn area(&self) -> f64 {
        let extent = self.bounds.1 - self.bounds.0;
        extent.x * extent.y * self.samples.len() as f64 / SAMPLES_ACROSS.pow(2) as f64
    }

    pub(super) fn candidate(&self, random: &mut Random) -> Vec2 {
        let (low, high) = self.bounds;
        low + random.point(Size::new(high.x - low.x, high.y - low.y))
    }

    pub(super) fn has_room_at(&self, point: Vec2, terrain: &Terrain) -> bool {
        self.shape.contains(point) && terrain.has_room_at(point)
    }
}

/// Opposite goals depend on the team's size, and are checked with its starts. This is one of them.
fn rim(circle: Circle, terrain: &Terrain) -> Result<Stop, Invalid> {
    let (goal, words) = (circle.at(std::f64::consts::PI), "on its circle");
    require_room(goal, words, terrain)?;
    Ok(Stop { words: words.into(), ..Stop::at(goal, terrain)? })
}

fn require_room(point: Vec2, what: &str, terrain: &Terrain) -> Result<(), Invalid> {
    require(terrain.has_room_at(point), || {
        let flaw = if terrain.size.depth_outside(point) > 0.0 {
            format!("lies outside the {} m arena", terrain.size)
        } else if terrain.is_solid(point) {
            "lies in an obstacle".into()
        } else {
            format!("is within {:.3} m of a wall", terrain.distances.roomy)
        };
        format!("the point {} ({what}) is unreachable: it {flaw}", shown(point))
    })
}

fn needs(terrain: &Terrain) -> String {
    let (passage, roomy) = (terrain.distances.narrowest_passage(), terrain.distances.roomy);
    let mut words = format!("these robots need passages of {passage:.3} m, and {roomy:.3} m from walls to stand");
    if let Some(map) = terrain.map.as_ref().filter(|map| map.cell < 2.0 * roomy) {
        let factor = (20.0 * roomy / map.cell).ceil() / 10.0;
        words += &format!("; the map's cells are {:.3} m, and would do in an arena {factor} times as large", map.cell);
    }
    if terrain.has_closed_walls {
        words += "; a closed wall has floor inside, so make a pillar an obstacle";
    }
    words
}

pub(super) fn shown(point: Vec2) -> String {
    format!("[{:.2}, {:.2}]", point.x, point.y)
}
