//! The room: it moves the robots, stops them at collisions, and applies disturbances.

use crate::disturbance::Disturbance;
use crate::flaws::Flaws;
use crate::optics::MovingMarker;
use crate::robot::{EMPTY_CELL_VOLTS, FULL_CELL_VOLTS, Robot};
use crate::settings::Settings;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::profile::RobotProfile;
use jostle_shared::size::Size;
use jostle_sim_core::bodies::Walls;

const MAX_STEP: f64 = 0.01;

/// Differential-drive robots inside four walls.
pub struct Room {
    arena: Size,
    wall_margin: f64,
    profile: RobotProfile,
    stall_rate: f64,
    battery_life: f64,
    gauge_saturates: bool,
    robots: Vec<Robot>,
    /// The disturbances that have not begun, the latest first.
    disturbances: Vec<Disturbance>,
    time: f64,
}

/// A robot's pose and charge, which carry over from one trial to the next.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct CarriedRobotState {
    pub id: RobotId,
    pub pose: Pose,
    pub charge: f64,
}

impl Room {
    /// An ideal room around a goal area. A robot has the same motors for every seed, so that its calibration stays
    /// valid. The seed determines its initial charge and its stalls.
    pub fn new(
        settings: &Settings,
        arena: impl Into<Size>,
        robots: impl IntoIterator<Item = (RobotId, Pose)>,
        seed: u64,
    ) -> Self {
        Self::with_flaws(settings, &Flaws::default(), arena, robots, seed)
    }

    pub fn with_flaws(
        settings: &Settings,
        flaws: &Flaws,
        arena: impl Into<Size>,
        robots: impl IntoIterator<Item = (RobotId, Pose)>,
        seed: u64,
    ) -> Self {
        Self {
            arena: arena.into(),
            wall_margin: settings.wall_margin,
            profile: RobotProfile::ALPHABOT2,
            gauge_saturates: flaws.gauge_saturates,
            disturbances: Vec::new(),
            stall_rate: settings.stall_rate,
            battery_life: settings.battery_life,
            robots: robots.into_iter().map(|(id, pose)| Robot::new(id, pose, settings, flaws, seed)).collect(),
            time: 0.0,
        }
    }

    /// Gives the robots another size, top speed and battery. The motors' gains scale with the top speed.
    pub fn with_profile(mut self, profile: RobotProfile) -> Self {
        let factor = profile.top_speed / self.profile.top_speed;
        self.robots.iter_mut().for_each(|robot| robot.scale_gains(factor));
        Self { profile, ..self }
    }

    /// Schedules a disturbance. If its time has passed, it begins with the next step.
    pub fn disturb(&mut self, disturbance: Disturbance) {
        let index = self.disturbances.partition_point(|other| other.time > disturbance.time);
        self.disturbances.insert(index, disturbance);
    }

    /// Sets a robot's duties, which apply until they are set again.
    pub fn set_duties(&mut self, robot: RobotId, duties: Wheels) {
        if let Some(robot) = self.robots.iter_mut().find(|candidate| candidate.id == robot) {
            robot.set_duties(duties);
        }
    }

    /// The gauge's reading, if the voltage is within its range. A gauge that saturates reads no usable battery.
    pub fn battery(&self, robot: RobotId) -> Option<f64> {
        let gauge_limit = if self.gauge_saturates { EMPTY_CELL_VOLTS * self.cell_count() } else { f64::INFINITY };
        self.true_volts(robot).filter(|&volts| volts < gauge_limit)
    }

    /// The battery's voltage, even beyond the gauge's range.
    pub fn true_volts(&self, robot: RobotId) -> Option<f64> {
        let robot = self.robots.iter().find(|candidate| candidate.id == robot)?;
        Some(robot.cell_volts() * self.cell_count())
    }

    /// Puts a full battery into every robot that is below `volts`.
    pub fn change_batteries(&mut self, volts: f64) {
        let cell_volts = volts / self.cell_count();
        self.robots.iter_mut().filter(|robot| robot.cell_volts() < cell_volts).for_each(|robot| robot.charge = 1.0);
    }

    /// Like [`Self::change_batteries`], and also changes the batteries of `robots`.
    pub fn change_batteries_also_of(&mut self, robots: &[RobotId], volts: f64) {
        self.robots.iter_mut().filter(|robot| robots.contains(&robot.id)).for_each(|robot| robot.charge = 1.0);
        self.change_batteries(volts);
    }

    pub fn carried_states(&self) -> Vec<CarriedRobotState> {
        self.robots
            .iter()
            .filter(|robot| !robot.is_unlisted)
            .map(|robot| CarriedRobotState { id: robot.id, pose: robot.pose, charge: robot.charge })
            .collect()
    }

    pub fn restore(&mut self, carried_states: &[CarriedRobotState]) {
        for robot in &mut self.robots {
            if let Some(carried) = carried_states.iter().find(|carried| carried.id == robot.id) {
                robot.pose = carried.pose;
                robot.charge = carried.charge;
            }
        }
    }

    /// The id and pose of the marker on each robot: all that a camera can see.
    pub fn markers(&self) -> Vec<(RobotId, Pose)> {
        self.moving_markers().iter().map(|marker| (marker.id, marker.pose)).collect()
    }

    /// Like [`Self::markers`], with the velocities that cause motion blur.
    pub fn moving_markers(&self) -> Vec<MovingMarker> {
        self.robots.iter().filter_map(|robot| robot.marker(self.time, &self.profile)).collect()
    }

    /// Runs the physics up to `time`, which is in seconds since the room was made.
    pub fn advance_to(&mut self, time: f64) {
        while self.time < time {
            let next = time.min(self.time + MAX_STEP);
            let dt = next - std::mem::replace(&mut self.time, next);
            while let Some(disturbance) = self.disturbances.pop_if(|disturbance| disturbance.time <= next) {
                self.begin_disturbance(&disturbance);
            }
            for index in 0..self.robots.len() {
                self.robots[index].turn_wheels(dt, self.stall_rate, self.battery_life);
                if !self.robots[index].advance_carrying(next, dt) {
                    self.move_robot(index, dt);
                }
            }
        }
    }

    /// The number of cells in a battery. It is fractional for a battery of another chemistry.
    fn cell_count(&self) -> f64 {
        self.profile.full_battery / FULL_CELL_VOLTS
    }

    fn begin_disturbance(&mut self, disturbance: &Disturbance) {
        match (self.robots.iter_mut().find(|robot| robot.id == disturbance.robot), disturbance.carry_to) {
            (Some(robot), _) => robot.disturb(disturbance, self.time),
            (None, Some([x, y])) => self.robots.push(Robot::unlisted(disturbance.robot, Vec2::new(x, y))),
            (None, None) => {}
        }
    }

    fn move_robot(&mut self, index: usize, dt: f64) {
        let from = self.robots[index].pose;
        let [left, right] = self.robots[index].motors.each_ref().map(|motor| motor.speed);
        self.robots[index].velocity = Vec2::default();
        if left != 0.0 || right != 0.0 {
            let to = from.advanced((left + right) / 2.0 * dt, (right - left) / self.profile.wheel_base * dt);
            let others = self.robots.iter().map(|other| other.pose.position());
            let walls = Walls::new(self.arena, self.wall_margin, self.profile.diameter);
            let reached = walls.move_until_contact(from.position(), to.position(), others);
            self.robots[index].pose = Pose::new(reached, to.heading);
            self.robots[index].velocity = (reached - from.position()) * (1.0 / dt);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::InjectedFault;

    /// How far robot 1 gets from (0, 0.6) along x in `time`.
    fn distance_driven(fault: InjectedFault, duty: f64, time: f64) -> f64 {
        let settings =
            Settings { stall_rate: 0.0, quirks: vec![InjectedFault { robot: 1, ..fault }], ..Settings::default() };
        let mut room = Room::new(&settings, 1.2, [(1, Pose::new(Vec2::new(0.0, 0.6), 0.0))], 3);
        room.set_duties(1, Wheels { left: duty, right: duty });
        room.advance_to(time);
        room.markers()[0].1.x
    }

    fn balanced_motors(charge: f64) -> InjectedFault {
        let (dead_band, speed_per_duty, imbalance) = (Some(0.18), Some(0.8), Some(0.0));
        InjectedFault { dead_band, speed_per_duty, imbalance, charge: Some(charge), ..InjectedFault::default() }
    }

    #[test]
    fn speed_follows_duty_and_battery_up_to_the_wall() {
        assert_eq!(distance_driven(balanced_motors(1.0), 0.17, 5.0), 0.0);
        assert!((distance_driven(balanced_motors(1.0), 0.305, 5.0) - 0.517).abs() < 0.002);
        assert!((distance_driven(balanced_motors(0.1), 0.305, 5.0) - 0.417).abs() < 0.002);
        assert!((distance_driven(balanced_motors(1.0), 0.305, 30.0) - 1.32).abs() < 1e-9);
    }

    #[test]
    fn only_a_high_duty_clears_a_stall() {
        let stalled = InjectedFault { starts_stalled: true, ..balanced_motors(1.0) };
        assert_eq!(distance_driven(stalled.clone(), 0.305, 60.0), 0.0);
        assert!(distance_driven(stalled, 0.455, 4.0) > 0.1);
    }
}
