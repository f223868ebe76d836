//! The [`Pilot`]: validates observations, joins trials, and stops the wheels when the lease expires.

mod navigation;
mod policy_cache;
mod recovery;
mod regulator;
mod starter;
mod steering;
#[cfg(test)]
mod tests;

use jostle_shared::drive::Wheels;
use jostle_shared::limits::InputError;
use jostle_shared::messages::{Observation, Status};
use jostle_shared::nearby::Nearby;
use jostle_shared::protocol::{
    DecodeErrorKind, LEASE, LEASE_FROM_SENDING, MAX_ROUND_TRIP, Mode, Order, PROTOCOL_VERSION,
};
use jostle_shared::text::printable;
use jostle_shared::{RobotId, VERSION, rounded};
use jostle_sim_core::policy::Policy;
use navigation::Navigation;
use policy_cache::PolicyCache;
use std::collections::VecDeque;

/// A pose that is older than this, in seconds, is too old to steer by.
const MAX_LAG: f64 = 1.0;
/// Allows for the two machines' clocks running at slightly different rates.
const CLOCK_TOLERANCE: f64 = 0.005;
/// How long the coordinator must keep addressing another agent with this robot's id before this agent exits.
const DUPLICATE_AGENT_TIMEOUT: f64 = 2.0;
const MAX_PAST_TRIALS: usize = 32;
/// Keeps a status far below the message size limit.
const MAX_REFUSAL_CHARS: usize = 200;
const MAX_TRIAL_ID_BYTES: usize = 128;

/// A robot's decisions, without I/O.
///
/// Call a `handle_` method for every message and at [`Self::lease_end`], then apply [`Self::wheels`].
/// Send a status after each accepted observation, and when a lease expires.
///
/// Times are seconds on any monotonic clock. The same calls always give the same decisions.
pub struct Pilot {
    robot: RobotId,
    boot: u32,
    trial: Option<Trial>,
    past_trials: VecDeque<String>,
    policy_cache: PolicyCache,
    lease: Option<Lease>,
    mode: Mode,
    wheels: Wheels,
    /// The number of messages that this agent has refused.
    dropped_count: u64,
    /// Why the latest observation addressed to this agent was refused.
    refusal_reason: Option<String>,
    /// The first and last arrival times of consecutive observations addressed to another agent with this robot's id.
    other_agent_interval: Option<(f64, f64)>,
}

#[derive(Clone, Copy)]
struct Lease {
    end: f64,
    /// The observation's arrival time plus [`LEASE`]. Network delay can make `end` earlier than this.
    max_end: f64,
}

struct Trial {
    id: String,
    seq: u64,
    handled_count: u64,
    navigation: Navigation,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ObservationError {
    Unreadable(DecodeErrorKind),
    /// The broker had retained the message, so its age is unknown.
    Retained,
    OtherRobot,
    /// The observation echoes another agent with this robot's id, or an earlier run of this agent.
    OtherAgent,
    /// The observation took too long to arrive, or a newer one arrived first.
    Stale,
    /// The observation belongs to a trial that the robot cannot join now.
    OtherTrial,
    Invalid(String),
}

impl Pilot {
    /// `boot` must differ from one start of the agent to the next.
    pub fn new(robot: RobotId, boot: u32) -> Self {
        Self {
            robot,
            boot,
            trial: None,
            past_trials: VecDeque::new(),
            policy_cache: PolicyCache::default(),
            lease: None,
            mode: Mode::Idle,
            wheels: Wheels::STOPPED,
            dropped_count: 0,
            refusal_reason: None,
            other_agent_interval: None,
        }
    }

    /// Preloads a policy, so that the coordinator need not send it.
    pub fn with_policy(self, policy: Policy) -> Self {
        Self { policy_cache: PolicyCache::with_policy(policy), ..self }
    }

    /// Decodes and handles an MQTT payload. Returns the observation if it was accepted.
    pub fn handle_payload(
        &mut self,
        now: f64,
        payload: &[u8],
        retained: bool,
    ) -> Result<Observation, ObservationError> {
        if retained {
            self.dropped_count += 1;
            return Err(ObservationError::Retained);
        }
        let observation = Observation::decode(payload).map_err(|error| {
            self.dropped_count += 1;
            self.set_refusal_reason(&error.to_string());
            ObservationError::Unreadable(error.kind)
        })?;
        self.handle_decoded(now, &observation)?;
        Ok(observation)
    }

    pub fn handle_decoded(&mut self, now: f64, observation: &Observation) -> Result<(), ObservationError> {
        self.handle_time(now);
        let trial = match self.accept(now, observation) {
            Ok(trial) => trial,
            Err(error) => {
                self.dropped_count += 1;
                if let ObservationError::Invalid(reason) = &error {
                    self.set_refusal_reason(reason);
                }
                return Err(error);
            }
        };
        trial.seq = observation.seq;
        trial.handled_count += 1;
        (self.mode, self.wheels) = trial.navigation.decide(now, observation);
        // The earliest time, on this robot's clock, at which the coordinator can have sent the observation.
        let earliest_sending = observation.echo.clock + observation.echo.turnaround;
        let max_end = now + LEASE;
        self.lease = Some(Lease { end: max_end.min(earliest_sending + LEASE_FROM_SENDING), max_end });
        self.refusal_reason = None;
        Ok(())
    }

    /// Stops the wheels if the lease has expired.
    pub fn handle_time(&mut self, now: f64) {
        if self.lease.is_some_and(|lease| now >= lease.end) {
            self.end_lease(now);
        }
    }

    /// Stops the wheels until the next observation. A replay calls this where network delay shortened a lease.
    pub fn end_lease(&mut self, now: f64) {
        let Some(lease) = self.lease.take() else { return };
        self.mode = Mode::Idle;
        self.wheels = Wheels::STOPPED;
        if let Some(trial) = &mut self.trial {
            // Use a time that a replay can reproduce. A record has the next status's time, but not `lease.end`.
            trial.navigation.halt(now.min(lease.max_end));
        }
    }

    pub fn wheels(&self) -> Wheels {
        self.wheels
    }

    /// The forward speed and the turn rate that [`Self::wheels`] should give.
    pub fn velocity(&self) -> (f64, f64) {
        self.trial.as_ref().map_or((0.0, 0.0), |trial| trial.navigation.velocity_of(self.wheels))
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    pub fn lease_end(&self) -> Option<f64> {
        self.lease.map(|lease| lease.end)
    }

    /// Whether the coordinator keeps addressing another agent with this robot's id.
    pub fn has_duplicate_agent(&self) -> bool {
        self.other_agent_interval.is_some_and(|(first, last)| last - first > DUPLICATE_AGENT_TIMEOUT)
    }

    /// The status to send. The caller adds `robot_kind` and `driver`, which only the motors know.
    pub fn status_at(&self, now: f64, battery: Option<f64>) -> Status {
        let trial = self.trial.as_ref();
        Status {
            v: PROTOCOL_VERSION,
            robot: self.robot,
            boot: self.boot,
            clock: now,
            trial: trial.map(|trial| trial.id.clone()).unwrap_or_default(),
            seq: trial.map_or(0, |trial| trial.seq),
            handled: trial.map_or(0, |trial| trial.handled_count),
            mode: self.mode,
            wheels: self.wheels,
            step: trial.map_or(0, |trial| trial.navigation.steps_begun()),
            travel_angle: trial.map_or(0.0, |trial| rounded(trial.navigation.travel_angle(), 4)),
            battery: battery.map(|volts| rounded(volts, 2)),
            dropped: self.dropped_count,
            version: VERSION.into(),
            refusal: self.refusal_reason.clone(),
            speed_regulation: trial.and_then(|trial| trial.navigation.regulation_status()),
            missing_chunks: self.policy_cache.missing_chunks(),
            ..Status::default()
        }
    }

    fn set_refusal_reason(&mut self, reason: &str) {
        self.refusal_reason = Some(printable(reason, MAX_REFUSAL_CHARS));
    }

    /// Checks the observation's addressee, age and values. Joins its trial if necessary, and stores its policy chunk.
    fn accept(&mut self, now: f64, observation: &Observation) -> Result<&mut Trial, ObservationError> {
        if observation.robot != self.robot {
            return Err(ObservationError::OtherRobot);
        }
        let echo = observation.echo;
        if echo.boot != self.boot {
            let ongoing = self.other_agent_interval.filter(|&(_, last)| now - last < LEASE);
            self.other_agent_interval = Some((ongoing.map_or(now, |(first, _)| first), now));
            return Err(ObservationError::OtherAgent);
        }
        self.other_agent_interval = None;
        let round_trip = now - echo.clock - echo.turnaround;
        if round_trip > MAX_ROUND_TRIP {
            self.set_refusal_reason(&format!(
                "a round trip takes {round_trip:.2} s, and the limit is {MAX_ROUND_TRIP} s"
            ));
        } else if observation.lag > MAX_LAG {
            self.set_refusal_reason(&format!("poses are {:.2} s old, and the limit is {MAX_LAG} s", observation.lag));
        }
        if !(-CLOCK_TOLERANCE..=MAX_ROUND_TRIP).contains(&round_trip)
            || echo.turnaround < 0.0
            || observation.lag > MAX_LAG
        {
            return Err(ObservationError::Stale);
        }
        check_values(observation)?;
        match &self.trial {
            Some(trial) if trial.id == observation.trial && observation.seq <= trial.seq => {
                return Err(ObservationError::Stale);
            }
            Some(trial) if trial.id == observation.trial => {}
            _ => self.join(observation)?,
        }
        self.policy_cache.receive(observation.policy_chunk.as_ref())?;
        let trial = self.trial.as_mut().ok_or(ObservationError::OtherTrial)?;
        if let Some(policy) = self.policy_cache.policy() {
            trial.navigation.set_policy(policy);
        }
        Ok(trial)
    }

    fn join(&mut self, observation: &Observation) -> Result<(), ObservationError> {
        let is_busy = !matches!(self.mode, Mode::Idle | Mode::Holding);
        let brief = observation.brief.as_ref().filter(|_| !is_busy && !self.past_trials.contains(&observation.trial));
        let navigation = Navigation::new(brief.ok_or(ObservationError::OtherTrial)?, observation, self.robot)?;
        self.policy_cache.prepare(observation.policy.as_ref())?;
        if let Some(past) =
            self.trial.replace(Trial { id: observation.trial.clone(), seq: 0, handled_count: 0, navigation })
        {
            self.past_trials.truncate(MAX_PAST_TRIALS);
            self.past_trials.push_front(past.id);
        }
        Ok(())
    }
}

impl From<InputError> for ObservationError {
    fn from(error: InputError) -> Self {
        Self::Invalid(error.0)
    }
}

fn check_values(observation: &Observation) -> Result<(), ObservationError> {
    let Observation { pose, goal, lag, order, trial, .. } = observation;
    let is_order_valid = match *order {
        Order::Wheels(wheels) => wheels.left.abs() <= 1.0 && wheels.right.abs() <= 1.0,
        Order::Face(heading) => heading.abs() < 1e3,
        Order::Hold | Order::Navigate | Order::Approach => true,
    };
    let in_range = [pose.x, pose.y, pose.heading, goal.x, goal.y].iter().all(|value| value.abs() < 1e3);
    let is_plausible = observation.nearby.as_ref().is_none_or(Nearby::is_plausible);
    if is_order_valid && in_range && is_plausible && *lag >= 0.0 && (1..=MAX_TRIAL_ID_BYTES).contains(&trial.len()) {
        Ok(())
    } else {
        Err(ObservationError::Invalid("a value is out of range".into()))
    }
}
