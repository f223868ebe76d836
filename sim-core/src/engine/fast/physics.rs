//! What the physical model adds: true places beside the sensed ones, stalls, and errors of heading.

use super::block::{Flags, Places, Squad};
use super::contacts::Contacts;
use super::fixed_point::{Scale, across};
use super::prefetch;
use super::simd::{Card, Instructions, LANES, first_lanes, set_bits};
use super::verlet_list::Pairs;
use crate::TICK;
use crate::engine::actuator_noise::Machine;
use crate::model::Physics;
use jostle_shared::size::Size;

pub(super) struct Bodies {
    pub places: Vec<Places>,
    physics: Physics,
    machines: Vec<Machine>,
    /// Empty if no robot ever stalls.
    stalls: Vec<Stalls>,
    contacts: Contacts,
    /// Each squad's poses in recent ticks, as a ring of whole ticks.
    history: Vec<Poses>,
    newest: usize,
    lag: Lag,
}

#[derive(Clone, Copy, Default)]
struct Stalls {
    /// The ticks of trying to move until a robot stalls, or gets free.
    spells: [i32; LANES],
    is_stalled: Flags,
}

#[derive(Clone, Copy)]
struct Poses {
    places: Places,
    facings: Places,
}

/// Whole ticks, and a share of one more.
#[derive(Clone, Copy)]
struct Lag {
    ticks: usize,
    share: f32,
}

impl Lag {
    fn of(physics: &Physics) -> Self {
        let ticks = (physics.lag / TICK + 1e-6).floor();
        let share = physics.lag / TICK - ticks;
        Self { ticks: ticks as usize, share: if share > 1e-6 { share as f32 } else { 0.0 } }
    }

    /// How many ticks' poses must be kept.
    fn depth(self) -> usize {
        self.ticks + 1 + usize::from(self.share > 0.0)
    }
}

impl Bodies {
    /// How far apart two robots can be and still matter to each other within `life` ticks. Their cones look into the
    /// past, so a list serves them both before and after the tick that it is made in.
    pub(super) fn reach(physics: &Physics, radius: f64, stride: f64, life: u32) -> f64 {
        let lag = Lag::of(physics);
        let ticks_away = (lag.depth() - 1).max((life as usize).saturating_sub(lag.ticks));
        (radius + 2.0 * stride * ticks_away as f64).max(Contacts::reach(physics, stride, life))
    }

    /// `stride` is the longest.
    pub(super) fn new(
        physics: Physics,
        mut machines: Vec<Machine>,
        squads: &[Squad],
        size: Size,
        stride: f64,
        scale: Scale,
    ) -> Self {
        let mut stalls = vec![Stalls { spells: [i32::MAX; LANES], ..Stalls::default() }; squads.len()];
        for (robot, machine) in machines.iter_mut().enumerate() {
            stalls[robot / LANES].spells[robot % LANES] = machine.draw_spell(&physics);
        }
        let lag = Lag::of(&physics);
        let poses: Vec<Poses> =
            squads.iter().map(|squad| Poses { places: squad.places, facings: squad.facings() }).collect();
        Self {
            places: squads.iter().map(|squad| squad.places).collect(),
            physics,
            machines,
            stalls: if physics.stall_rate > 0.0 { stalls } else { Vec::new() },
            contacts: Contacts::new(&physics, size, stride, scale, squads.len()),
            history: poses.repeat(lag.depth()),
            newest: 0,
            lag,
        }
    }

    /// Moves and turns everyone, and keeps `pairs` up to date.
    #[inline(always)]
    pub(super) fn carry_out<I: Instructions>(&mut self, squads: &mut [Squad], blocked: &[Flags], pairs: &mut Pairs) {
        for (index, blocked) in blocked.iter().enumerate() {
            prefetch::ask_ahead(squads, index);
            let squad = &mut squads[index];
            // A robot that is blocked does not even finish a turn that is nearly done.
            let mut frozen = [0; LANES];
            for (lane, frozen) in frozen.iter_mut().enumerate() {
                *frozen = blocked[lane] & -i32::from(!squad.is_turning(lane));
            }
            if !self.stalls.is_empty() {
                self.add_stalls::<I>(index, &mut frozen);
            }
            let moves = squad.moves::<true>(&frozen);
            squad.turn::<true>(&frozen);
            let places = &mut self.places[index];
            places.shift(&moves);
            places.write_cards::<I>(&moves, &mut self.contacts.cards[index]);
            self.contacts.watch_walls::<I>(index, places, first_lanes(self.machines.len() - index * LANES));
        }
        let is_new = pairs.update::<I>(self.places.iter());
        I::apart(
            #[inline(always)]
            || self.contacts.resolve::<I>(&pairs.list, is_new, &mut self.places),
        );
        self.newest = (self.newest + 1) % self.lag.depth();
    }

    /// Notes a squad's poses, and gives it and its cards those of a lag ago.
    #[inline(always)]
    pub(super) fn sense<I: Instructions>(&mut self, index: usize, squad: &mut Squad, cards: &mut [Card; LANES]) {
        let (count, depth) = (self.places.len(), self.lag.depth());
        let after = |slot: usize| if slot + 1 == depth { 0 } else { slot + 1 };
        self.history[self.newest * count + index] = Poses { places: self.places[index], facings: squad.facings() };
        let oldest = after(self.newest);
        let mut sensed = self.history[oldest * count + index];
        if self.lag.share > 0.0 {
            sensed = self.history[after(oldest) * count + index].towards(&sensed, self.lag.share);
        }
        squad.places = sensed.places;
        sensed.places.write_cards::<I>(&sensed.facings, cards);
    }

    #[inline(always)]
    pub(super) fn draw_slips(&mut self, due: &[u32], slips: &mut [f32]) {
        prefetch::ask_for_all(&self.machines, due);
        for (&robot, slip) in due.iter().zip(slips) {
            *slip = (self.physics.heading_error * self.machines[robot as usize].draw_slip()) as f32;
        }
    }

    /// Runs the spells of the robots that try to move, and freezes those that are stalled.
    #[inline(always)]
    fn add_stalls<I: Instructions>(&mut self, index: usize, frozen: &mut Flags) {
        let stalls = &mut self.stalls[index];
        for (spell, frozen) in stalls.spells.iter_mut().zip(&*frozen) {
            *spell += !frozen;
        }
        for lane in set_bits(I::signs(&stalls.spells).into()) {
            let machine = &mut self.machines[index * LANES + lane];
            machine.is_stalled ^= true;
            stalls.is_stalled[lane] = -i32::from(machine.is_stalled);
            stalls.spells[lane] = machine.draw_spell(&self.physics);
        }
        for (frozen, is_stalled) in frozen.iter_mut().zip(stalls.is_stalled) {
            *frozen |= is_stalled;
        }
    }
}

impl Poses {
    /// The poses at this share of the way to `other`.
    #[inline(always)]
    fn towards(&self, other: &Self, share: f32) -> Self {
        let mut between = *self;
        for lane in 0..LANES {
            let moved = |from: u32, to: u32| {
                // SAFETY: it is a share of a number that fits.
                from.wrapping_add(unsafe { (across(from, to) * share).to_int_unchecked::<i32>() } as u32)
            };
            between.places.x[lane] = moved(self.places.x[lane], other.places.x[lane]);
            between.places.y[lane] = moved(self.places.y[lane], other.places.y[lane]);
            let mixed = |from: u32, to: u32| f32::from_bits(from) * (1.0 - share) + f32::from_bits(to) * share;
            let x = mixed(self.facings.x[lane], other.facings.x[lane]);
            let y = mixed(self.facings.y[lane], other.facings.y[lane]);
            let inverse_length = 1.0 / (x * x + y * y + f32::MIN_POSITIVE).sqrt();
            between.facings.x[lane] = (x * inverse_length).to_bits();
            between.facings.y[lane] = (y * inverse_length).to_bits();
        }
        between
    }
}
