//! Chooses a robot's next leg.

use super::cost_field::CostField;
use super::legs::{Leg, STEERING_GAP};
use super::mover::Mover;
use crate::setup::Setup;
use jostle_shared::geometry::{Vec2, wrap_angle};
use jostle_sim_core::random::Random;
use jostle_sim_core::scenario::Terrain;
use std::f64::consts::TAU;

const MAX_LEG_LENGTH: f64 = 0.6;
const LEG_LENGTHS: [f64; 7] = [0.03, 0.06, 0.1, 0.16, 0.25, 0.4, MAX_LEG_LENGTH];
const LEG_DIRECTIONS: u32 = 32;
const RETRY_TIME: f64 = 0.4;
/// A robot blocked for this long makes others move aside. After three times as long, the robot takes a random leg.
const BLOCKED_TIMEOUT: f64 = 2.0;
const MAKE_WAY_TIME: f64 = 5.0;
/// Other robots move aside from this many metres of a blocked robot's path.
const PATH_TO_CLEAR: f64 = 0.4;
/// A leg is worth taking if it shortens the remaining path by this share of the leg's length.
const MIN_PROGRESS_RATIO: f64 = 0.6;
/// The weight of a leg's own length in its cost. It is below 1, so that the longer of two legs along one path wins.
const LEG_LENGTH_WEIGHT: f64 = 0.8;
const TURN_WEIGHT: f64 = 0.5;
/// A robot moves aside if it is within the clearance plus this margin of a blocked robot's path.
const IN_THE_WAY_MARGIN: f64 = 0.01;
/// A robot that moves aside gains nothing by going further from the path than the clearance plus this margin.
const OUT_OF_THE_WAY_MARGIN: f64 = 0.03;
/// A leg that moves a robot aside must add more than this to the robot's distance from the path.
const MIN_MAKE_WAY_GAIN: f64 = 0.01;
/// The penalty for that leg's length, per metre.
const MAKE_WAY_LENGTH_WEIGHT: f64 = 0.1;

/// What planning needs in one frame.
pub(super) struct Planner<'a> {
    pub setup: &'a Setup,
    pub now: f64,
    pub movers: &'a mut [Mover],
    pub standing_robots: &'a [Vec2],
    pub random: &'a mut Random,
}

impl Planner<'_> {
    pub(super) fn plan(&mut self, index: usize) {
        // An earlier plan in this frame may have given this robot a leg, to make way.
        if !self.movers[index].needs_leg(self.now) {
            return;
        }
        self.movers[index].next_plan_at = self.now + RETRY_TIME;
        let other_legs = self.reserved_legs_except(index);
        let pose = self.movers[index].pose;
        let here = pose.position();
        let target = self.movers[index].place.position;

        let clearance = self.clearance();
        let direct = Leg { from: here, to: target };
        let mut walls = self.setup.terrain();
        if direct.length() < MAX_LEG_LENGTH
            && direct.is_clear_of(&other_legs, clearance)
            && avoids_walls(walls, &direct)
        {
            return self.start(index, direct);
        }

        let cost_field =
            |walls| CostField::towards(target, self.bounds(), other_legs.iter().map(|leg| leg.to), clearance, walls);
        let mut field = cost_field(walls);
        // There is no path round a closed wall, such as a ring, but robots must still get in and out.
        if !field.is_reachable_from(here) {
            walls = None;
            field = cost_field(walls);
            if direct.length() < MAX_LEG_LENGTH && direct.is_clear_of(&other_legs, clearance) {
                return self.start(index, direct);
            }
        }
        let candidates = self.clear_legs(here, (target - here).angle(), &other_legs, walls);
        let motion = self.setup.base_spec.motion;
        let turn_as_distance =
            |leg: &Leg| wrap_angle((leg.to - here).angle() - pose.heading).abs() / motion.turn_speed * motion.speed;
        let cost =
            |leg: &Leg| field.cost(leg.to) + LEG_LENGTH_WEIGHT * leg.length() + TURN_WEIGHT * turn_as_distance(leg);
        let makes_progress = |leg: &&Leg| field.cost(here) - field.cost(leg.to) > MIN_PROGRESS_RATIO * leg.length();
        if let Some(&best) = candidates.iter().filter(makes_progress).min_by(|a, b| cost(a).total_cmp(&cost(b))) {
            return self.start(index, best);
        }

        let blocked_for = self.now - *self.movers[index].blocked_since.get_or_insert(self.now);
        if blocked_for > 3.0 * BLOCKED_TIMEOUT && !candidates.is_empty() {
            let random_leg = candidates[self.random.integer(0, candidates.len() as u32 - 1) as usize];
            self.start(index, random_leg);
        } else if blocked_for > BLOCKED_TIMEOUT {
            self.make_way(index, &field.path_from(here, self.setup.arena.scaled_margin(PATH_TO_CLEAR)));
        }
    }

    /// Moves standing robots off `path`.
    fn make_way(&mut self, blocked: usize, path: &[Vec2]) {
        let clearance = self.clearance();
        let out_of_the_way = clearance + OUT_OF_THE_WAY_MARGIN;
        let distance_to_path =
            |point: Vec2| path.iter().map(|waypoint| waypoint.distance(point)).fold(out_of_the_way, f64::min);
        for index in (0..self.movers.len()).filter(|&index| index != blocked) {
            let here = self.movers[index].pose.position();
            if self.movers[index].leg().is_some() || distance_to_path(here) > clearance + IN_THE_WAY_MARGIN {
                continue;
            }
            let candidates = self.clear_legs(here, 0.0, &self.reserved_legs_except(index), self.setup.terrain());
            let score = |leg: &Leg| distance_to_path(leg.to) - MAKE_WAY_LENGTH_WEIGHT * leg.length();
            let helpful = candidates
                .into_iter()
                .filter(|leg| distance_to_path(leg.to) > distance_to_path(here) + MIN_MAKE_WAY_GAIN);
            if let Some(leg) = helpful.max_by(|a, b| score(a).total_cmp(&score(b))) {
                self.start(index, leg);
                self.movers[index].next_plan_at = self.now + MAKE_WAY_TIME;
            }
        }
    }

    /// The minimum distance between robots' centres.
    fn clearance(&self) -> f64 {
        self.setup.arena.spacing(STEERING_GAP)
    }

    fn start(&mut self, index: usize, leg: Leg) {
        self.movers[index].start(leg, self.now, &self.setup.base_spec.motion);
    }

    fn clear_legs(&self, here: Vec2, first_direction: f64, other_legs: &[Leg], walls: Option<&Terrain>) -> Vec<Leg> {
        let (low, high) = self.bounds();
        // A robot that is out of bounds already may move, as long as it goes no further out.
        let allowed_x = low.x.min(here.x)..=high.x.max(here.x);
        let allowed_y = low.y.min(here.y)..=high.y.max(here.y);
        let clearance = self.clearance();
        let is_possible = |leg: &Leg| {
            allowed_x.contains(&leg.to.x)
                && allowed_y.contains(&leg.to.y)
                && leg.is_clear_of(other_legs, clearance)
                && avoids_walls(walls, leg)
        };
        let mut legs = Vec::new();
        for index in 0..LEG_DIRECTIONS {
            let direction = Vec2::along(first_direction + f64::from(index) * TAU / f64::from(LEG_DIRECTIONS));
            let by_length = LEG_LENGTHS.map(|length| Leg { from: here, to: here + direction * length });
            legs.extend(by_length.into_iter().take_while(is_possible));
        }
        legs
    }

    fn reserved_legs_except(&self, index: usize) -> Vec<Leg> {
        let others = self.movers.iter().enumerate().filter(|&(other, _)| other != index);
        let standing = self.standing_robots.iter().map(|&position| Leg { from: position, to: position });
        others.map(|(_, mover)| mover.reserved_leg()).chain(standing).collect()
    }

    /// The lower left and upper right corners of the area that a robot's centre may use.
    fn bounds(&self) -> (Vec2, Vec2) {
        let depth = self.setup.arena.parking_depth().max(0.0);
        let size = self.setup.arena.size;
        (Vec2::new(-depth, -depth), Vec2::new(size.width + depth, size.height + depth))
    }
}

fn avoids_walls(walls: Option<&Terrain>, leg: &Leg) -> bool {
    walls.is_none_or(|terrain| terrain.is_clear(leg.from, leg.to))
}
