//! One virtual robot: its motors, battery, stalls, marker and wiring.

use crate::disturbance::Disturbance;
use crate::flaws::Flaws;
use crate::motor::Motor;
use crate::optics::MovingMarker;
use crate::settings::{InjectedFault, Settings};
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::profile::RobotProfile;
use jostle_sim_core::random::{Purpose, Random};

/// The voltages of a lithium-ion cell. A battery's voltage is proportional to that of its cells.
pub(crate) const FULL_CELL_VOLTS: f64 = 4.2;
pub(crate) const EMPTY_CELL_VOLTS: f64 = 3.3;
/// The first random stream for motors. It lies above all streams that are indexed by a robot's id.
const FIRST_MOTOR_STREAM: u64 = 1 << 32;
/// A stall ends only at a duty this far above the dead band, and then after a mean time of `BREAKAWAY_TIME`.
const BREAKAWAY_DUTY: f64 = 0.21;
const BREAKAWAY_TIME: f64 = 0.2;
/// A motor's mean gain in the ideal room, in m/s per unit of duty.
const IDEAL_GAIN: f64 = 0.8;
const IDEAL_DEAD_BAND: f64 = 0.18;

pub(crate) struct Robot {
    pub id: RobotId,
    pub pose: Pose,
    pub motors: [Motor; 2],
    /// The body's true velocity. It differs from the wheels' during a collision.
    pub velocity: Vec2,
    pub charge: f64,
    /// Whether a disturbance put the robot into the room. Such a robot has no agent.
    pub is_unlisted: bool,
    fault: InjectedFault,
    /// The marker's position in the robot's frame.
    marker_offset: Vec2,
    hidden_until: f64,
    /// Where the robot is being carried to, and when it arrives there.
    destination: Option<(Vec2, f64)>,
    duties: Wheels,
    stalled: bool,
    random: Random,
}

impl Robot {
    pub(crate) fn new(id: RobotId, pose: Pose, settings: &Settings, flaws: &Flaws, seed: u64) -> Self {
        let fault = settings.quirks.iter().find(|fault| fault.robot == id).cloned().unwrap_or_default();
        let mut random = Random::new(seed, Purpose::Physics, id.into());
        Self {
            id,
            pose,
            motors: motors(id, &fault, settings, flaws),
            velocity: Vec2::default(),
            charge: fault.charge.unwrap_or(random.uniform(0.7, 1.0)),
            is_unlisted: false,
            marker_offset: Vec2::default(),
            hidden_until: 0.0,
            destination: None,
            duties: Wheels::STOPPED,
            stalled: fault.starts_stalled,
            fault,
            random,
        }
    }

    pub(crate) fn unlisted(id: RobotId, position: Vec2) -> Self {
        let seed = 0;
        let robot = Self::new(id, Pose::new(position, 0.0), &Settings::default(), &Flaws::default(), seed);
        Self { is_unlisted: true, ..robot }
    }

    /// Scales the motors' gains, unless an injected fault has set them.
    pub(crate) fn scale_gains(&mut self, factor: f64) {
        if self.fault.speed_per_duty.is_none() {
            self.motors.iter_mut().for_each(|motor| motor.gain *= factor);
        }
    }

    /// Applies the robot's wiring faults. This is the inverse of the correction by [`Wheels::rewired`].
    pub(crate) fn set_duties(&mut self, duties: Wheels) {
        let crossed = duties.rewired(self.fault.swap, false, false);
        self.duties = crossed.rewired(false, self.fault.invert_left, self.fault.invert_right);
    }

    pub(crate) fn disturb(&mut self, disturbance: &Disturbance, now: f64) {
        let point = |[x, y]: [f64; 2]| Vec2::new(x, y);
        if let Some(destination) = disturbance.carry_to {
            self.destination = Some((point(destination), now + disturbance.carry_time));
        }
        self.hidden_until = self.hidden_until.max(now + disturbance.hide_for);
        self.marker_offset = disturbance.marker_offset.map_or(self.marker_offset, point);
        self.fault.marker_angle = disturbance.marker_angle.unwrap_or(self.fault.marker_angle);
        self.fault.swap = disturbance.swap.unwrap_or(self.fault.swap);
        self.fault.invert_left = disturbance.invert_left.unwrap_or(self.fault.invert_left);
        self.fault.invert_right = disturbance.invert_right.unwrap_or(self.fault.invert_right);
    }

    /// If the robot is being carried, moves it for the step of length `dt` that ends at `now`, and returns true.
    pub(crate) fn advance_carrying(&mut self, now: f64, dt: f64) -> bool {
        let Some((destination, arrives_at)) = self.destination else { return false };
        let share = dt / (arrives_at - now + dt).max(dt);
        let position = self.pose.position();
        self.pose = Pose::new(position + (destination - position) * share, self.pose.heading);
        self.destination.take_if(|_| now >= arrives_at);
        true
    }

    /// `None` while the marker is covered.
    pub(crate) fn marker(&self, now: f64, profile: &RobotProfile) -> Option<MovingMarker> {
        let position = self.pose.position() + self.marker_offset.rotated(self.pose.heading);
        (now >= self.hidden_until).then(|| MovingMarker {
            id: self.fault.marker.unwrap_or(self.id),
            pose: Pose::new(position, wrap_angle(self.pose.heading + self.fault.marker_angle)),
            velocity: self.velocity,
            turn_rate: (self.motors[1].speed - self.motors[0].speed) / profile.wheel_base,
        })
    }

    pub(crate) fn cell_volts(&self) -> f64 {
        EMPTY_CELL_VOLTS + (FULL_CELL_VOLTS - EMPTY_CELL_VOLTS) * self.charge
    }

    pub(crate) fn turn_wheels(&mut self, dt: f64, stall_rate: f64, battery_life: f64) {
        let volts = self.cell_volts();
        let net_duty =
            self.motors[0].net_duty(self.duties.left, volts).max(self.motors[1].net_duty(self.duties.right, volts));
        if net_duty > 0.0 {
            self.charge = (self.charge - dt / battery_life).max(0.0);
            self.stalled = match net_duty > BREAKAWAY_DUTY {
                true => self.stalled && !self.random.chance(dt / BREAKAWAY_TIME),
                false => self.stalled || self.random.chance(dt * stall_rate),
            };
        }
        let supply = (!self.stalled && self.charge > 0.0).then(|| self.cell_volts());
        self.motors[0].advance(dt, self.duties.left, supply);
        self.motors[1].advance(dt, self.duties.right, supply);
    }
}

/// Samples a robot's motor parameters, seeded by its id. An injected fault overrides the sampled values.
fn motors(id: RobotId, fault: &InjectedFault, settings: &Settings, flaws: &Flaws) -> [Motor; 2] {
    let mut random = Random::new(0, Purpose::Fleet, id.into());
    // Deviations are cut off at two standard deviations, so that no robot is an outlier by chance.
    let mut random_deviation = |share: f64| share * settings.speed_spread * random.normal().clamp(-2.0, 2.0);
    let ideal_gain = IDEAL_GAIN * (1.0 + random_deviation(1.0));
    let ideal_imbalance = random_deviation(0.25);
    let ideal_dead_band = IDEAL_DEAD_BAND + random_deviation(0.05);

    let mut random = Random::new(0, Purpose::Fleet, FIRST_MOTOR_STREAM + u64::from(id));
    let mut motors = [(); 2].map(|()| Motor::new(ideal_gain, ideal_dead_band, flaws, &mut random));
    if flaws.speed_control {
        return motors.map(|motor| motor.with_speed_control(RobotProfile::ALPHABOT2.top_speed));
    }
    let [left, right] = motors.each_ref().map(|motor| motor.gain);
    let gain = fault.speed_per_duty.unwrap_or(left.midpoint(right));
    let random_imbalance =
        if flaws.motor_gain.is_some() { (left - right) / (left + right).max(1e-9) } else { ideal_imbalance };
    let imbalance = fault.imbalance.unwrap_or(random_imbalance);
    for (motor, share) in motors.iter_mut().zip([1.0 + imbalance, 1.0 - imbalance]) {
        motor.gain = gain * share;
        motor.dead_band = fault.dead_band.unwrap_or(motor.dead_band);
    }
    motors
}
