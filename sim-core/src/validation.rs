//! Whether a model can be simulated. That depends on the controllers and planners, so it stands above them.

use crate::bodies::capacity;
use crate::model::{Model, PLANNERS, Physics};
use crate::{TICK, controllers, grid};
use jostle_shared::limits::{Invalid, positive, require, within};
use std::f64::consts::{PI, TAU};

const MOST_ROBOTS: usize = 2_000_000;
const MOST_PHYSICAL_ROBOTS: usize = 2000;
/// A trial of this many takes hours.
const MOST_ROBOT_TICKS: f64 = 1e12;
const MOST_NEAR_PAIRS: f64 = 2e7;

impl Model {
    pub fn validate(&self) -> Result<(), Invalid> {
        within("n", self.n as f64, 1.0, MOST_ROBOTS as f64)?;
        within("sigma", self.sigma, 0.0, 100.0)?;
        positive("arena", self.arena, 1e6)?;
        positive("radius", self.radius, 1e6)?;
        positive("cone_angle (in radians)", self.cone_angle, TAU + 1e-4)?;
        positive("speed", self.speed, 1e4)?;
        positive("goal_tolerance", self.goal_tolerance, self.arena / 2.0)?;
        positive("turn_speed", self.turn_speed, f64::INFINITY)?;
        within("duration", self.duration, TICK, 1e7)?;
        let last_tick = (self.ticks() - 1) as f64 / 10.0;
        require((0.0..=last_tick).contains(&self.measure_from), || {
            format!("measure_from must be from 0 to below the duration of {}, not {}", self.duration, self.measure_from)
        })?;
        let stride = self.speed * TICK;
        within("step_length", self.step_length, stride * 0.999, stride * 1e8)
            .map_err(|why| Invalid(format!("{why}; a step lasts at least one tick")))?;
        require(stride < self.arena / 4.0, || {
            format!("at speed {} a robot crosses a quarter of the arena in one tick", self.speed)
        })?;
        let finest = stride.min(self.radius).min(self.goal_tolerance);
        require(finest > self.period() * 2.5e-7, || {
            format!(
                "{finest} m is too fine for so large a world; raise speed, radius or goal_tolerance, or lower arena or duration"
            )
        })?;
        let work = self.n as f64 * self.ticks() as f64;
        require(work <= MOST_ROBOT_TICKS, || {
            format!("a trial of {work:.1e} robot-ticks is over the limit of {MOST_ROBOT_TICKS:e}; lower n or duration")
        })?;
        let near_pairs =
            (self.n as f64).powi(2) / 2.0 * (PI * ((self.radius + 2.0 * stride) / self.arena).powi(2)).min(1.0);
        require(near_pairs <= MOST_NEAR_PAIRS, || {
            format!("{} robots in this arena are too dense to simulate; raise arena, or lower n or radius", self.n)
        })?;
        if self.is_planned() {
            return grid::validate(self);
        }
        controllers::check_name(&self.controller)
            .map_err(|why| Invalid(format!("{why}, or in the simulator {}", PLANNERS.join(", "))))?;
        self.physics.map_or(Ok(()), |physics| self.validate_physics(&physics))
    }

    fn validate_physics(&self, physics: &Physics) -> Result<(), Invalid> {
        require(!self.periodic, || "the physical model has walls, so it needs a free boundary".into())?;
        within("n (in the physical model)", self.n as f64, 1.0, MOST_PHYSICAL_ROBOTS as f64)?;
        within("body_diameter", physics.body_diameter, 0.0, self.arena)?;
        within("wall_margin", physics.wall_margin, physics.body_diameter / 2.0, f64::INFINITY)?;
        within("lag", physics.lag, 0.0, 10.0)?;
        within("heading_error", physics.heading_error, 0.0, PI)?;
        within("stall_rate", physics.stall_rate, 0.0, 10.0)?;
        positive("stall_time", physics.stall_time, 1e4)?;
        within("speed_spread", physics.speed_spread, 0.0, 0.45)?;
        let room = capacity(self.arena, physics.body_diameter);
        require(self.n <= room, || format!("{} bodies do not fit; this arena holds {room}", self.n))
    }
}
