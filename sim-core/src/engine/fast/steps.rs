//! The steps that begin in one tick. Few robots begin one at a time, so they are gathered into full vectors.

use super::block::Squad;
use super::fixed_point::UNITS;
use super::simd::LANES;
use crate::angles::{angle_of, cos_sin};
use crate::model::FULL_ERROR_TURN;
use std::f32::consts::{PI, TAU};

/// Each holds a value for each robot that is due, in their order.
pub(super) struct Steps {
    /// From the goal's bearing.
    pub offsets: Vec<[f64; LANES]>,
    /// Its ticks after the present one.
    pub later_ticks: Vec<[i32; LANES]>,
    /// In the physical model, the error with which a large turn would end.
    pub slips: Vec<[f32; LANES]>,
    batches: Vec<Batch>,
}

#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
struct Batch {
    /// The way to the goal, and then the travel direction.
    x: [f32; LANES],
    y: [f32; LANES],
    /// With finite turns: the present heading, and the angle to turn.
    heading_x: [f32; LANES],
    heading_y: [f32; LANES],
    error: [f32; LANES],
}

impl Steps {
    pub(super) fn new(squads: usize) -> Self {
        let batch = Batch { x: [1.0; LANES], heading_x: [1.0; LANES], ..Batch::default() };
        Self {
            offsets: vec![[0.0; LANES]; squads],
            later_ticks: vec![[0; LANES]; squads],
            slips: vec![[0.0; LANES]; squads],
            batches: vec![batch; squads],
        }
    }

    /// Sets the robots that are `due` on their new courses.
    #[inline(always)]
    pub(super) fn begin<const TURNS: bool, const SLIPS: bool>(&mut self, due: &[u32], squads: &mut [Squad]) {
        for (robots, batch) in due.chunks(LANES).zip(&mut self.batches) {
            for (slot, &robot) in robots.iter().enumerate() {
                let (squad, lane) = (&squads[robot as usize / LANES], robot as usize % LANES);
                batch.take::<TURNS>(slot, squad, lane);
            }
        }
        for index in 0..due.len().div_ceil(LANES) {
            self.batches[index].aim::<TURNS>(&self.offsets[index]);
            if SLIPS {
                self.batches[index].slip(&self.slips[index]);
            }
        }
        for ((robots, batch), later_ticks) in due.chunks(LANES).zip(&self.batches).zip(&self.later_ticks) {
            for (slot, &robot) in robots.iter().enumerate() {
                let (squad, lane) = (&mut squads[robot as usize / LANES], robot as usize % LANES);
                batch.give::<TURNS>(slot, squad, lane);
                squad.ticks_left[lane] = later_ticks[slot];
            }
        }
    }

    /// The same if every robot is due, which needs no gathering.
    #[inline(always)]
    pub(super) fn begin_all<const TURNS: bool, const SLIPS: bool>(&self, squads: &mut [Squad]) {
        for (index, squad) in squads.iter_mut().enumerate() {
            let mut batch = Batch::default();
            for lane in 0..LANES {
                batch.take::<TURNS>(lane, squad, lane);
            }
            batch.aim::<TURNS>(&self.offsets[index]);
            if SLIPS {
                batch.slip(&self.slips[index]);
            }
            for lane in 0..LANES {
                batch.give::<TURNS>(lane, squad, lane);
            }
            squad.ticks_left = self.later_ticks[index];
        }
    }
}

impl Batch {
    #[inline(always)]
    fn take<const TURNS: bool>(&mut self, slot: usize, squad: &Squad, lane: usize) {
        self.x[slot] = squad.way_x[lane];
        self.y[slot] = squad.way_y[lane];
        if TURNS {
            self.heading_x[slot] = squad.heading_x[lane];
            self.heading_y[slot] = squad.heading_y[lane];
        }
    }

    #[inline(always)]
    fn give<const TURNS: bool>(&self, slot: usize, squad: &mut Squad, lane: usize) {
        if TURNS {
            squad.travel_x[lane] = self.x[slot];
            squad.travel_y[lane] = self.y[slot];
            squad.error[lane] = self.error[slot];
        } else {
            squad.heading_x[lane] = self.x[slot];
            squad.heading_y[lane] = self.y[slot];
        }
    }

    #[inline(always)]
    fn aim<const TURNS: bool>(&mut self, offsets: &[f64; LANES]) {
        let mut angles = [0.0; LANES];
        for (angle, &offset) in angles.iter_mut().zip(offsets) {
            *angle = within_half_turn(offset);
        }
        for (slot, &angle) in angles.iter().enumerate() {
            let (dx, dy) = (self.x[slot], self.y[slot]);
            let (cos, sin) = cos_sin(angle);
            let inverse_length = 1.0 / (dx * dx + dy * dy).sqrt();
            let x = (dx * cos - dy * sin) * inverse_length;
            let y = (dx * sin + dy * cos) * inverse_length;
            self.x[slot] = x;
            self.y[slot] = y;
            if TURNS {
                let (heading_x, heading_y) = (self.heading_x[slot], self.heading_y[slot]);
                self.error[slot] = angle_of(heading_x * x + heading_y * y, heading_x * y - heading_y * x);
            }
        }
    }

    #[inline(always)]
    fn slip(&mut self, slips: &[f32; LANES]) {
        for (slot, &slip) in slips.iter().enumerate() {
            let size = self.error[slot].abs() * (1.0 / FULL_ERROR_TURN) as f32;
            let angle = wrapped(slip * if size < 1.0 { size } else { 1.0 });
            let (cos, sin) = cos_sin(angle);
            let (x, y) = (self.x[slot], self.y[slot]);
            self.x[slot] = x * cos - y * sin;
            self.y[slot] = x * sin + y * cos;
            self.error[slot] = wrapped(self.error[slot] + angle);
        }
    }
}

#[inline(always)]
fn wrapped(angle: f32) -> f32 {
    // Adding 1.5 × 2^23 rounds to a whole number.
    const ROUNDER: f32 = 12_582_912.0;
    angle - TAU * ((angle * (0.5 / PI) + ROUNDER) - ROUNDER)
}

/// The same direction in [-π, π], without a branch. Whatever a controller returns, the result is finite.
#[inline(always)]
fn within_half_turn(angle: f64) -> f32 {
    // Adding 1.5 × 2^52 leaves the rounded value in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let units = (angle * (UNITS / std::f64::consts::TAU) + ROUNDER).to_bits() as i32;
    units as f32 * (std::f64::consts::TAU / UNITS) as f32
}
