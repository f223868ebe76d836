//! The robots' controllers. Only this loop is compiled once for each of them.

use super::block::Squad;
use super::neighbours::Watch;
use super::prefetch;
use super::simd::{LANES, set_bits};
use crate::controllers::{AnyController, Controller, Job, Senses, Step, Tuning, with_controller};
use crate::random::Random;
use crate::world::Cast;
use jostle_shared::limits::Invalid;
use jostle_shared::nearby::Nearby;

pub(super) trait Minds: Send {
    fn use_senses(&self) -> bool;

    fn can_wait(&self) -> bool;

    fn note_goal(&mut self, robot: usize);

    /// Asks each robot that is due for its next step.
    fn choose(&mut self, turn: Turn);
}

/// What controllers read and write in one tick.
pub(super) struct Turn<'a> {
    pub due: &'a [u32],
    pub squads: &'a [Squad],
    pub blocked: &'a [i32],
    pub watch: Option<&'a mut Watch>,
    /// These get the step of each robot that is due, in their order.
    pub offsets: &'a mut [f64],
    pub later_ticks: &'a mut [i32],
    pub waits: &'a mut [i32],
}

struct Team<C> {
    minds: Vec<Mind<C>>,
    /// One for each group.
    tunings: Vec<Tuning>,
    metres_per_unit: f64,
}

/// One with controllers of several kinds, or of a kind that is too costly to gain by a loop of its own.
struct BoxedTeam(Team<AnyController>);

struct Mind<C> {
    controller: C,
    random: Random,
    role: u8,
    has_new_goal: bool,
}

#[derive(Clone, Copy)]
struct Recruits<'a> {
    cast: &'a Cast,
    robots: &'a [(usize, Random)],
    metres_per_unit: f64,
}

/// `robots` gives each one's group and random stream.
pub(super) fn new(cast: &Cast, robots: &[(usize, Random)], metres_per_unit: f64) -> Result<Box<dyn Minds>, Invalid> {
    let recruits = Recruits { cast, robots, metres_per_unit };
    let first = &cast.models[0].controller;
    if cast.models.iter().all(|model| model.controller == *first)
        && let Some(team) = with_controller(first, recruits)
    {
        return Ok(team);
    }
    let controllers = robots.iter().map(|(role, _)| cast.controller(*role));
    let controllers: Vec<AnyController> = controllers.collect::<Result<_, _>>()?;
    Ok(Box::new(BoxedTeam(recruits.with(controllers.into_iter()))))
}

impl Recruits<'_> {
    fn with<C>(self, controllers: impl Iterator<Item = C>) -> Team<C> {
        let mind = |((role, random), controller)| Mind { controller, random, role: role as u8, has_new_goal: true };
        Team {
            minds: self.robots.iter().cloned().zip(controllers).map(mind).collect(),
            tunings: self.cast.models.iter().map(Tuning::of).collect(),
            metres_per_unit: self.metres_per_unit,
        }
    }
}

impl Job for Recruits<'_> {
    type Output = Box<dyn Minds>;

    fn run<C: Controller>(self) -> Box<dyn Minds> {
        Box::new(self.with(std::iter::repeat_with(C::default)))
    }
}

impl<C> Mind<C> {
    #[inline(always)]
    fn senses(&mut self, squad: &Squad, lane: usize, is_blocked: bool, metres_per_unit: f64) -> Senses {
        squad.senses(lane, is_blocked, std::mem::take(&mut self.has_new_goal), metres_per_unit)
    }
}

impl Minds for BoxedTeam {
    fn use_senses(&self) -> bool {
        true
    }

    fn can_wait(&self) -> bool {
        true
    }

    fn note_goal(&mut self, robot: usize) {
        self.0.minds[robot].has_new_goal = true;
    }

    fn choose(&mut self, Turn { due, squads, blocked, mut watch, offsets, later_ticks, waits }: Turn) {
        let Team { minds, tunings, metres_per_unit } = &mut self.0;
        let nothing = Nearby::default();
        for (slot, robot) in due.iter().map(|&robot| robot as usize).enumerate() {
            let mind = &mut minds[robot];
            let (squad, lane) = (&squads[robot / LANES], robot % LANES);
            let senses = mind.senses(squad, lane, blocked[robot] != 0, *metres_per_unit);
            let nearby = match (&mut watch, mind.controller.reach) {
                (Some(watch), Some(reach)) => watch.sense(robot, senses.facing, reach),
                _ => &nothing,
            };
            let step = (mind.controller.next_step)(&senses, nearby, &tunings[usize::from(mind.role)], &mut mind.random);
            later_ticks[slot] = ticks_after_this(step);
            waits[robot] = -i32::from(!step.offset.is_finite());
            offsets[slot] = if step.offset.is_finite() { step.offset } else { senses.heading_offset() };
        }
    }
}

impl<C: Controller> Minds for Team<C> {
    fn use_senses(&self) -> bool {
        C::USES_SENSES
    }

    fn can_wait(&self) -> bool {
        false
    }

    fn note_goal(&mut self, robot: usize) {
        self.minds[robot].has_new_goal = true;
    }

    fn choose(&mut self, turn: Turn) {
        let (minds, metres_per_unit) = (&mut self.minds[..], self.metres_per_unit);
        match self.tunings[..] {
            [only] => choose(minds, |_| &only, metres_per_unit, turn),
            ref all => choose(minds, |role| &all[usize::from(role)], metres_per_unit, turn),
        }
    }
}

#[inline(always)]
fn choose<'a, C: Controller>(
    minds: &mut [Mind<C>],
    tuning_of: impl Fn(u8) -> &'a Tuning,
    metres_per_unit: f64,
    Turn { due, squads, blocked, offsets, later_ticks, .. }: Turn,
) {
    assert!(minds.len() <= blocked.len() && minds.len() <= squads.len() * LANES);
    prefetch::ask_for_all(minds, due);
    let mut ask = |robot: usize, is_blocked: bool| {
        let mind = &mut minds[robot];
        let senses = match C::USES_SENSES {
            true => mind.senses(&squads[robot / LANES], robot % LANES, is_blocked, metres_per_unit),
            false => Senses::default(),
        };
        let step = mind.controller.next_step(&senses, tuning_of(mind.role), &mut mind.random);
        (step.offset, ticks_after_this(step))
    };
    if !C::USES_SENSES {
        for ((&robot, offset), later) in due.iter().zip(offsets).zip(later_ticks) {
            (*offset, *later) = ask(robot as usize, false);
        }
        return;
    }
    // Asking the blocked robots apart from the free ones makes a controller's first branch predictable.
    for ((robots, offsets), later_ticks) in due.chunks(64).zip(offsets.chunks_mut(64)).zip(later_ticks.chunks_mut(64)) {
        let with_next = |bits: u64, &robot: &u32| bits << 1 | (blocked[robot as usize] & 1) as u64;
        let are_blocked = robots.iter().rev().fold(0, with_next);
        let are_free = !are_blocked & (u64::MAX >> (64 - robots.len()));
        for (bits, is_blocked) in [(are_blocked, true), (are_free, false)] {
            for slot in set_bits(bits) {
                (offsets[slot], later_ticks[slot]) = ask(robots[slot] as usize, is_blocked);
            }
        }
    }
}

#[inline(always)]
fn ticks_after_this(step: Step) -> i32 {
    step.ticks.clamp(1, i32::MAX as u32) as i32 - 1
}
