//! The paper's Algorithm S2: head straight for the goal when free, and in a uniformly random direction when blocked.

use super::{Controller, Senses, Step, Tuning};
use crate::random::Random;

#[derive(Default)]
pub(crate) struct Conditional;

impl Controller for Conditional {
    #[inline(always)]
    fn next_step(&mut self, senses: &Senses, tuning: &Tuning, random: &mut Random) -> Step {
        Step { ticks: tuning.random_ticks(random), offset: if senses.blocked { random.angle() } else { 0.0 } }
    }
}
