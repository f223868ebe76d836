//! The calibration of one robot: a look for room, a pivot each way on each wheel, and a spin.

use super::fit::{Axle, Channel};
use super::markers::{Markers, Trace};
use super::pivot::{ENOUGH_TURN, Effort, LEAST_TURN, Pivot, Push};
use super::spin::Spin;
use crate::dispatch::{Instruction, Watcher};
use crate::input::View;
use crate::output::CalibrationError;
use crate::robots::{Absence, Contact, Sight};
use crate::setup::RobotCalibration;
use crate::snapshot::Activity;
use crate::state::Floor;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::protocol::{LEASE, Order};
use std::collections::BTreeSet;
use std::task::Poll;

/// Long enough to see every marker, and for a robot that was moving to come to rest.
const SURVEY_TIME: f64 = 0.8;
/// How long to wait for a robot that does not answer, or for frames.
const PATIENCE: f64 = 8.0;
/// A stall can spoil an attempt.
const ATTEMPTS: usize = 3;
/// Each break restarts a measurement, so with frames or a link that keep breaking it would drive for ever.
const MOST_BREAKS: usize = 30;

pub(super) struct Probe {
    robot: RobotId,
    /// Markers that are known to be on other robots.
    attributed: BTreeSet<RobotId>,
    markers: Markers,
    identity: Identity,
    stage: Stage,
    channels: [Option<Channel>; 2],
    attempts: usize,
    /// When it could last be driven, and whether that was in the last beat.
    last_able: f64,
    was_able: bool,
    /// How long it drove on between its last order and the break that followed.
    driven_into_break: f64,
    breaks: usize,
}

/// Which marker the robot wears.
#[derive(Clone, Copy)]
enum Identity {
    Unknown,
    /// It turned when a motor ran.
    Suspected(RobotId),
    /// It also turned back.
    Confirmed(RobotId),
}

enum Stage {
    Surveying { looked_for: f64 },
    Pivoting { push: Push, forth: Option<Pivot> },
    Spinning(Spin),
}

enum Step {
    Stand,
    Drive(Wheels),
    Done(RobotCalibration),
}

impl Probe {
    pub(super) fn begin(robot: RobotId, attributed: BTreeSet<RobotId>, floor: &mut Floor) -> Self {
        floor.begin_chore(Activity::Calibrating(robot));
        Self {
            robot,
            attributed,
            markers: Markers::default(),
            identity: Identity::Unknown,
            stage: Stage::Surveying { looked_for: 0.0 },
            channels: [None; 2],
            attempts: 1,
            last_able: floor.now,
            was_able: false,
            driven_into_break: 0.0,
            breaks: 0,
        }
    }

    pub(super) fn robot(&self) -> RobotId {
        self.robot
    }

    /// From an order until it showed in the frames, by their times.
    pub(super) fn delay(&self) -> Option<f64> {
        if let Stage::Spinning(spin) = &self.stage { spin.delay } else { None }
    }

    pub(super) fn step(
        &mut self,
        floor: &mut Floor,
        view: Option<&View>,
    ) -> Poll<Result<RobotCalibration, CalibrationError>> {
        if let Some(view) = view {
            self.markers.handle_view(view);
        }
        match self.decide(floor) {
            Ok(Step::Done(found)) => return Poll::Ready(Ok(found)),
            Ok(Step::Drive(wheels)) => {
                let instruction = Instruction::new(self.robot, Order::Wheels(wheels));
                floor.tell(&[Instruction { watched_by: self.watcher(), ..instruction }]);
            }
            Ok(Step::Stand) => floor.hold_all(),
            Err(failure) if self.is_worth_another_attempt(&failure) => {
                self.attempts += 1;
                self.start_over();
                floor.hold_all();
            }
            Err(failure) => return Poll::Ready(Err(failure)),
        }
        Poll::Pending
    }

    fn decide(&mut self, floor: &Floor) -> Result<Step, CalibrationError> {
        let Some(elapsed) = self.time_able_to_drive(floor)? else { return Ok(Step::Stand) };
        match &mut self.stage {
            Stage::Surveying { looked_for } => {
                *looked_for += elapsed;
                if *looked_for >= SURVEY_TIME {
                    self.markers.restart();
                    self.check_room(floor)?;
                    self.begin_push(0, None, self.effort());
                }
                Ok(Step::Stand)
            }
            Stage::Pivoting { .. } => self.pivot(floor, elapsed),
            Stage::Spinning(spin) => {
                let trace = own_trace(&self.markers, self.identity)?;
                let Poll::Ready(motors) = spin.measure(trace, self.markers.captured)? else {
                    return Ok(Step::Drive(spin.drive(floor.now)));
                };
                spin.axle().conclude(motors, floor.setup.motion.speed, self.robot, trace.marker).map(Step::Done)
            }
        }
    }

    /// The time for which the last order was in force, if the robot can be driven now. Nothing is measured across a break.
    fn time_able_to_drive(&mut self, floor: &Floor) -> Result<Option<f64>, CalibrationError> {
        if floor.controls.is_taken_out(self.robot) {
            return Err(CalibrationError::Absent(Absence::TakenOut));
        }
        let member = floor.roster.member(self.robot);
        let is_obeying = floor.has_joined(self.robot) && member.presence.is_obeying(floor.now);
        let is_able = floor.can_move() && is_obeying;
        let was_able = std::mem::replace(&mut self.was_able, is_able);
        let elapsed = floor.now - self.last_able;
        if is_able {
            self.last_able = floor.now;
            return Ok(Some(if was_able { elapsed } else { std::mem::take(&mut self.driven_into_break) }));
        }
        if was_able && !floor.is_halted() {
            self.driven_into_break = elapsed.min(LEASE);
            self.breaks += 1;
        }
        if let Stage::Spinning(spin) = &mut self.stage {
            spin.note_break();
        }
        if floor.is_halted() {
            // Robots may be moved meanwhile.
            self.last_able = floor.now;
            self.start_over();
        } else if elapsed > PATIENCE || self.breaks > MOST_BREAKS {
            return Err(match member.presence.contact(floor.now) {
                Contact::Silent => CalibrationError::NotConnected,
                Contact::Deaf => CalibrationError::Absent(Absence::Deaf(member.deafness())),
                Contact::Answering if floor.can_move() => CalibrationError::PoorLink,
                Contact::Answering => CalibrationError::NoFrames,
            });
        }
        Ok(None)
    }

    /// The marker that it is taken to wear must have room. If that is not in view, so must any that it could wear.
    fn check_room(&self, floor: &Floor) -> Result<(), CalibrationError> {
        let arena = floor.setup.arena;
        if !matches!(self.identity, Identity::Unknown) {
            return self.markers.check_room(own_trace(&self.markers, self.identity)?, arena);
        }
        let presumed = floor.roster.member(self.robot).calibration.marker;
        let mut suspects: Vec<&Trace> = self.candidates().filter(|trace| trace.marker == presumed).collect();
        if suspects.is_empty() {
            suspects = self.candidates().collect();
        }
        if suspects.is_empty() {
            return Err(CalibrationError::NoMarkerInView);
        }
        suspects.into_iter().try_for_each(|trace| self.markers.check_room(trace, arena))
    }

    fn pivot(&mut self, floor: &Floor, elapsed: f64) -> Result<Step, CalibrationError> {
        if matches!(self.identity, Identity::Unknown) {
            self.look_for_an_answer(floor)?;
        }
        let Stage::Pivoting { push, forth } = &mut self.stage else { return Ok(Step::Stand) };
        let channel = push.channel;
        if !matches!(self.identity, Identity::Unknown) {
            let trace = own_trace(&self.markers, self.identity)?;
            if trace.turn().abs() >= ENOUGH_TURN {
                push.stop(floor.now);
            }
            match (push.outcome(trace, self.markers.captured), *forth) {
                (Some(pivot), None) => {
                    // Its own marker's answer is proof enough, and a stall on the way back needs more than a gentle push.
                    let wears_its_own = trace.marker == floor.roster.member(self.robot).calibration.marker;
                    self.begin_push(channel, Some(pivot), if wears_its_own { Effort::Full } else { self.effort() });
                }
                (Some(back), Some(forth)) => self.finish_channel(channel, forth, back)?,
                (None, _) if push.is_stopped() => {}
                (None, forth) => {
                    let failure =
                        if forth.is_some() { CalibrationError::OneWayMotor } else { CalibrationError::DeadMotor };
                    return push.drive(floor.now, elapsed).map(Step::Drive).ok_or(failure(channel));
                }
            }
            return Ok(Step::Stand);
        }
        match push.drive(floor.now, elapsed) {
            Some(wheels) => return Ok(Step::Drive(wheels)),
            None if channel == 0 => self.begin_push(1, None, Effort::GentleAndBrief),
            None => return Err(CalibrationError::NoMarkerAnswers),
        }
        Ok(Step::Stand)
    }

    fn look_for_an_answer(&mut self, floor: &Floor) -> Result<(), CalibrationError> {
        let most_turned = self.candidates().max_by(|a, b| a.turn().abs().total_cmp(&b.turn().abs()));
        let trace = most_turned.ok_or(CalibrationError::NoMarkerInView)?;
        if trace.turn().abs() > LEAST_TURN {
            // It may wear another marker than the one whose room was checked.
            self.markers.check_room(trace, floor.setup.arena)?;
        }
        if trace.turn().abs() >= ENOUGH_TURN {
            if !trace.is_trusted {
                return Err(CalibrationError::SharedMarker(trace.marker));
            }
            self.identity = Identity::Suspected(trace.marker);
        }
        Ok(())
    }

    fn finish_channel(&mut self, channel: usize, forth: Pivot, back: Pivot) -> Result<(), CalibrationError> {
        if let Identity::Suspected(marker) = self.identity
            && forth.turn * back.turn < 0.0
        {
            self.identity = Identity::Confirmed(marker);
        }
        self.channels[channel] = Some(Channel::of(channel, forth, back)?);
        match self.channels {
            [Some(a), Some(b)] => self.stage = Stage::Spinning(Spin::new(Axle::of([a, b])?)),
            _ => self.begin_push(1 - channel, None, self.effort()),
        }
        Ok(())
    }

    /// A push goes back if `forth` has been done.
    fn begin_push(&mut self, channel: usize, forth: Option<Pivot>, effort: Effort) {
        self.markers.restart();
        let sense = if forth.is_some() { -1.0 } else { 1.0 };
        self.stage = Stage::Pivoting { push: Push::new(channel, sense, effort), forth };
    }

    fn start_over(&mut self) {
        self.stage = Stage::Surveying { looked_for: 0.0 };
        self.channels = [None; 2];
        self.markers.restart();
    }

    fn is_worth_another_attempt(&self, failure: &CalibrationError) -> bool {
        let may_pass = matches!(
            failure,
            CalibrationError::NoPivot
                | CalibrationError::Unsteady
                | CalibrationError::OneWayMotor(_)
                | CalibrationError::UnlikeMotors(_)
                | CalibrationError::MarkerLost(_)
        );
        may_pass && matches!(self.identity, Identity::Confirmed(_)) && self.attempts < ATTEMPTS
    }

    fn effort(&self) -> Effort {
        if matches!(self.identity, Identity::Confirmed(_)) { Effort::Full } else { Effort::Gentle }
    }

    fn watcher(&self) -> Watcher {
        let sight = own_trace(&self.markers, self.identity).map(|trace| trace.sight(self.markers.captured));
        let sight = sight.unwrap_or(Sight::Gone);
        match self.identity {
            Identity::Unknown => Watcher::Unknown,
            Identity::Suspected(_) => Watcher::FoundMarker { sight, confirmed: None },
            Identity::Confirmed(marker) => Watcher::FoundMarker { sight, confirmed: Some(marker) },
        }
    }

    fn candidates(&self) -> impl Iterator<Item = &Trace> {
        self.markers.iter().filter(|trace| !self.attributed.contains(&trace.marker) || !trace.is_trusted)
    }
}

fn own_trace(markers: &Markers, identity: Identity) -> Result<&Trace, CalibrationError> {
    match identity {
        Identity::Unknown => Err(CalibrationError::NoMarkerAnswers),
        Identity::Suspected(marker) | Identity::Confirmed(marker) => {
            markers.of(marker).ok_or(CalibrationError::MarkerLost(marker))
        }
    }
}
