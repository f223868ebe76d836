//! A simulation's parameters, by the names that flags and tables use.

use crate::TICK;
use crate::bodies::BODY_DIAMETER;
use jostle_shared::geometry::Cone;
use jostle_shared::limits::InputError;
use std::f64::consts::TAU;

pub const PRESETS: [&str; 4] = ["theory", "comparison", "lab", "alphabot"];
/// The controllers that plan for the whole team on a grid. They run only in the simulator.
pub const PLANNERS: [&str; 2] = ["astar", "planner"];
/// The ORCA baseline, whose robots are discs that ignore the cone. It runs only in the simulator.
pub const ORCA: &str = "orca";
/// The controller's name when an external program chooses the steps.
pub const SCRIPT: &str = "script";
/// The duration in seconds of a step of the paper's robots, at any speed.
pub const LAB_STEP_TIME: f64 = 1.5;
/// Heading error grows in proportion to a turn, up to a turn of this many radians. A robot that does not turn has none.
pub(crate) const FULL_ERROR_TURN: f64 = 0.4;

/// The parameters of one simulated trial, in metres, seconds and radians.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub controller: String,
    /// The number of robots.
    pub n: usize,
    /// The standard deviation of the noise on a step's direction.
    pub sigma: f64,
    /// The side of the square in which goals lie.
    pub arena: f64,
    /// The length of the sensing cone.
    pub radius: f64,
    /// The cone's full opening angle.
    pub cone_angle: f64,
    pub speed: f64,
    /// A step's mean length.
    pub step_length: f64,
    pub goal_tolerance: f64,
    /// Infinite for instant turns.
    pub turn_speed: f64,
    /// Whether the arena is a torus. If not, robots may leave it.
    pub periodic: bool,
    pub duration: f64,
    /// The end of the warm-up.
    pub measure_from: f64,
    /// `None` for the paper's point robots.
    pub physics: Option<Physics>,
}

/// The effects that real robots add to the paper's model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Physics {
    pub body_diameter: f64,
    /// How far the walls stand outside the goal area.
    pub wall_margin: f64,
    /// The age of a robot's sensor data.
    pub lag: f64,
    /// The standard deviation of the heading error at the end of a turn.
    pub heading_error: f64,
    /// Stalls per second of moving.
    pub stall_rate: f64,
    /// A stall's mean duration.
    pub stall_time: f64,
    /// The relative standard deviation of speed between robots.
    pub speed_spread: f64,
}

impl Physics {
    /// Fitted to the paper's real robots; `docs/matching.md` gives the method.
    pub const ALPHABOT: Self = Self {
        body_diameter: BODY_DIAMETER,
        wall_margin: 0.175,
        lag: 0.4,
        heading_error: 0.45,
        stall_rate: 0.0,
        stall_time: 2.0,
        speed_spread: 0.1,
    };

    const NONE: Self = Self {
        body_diameter: 0.0,
        wall_margin: f64::INFINITY,
        lag: 0.0,
        heading_error: 0.0,
        stall_rate: 0.0,
        stall_time: 2.0,
        speed_spread: 0.0,
    };

    fn fields(&mut self) -> [(&'static str, &mut f64); 7] {
        [
            ("body_diameter", &mut self.body_diameter),
            ("wall_margin", &mut self.wall_margin),
            ("lag", &mut self.lag),
            ("heading_error", &mut self.heading_error),
            ("stall_rate", &mut self.stall_rate),
            ("stall_time", &mut self.stall_time),
            ("speed_spread", &mut self.speed_spread),
        ]
    }
}

impl Model {
    pub fn preset(name: &str) -> Result<Self, InputError> {
        let theory = Self {
            controller: "constant".into(),
            n: 48,
            sigma: 1.1,
            arena: 40.0,
            radius: 2.0,
            cone_angle: TAU / 3.0,
            speed: 0.5,
            step_length: 0.5,
            goal_tolerance: 0.6,
            turn_speed: f64::INFINITY,
            periodic: true,
            duration: 8000.0,
            measure_from: 6000.0,
            physics: None,
        };
        let lab = Self {
            n: 10,
            sigma: 0.75,
            arena: 1.2,
            radius: 0.1564,
            speed: 0.1,
            step_length: 0.15,
            goal_tolerance: 0.08,
            turn_speed: 1.039,
            periodic: false,
            duration: 300.0,
            measure_from: 75.0,
            ..theory.clone()
        };
        match name.to_lowercase().as_str() {
            "theory" => Ok(theory),
            "comparison" => Ok(Self { step_length: 2.5, ..theory }),
            "lab" => Ok(lab),
            "alphabot" => Ok(Self { radius: 0.2, physics: Some(Physics::ALPHABOT), ..lab }),
            _ => Err(InputError(format!("no preset is called {name:?}; choose from {}", PRESETS.join(", ")))),
        }
    }

    /// Sets a parameter from text. Setting a field of [`Physics`] makes the model physical.
    pub fn set(&mut self, name: &str, text: &str) -> Result<(), InputError> {
        let invalid = |expected: &str| InputError(format!("{name} must be {expected}, not {text:?}"));
        let text = text.trim();
        match name {
            "controller" => self.controller = text.to_lowercase(),
            "n" => {
                let digits = text.strip_suffix(".0").unwrap_or(text);
                self.n = digits.parse().map_err(|_| invalid("a whole number of at least 1"))?;
            }
            "boundary" if text.eq_ignore_ascii_case("periodic") => self.periodic = true,
            "boundary" if text.eq_ignore_ascii_case("free") => self.periodic = false,
            "boundary" => return Err(invalid("periodic or free")),
            _ => {
                let number = || text.parse().map_err(|_| invalid("a number, with a point for decimals"));
                let mut physics = self.physics.unwrap_or(Physics::NONE);
                if let Some(index) = physics.fields().iter().position(|field| field.0 == name) {
                    *physics.fields()[index].1 = number()?;
                    self.physics = Some(physics);
                } else if let Some(index) = self.fields().iter().position(|field| field.0 == name) {
                    *self.fields()[index].1 = number()?;
                } else {
                    let physical = Self { physics: Some(physics), ..self.clone() };
                    let names: Vec<&str> = physical.parameters().into_iter().map(|(name, _)| name).collect();
                    return Err(InputError(format!(
                        "no parameter is called {name:?}; choose from {}",
                        names.join(", ")
                    )));
                }
            }
        }
        Ok(())
    }

    /// Every parameter, as text that [`Self::set`] takes.
    pub fn parameters(&self) -> Vec<(&'static str, String)> {
        let mut model = self.clone();
        let mut all = vec![("controller", self.controller.clone()), ("n", self.n.to_string())];
        all.extend(model.fields().map(|(name, value)| (name, value.to_string())));
        all.push(("boundary", if self.periodic { "periodic" } else { "free" }.into()));
        all.extend(model.physics.iter_mut().flat_map(Physics::fields).map(|(name, value)| (name, value.to_string())));
        all
    }

    pub fn is_planned(&self) -> bool {
        PLANNERS.contains(&self.controller.as_str())
    }

    pub fn runs_on_robots(&self) -> bool {
        !self.is_planned() && self.controller != ORCA
    }

    pub fn ticks(&self) -> u64 {
        (self.duration / TICK).round() as u64
    }

    pub fn cone(&self) -> Cone {
        Cone { radius: self.radius, angle: self.cone_angle.min(TAU) }
    }

    /// The side of the torus that the fast engine works on. A free boundary becomes a torus too large to walk round.
    pub(crate) fn torus_side(&self) -> f64 {
        let path = self.speed * self.duration;
        let farthest = path.min(20.0 * (path * self.step_length).sqrt());
        if self.periodic { self.arena } else { 4.0 * (self.arena + self.radius + farthest) }
    }

    fn fields(&mut self) -> [(&'static str, &mut f64); 10] {
        [
            ("sigma", &mut self.sigma),
            ("arena", &mut self.arena),
            ("radius", &mut self.radius),
            ("cone_angle", &mut self.cone_angle),
            ("speed", &mut self.speed),
            ("step_length", &mut self.step_length),
            ("goal_tolerance", &mut self.goal_tolerance),
            ("turn_speed", &mut self.turn_speed),
            ("duration", &mut self.duration),
            ("measure_from", &mut self.measure_from),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_preset_is_valid_and_round_trips_through_text() {
        for name in PRESETS {
            let (preset, mut copy) = (Model::preset(name).unwrap(), Model::preset("theory").unwrap());
            preset.parameters().iter().for_each(|(name, text)| copy.set(name, text).unwrap());
            assert_eq!((copy.validate(), copy), (Ok(()), preset));
        }
    }

    #[test]
    fn nan_and_negative_values_give_errors_that_name_the_parameter() {
        let preset = Model::preset("alphabot").unwrap();
        for ((name, _), bad) in preset.parameters().iter().flat_map(|parameter| [(parameter, "nan"), (parameter, "-1")])
        {
            let mut model = preset.clone();
            let message = model.set(name, bad).and_then(|()| model.validate()).unwrap_err().0;
            assert!(message.contains(name), "{message}");
        }
    }
}
