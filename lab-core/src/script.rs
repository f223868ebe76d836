//! What passes between the lab and a script that steers its robots.

use jostle_logbook::entries::{Header, Summary};
use jostle_logbook::script::ScriptInfo;
use jostle_shared::RobotId;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_sim_core::features::Sensing;
use std::sync::Arc;

/// A script that waits for a trial asks again well within this time.
const READY_TIMEOUT: f64 = 1.5;

#[derive(Clone, Debug)]
pub enum ScriptRequest {
    /// It takes the place of any other script, also in a trial that is in play.
    Join(ScriptInfo),
    /// It is ready for a trial.
    Ask(ScriptInfo),
    Answer(ScriptAnswer),
    /// It has done, so a trial in play ends.
    Leave,
}

#[derive(Clone, Debug)]
pub struct ScriptAnswer {
    /// That of the cue.
    pub step: u64,
    /// For each player, from its goal's bearing. Without a finite one it stands.
    pub angles: Vec<Option<f64>>,
}

/// Why a call changed nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ScriptError {
    /// The trial in play began with these.
    OtherSenses(Sensing),
    /// The trial has this many players.
    WrongCount(usize),
    /// No cue has had that number.
    UnknownStep,
}

/// What a script is told in every tick of a trial, and at its end.
#[derive(Clone, Debug)]
pub struct ScriptObservation {
    /// It rises through all trials.
    pub step: u64,
    pub header: Arc<Header>,
    pub time: f64,
    pub players: Vec<ObservedParticipant>,
    /// Whether the robots stand since answers come too late.
    pub is_late: bool,
    /// Only the last has it.
    pub summary: Option<Summary>,
}

#[derive(Clone, Debug)]
pub struct ObservedParticipant {
    pub id: RobotId,
    pub is_steered: bool,
    /// With the lag allowed for.
    pub pose: Pose,
    pub goal: Vec2,
    pub goal_number: u32,
    /// What a policy would sense. Zeros unless it is steered.
    pub row: Vec<f32>,
}

/// What a script has said, until a trial takes it up.
#[derive(Default)]
pub(crate) struct ScriptMailbox {
    /// Who asks for a trial, and when it last did.
    ready: Option<(ScriptInfo, f64)>,
    /// The senses and the number of players of a script's trial in play.
    trial_shape: Option<(Sensing, usize)>,
    last_step: u64,
    is_answered: bool,
    answer: Option<ScriptAnswer>,
    /// Who has taken over the trial in play, until its record says so.
    successor: Option<ScriptInfo>,
    has_left: bool,
}

impl ScriptMailbox {
    pub(crate) fn handle(&mut self, now: f64, request: ScriptRequest) -> Result<(), ScriptError> {
        match (request, self.trial_shape) {
            (ScriptRequest::Ask(script), None) => self.ready = Some((script, now)),
            (ScriptRequest::Join(script) | ScriptRequest::Ask(script), Some((sensing, _)))
                if script.sensing != sensing =>
            {
                return Err(ScriptError::OtherSenses(sensing));
            }
            (ScriptRequest::Join(script), Some(_)) => self.successor = Some(script),
            (ScriptRequest::Join(_), None) => self.ready = None,
            (ScriptRequest::Answer(answer), _) if answer.step > self.last_step => return Err(ScriptError::UnknownStep),
            (ScriptRequest::Answer(answer), Some((_, participants))) if answer.angles.len() != participants => {
                return Err(ScriptError::WrongCount(participants));
            }
            (ScriptRequest::Answer(answer), Some(_)) => {
                self.is_answered |= answer.step == self.last_step;
                self.answer = Some(answer);
            }
            (ScriptRequest::Leave, trial_shape) => {
                self.ready = None;
                self.has_left = trial_shape.is_some();
            }
            (ScriptRequest::Ask(_), Some(_)) | (ScriptRequest::Answer(_), None) => {}
        }
        Ok(())
    }

    /// In virtual time a script cannot keep up with the clock, so its asking does not age.
    pub(crate) fn ready_script(&self, now: f64, is_virtual_time: bool) -> Option<&ScriptInfo> {
        let (script, ready_at) = self.ready.as_ref()?;
        (is_virtual_time || now - ready_at < READY_TIMEOUT).then_some(script)
    }

    pub(crate) fn open_trial(&mut self, sensing: Sensing, participants: usize) {
        self.ready = None;
        self.trial_shape = Some((sensing, participants));
        self.is_answered = true;
    }

    pub(crate) fn close_trial(&mut self) {
        *self = Self { last_step: self.last_step, ..Self::default() };
    }

    /// The number for a new cue.
    pub(crate) fn next_step(&mut self) -> u64 {
        self.is_answered = false;
        self.last_step += 1;
        self.last_step
    }

    pub(crate) fn take_answer(&mut self) -> Option<ScriptAnswer> {
        self.answer.take()
    }

    pub(crate) fn take_successor(&mut self) -> Option<ScriptInfo> {
        self.successor.take()
    }

    pub(crate) fn has_left(&self) -> bool {
        self.has_left
    }

    pub(crate) fn awaits_answer(&self) -> bool {
        self.trial_shape.is_some() && !self.is_answered && !self.has_left
    }
}
