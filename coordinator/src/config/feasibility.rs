//! Finds settings that are each valid, but cannot work together with the lab's robots.

use super::Config;
use anyhow::{Result, bail};
use jostle_lab_core::RobotCalibration;
use jostle_shared::profile::RobotProfile;
use jostle_shared::protocol::MAX_REGULATED_DUTY;

/// Wheels that slip make a measured wheel base too large by up to this factor.
const WHEEL_BASE_TOLERANCE: f64 = 1.1;

impl Config {
    /// Call this once the scenario and the flags have been applied, and before any robot moves.
    pub(crate) fn ensure_feasible(&self) -> Result<()> {
        self.check_feasibility()?.iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(())
    }

    /// Refuses settings that contradict a profile which the lab has stated. Returns the warnings for other problems.
    ///
    /// The default profile may not describe the lab's robots, so a contradiction with it is only a warning.
    pub(crate) fn check_feasibility(&self) -> Result<Vec<String>> {
        let profile = self.robots.profile;
        let default = RobotProfile::default();
        let mut warnings = Vec::new();
        for (problems, is_stated) in [
            (self.size_problems(), profile.diameter != default.diameter),
            (self.speed_problems(), profile.top_speed != default.top_speed),
            (self.battery_problems(), profile.full_battery != default.full_battery),
        ] {
            if is_stated && !problems.is_empty() {
                bail!(problems.join("; and "));
            }
            warnings.extend(problems);
        }
        warnings.extend(self.calibration.robots.iter().flat_map(|robot| self.calibration_problems(robot)));
        Ok(warnings)
    }

    /// What a robot's calibration shows to be wrong with the settings.
    pub(crate) fn calibration_problems(&self, robot: &RobotCalibration) -> Vec<String> {
        let RobotCalibration { id, drive, .. } = *robot;
        if robot.speed_control || !self.robots.ids.contains(&id) {
            return Vec::new();
        }
        let mut problems = Vec::new();
        let max_duty = if self.trial.hold_speed { MAX_REGULATED_DUTY } else { 1.0 };
        let max_speed = (max_duty - drive.dead_band).max(0.0) * drive.speed_per_duty / (1.0 + drive.trim.abs());
        let speed = self.highest_wheel_speed(drive.wheel_base);
        if speed > max_speed {
            problems.push(format!(
                "robot {id} cannot reach {speed:.3} m/s: its weaker wheel makes only {max_speed:.3} m/s at the highest \
                 duty, {max_duty}; lower motion.speed or motion.turn_speed"
            ));
        }
        let diameter = self.robots.profile.diameter;
        if drive.wheel_base > WHEEL_BASE_TOLERANCE * diameter {
            problems.push(format!(
                "robot {id} has a wheel base of {:.3} m, so it is larger than robots.diameter ({diameter} m); \
                 correct that key, or the robots will collide",
                drive.wheel_base
            ));
        }
        problems
    }

    fn size_problems(&self) -> Vec<String> {
        let diameter = self.robots.profile.diameter;
        let cone_radius = self.trial.cone_radius;
        let mut problems = Vec::new();
        if cone_radius <= diameter {
            problems.push(format!(
                "trial.cone_radius ({cone_radius} m) does not exceed robots.diameter ({diameter} m), \
                 so robots would collide before they sense each other; raise trial.cone_radius"
            ));
        }
        let wall_margin = self.arena.wall_margin;
        if wall_margin < diameter / 2.0 {
            problems.push(format!(
                "arena.wall_margin ({wall_margin} m) is less than half of robots.diameter ({diameter} m), \
                 so robots would hit the walls inside the goal area; raise arena.wall_margin"
            ));
        }
        problems
    }

    fn speed_problems(&self) -> Vec<String> {
        let RobotProfile { top_speed, wheel_base, .. } = self.robots.profile;
        let speed = self.highest_wheel_speed(wheel_base);
        let problem = format!(
            "the wheels would have to turn at {speed:.2} m/s, but robots.top_speed is {top_speed} m/s; \
             lower motion.speed or motion.turn_speed"
        );
        Vec::from_iter((speed > top_speed).then_some(problem))
    }

    fn battery_problems(&self) -> Vec<String> {
        let RobotProfile { low_battery, full_battery, .. } = self.robots.profile;
        let problem = format!(
            "robots.low_battery ({low_battery} V) is not below robots.full_battery ({full_battery} V), \
             so every battery would count as low"
        );
        Vec::from_iter((low_battery >= full_battery).then_some(problem))
    }

    /// The highest wheel speed that driving or turning needs, in any of the scenario's groups.
    fn highest_wheel_speed(&self, wheel_base: f64) -> f64 {
        let groups = self.scenario.iter().flat_map(|scenario| scenario.groups());
        let motions = groups.map(|group| group.motion(self.motion)).chain([self.motion]);
        motions.map(|motion| motion.speed.max(motion.turn_speed * wheel_base / 2.0)).fold(0.0, f64::max)
    }
}
