//! Calibrates one robot: checks its clearance, pivots it both ways on each wheel, and then spins it.

use super::fit::{Axle, Channel};
use super::markers::{MarkerTraces, Trace};
use super::pivot::{DutyRamp, MIN_TURN, Pivot, RampProfile, TARGET_TURN};
use super::spin::Spin;
use crate::activity::Activity;
use crate::dispatch::{Instruction, MarkerSource};
use crate::frame::StepFrame;
use crate::output::CalibrationError;
use crate::robots::{Absence, LinkState, Visibility};
use crate::setup::RobotCalibration;
use crate::state::LabState;
use jostle_shared::drive::Wheels;
use jostle_shared::profile::RobotProfile;
use jostle_shared::protocol::{LEASE, Order};
use jostle_shared::{RobotId, rounded};
use std::collections::BTreeSet;
use std::task::Poll;

/// Long enough to see every marker, and for a robot that was moving to come to rest.
const SURVEY_TIME: f64 = 0.8;
/// How long to wait for a robot that does not answer, or for missing frames.
const INTERRUPTION_TIMEOUT: f64 = 8.0;
/// A stall can make an attempt fail, so a calibration is retried.
const MAX_ATTEMPTS: usize = 3;
/// Each interruption restarts a measurement. Without this limit, an intermittent link or camera would keep the robot
/// driving for ever.
const MAX_INTERRUPTIONS: usize = 30;

pub(super) struct RobotCalibrator {
    robot: RobotId,
    /// Markers that are known to be on other robots.
    assigned_markers: BTreeSet<RobotId>,
    markers: MarkerTraces,
    identity: Identity,
    stage: Stage,
    channels: [Option<Channel>; 2],
    attempt_count: usize,
    /// When the robot could last be driven. `was_drivable` says whether that was in the last step.
    drivable_at: f64,
    was_drivable: bool,
    /// How long the last order before an interruption kept the robot driving.
    driven_during_interruption: f64,
    interruption_count: usize,
}

/// Which marker the robot wears.
#[derive(Clone, Copy, PartialEq)]
enum Identity {
    Unknown,
    /// The marker turned when a motor ran.
    Suspected(RobotId),
    /// The marker also turned back when the motor was reversed.
    Confirmed(RobotId),
}

enum Stage {
    Surveying { surveyed_for: f64 },
    Pivoting { ramp: DutyRamp, forward: Option<Pivot> },
    Spinning(Spin),
}

enum Decision {
    Hold,
    Drive(Wheels),
    Done(RobotCalibration),
}

impl RobotCalibrator {
    pub(super) fn begin(
        robot: RobotId,
        assigned_markers: BTreeSet<RobotId>,
        state: &mut LabState,
        frame: &mut StepFrame,
    ) -> Self {
        state.begin_non_trial_run(Activity::Calibrating(robot), frame);
        Self {
            robot,
            assigned_markers,
            markers: MarkerTraces::default(),
            identity: Identity::Unknown,
            stage: Stage::Surveying { surveyed_for: 0.0 },
            channels: [None; 2],
            attempt_count: 1,
            drivable_at: state.now(),
            was_drivable: false,
            driven_during_interruption: 0.0,
            interruption_count: 0,
        }
    }

    pub(super) fn robot(&self) -> RobotId {
        self.robot
    }

    /// The time from an order until the capture of the first frame that shows its effect.
    pub(super) fn delay(&self) -> Option<f64> {
        if let Stage::Spinning(spin) = &self.stage { spin.delay } else { None }
    }

    pub(super) fn step(
        &mut self,
        state: &mut LabState,
        frame: &mut StepFrame,
    ) -> Poll<Result<RobotCalibration, CalibrationError>> {
        if let Some(view) = frame.view() {
            self.markers.handle_view(view, state.setup().arena);
        }
        match self.decide(state, frame) {
            Ok(Decision::Done(calibration)) => return Poll::Ready(Ok(calibration)),
            Ok(Decision::Drive(wheels)) => {
                let instruction = Instruction::new(self.robot, Order::Wheels(self.limited(wheels, state)));
                state.send(&[Instruction { marker_source: self.marker_source(), ..instruction }], frame);
            }
            Ok(Decision::Hold) => state.hold_all(frame),
            Err(error) if self.should_retry(&error) => {
                self.attempt_count += 1;
                self.start_over();
                state.hold_all(frame);
            }
            Err(error) => return Poll::Ready(Err(error)),
        }
        Poll::Pending
    }

    fn decide(&mut self, state: &LabState, frame: &StepFrame) -> Result<Decision, CalibrationError> {
        let Some(elapsed) = self.driving_time(state, frame)? else { return Ok(Decision::Hold) };
        match &mut self.stage {
            Stage::Surveying { surveyed_for } => {
                *surveyed_for += elapsed;
                if *surveyed_for >= SURVEY_TIME {
                    self.markers.restart();
                    self.check_clearance(state)?;
                    self.begin_ramp(0, None, self.ramp_profile());
                }
                Ok(Decision::Hold)
            }
            Stage::Pivoting { .. } => self.pivot(state, elapsed),
            Stage::Spinning(spin) => {
                let trace = own_trace(&self.markers, self.identity)?;
                if spin.measure(trace, self.markers.captured)?.is_pending() {
                    return Ok(Decision::Drive(spin.drive(state.now())));
                }
                fit(spin, self.robot, trace.marker, state).map(Decision::Done)
            }
        }
    }

    /// How long the last order was in force. `None` if the robot is not drivable. No measurement spans an interruption.
    fn driving_time(&mut self, state: &LabState, frame: &StepFrame) -> Result<Option<f64>, CalibrationError> {
        if state.controls().is_taken_out(self.robot) {
            return Err(CalibrationError::Absent(Absence::TakenOut));
        }
        let member = state.roster().member(self.robot);
        let is_responding = state.has_joined(self.robot) && member.presence.is_responding(state.now());
        let is_drivable = state.can_move(frame) && is_responding && member.driver_fault().is_none();
        let was_drivable = std::mem::replace(&mut self.was_drivable, is_drivable);
        let elapsed = state.now() - self.drivable_at;
        if is_drivable {
            self.drivable_at = state.now();
            return Ok(Some(if was_drivable { elapsed } else { std::mem::take(&mut self.driven_during_interruption) }));
        }
        if was_drivable && !state.is_halted() {
            self.driven_during_interruption = elapsed.min(LEASE);
            self.interruption_count += 1;
        }
        if let Stage::Spinning(spin) = &mut self.stage {
            spin.handle_interruption();
        }
        if state.is_halted() {
            // The operator may move robots during a halt.
            self.drivable_at = state.now();
            self.start_over();
        } else if elapsed > INTERRUPTION_TIMEOUT || self.interruption_count > MAX_INTERRUPTIONS {
            return Err(match member.presence.link_state(state.now()) {
                LinkState::Silent => CalibrationError::NotConnected,
                LinkState::Unresponsive => {
                    CalibrationError::Absent(Absence::Unresponsive(member.unresponsive_reason()))
                }
                LinkState::Answering => match member.driver_fault() {
                    Some(reason) => CalibrationError::Absent(Absence::DriverFault(reason)),
                    None if state.can_move(frame) => CalibrationError::PoorLink,
                    None => CalibrationError::NoFrames,
                },
            });
        }
        Ok(None)
    }

    /// The robot's presumed marker needs clearance. If that marker is not in view, every unassigned marker needs it.
    fn check_clearance(&self, state: &LabState) -> Result<(), CalibrationError> {
        let arena = state.setup().arena;
        if self.identity != Identity::Unknown {
            return self.markers.check_clearance(own_trace(&self.markers, self.identity)?, arena);
        }
        let presumed = state.roster().member(self.robot).calibration.marker;
        let mut possible_markers: Vec<&Trace> = self.candidates().filter(|trace| trace.marker == presumed).collect();
        if possible_markers.is_empty() {
            possible_markers = self.candidates().collect();
        }
        if possible_markers.is_empty() {
            return Err(CalibrationError::NoMarkerInView);
        }
        possible_markers.into_iter().try_for_each(|trace| self.markers.check_clearance(trace, arena))
    }

    fn pivot(&mut self, state: &LabState, elapsed: f64) -> Result<Decision, CalibrationError> {
        if self.identity == Identity::Unknown {
            self.identify_marker(state)?;
        }
        let Stage::Pivoting { ramp, forward } = &mut self.stage else { return Ok(Decision::Hold) };
        let channel = ramp.channel;
        if self.identity == Identity::Unknown {
            match ramp.drive(state.now(), elapsed) {
                Some(wheels) => return Ok(Decision::Drive(wheels)),
                None if channel == 0 => self.begin_ramp(1, None, RampProfile::GentleAndShort),
                None => return Err(CalibrationError::NoMarkerTurned),
            }
            return Ok(Decision::Hold);
        }

        let trace = own_trace(&self.markers, self.identity)?;
        if trace.turn().abs() >= TARGET_TURN {
            ramp.stop(state.now());
        }
        match (ramp.outcome(trace, self.markers.captured), *forward) {
            (Some(pivot), None) => {
                // A stall in reverse needs full duty, which is safe if the robot's presumed marker turned.
                let wears_presumed_marker = trace.marker == state.roster().member(self.robot).calibration.marker;
                let ramp_profile = if wears_presumed_marker { RampProfile::Full } else { self.ramp_profile() };
                self.begin_ramp(channel, Some(pivot), ramp_profile);
            }
            (Some(reverse), Some(forward)) => self.finish_channel(channel, forward, reverse, state)?,
            (None, _) if ramp.is_stopped() => {}
            (None, forward) => {
                let error = if forward.is_some() { CalibrationError::OneWayMotor } else { CalibrationError::DeadMotor };
                return ramp.drive(state.now(), elapsed).map(Decision::Drive).ok_or(error(channel));
            }
        }
        Ok(Decision::Hold)
    }

    fn identify_marker(&mut self, state: &LabState) -> Result<(), CalibrationError> {
        let most_turned = self.candidates().max_by(|a, b| a.turn().abs().total_cmp(&b.turn().abs()));
        let trace = most_turned.ok_or(CalibrationError::NoMarkerInView)?;
        if trace.turn().abs() > MIN_TURN {
            // This may not be the marker whose clearance was checked.
            self.markers.check_clearance(trace, state.setup().arena)?;
        }
        if trace.turn().abs() >= TARGET_TURN {
            if !trace.is_trusted {
                return Err(CalibrationError::SharedMarker(trace.marker));
            }
            self.identity = Identity::Suspected(trace.marker);
        }
        Ok(())
    }

    fn finish_channel(
        &mut self,
        channel: usize,
        forward: Pivot,
        reverse: Pivot,
        state: &LabState,
    ) -> Result<(), CalibrationError> {
        if let Identity::Suspected(marker) = self.identity
            && forward.turn * reverse.turn < 0.0
        {
            self.identity = Identity::Confirmed(marker);
        }
        self.channels[channel] = Some(Channel::from_pivots(channel, forward, reverse, state.setup().arena)?);
        match self.channels {
            [Some(a), Some(b)] => {
                let axle = Axle::new([a, b], &state.setup().profile)?;
                self.stage = Stage::Spinning(Spin::new(axle, state.roster().member(self.robot).has_speed_control()));
            }
            _ => self.begin_ramp(1 - channel, None, self.ramp_profile()),
        }
        Ok(())
    }

    /// The ramp runs in reverse if the `forward` pivot has been measured.
    fn begin_ramp(&mut self, channel: usize, forward: Option<Pivot>, ramp_profile: RampProfile) {
        self.markers.restart();
        let sign = if forward.is_some() { -1.0 } else { 1.0 };
        self.stage = Stage::Pivoting { ramp: DutyRamp::new(channel, sign, ramp_profile), forward };
    }

    fn start_over(&mut self) {
        self.stage = Stage::Surveying { surveyed_for: 0.0 };
        self.channels = [None; 2];
        self.markers.restart();
    }

    /// Scales the duties of a fast robot that controls its own speed, so that it moves no faster than an AlphaBot2.
    fn limited(&self, wheels: Wheels, state: &LabState) -> Wheels {
        if !state.roster().member(self.robot).has_speed_control() {
            return wheels;
        }
        let scale = (RobotProfile::ALPHABOT2.top_speed / state.setup().profile.top_speed).min(1.0);
        Wheels { left: rounded(wheels.left * scale, 4), right: rounded(wheels.right * scale, 4) }
    }

    fn should_retry(&self, error: &CalibrationError) -> bool {
        let may_be_transient = matches!(
            error,
            CalibrationError::NoPivot
                | CalibrationError::Unsteady
                | CalibrationError::OneWayMotor(_)
                | CalibrationError::MismatchedMotors(_)
                | CalibrationError::MarkerLost(_)
        );
        may_be_transient && matches!(self.identity, Identity::Confirmed(_)) && self.attempt_count < MAX_ATTEMPTS
    }

    fn ramp_profile(&self) -> RampProfile {
        if matches!(self.identity, Identity::Confirmed(_)) { RampProfile::Full } else { RampProfile::Gentle }
    }

    fn marker_source(&self) -> MarkerSource {
        let visibility = own_trace(&self.markers, self.identity).map(|trace| trace.visibility(self.markers.captured));
        let visibility = visibility.unwrap_or(Visibility::Gone);
        match self.identity {
            Identity::Unknown => MarkerSource::Unknown,
            Identity::Suspected(_) => MarkerSource::FoundMarker { visibility, confirmed: None },
            Identity::Confirmed(marker) => MarkerSource::FoundMarker { visibility, confirmed: Some(marker) },
        }
    }

    fn candidates(&self) -> impl Iterator<Item = &Trace> {
        self.markers.iter().filter(|trace| !self.assigned_markers.contains(&trace.marker) || !trace.is_trusted)
    }
}

fn fit(spin: &Spin, robot: RobotId, marker: RobotId, state: &LabState) -> Result<RobotCalibration, CalibrationError> {
    let member = state.roster().member(robot);
    if member.has_speed_control() {
        return spin.axle().fit_marker(member.drive(), robot, marker);
    }
    let calibration = spin.axle().fit(spin.motors()?, state.setup().base_spec.motion.speed, robot, marker)?;
    Ok(RobotCalibration { start_duty: Some(spin.start_duty()), ..calibration })
}

fn own_trace(markers: &MarkerTraces, identity: Identity) -> Result<&Trace, CalibrationError> {
    match identity {
        Identity::Unknown => Err(CalibrationError::NoMarkerTurned),
        Identity::Suspected(marker) | Identity::Confirmed(marker) => {
            markers.trusted_trace(marker).ok_or(CalibrationError::MarkerLost(marker))
        }
    }
}
