//! A script's hold on a trial: it gets a cue in every tick, and its answers become instructions.
//!
//! Agents know no order to travel at an angle. So each is told to approach a *lure*, a far-off point in that direction.
//! An answer *lapses* soon after its cue, and the gate then holds the robots. A robot *rests* while it stands without
//! losing time.

use crate::diagnostic::Diagnostic;
use crate::dispatch::Instruction;
use crate::output::Output;
use crate::script::{ObservedParticipant, ScriptObservation};
use crate::state::Floor;
use jostle_logbook::entries::{Header, Summary};
use jostle_logbook::script::Actions;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::protocol::{Brief, Order};
use jostle_shared::{RobotId, rounded};
use jostle_sim_core::TICK;
use jostle_sim_core::controllers::{Senses, Tuning, travel_angle};
use jostle_sim_core::layout::Observer;
use jostle_sim_core::model::SCRIPT;
use std::collections::VecDeque;
use std::sync::Arc;

/// Robots are told to stand by this long after the last cue that was answered. That leaves the order time to arrive
/// within 0.3 s.
const ANSWER_LIFE: f64 = 0.245;
/// A trial ends once its script has not answered in time for this long.
pub(super) const SCRIPT_PATIENCE: f64 = 20.0;
const REMEMBERED_CUES: usize = 32;

pub(super) struct Helm {
    header: Arc<Header>,
    width: usize,
    /// For each player. `None` for one with a controller of its own.
    observers: Vec<Option<Observer>>,
    /// The newest first.
    cues: VecDeque<Issued>,
    next_cue: f64,
    players: Vec<ObservedParticipant>,
    /// The last cue that was answered, even if too late, and the goal numbers in it.
    answered: Option<(u64, Vec<u32>)>,
    actions: Actions,
    /// The lab's time at which the actions lapse.
    lapse: f64,
    /// The trial's time of the first cue since the last answer that came in time.
    unanswered_since: Option<f64>,
}

struct Issued {
    step: u64,
    t: f64,
    /// On the lab's clock.
    at: f64,
    /// For each player, to its goal or round the walls before that. The answer's angles count from these.
    ways: Vec<Vec2>,
    goal_numbers: Vec<u32>,
}

impl Helm {
    /// `None` unless a script is the trial's controller.
    pub(super) fn new(header: &Header, floor: &mut Floor) -> Option<Self> {
        let sensing = header.script()?.sensing;
        let briefs = header.briefs(floor.setup.course.as_deref()).ok()?;
        let observer = |(brief, robot): (&Brief, RobotId)| {
            (brief.controller == SCRIPT)
                .then(|| Observer::new(sensing, Tuning::of_brief(brief), header.seed, robot.into()))
        };
        floor.letterbox.open_trial(sensing, briefs.len());
        Some(Self {
            header: Arc::new(header.clone()),
            width: sensing.width(),
            observers: briefs.iter().zip(header.robots.iter().map(|player| player.id)).map(observer).collect(),
            cues: VecDeque::new(),
            next_cue: 0.0,
            players: Vec::new(),
            answered: None,
            actions: Actions::default(),
            lapse: f64::NEG_INFINITY,
            unanswered_since: None,
        })
    }

    /// Takes up the script's latest answer, and returns its actions unless they are too late.
    pub(super) fn take_answer(&mut self, floor: &mut Floor) -> Option<&Actions> {
        let answer = floor.letterbox.answer.take()?;
        let is_new = self.answered.as_ref().is_none_or(|(step, _)| answer.step > *step);
        let cue = self.cues.iter().find(|cue| cue.step == answer.step).filter(|_| is_new)?;
        self.answered = Some((cue.step, cue.goal_numbers.clone()));
        // The next chance to stop a robot is a frame away.
        let lapse = cue.at + (ANSWER_LIFE - floor.setup.frame_time).max(TICK);
        if floor.now > lapse {
            return None;
        }
        let heeded = |(angle, observer): (Option<f64>, &Option<Observer>)| angle.filter(|_| observer.is_some());
        let angles: Vec<Option<f64>> = answer.angles.into_iter().zip(&self.observers).map(heeded).collect();
        let direction = |(angle, &way): (&Option<f64>, &Vec2)| Some(rounded(travel_angle(way, (*angle)?)?, 4));
        let directions = angles.iter().zip(&cue.ways).map(direction).collect();
        self.actions = Actions { step: cue.step, observed_at: cue.t, angles, directions };
        self.lapse = lapse;
        self.unanswered_since = self.cues.iter().rfind(|later| later.step > cue.step).map(|later| later.t);
        Some(&self.actions)
    }

    /// Issues a cue if one is due. `poses` are those that cones were tested with.
    pub(super) fn cue(&mut self, t: f64, instructions: &[Instruction], poses: &[(RobotId, Pose)], floor: &mut Floor) {
        if t + floor.setup.frame_time / 2.0 < self.next_cue {
            return;
        }
        self.next_cue = (self.next_cue + TICK).max(t + TICK - floor.setup.frame_time / 2.0);
        let observed = instructions.iter().enumerate().map(|(index, own)| self.observe(index, own, poses, floor));
        let (players, ways): (Vec<ObservedParticipant>, Vec<Vec2>) = observed.unzip();
        let step = floor.letterbox.next_step();
        let goal_numbers = players.iter().map(|player| player.goal_number).collect();
        self.cues.truncate(REMEMBERED_CUES);
        self.cues.push_front(Issued { step, t, at: floor.now, ways, goal_numbers });
        self.players = players;
        self.unanswered_since.get_or_insert(t);
        self.send(step, t, None, floor);
    }

    /// Puts the script's wishes in the place of the robots' own. Whatever keeps a robot from driving still does.
    /// Returns for each player whether it stands by the script's choice, or within the time that an answer may take.
    pub(super) fn steer(&self, t: f64, instructions: &mut [Instruction], floor: &mut Floor) -> Vec<bool> {
        let has_lapsed = floor.now > self.lapse;
        let is_overdue = has_lapsed && self.silence(t) > ANSWER_LIFE;
        if is_overdue {
            floor.raise(Diagnostic::ScriptSilent);
        }
        let mut rests = vec![false; instructions.len()];
        for (index, instruction) in instructions.iter_mut().enumerate() {
            if self.observers[index].is_none() {
                continue;
            }
            let robot = instruction.robot;
            let lure = self.actions.lure(index, floor.roster.fix(robot, floor.now).pose.position());
            instruction.lacks_action = has_lapsed;
            instruction.apparent_goal = lure;
            instruction.is_blocked |= faces_the_rooms_wall(robot, floor);
            instruction.wanted = match (lure, instruction.wanted) {
                (None, _) => Order::Hold,
                (Some(_), Order::Navigate) => Order::Approach,
                (Some(_), backing_off) => backing_off,
            };
            rests[index] = !is_overdue && (has_lapsed || lure.is_none());
        }
        rests
    }

    /// For how long the script has not answered in time.
    pub(super) fn silence(&self, t: f64) -> f64 {
        self.unanswered_since.map_or(0.0, |since| t - since)
    }

    /// `last` are the instructions of the last frame.
    pub(super) fn end(mut self, last: impl Iterator<Item = Instruction>, summary: &Summary, floor: &mut Floor) {
        self.players.iter_mut().zip(last).for_each(|(player, last)| player.goal_number = last.goal_number);
        let step = floor.letterbox.next_step();
        floor.letterbox.close_trial();
        self.send(step, summary.elapsed, Some(summary.clone()), floor);
    }

    fn send(&self, step: u64, time: f64, summary: Option<Summary>, floor: &mut Floor) {
        let is_late = self.silence(time) > ANSWER_LIFE;
        let cue = ScriptObservation {
            step,
            header: self.header.clone(),
            time,
            players: self.players.clone(),
            is_late,
            summary,
        };
        floor.emit(Output::Cue(Box::new(cue)));
    }

    /// Also gives the way to its goal.
    fn observe(
        &mut self,
        index: usize,
        own: &Instruction,
        poses: &[(RobotId, Pose)],
        floor: &Floor,
    ) -> (ObservedParticipant, Vec2) {
        let seen = floor.roster.fix(own.robot, floor.now).pose;
        let pose = poses.iter().find(|(robot, _)| *robot == own.robot).map_or(seen, |&(_, pose)| pose);
        let goal = own.goal.unwrap_or(pose.position());
        let senses = Senses {
            blocked: own.is_blocked,
            new_goal: self.answered.as_ref().is_none_or(|(_, numbers)| numbers[index] != own.goal_number),
            to_goal: own.apparent_goal.unwrap_or(goal) - pose.position(),
            facing: Vec2::along(pose.heading),
        };
        let mut row = vec![0.0; self.width];
        if let Some(observer) = &mut self.observers[index] {
            let nearby = floor.nearby.get(&own.robot).map(|nearby| nearby.after_turning(pose.heading - seen.heading));
            observer.write(&senses, &nearby.unwrap_or_default(), &mut row);
        }
        let is_steered = self.observers[index].is_some();
        (
            ObservedParticipant { id: own.robot, is_steered, pose, goal, goal_number: own.goal_number, row },
            senses.to_goal,
        )
    }
}

/// Controllers head for goals, and so keep off the room's walls by themselves. A script need not.
fn faces_the_rooms_wall(robot: RobotId, floor: &Floor) -> bool {
    let Some(rest) = floor.roster.resting_pose(robot, floor.now + floor.setup.frame_time / 2.0) else { return true };
    let ahead = rest.advanced(floor.motion(robot).speed * TICK, 0.0);
    floor.setup.arena.forbids(rest.position(), ahead.position())
}
