//! Steers round its neighbours before they block it.
//!
//! The goal, its own course and each neighbour add to one wish. It then takes the heading nearest to that wish whose
//! cone will be free. Lengths are in cone radii, and speeds in its own.

use super::{ALIGNMENT_TOLERANCE, Reach, Senses, SightedController, Step, Tuning};
use crate::angles::{bearing, cos_sin};
use crate::random::Random;
use jostle_shared::geometry::Vec2;
use jostle_shared::nearby::Nearby;
use std::f64::consts::{FRAC_PI_2, TAU};

/// A `Vec2` here weighs a direction: x along it, and y to its left.
#[derive(Clone, Copy)]
struct Habits {
    /// The goal draws it by one, and by this much more when it is near.
    near_goal: f64,
    goal_side: f64,
    heading: Vec2,
    last_course: f64,
    /// Neighbours are weighed where they will be once they have driven this far.
    foresight: f64,
    /// A neighbour's direction counts by its closeness, by the square of that, by how much it is in the way to the
    /// goal, and by how fast it approaches.
    close: Vec2,
    very_close: Vec2,
    in_the_way: Vec2,
    approaching: Vec2,
    their_velocity: Vec2,
    /// It keeps a cone free of where they will be after so far.
    cone_foresight: f64,
    /// What is added to the real cone's length, and to its angle on each side. Below zero it cuts things finer.
    spare_length: f64,
    spare_angle: f64,
    /// Of two free headings it takes the one nearer to its wish, with this allowance for the right one.
    right_bias: f64,
    /// It makes a turn up to this size while it drives, if the way ahead is free.
    gentle_turn: f64,
    /// Robots slow a turn as it nears its end, so any other is asked for as at least this.
    least_turn: f64,
    ticks: u32,
}

/// From a search for the highest goal rate in crowds of the `comparison` preset.
const WITH_INSTANT_TURNS: Habits = Habits {
    near_goal: 9.854,
    goal_side: -0.286,
    heading: Vec2::new(0.439, 0.137),
    last_course: 0.031,
    foresight: 0.236,
    close: Vec2::new(-1.748, 0.089),
    very_close: Vec2::new(1.08, -0.116),
    in_the_way: Vec2::new(-0.97, 0.133),
    approaching: Vec2::new(-0.458, 0.096),
    their_velocity: Vec2::new(-0.314, 0.011),
    cone_foresight: 0.0,
    spare_length: 0.002,
    spare_angle: 0.005,
    right_bias: -0.018,
    gentle_turn: 0.0,
    least_turn: 0.0,
    ticks: 4,
};
/// From the same in the physical model at n = 10 and 20, without its lag and with true headings.
const WITH_SLOW_TURNS: Habits = Habits {
    near_goal: 12.881,
    goal_side: -0.197,
    heading: Vec2::new(1.004, -0.16),
    last_course: 0.713,
    foresight: 0.475,
    close: Vec2::new(-1.866, -0.641),
    very_close: Vec2::new(0.461, 0.435),
    in_the_way: Vec2::new(-1.412, 0.251),
    approaching: Vec2::new(-0.368, -0.43),
    their_velocity: Vec2::new(-0.522, -0.333),
    cone_foresight: 0.269,
    spare_length: 0.024,
    spare_angle: -0.223,
    right_bias: -0.012,
    gentle_turn: 0.508,
    least_turn: 2.1 * ALIGNMENT_TOLERANCE,
    ticks: 1,
};
/// It does not head into a wall that is this near.
const WALL_GAP: f64 = 0.5;
/// It may still head along the wall, and very slightly towards it.
const INTO_A_WALL: f64 = 0.9 * FRAC_PI_2;
/// Two walls face each other if the cosine between the ways to them is below this.
const ACROSS: f64 = -0.7;
/// The largest turn for which a robot does not stop.
const WHILE_DRIVING: f64 = 0.98 * ALIGNMENT_TOLERANCE;

#[derive(Default)]
pub(crate) struct Lookout {
    /// A unit vector along the arena's axes.
    last_course: Vec2,
}

/// A bit for each of 64 headings, counter-clockwise from its own.
#[derive(Clone, Copy, Default)]
struct Barred(u64);

impl SightedController for Lookout {
    const REACH: Reach = Reach { cone_radii: 2.0, neighbours: 10 };

    fn next_step(&mut self, senses: &Senses, nearby: &Nearby, tuning: &Tuning, _: &mut Random) -> Step {
        let habits = if tuning.turn_speed.is_finite() { &WITH_SLOW_TURNS } else { &WITH_INSTANT_TURNS };
        let to_goal = senses.to_goal.in_frame_of(senses.facing) * (1.0 / tuning.cone.radius);
        let last_course = self.last_course.in_frame_of(senses.facing);
        let wish = wish(to_goal, last_course, nearby, tuning, habits);
        let barred = barred(senses.blocked, to_goal, nearby, tuning, habits);
        let mut turn = barred.nearest_free(bearing(wish), habits.right_bias);

        let (cos, sin) = cos_sin(turn as f32);
        self.last_course = weighed(senses.facing, Vec2::new(cos.into(), sin.into()));
        if barred.is_free_ahead() && turn.abs() < habits.gentle_turn {
            turn = turn.clamp(-WHILE_DRIVING, WHILE_DRIVING);
        } else if turn.abs() > ALIGNMENT_TOLERANCE || senses.blocked {
            turn = turn.abs().max(habits.least_turn).copysign(turn);
        }
        Step { offset: turn - bearing(to_goal), ticks: habits.ticks }
    }
}

fn wish(to_goal: Vec2, last_course: Vec2, nearby: &Nearby, tuning: &Tuning, habits: &Habits) -> Vec2 {
    let distance = to_goal.length();
    let goalward = to_goal * (1.0 / distance.max(1e-9));
    let pull = Vec2::new(1.0 + habits.near_goal / (1.0 + distance), habits.goal_side);
    let mut wish = weighed(goalward, pull) + habits.heading + last_course * habits.last_course;
    let (per_radius, per_speed) = (1.0 / tuning.cone.radius, 1.0 / tuning.speed);
    for neighbour in &nearby.neighbours {
        let velocity = neighbour.velocity * per_speed;
        let position = neighbour.position * per_radius + velocity * habits.foresight;
        let distance = position.length() + 1e-9;
        let direction = position * (1.0 / distance);
        let closeness = (Lookout::REACH.cone_radii - distance).max(0.0);
        let weight = habits.close
            + habits.very_close * closeness
            + habits.in_the_way * direction.dot(goalward).max(0.0)
            + habits.approaching * -direction.dot(velocity);
        wish += (weighed(direction, weight) + weighed(velocity, habits.their_velocity)) * closeness;
    }
    wish
}

fn barred(is_blocked: bool, to_goal: Vec2, nearby: &Nearby, tuning: &Tuning, habits: &Habits) -> Barred {
    let cone = tuning.cone;
    let mut barred = Barred::default();
    let length = cone.radius * (1.0 + habits.spare_length);
    let seconds_ahead = habits.cone_foresight * cone.radius / tuning.speed;
    let foreseen = nearby.neighbours.iter().map(|neighbour| neighbour.position + neighbour.velocity * seconds_ahead);
    for position in foreseen.filter(|position| position.dot(*position) < length * length) {
        barred.add(bearing(position), cone.angle / 2.0 + habits.spare_angle);
    }
    let is_near = |wall: &&Vec2| wall.length() < cone.radius * WALL_GAP.min(to_goal.length());
    let faces_the_nearest = |wall: &Vec2| wall.dot(nearby.walls[0]) < ACROSS * wall.length() * nearby.walls[0].length();
    // The sides of a narrow passage would bar nearly every heading, so there only the nearest counts.
    let is_in_a_passage = nearby.walls.iter().any(faces_the_nearest);
    let heeded = if is_in_a_passage { 1 } else { nearby.walls.len() };
    for &wall in nearby.walls.iter().take(heeded).filter(is_near) {
        barred.add(bearing(wall), INTO_A_WALL);
    }
    // Something that it does not sense is in the way, so it turns by a little at least.
    if is_blocked && barred.is_free_ahead() {
        barred.add(0.0, cone.angle / 8.0);
    }
    barred
}

impl Barred {
    const APART: f64 = TAU / 64.0;

    fn is_free_ahead(self) -> bool {
        self.0 & 1 == 0
    }

    fn add(&mut self, middle: f64, half_width: f64) {
        let first = Self::number_below(middle - half_width) + 1;
        let count = (Self::number_below(middle + half_width) + 1).saturating_sub(first);
        self.0 |= 1u64.checked_shl(count).unwrap_or(0).wrapping_sub(1).rotate_left(first);
    }

    /// With none free, the wish itself: the cone rule then stops the robot.
    fn nearest_free(self, wish: f64, right_bias: f64) -> f64 {
        let wished = Self::number_below(wish + Self::APART / 2.0);
        let from_there = self.0.rotate_right(wished);
        if from_there & 1 == 0 || from_there == u64::MAX {
            return wish;
        }
        let (left, right) = (from_there.trailing_ones(), from_there.leading_ones() + 1);
        let goes_right = (f64::from(right) - f64::from(left)) * Self::APART < right_bias;
        let number = if goes_right { wished - right } else { wished + left };
        (f64::from((number + 32) % 64) - 32.0) * Self::APART
    }

    /// Whole turns are added to keep it above zero.
    fn number_below(angle: f64) -> u32 {
        (angle * (1.0 / Self::APART) + 256.0) as u32
    }
}

fn weighed(direction: Vec2, weight: Vec2) -> Vec2 {
    direction * weight.x + Vec2::new(-direction.y, direction.x) * weight.y
}
