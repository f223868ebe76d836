//! The paper's Algorithm S1: every step deviates from the goal's bearing by Gaussian noise.

use super::{Controller, Senses, Step, Tuning};
use crate::random::Random;

#[derive(Default)]
pub(crate) struct Constant;

impl Controller for Constant {
    const USES_SIGMA: bool = true;
    const USES_SENSES: bool = false;

    #[inline(always)]
    fn next_step(&mut self, _: &Senses, tuning: &Tuning, random: &mut Random) -> Step {
        Step { ticks: tuning.random_ticks(random), offset: tuning.sigma * random.normal() }
    }
}
