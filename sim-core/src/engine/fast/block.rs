//! Sixteen robots' state in lanes, and the parts of a tick that treat them alike.

use super::fixed_point::across;
use super::simd::{Card, Instructions, LANES};
use crate::angles::cos_sin;
use crate::controllers::{ALIGNMENT_TOLERANCE, Senses};
use crate::tick::NEARLY_ALIGNED;
use jostle_shared::geometry::Vec2;

/// A lane of all ones, or of zeros, for each of sixteen robots.
pub(super) type Flags = [i32; LANES];

/// Lanes beyond the last robot do harmless work and are never read.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub(super) struct Squad {
    /// Where the robots take themselves to be. With a lag, their bodies are elsewhere.
    pub places: Places,
    pub goals: Places,
    /// The way to the goal, as the controller gets it.
    pub way_x: [f32; LANES],
    pub way_y: [f32; LANES],
    pub heading_x: [f32; LANES],
    pub heading_y: [f32; LANES],
    /// The step's ticks that are left after this one. Negative when a new step is due.
    pub ticks_left: [i32; LANES],
    pub stride: [f32; LANES],
    /// With finite turns: the full turn in one tick, the travel direction, and the angle still to turn.
    pub turn: [f32; LANES],
    pub travel_x: [f32; LANES],
    pub travel_y: [f32; LANES],
    pub error: [f32; LANES],
}

#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub(super) struct Places {
    pub x: [u32; LANES],
    pub y: [u32; LANES],
}

impl Places {
    #[inline(always)]
    pub(super) fn shift(&mut self, by: &Self) {
        for lane in 0..LANES {
            self.x[lane] = self.x[lane].wrapping_add(by.x[lane]);
            self.y[lane] = self.y[lane].wrapping_add(by.y[lane]);
        }
    }

    pub(super) fn set(&mut self, lane: usize, (x, y): (u32, u32)) {
        self.x[lane] = x;
        self.y[lane] = y;
    }

    /// Each card gets a place, and that lane of `more`.
    #[inline(always)]
    pub(super) fn write_cards<I: Instructions>(&self, more: &Self, cards: &mut [Card; LANES]) {
        I::collect([&self.x, &self.y, &more.x, &more.y], cards);
    }
}

impl Squad {
    #[inline(always)]
    pub(super) fn is_turning(&self, lane: usize) -> bool {
        self.error[lane].abs() > ALIGNMENT_TOLERANCE as f32
    }

    #[inline(always)]
    pub(super) fn senses(&self, lane: usize, blocked: bool, new_goal: bool, metres_per_unit: f64) -> Senses {
        Senses {
            blocked,
            new_goal,
            to_goal: Vec2::new(self.way_x[lane].into(), self.way_y[lane].into()) * metres_per_unit,
            facing: Vec2::new(self.heading_x[lane].into(), self.heading_y[lane].into()),
        }
    }

    /// How far each robot drives in this tick, unless it is `held`.
    #[inline(always)]
    pub(super) fn moves<const TURNS: bool>(&self, held: &Flags) -> Places {
        let mut moves = Places::default();
        for (lane, held) in held.iter().enumerate() {
            let stands = held | -i32::from(TURNS && self.is_turning(lane));
            let along = |heading: f32| {
                // SAFETY: a heading is a unit vector, and a valid model's stride is under half of the torus.
                let units = unsafe { (heading * self.stride[lane]).to_int_unchecked::<i32>() };
                (units & !stands) as u32
            };
            moves.x[lane] = along(self.heading_x[lane]);
            moves.y[lane] = along(self.heading_y[lane]);
        }
        moves
    }

    /// Turns the robots that are not `frozen`, and counts a tick of their steps.
    #[inline(always)]
    pub(super) fn turn<const TURNS: bool>(&mut self, frozen: &Flags) {
        for (lane, frozen) in frozen.iter().enumerate() {
            let turn = f32::from_bits(self.turn[lane].to_bits() & !frozen as u32);
            let to_turn = self.error[lane].abs();
            let left = to_turn - if to_turn > NEARLY_ALIGNED as f32 { turn } else { turn * to_turn };
            let clock_stands = TURNS && (left > ALIGNMENT_TOLERANCE as f32) & (self.ticks_left[lane] > 0);
            self.ticks_left[lane] -= i32::from(!clock_stands);
            if TURNS {
                // Ending the turn at a tiny error also keeps slow denormal numbers out.
                self.error[lane] = if left > 1e-7 { left.copysign(self.error[lane]) } else { 0.0 };
                let (cos, sin) = cos_sin(self.error[lane]);
                self.heading_x[lane] = self.travel_x[lane] * cos + self.travel_y[lane] * sin;
                self.heading_y[lane] = self.travel_y[lane] * cos - self.travel_x[lane] * sin;
            }
        }
    }

    /// Works out the straight ways to the goals. Returns a bit for each robot that is at its own.
    #[inline(always)]
    pub(super) fn look_at_goals<I: Instructions>(&mut self, squared_tolerance: f32) -> u32 {
        let mut beyond = [0; LANES];
        for (lane, beyond) in beyond.iter_mut().enumerate() {
            let dx = across(self.places.x[lane], self.goals.x[lane]);
            let dy = across(self.places.y[lane], self.goals.y[lane]);
            *beyond = (dx * dx + dy * dy - squared_tolerance).to_bits() as i32;
            self.look_at_goal(lane);
        }
        I::signs(&beyond)
    }

    /// Setting the lowest bit gives a bearing even to a goal right underfoot.
    #[inline(always)]
    pub(super) fn look_at_goal(&mut self, lane: usize) {
        self.way_x[lane] = (self.goals.x[lane].wrapping_sub(self.places.x[lane]) | 1) as i32 as f32;
        self.way_y[lane] = across(self.places.y[lane], self.goals.y[lane]);
    }

    /// The headings' bits, as cards hold them.
    #[inline(always)]
    pub(super) fn facings(&self) -> Places {
        let mut facings = Places::default();
        for lane in 0..LANES {
            facings.x[lane] = self.heading_x[lane].to_bits();
            facings.y[lane] = self.heading_y[lane].to_bits();
        }
        facings
    }
}
