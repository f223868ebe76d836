//! Checks that a world can be simulated. This is apart from `model` because it depends on controllers and planners.

use crate::bodies::capacity;
use crate::model::{Model, ORCA, PLANNERS, Physics, SCRIPT};
use crate::world::{TeamSpec, World};
use crate::{TICK, controllers, grid};
use jostle_shared::limits::{InputError, positive, require, within};
use std::f64::consts::{PI, TAU};

const MAX_ROBOTS: usize = 2_000_000;
/// The limit in the engines that test every pair of robots.
const MAX_ROBOTS_ALL_PAIRS: usize = 2000;
/// A trial of this many robot-ticks takes hours.
const MAX_ROBOT_TICKS: f64 = 1e12;
const MAX_NEAR_PAIRS: f64 = 2e7;
const MAX_HISTORY_POSES: f64 = 5e7;
/// If bodies larger by this factor fit into a scenario for one seed, the real ones fit for any seed.
const BODY_SIZE_MARGIN: f64 = 1.08;

impl Model {
    pub fn validate(&self) -> Result<(), InputError> {
        World::from(self.clone()).validate()
    }
}

impl World {
    pub fn validate(&self) -> Result<(), InputError> {
        self.validate_model()?;
        let Some(scenario) = self.scenario() else { return Ok(()) };
        let (model, name) = (&self.model, scenario.name());
        require(!model.is_planned(), || {
            format!("{} plans on an empty grid, so it takes no scenario", model.controller)
        })?;
        require(model.periodic == scenario.is_periodic(), || format!("scenario {name} sets its own boundary"))?;
        require(model.radius < self.size().longer() / 2.0, || {
            let (radius, size) = (model.radius, self.size());
            format!(
                "cones of {radius} m are too long for the {size} m arena of scenario {name}; choose another preset or radius"
            )
        })?;
        let TeamSpec { scenario: Some(resolved), models, .. } = self.team_spec()? else { return Ok(()) };
        resolved.check_goals(model.goal_tolerance)?;
        if self.policy().is_some() {
            resolved.require_use_of("the policy")?;
        } else if self.script.is_some() {
            resolved.require_use_of("the script")?;
        }
        for (model, group) in models.into_iter().zip(resolved.groups()) {
            let with_context = |error| InputError(format!("scenario {name}: group {}: {error}", group.name));
            require(model.runs_on_robots() == self.model.runs_on_robots(), || {
                format!("{ORCA} counts on all robots using it, and group {} of scenario {name} does not", group.name)
            })?;
            self.for_group(model).validate_model().map_err(with_context)?;
        }
        let spacing = model.physics.map_or(0.0, |physics| BODY_SIZE_MARGIN * physics.body_diameter);
        resolved.start_poses(model.n, 0, spacing, |_| true).map(drop)
    }

    /// Whether this world must run on a plain engine, which tests every pair of robots.
    pub(crate) fn needs_plain_engine(&self) -> bool {
        let model = &self.model;
        let needs_legacy_results = self.keeps_first_results && model.n <= MAX_ROBOTS_ALL_PAIRS;
        self.is_non_square_torus()
            || (model.physics.is_some() && (needs_legacy_results || model.turn_speed.is_infinite()))
    }

    fn validate_model(&self) -> Result<(), InputError> {
        let model = &self.model;
        let size = self.size();
        within("n", model.n as f64, 1.0, MAX_ROBOTS as f64)?;
        within("sigma", model.sigma, 0.0, 100.0)?;
        positive("arena", size.width, 1e6)?;
        positive("arena", size.height, 1e6)?;
        positive("radius", model.radius, 1e6)?;
        positive("cone_angle (in radians)", model.cone_angle, TAU + 1e-4)?;
        positive("speed", model.speed, 1e4)?;
        positive("goal_tolerance", model.goal_tolerance, size.shorter() / 2.0)?;
        positive("turn_speed", model.turn_speed, f64::INFINITY)?;
        within("duration", model.duration, TICK, 1e7)?;
        let last_tick = (model.ticks() - 1) as f64 / 10.0;
        require((0.0..=last_tick).contains(&model.measure_from), || {
            let Model { duration, measure_from, .. } = model;
            format!("measure_from must be from 0 to a tick below the duration of {duration}, not {measure_from}")
        })?;
        let tick_distance = model.speed * TICK;
        within("step_length", model.step_length, tick_distance * 0.999, tick_distance * 1e8)
            .map_err(|error| InputError(format!("{error}; a step lasts at least one tick")))?;
        require(tick_distance < size.shorter() / 4.0, || {
            format!("at speed {} a robot crosses a quarter of the arena in one tick", model.speed)
        })?;
        let finest = tick_distance.min(model.radius).min(model.goal_tolerance);
        require(finest > self.square_model().torus_side() * 2.5e-7, || {
            format!(
                "{finest:.1e} m is too fine for so large a world; raise speed, radius or goal_tolerance, or lower arena or duration"
            )
        })?;
        let robot_ticks = model.n as f64 * model.ticks() as f64;
        require(robot_ticks <= MAX_ROBOT_TICKS, || {
            format!(
                "a trial of {robot_ticks:.1e} robot-ticks is over the limit of {MAX_ROBOT_TICKS:e}; lower n or duration"
            )
        })?;
        let range = model.radius * self.reach_of(&model.controller).map_or(1.0, |reach| reach.cone_radii.max(1.0));
        let near_fraction = PI * (range + 2.0 * tick_distance).powi(2) / (size.width * size.height);
        let near_pairs = (model.n as f64).powi(2) / 2.0 * near_fraction.min(1.0);
        require(near_pairs <= MAX_NEAR_PAIRS, || {
            format!("{} robots in this arena are too dense to simulate; raise arena, or lower n or radius", model.n)
        })?;
        if self.is_non_square_torus() {
            within("n (on a torus that is no square)", model.n as f64, 1.0, MAX_ROBOTS_ALL_PAIRS as f64)?;
        }
        if model.is_planned() {
            require(size.is_square(), || {
                format!("{} plans on a square grid, so it needs a square arena", model.controller)
            })?;
            return grid::validate(model);
        }
        if model.controller == ORCA {
            require(model.turn_speed.is_infinite() && model.physics.is_none(), || {
                format!(
                    "{ORCA} needs point robots that turn instantly; use --preset comparison, or lab with --turn-speed inf"
                )
            })?;
            return within("n (with orca)", model.n as f64, 1.0, MAX_ROBOTS_ALL_PAIRS as f64);
        }
        if model.controller == SCRIPT {
            require(self.script.is_some(), || {
                "only the script itself can simulate a script, by jostle.Simulator in Python".into()
            })?;
        } else if self.policy().is_none() {
            controllers::check_name(&model.controller)
                .map_err(|error| InputError(format!("{error}, or in the simulator {ORCA}, {}", PLANNERS.join(", "))))?;
        }
        model.physics.map_or(Ok(()), |physics| self.validate_physics(&physics))
    }

    fn validate_physics(&self, physics: &Physics) -> Result<(), InputError> {
        let model = &self.model;
        let size = self.size();
        require(!model.periodic, || "the physical model has walls, so it needs a free boundary".into())?;
        if model.turn_speed.is_infinite() {
            within("n (in the physical model with instant turns)", model.n as f64, 1.0, MAX_ROBOTS_ALL_PAIRS as f64)?;
        }
        within("body_diameter", physics.body_diameter, 0.0, size.shorter())?;
        within("wall_margin", physics.wall_margin, physics.body_diameter / 2.0, f64::INFINITY)?;
        within("lag", physics.lag, 0.0, 10.0)?;
        within("heading_error", physics.heading_error, 0.0, PI)?;
        within("stall_rate", physics.stall_rate, 0.0, 10.0)?;
        positive("stall_time", physics.stall_time, 1e4)?;
        within("speed_spread", physics.speed_spread, 0.0, 0.45)?;
        require(model.n as f64 * physics.lag / TICK <= MAX_HISTORY_POSES, || {
            format!("a lag of {} s is too long to remember for {} robots; lower either", physics.lag, model.n)
        })?;
        let max_bodies = capacity(size, physics.body_diameter);
        require(model.n <= max_bodies, || format!("{} bodies do not fit; this arena holds {max_bodies}", model.n))
    }
}
