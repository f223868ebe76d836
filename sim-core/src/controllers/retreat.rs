//! The manual's example: straight for the goal when free, and back the way it came when blocked.

use super::{Controller, Senses, Step, Tuning};
use crate::random::Random;
use std::f64::consts::PI;

#[derive(Default)]
pub(crate) struct Retreat;

impl Controller for Retreat {
    fn next_step(&mut self, senses: &Senses, tuning: &Tuning, random: &mut Random) -> Step {
        let away = senses.heading_offset() + PI + random.uniform(-1.0, 1.0);
        Step { offset: if senses.blocked { away } else { 0.0 }, ticks: tuning.random_ticks(random) }
    }
}
