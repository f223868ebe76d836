//! Sixteen robots' state in lanes, and the parts of a tick that treat them alike.

use super::lanes::{Card, Instructions, LANES, angle_of, cos_sin};
use crate::TICK;
use crate::controllers::ALIGNED;
use crate::model::Model;
use crate::tick::NEARLY_ALIGNED;
use jostle_shared::geometry::Vec2;

/// Position units in the side of the torus.
pub(super) const UNITS: f64 = 4_294_967_296.0;

/// The model's lengths in position units, and its other constants.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub metres_per_unit: f64,
    /// Where the arena's origin is. A free arena lies far from the seam.
    origin: u32,
    stride: f32,
    squared_tolerance: f32,
    squared_radius: f32,
    /// The cosine of half the cone's angle, squared with its sign kept.
    cone_edge: f32,
    /// The full turn in one tick.
    pub turn: f32,
}

/// Lanes beyond the last robot do harmless work and are never read.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub(super) struct Squad {
    pub x: [u32; LANES],
    pub y: [u32; LANES],
    pub goal_x: [u32; LANES],
    pub goal_y: [u32; LANES],
    pub heading_x: [f32; LANES],
    pub heading_y: [f32; LANES],
    /// The step's ticks that are left after this one. Negative when a new step is due.
    pub ticks_left: [i32; LANES],
    /// The step that comes next.
    pub next_offset: [f32; LANES],
    pub next_ticks: [i32; LANES],
    /// With finite turns: the travel direction, and the angle still to turn.
    pub travel_x: [f32; LANES],
    pub travel_y: [f32; LANES],
    pub error: [f32; LANES],
}

impl Squad {
    /// Moves and turns the robots, and counts a tick of their steps. Returns a bit for each that is at its goal.
    #[inline(always)]
    pub(super) fn carry_out<I: Instructions, const TURNS: bool>(&mut self, blocked: u16, scale: &Scale) -> u32 {
        let mut beyond_goal = [0; LANES];
        for (lane, beyond_goal) in beyond_goal.iter_mut().enumerate() {
            let to_turn = self.error[lane].abs();
            let stands = (u32::from(blocked) & 1 << lane != 0) | (TURNS && to_turn > ALIGNED as f32);
            let stride = |heading: f32| {
                // SAFETY: a heading is a unit vector, and a valid model's stride is under a quarter of the torus.
                let units = unsafe { (heading * scale.stride).to_int_unchecked::<i32>() };
                (units & (i32::from(stands) - 1)) as u32
            };
            self.x[lane] = self.x[lane].wrapping_add(stride(self.heading_x[lane]));
            self.y[lane] = self.y[lane].wrapping_add(stride(self.heading_y[lane]));
            let to_goal = squared_distance(
                self.goal_x[lane].wrapping_sub(self.x[lane]),
                self.goal_y[lane].wrapping_sub(self.y[lane]),
            );
            *beyond_goal = (to_goal - scale.squared_tolerance).to_bits() as i32;
            let left = to_turn - if to_turn > NEARLY_ALIGNED as f32 { scale.turn } else { scale.turn * to_turn };
            let clock_stands = TURNS && (left > ALIGNED as f32) & (self.ticks_left[lane] > 0);
            self.ticks_left[lane] -= i32::from(!clock_stands);
            if TURNS {
                // Ending the turn at a tiny error also keeps slow denormal numbers out.
                self.error[lane] = if left > 1e-7 { left.copysign(self.error[lane]) } else { 0.0 };
                let (cos, sin) = cos_sin(self.error[lane]);
                self.heading_x[lane] = self.travel_x[lane] * cos + self.travel_y[lane] * sin;
                self.heading_y[lane] = self.travel_y[lane] * cos - self.travel_x[lane] * sin;
            }
        }
        I::signs(&beyond_goal)
    }

    /// Starts the next step in each lane where one is due.
    #[inline(always)]
    pub(super) fn begin_steps<const TURNS: bool>(&mut self) {
        for lane in 0..LANES {
            let (due, (dx, dy), (cos, sin)) =
                ((self.ticks_left[lane] >> 31) as u32, self.way_to_goal(lane), cos_sin(self.next_offset[lane]));
            let if_due = |new: f32, old: f32| f32::from_bits(new.to_bits() & due | old.to_bits() & !due);
            let inverse_length = 1.0 / (dx * dx + dy * dy).sqrt();
            let (x, y) = ((dx * cos - dy * sin) * inverse_length, (dx * sin + dy * cos) * inverse_length);
            let (heading_x, heading_y) = (self.heading_x[lane], self.heading_y[lane]);
            self.ticks_left[lane] = (self.next_ticks[lane] - 1) & due as i32 | self.ticks_left[lane] & !due as i32;
            if TURNS {
                (self.travel_x[lane], self.travel_y[lane]) =
                    (if_due(x, self.travel_x[lane]), if_due(y, self.travel_y[lane]));
                self.error[lane] =
                    if_due(angle_of(heading_x * x + heading_y * y, heading_x * y - heading_y * x), self.error[lane]);
            } else {
                (self.heading_x[lane], self.heading_y[lane]) = (if_due(x, heading_x), if_due(y, heading_y));
            }
        }
    }

    /// Setting the lowest bit gives a bearing even to a goal right underfoot.
    #[inline(always)]
    pub(super) fn way_to_goal(&self, lane: usize) -> (f32, f32) {
        (
            (self.goal_x[lane].wrapping_sub(self.x[lane]) | 1) as i32 as f32,
            self.goal_y[lane].wrapping_sub(self.y[lane]) as i32 as f32,
        )
    }

    #[inline(always)]
    pub(super) fn write_cards(&self, cards: &mut [Card; LANES]) {
        for (lane, card) in cards.iter_mut().enumerate() {
            *card = Card([self.x[lane], self.y[lane], self.heading_x[lane].to_bits(), self.heading_y[lane].to_bits()]);
        }
    }
}

impl Scale {
    pub(super) fn new(model: &Model) -> Self {
        let (units, cosine) = (|metres: f64| metres / model.period() * UNITS, (model.cone().angle / 2.0).cos());
        Self {
            metres_per_unit: model.period() / UNITS,
            origin: if model.periodic { 0 } else { 1 << 31 },
            stride: units(model.speed * TICK) as f32,
            squared_tolerance: units(model.goal_tolerance).powi(2) as f32,
            squared_radius: units(model.radius).powi(2) as f32,
            cone_edge: (cosine * cosine.abs()) as f32,
            turn: (model.turn_speed * TICK) as f32,
        }
    }

    pub(super) fn place(&self, point: Vec2) -> (u32, u32) {
        let units = |metres: f64| self.origin.wrapping_add((metres / self.metres_per_unit) as i64 as u32);
        (units(point.x), units(point.y))
    }

    pub(super) fn point(&self, x: u32, y: u32) -> Vec2 {
        Vec2::new(f64::from(x) - f64::from(self.origin), f64::from(y) - f64::from(self.origin)) * self.metres_per_unit
    }

    /// For sixteen pairs of dealt cards: two bits a pair, set where its first, and its second, robot is blocked by the other.
    #[inline(always)]
    pub(super) fn test_cones<I: Instructions>(
        &self,
        first: &[[u32; LANES]; 4],
        second: &[[u32; LANES]; 4],
    ) -> [u32; 2] {
        let (mut of_first, mut of_second) = ([0; LANES], [0; LANES]);
        for lane in 0..LANES {
            let across = |axis: usize| second[axis][lane].wrapping_sub(first[axis][lane]) as i32 as f32;
            let (dx, dy) = (across(0), across(1));
            let squared = dx * dx + dy * dy;
            // Squares that keep their sign compare as the roots would, so cones wider than 180° need no special case.
            let inside = |ahead: f32| {
                -i32::from((squared < self.squared_radius) & (ahead * ahead.abs() > self.cone_edge * squared))
            };
            let along =
                |cards: &[[u32; LANES]; 4]| dx * f32::from_bits(cards[2][lane]) + dy * f32::from_bits(cards[3][lane]);
            (of_first[lane], of_second[lane]) = (inside(along(first)), inside(-along(second)));
        }
        [I::signs(&of_first), I::signs(&of_second)]
    }
}

#[inline(always)]
pub(super) fn squared_distance(dx: u32, dy: u32) -> f32 {
    let (dx, dy) = (dx as i32 as f32, dy as i32 as f32);
    dx * dx + dy * dy
}
