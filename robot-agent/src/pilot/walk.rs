//! One trial's walk: steps from the controller, carried out by the wheels.

use super::recovery::{Recovery, Remedy};
use super::steering::{Steering, Velocity};
use jostle_shared::RobotId;
use jostle_shared::drive::{Drive, Wheels};
use jostle_shared::geometry::{Pose, wrap_angle};
use jostle_shared::limits::Invalid;
use jostle_shared::protocol::{Brief, Mode, Motion, Observation, Order};
use jostle_sim_core::TICK;
use jostle_sim_core::controllers::{Navigator, Tuning};

/// A step this near its end is over; otherwise frame jitter would add a whole frame to it.
const STEP_SLACK: f64 = 0.01;

pub(super) struct Walk {
    navigator: Navigator,
    motion: Motion,
    drive: Drive,
    steering: Steering,
    recovery: Recovery,
    step: Option<Leg>,
    steps_begun: u32,
    /// When the step's clock was last advanced; `None` while the robot is held or without a lease.
    clock: Option<f64>,
}

#[derive(Clone, Copy)]
struct Leg {
    goal_number: u32,
    travel_angle: f64,
    duration: f64,
    counted: f64,
}

impl Walk {
    pub(super) fn new(brief: &Brief, robot: RobotId) -> Result<Self, Invalid> {
        brief.validate()?;
        let Brief { sigma, cone, motion, drive, .. } = *brief;
        let step_ticks = Tuning::ticks_in(motion.step_time);
        let tuning = Tuning { sigma, step_ticks, cone, speed: motion.speed, turn_speed: motion.turn_speed };
        Ok(Self {
            navigator: Navigator::new(&brief.controller, tuning, brief.seed, robot.into())?,
            motion,
            drive,
            steering: Steering::default(),
            recovery: Recovery::default(),
            step: None,
            steps_begun: 0,
            clock: None,
        })
    }

    pub(super) fn steps_begun(&self) -> u32 {
        self.steps_begun
    }

    pub(super) fn travel_angle(&self) -> f64 {
        self.step.map_or(0.0, |step| step.travel_angle)
    }

    /// Notes that the wheels stopped at `when`.
    pub(super) fn halt(&mut self, when: f64) {
        self.steering.record(when, Velocity::default());
        self.clock = None;
    }

    pub(super) fn decide(&mut self, now: f64, observation: &Observation) -> (Mode, Wheels) {
        let pose = self.steering.present_pose(now, observation.pose, observation.lag);
        if observation.order != Order::Navigate {
            // Placement needs the heading held closely, with no allowance for having been aligned before.
            self.steering.begin_turn();
        }
        let (travel_angle, blocked) = match observation.order {
            Order::Navigate => (self.follow_step(now, pose, observation), observation.blocked),
            Order::Approach => ((observation.goal - pose.position()).angle(), observation.blocked),
            Order::Face(heading) => (heading, true),
            Order::Hold => {
                self.halt(now);
                return (Mode::Holding, Wheels::STOPPED);
            }
            Order::Wheels(wheels) => {
                self.halt(now);
                return (Mode::Driving, wheels);
            }
        };
        let may_shake = self.motion.shake_boost > 0.0;
        let (mode, velocity) = match self.recovery.remedy(now, observation.pose, observation.stalled, may_shake) {
            Some(Remedy::Rest) => (Mode::Stuck, Velocity::default()),
            Some(Remedy::Shake(sense)) => {
                let wheel_speed = self.motion.speed + self.motion.shake_boost * self.drive.speed_per_duty;
                (Mode::Shaking, Velocity { speed: 0.0, turn_rate: sense * 2.0 * wheel_speed / self.drive.wheel_base })
            }
            None => {
                let velocity = self.steering.steer(wrap_angle(travel_angle - pose.heading), blocked, &self.motion);
                match (self.steering.is_aligned(), blocked) {
                    (false, _) => (Mode::Turning, velocity),
                    (true, true) => (Mode::Blocked, velocity),
                    (true, false) => (Mode::Driving, velocity),
                }
            }
        };
        self.steering.record(now, velocity);
        (mode, self.drive.wheels(velocity.speed, velocity.turn_rate))
    }

    /// Advances the step's clock, begins a new step when one is due, and gives the travel angle.
    fn follow_step(&mut self, now: f64, pose: Pose, observation: &Observation) -> f64 {
        let elapsed = self.clock.replace(now).map_or(0.0, |last| now - last);
        if let Some(step) = &mut self.step {
            // As in the model, the first tick always counts, and the rest of a turn does not.
            let turning_limit = if self.steering.is_aligned() { f64::INFINITY } else { TICK.max(step.counted) };
            step.counted = (step.counted + elapsed).min(turning_limit);
        }
        let same_goal = self.step.filter(|step| step.goal_number == observation.goal_number);
        if let Some(step) = same_goal.filter(|step| step.counted < step.duration - STEP_SLACK) {
            return step.travel_angle;
        }
        let to_goal = observation.goal - pose.position();
        let (travel_angle, ticks) = self.navigator.next_step(pose, to_goal, observation.blocked, same_goal.is_none());
        let duration = f64::from(ticks) * TICK;
        self.step = Some(Leg { goal_number: observation.goal_number, travel_angle, duration, counted: 0.0 });
        self.steps_begun += 1;
        self.steering.begin_turn();
        travel_angle
    }
}
