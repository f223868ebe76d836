//! The robots' controllers. Only this loop is compiled once for each of them.

use super::lanes::{LANES, set_bits};
use super::squad::Squad;
use crate::controllers::{Controller, Job, Mixed, Senses, Tuning, with_controller};
use crate::random::Random;
use crate::world::Cast;
use jostle_shared::geometry::Vec2;
use jostle_shared::limits::Invalid;

pub(super) trait Minds {
    fn use_senses(&self) -> bool;

    fn note_goal(&mut self, robot: usize);

    /// Asks each robot that is `due` for its next step, starts its clock, and writes its angle to `offsets`.
    fn choose(&mut self, due: &[u32], squads: &mut [Squad], blocked: &[i32], offsets: &mut [f64]);
}

struct Team<C> {
    minds: Vec<Mind<C>>,
    /// One for each group.
    tunings: Vec<Tuning>,
    metres_per_unit: f64,
}

struct Mind<C> {
    controller: C,
    random: Random,
    role: u8,
    has_new_goal: bool,
}

struct Recruits<'a> {
    cast: &'a Cast,
    robots: Vec<(usize, Random)>,
    metres_per_unit: f64,
}

/// `robots` gives each one's group and random stream.
pub(super) fn new(cast: &Cast, robots: Vec<(usize, Random)>, metres_per_unit: f64) -> Result<Box<dyn Minds>, Invalid> {
    let recruits = Recruits { cast, robots, metres_per_unit };
    let first = &cast.models[0].controller;
    if cast.models.iter().all(|model| model.controller == *first) {
        return with_controller(first, recruits);
    }
    let controllers = recruits.robots.iter().map(|(role, _)| Mixed::named(&cast.models[*role].controller));
    let controllers: Vec<Mixed> = controllers.collect::<Result<_, _>>()?;
    Ok(recruits.with(controllers.into_iter()))
}

impl Recruits<'_> {
    fn with<C: Controller>(self, controllers: impl Iterator<Item = C>) -> Box<dyn Minds> {
        let mind = |((role, random), controller)| Mind { controller, random, role: role as u8, has_new_goal: true };
        Box::new(Team {
            minds: self.robots.into_iter().zip(controllers).map(mind).collect(),
            tunings: self.cast.models.iter().map(Tuning::of).collect(),
            metres_per_unit: self.metres_per_unit,
        })
    }
}

impl Job for Recruits<'_> {
    type Output = Box<dyn Minds>;

    fn run<C: Controller>(self) -> Box<dyn Minds> {
        self.with(std::iter::repeat_with(C::default))
    }
}

impl<C: Controller> Minds for Team<C> {
    fn use_senses(&self) -> bool {
        C::USES_SENSES
    }

    fn note_goal(&mut self, robot: usize) {
        self.minds[robot].has_new_goal = true;
    }

    fn choose(&mut self, due: &[u32], squads: &mut [Squad], blocked: &[i32], offsets: &mut [f64]) {
        let (minds, metres_per_unit) = (&mut self.minds[..], self.metres_per_unit);
        match self.tunings[..] {
            [only] => choose(minds, |_| &only, metres_per_unit, due, squads, blocked, offsets),
            ref all => choose(minds, |role| &all[usize::from(role)], metres_per_unit, due, squads, blocked, offsets),
        }
    }
}

#[inline(always)]
fn choose<'a, C: Controller>(
    minds: &mut [Mind<C>],
    tuning_of: impl Fn(u8) -> &'a Tuning,
    metres_per_unit: f64,
    due: &[u32],
    squads: &mut [Squad],
    blocked: &[i32],
    offsets: &mut [f64],
) {
    assert!(minds.len() <= blocked.len() && minds.len() <= squads.len() * LANES);
    let mut ask = |robot: usize, is_blocked: bool| {
        let mind = &mut minds[robot];
        let (squad, lane) = (&mut squads[robot / LANES], robot % LANES);
        let mut senses = Senses::default();
        if C::USES_SENSES {
            senses = Senses {
                blocked: is_blocked,
                new_goal: std::mem::take(&mut mind.has_new_goal),
                to_goal: Vec2::new(squad.way_x[lane].into(), squad.way_y[lane].into()) * metres_per_unit,
                facing: Vec2::new(squad.heading_x[lane].into(), squad.heading_y[lane].into()),
            };
        }
        let step = mind.controller.next_step(&senses, tuning_of(mind.role), &mut mind.random);
        squad.ticks_left[lane] = step.ticks.clamp(1, i32::MAX as u32) as i32 - 1;
        step.offset
    };
    if !C::USES_SENSES {
        for (&robot, offset) in due.iter().zip(offsets) {
            *offset = ask(robot as usize, false);
        }
        return;
    }
    // Asking the blocked robots apart from the free ones makes a controller's first branch predictable.
    for (robots, offsets) in due.chunks(64).zip(offsets.chunks_mut(64)) {
        let with_next = |bits: u64, &robot: &u32| bits << 1 | (blocked[robot as usize] & 1) as u64;
        let are_blocked = robots.iter().rev().fold(0, with_next);
        let are_free = !are_blocked & (u64::MAX >> (64 - robots.len()));
        for (bits, is_blocked) in [(are_blocked, true), (are_free, false)] {
            for slot in set_bits(bits) {
                offsets[slot] = ask(robots[slot] as usize, is_blocked);
            }
        }
    }
}
