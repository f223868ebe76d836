//! Turns one trial's orders and controller steps into motor duties.

use super::recovery::{Recovery, RecoveryAction};
use super::regulator::SpeedRegulator;
use super::starter::StictionCompensator;
use super::steering::{Steering, Velocity};
use jostle_shared::RobotId;
use jostle_shared::drive::{Drive, Wheels};
use jostle_shared::geometry::{Pose, wrap_angle};
use jostle_shared::limits::InputError;
use jostle_shared::messages::Observation;
use jostle_shared::protocol::{Brief, Mode, Motion, Order, SpeedRegulationStatus};
use jostle_sim_core::TICK;
use jostle_sim_core::controller_spec::ControllerSpec;
use jostle_sim_core::controllers::{Navigator, Tuning};
use jostle_sim_core::policy::Policy;

/// A step ends when it has less time left than this. Otherwise frame jitter would lengthen it by a whole frame.
const STEP_END_TOLERANCE: f64 = 0.01;

pub(super) struct Navigation {
    /// `None` until the trial's policy has arrived.
    navigator: Option<Navigator>,
    tuning: Tuning,
    seed: u64,
    robot: RobotId,
    motion: Motion,
    drive: Drive,
    steering: Steering,
    recovery: Recovery,
    /// `None` when the duties come straight from the calibration, as in the paper.
    regulator: Option<SpeedRegulator>,
    /// Present if the duties come straight from the calibration, and the wheels' starting duty is known.
    starter: Option<StictionCompensator>,
    step: Option<Step>,
    steps_begun: u32,
    /// When the step's elapsed time was last updated. `None` while the robot is held or has no lease.
    last_update_at: Option<f64>,
}

/// The controller's current decision: a direction to drive in for some time.
#[derive(Clone, Copy)]
struct Step {
    goal_number: u32,
    travel_angle: f64,
    /// Whether the controller has chosen to stand.
    waits: bool,
    duration: f64,
    /// The time that has counted towards `duration`.
    elapsed: f64,
}

impl Navigation {
    /// `observation` is the one that carried the brief.
    pub(super) fn new(brief: &Brief, observation: &Observation, robot: RobotId) -> Result<Self, InputError> {
        brief.validate()?;
        let Brief { motion, drive, .. } = *brief;
        let hints = observation.motor_hints.unwrap_or_default();
        hints.validate()?;
        let new_regulator =
            |settings| SpeedRegulator::new(drive, motion.speed, settings, hints.gain_scale.unwrap_or(1.0));
        let regulator = observation.speed_regulation.map(new_regulator);
        let start_duty = hints.start_duty.filter(|_| regulator.is_none());
        let tuning = Tuning::from_brief(brief);
        let built_in = || ControllerSpec::from(brief.controller.as_str()).navigator(tuning, brief.seed, robot.into());
        Ok(Self {
            navigator: observation.policy.is_none().then(built_in).transpose()?,
            tuning,
            seed: brief.seed,
            robot,
            motion,
            drive,
            steering: Steering::default(),
            recovery: Recovery::default(),
            regulator,
            starter: start_duty.map(|start_duty| StictionCompensator::new(start_duty, drive.wheel_base)),
            step: None,
            steps_begun: 0,
            last_update_at: None,
        })
    }

    /// Uses `policy` as the controller, unless there is a controller already.
    pub(super) fn set_policy(&mut self, policy: &Policy) {
        self.navigator.get_or_insert_with(|| policy.navigator(self.tuning, self.seed, self.robot.into()));
    }

    pub(super) fn steps_begun(&self) -> u32 {
        self.steps_begun
    }

    pub(super) fn travel_angle(&self) -> f64 {
        self.step.map_or(0.0, |step| step.travel_angle)
    }

    pub(super) fn velocity_of(&self, wheels: Wheels) -> (f64, f64) {
        self.drive.velocity(wheels)
    }

    pub(super) fn regulation_status(&self) -> Option<SpeedRegulationStatus> {
        self.regulator.as_ref().map(SpeedRegulator::status)
    }

    /// Records that the wheels have stopped.
    pub(super) fn halt(&mut self, stopped_at: f64) {
        self.steering.record(stopped_at, Velocity::default());
        self.regulator.iter_mut().for_each(|regulator| regulator.halt(stopped_at));
        self.starter.iter_mut().for_each(StictionCompensator::halt);
        self.last_update_at = None;
    }

    pub(super) fn decide(&mut self, now: f64, observation: &Observation) -> (Mode, Wheels) {
        if observation.order != Order::Navigate {
            // Placement needs an accurate heading, so the alignment hysteresis is turned off.
            self.steering.begin_turn();
        }
        let direct_command = match observation.order {
            Order::Hold => Some((Mode::Holding, Wheels::STOPPED)),
            Order::Navigate if self.navigator.is_none() => Some((Mode::Holding, Wheels::STOPPED)),
            Order::Wheels(wheels) => Some((Mode::Driving, wheels)),
            Order::Navigate | Order::Approach | Order::Face(_) => None,
        };
        if let Some(decision) = direct_command {
            self.halt(now);
            return decision;
        }
        if let Some(starter) = &mut self.starter {
            starter.handle_frame(observation.pose, observation.lag);
        }
        let pose = match &mut self.regulator {
            Some(regulator) => regulator.handle_frame(now, observation),
            None => self.steering.predict_pose(now, observation.pose, observation.lag),
        };
        let (travel_angle, blocked) = match observation.order {
            Order::Face(heading) => (heading, true),
            Order::Approach => ((observation.goal - pose.position()).angle(), observation.blocked),
            _ => match self.follow_step(now, pose, observation) {
                Some(travel_angle) => (travel_angle, observation.blocked),
                None => (pose.heading, true),
            },
        };
        let may_shake = self.motion.shake_boost > 0.0;
        match self.recovery.update(now, observation.pose, observation.stalled, may_shake) {
            Some(RecoveryAction::Rest) => (Mode::Stuck, self.drive(now, Velocity::default())),
            Some(RecoveryAction::Shake(direction)) => (Mode::Shaking, self.shake(now, direction)),
            None => {
                let velocity = self.steering.steer(wrap_angle(travel_angle - pose.heading), blocked, &self.motion);
                let mode = match (self.steering.is_aligned(), blocked) {
                    (false, _) => Mode::Turning,
                    (true, true) => Mode::Blocked,
                    (true, false) => Mode::Driving,
                };
                (mode, self.drive(now, velocity))
            }
        }
    }

    fn drive(&mut self, now: f64, velocity: Velocity) -> Wheels {
        if let Some(regulator) = &mut self.regulator {
            return regulator.drive(now, velocity);
        }
        self.steering.record(now, velocity);
        let duties = self.drive.wheel_duties(velocity.speed, velocity.turn_rate);
        let duties = self.starter.as_mut().map_or(duties, |starter| starter.apply(now, duties));
        self.drive.correct_wiring(duties)
    }

    fn shake(&mut self, now: f64, direction: f64) -> Wheels {
        if let Some(regulator) = &mut self.regulator {
            return regulator.shake(now, direction, self.motion.shake_boost);
        }
        let boost = self.motion.shake_boost * self.drive.speed_per_duty;
        // A strong motor cruises barely above its dead band, so it needs a second boost. Older records lack that rule.
        let min_speed = if self.starter.is_some() { 2.0 * boost } else { 0.0 };
        let wheel_speed = (self.motion.speed + boost).max(min_speed);
        self.drive(now, Velocity { speed: 0.0, turn_rate: direction * 2.0 * wheel_speed / self.drive.wheel_base })
    }

    /// Advances the current step, and begins a new one when it ends.
    /// Returns the travel angle, or `None` if the robot is to stand.
    fn follow_step(&mut self, now: f64, pose: Pose, observation: &Observation) -> Option<f64> {
        let dt = self.last_update_at.replace(now).map_or(0.0, |last| now - last);
        if let Some(step) = &mut self.step {
            // As in the simulator, the first tick always counts, but any further turning time does not.
            let turning_limit = if self.steering.is_aligned() { f64::INFINITY } else { TICK.max(step.elapsed) };
            step.elapsed = (step.elapsed + dt).min(turning_limit);
        }
        let step_for_goal = self.step.filter(|step| step.goal_number == observation.goal_number);
        if let Some(step) = step_for_goal.filter(|step| step.elapsed < step.duration - STEP_END_TOLERANCE) {
            return (!step.waits).then_some(step.travel_angle);
        }
        let to_goal = observation.goal - pose.position();
        let turn_since_capture = pose.heading - observation.pose.heading;
        let nearby =
            observation.nearby.as_ref().map(|nearby| nearby.after_turning(turn_since_capture)).unwrap_or_default();
        let navigator = self.navigator.as_mut()?;
        let (travel_angle, ticks) =
            navigator.next_step_among(&nearby, pose, to_goal, observation.blocked, step_for_goal.is_none());
        self.step = Some(Step {
            goal_number: observation.goal_number,
            travel_angle: travel_angle.unwrap_or(pose.heading),
            waits: travel_angle.is_none(),
            duration: f64::from(ticks) * TICK,
            elapsed: 0.0,
        });
        self.steps_begun += 1;
        self.steering.begin_turn();
        travel_angle
    }
}
