//! Stops bodies at the touch. Vectors find the few that may have met, and those move again as in the plain engine.

use super::block::Places;
use super::fixed_point::{Scale, across};
use super::pair_list::{PairList, deal};
use super::pair_masks::Hits;
use super::simd::{Card, Instructions, LANES, set_bits};
use crate::bodies::Walls;
use crate::model::Physics;
use jostle_shared::geometry::Vec2;
use jostle_shared::size::Size;

/// All listed pairs are tested once in this many ticks, and in between only those that were near then.
const SHORTLIST_LIFE: u32 = 4;
const NO_ENTRY: u32 = u32::MAX;

pub(super) struct Contacts {
    /// Each robot's place after this tick's move, and that move.
    pub cards: Vec<[Card; LANES]>,
    walls: Walls,
    /// The corners of the floor on which a body touches no wall.
    low: [u32; 2],
    high: [u32; 2],
    scale: Scale,
    limits: Limits,
    shortlist: PairList,
    ticks_left: u32,
    hits: Hits,
    suspects: Suspects,
}

/// Robots that may have run into something in this tick.
struct Suspects {
    bits: Vec<u64>,
    /// For each robot, the last of its entries. Each entry has another robot, and the entry before.
    last_entries: Vec<u32>,
    entries: Vec<(u32, u32)>,
}

#[derive(Clone, Copy)]
struct Limits {
    /// Two bodies that end further apart have not touched: if the other stood, and if it moved.
    squared_touch: [f32; 2],
    squared_shortlisted: f32,
    /// A move that leads away from another body by more than this product cannot have met it.
    leaving: f32,
}

impl Contacts {
    /// How far apart two bodies can be and still touch within `life` ticks.
    pub(super) fn reach(physics: &Physics, stride: f64, life: u32) -> f64 {
        physics.body_diameter + 1.5 * stride + 2.0 * stride * f64::from(life)
    }

    /// `stride` is the longest.
    pub(super) fn new(physics: &Physics, size: Size, stride: f64, scale: Scale, squads: usize) -> Self {
        let beyond =
            (physics.wall_margin - physics.body_diameter / 2.0).min(scale.metres_per_unit * f64::from(1 << 29));
        let beyond = Vec2::new(beyond, beyond);
        let squared = |metres: f64| scale.units(metres).powi(2) as f32;
        Self {
            cards: vec![Default::default(); squads],
            walls: Walls::new(size, physics.wall_margin, physics.body_diameter),
            low: scale.place(beyond * -1.0).into(),
            high: scale.place(Vec2::new(size.width, size.height) + beyond).into(),
            scale,
            limits: Limits {
                squared_touch: [1.0001 * physics.body_diameter.hypot(stride), Self::reach(physics, stride, 0)]
                    .map(squared),
                squared_shortlisted: squared(Self::reach(physics, stride, SHORTLIST_LIFE)),
                leaving: -2.0 * squared(stride),
            },
            shortlist: PairList::default(),
            ticks_left: 0,
            hits: Hits::default(),
            suspects: Suspects {
                bits: vec![0; squads.div_ceil(4)],
                last_entries: vec![NO_ENTRY; squads * LANES],
                entries: Vec::new(),
            },
        }
    }

    /// Notes the robots of a squad that have driven into the room's walls.
    #[inline(always)]
    pub(super) fn watch_walls<I: Instructions>(&mut self, squad: usize, places: &Places, present: u32) {
        let mut outside = [0; LANES];
        for (lane, outside) in outside.iter_mut().enumerate() {
            let beyond = |axis: usize, at: u32| at.wrapping_sub(self.low[axis]) | self.high[axis].wrapping_sub(at);
            *outside = (beyond(0, places.x[lane]) | beyond(1, places.y[lane])) as i32;
        }
        self.suspects.bits[squad / 4] |= u64::from(I::signs(&outside) & present) << (squad % 4 * LANES);
    }

    /// Call once in every tick, after all have moved. Takes back as much of each move as it must.
    #[inline(always)]
    pub(super) fn resolve<I: Instructions>(&mut self, pairs: &PairList, is_new: bool, places: &mut [Places]) {
        if is_new || self.ticks_left == 0 {
            self.shorten::<I>(pairs);
            self.ticks_left = SHORTLIST_LIFE;
        }
        self.ticks_left -= 1;
        self.find::<I>();
        self.hits.visit::<I>(&self.shortlist, |mover, other| self.suspects.add(mover, other));
        for word in 0..self.suspects.bits.len() {
            for bit in set_bits(std::mem::take(&mut self.suspects.bits[word])) {
                let mover = 64 * word + bit;
                places[mover / LANES].set(mover % LANES, self.move_again(mover));
            }
        }
        self.suspects.entries.clear();
    }

    #[inline(always)]
    fn shorten<I: Instructions>(&mut self, pairs: &PairList) {
        self.shortlist.clear();
        let mut kept = self.shortlist.append(pairs.padded_len());
        let cards = self.cards.as_flattened();
        for (index, batch) in pairs.batches().enumerate() {
            pairs.ask_ahead(index, cards);
            // SAFETY: listed robots exist.
            let [first, second] = unsafe { deal::<I>(batch, cards) };
            let mut is_near = [0; LANES];
            for (lane, is_near) in is_near.iter_mut().enumerate() {
                let dx = across(first[0][lane], second[0][lane]);
                let dy = across(first[1][lane], second[1][lane]);
                *is_near = -i32::from(dx * dx + dy * dy < self.limits.squared_shortlisted);
            }
            kept[0].add::<I>(batch[0], I::signs(&is_near));
            kept[1].add::<I>(batch[1], I::signs(&is_near));
        }
        drop(kept);
        self.shortlist.pad();
    }

    #[inline(always)]
    fn find<I: Instructions>(&mut self) {
        let limits = self.limits;
        let (pairs, cards) = (&self.shortlist, self.cards.as_flattened());
        for (index, (batch, hits)) in pairs.batches().zip(self.hits.rewrite(pairs)).enumerate() {
            pairs.ask_ahead(index, cards);
            // SAFETY: listed robots exist.
            let [first, second] = unsafe { deal::<I>(batch, cards) };
            *hits = limits.test::<I>(&first, &second);
        }
    }

    /// Robots move in the order of their numbers, so those after `mover` still stand where they were.
    #[inline(always)]
    fn move_again(&mut self, mover: usize) -> (u32, u32) {
        let cards = self.cards.as_flattened_mut();
        let place = |robot: usize| {
            let Card([x, y, move_x, move_y]) = cards[robot];
            let is_to_come = u32::from(robot >= mover).wrapping_neg();
            (x.wrapping_sub(move_x & is_to_come), y.wrapping_sub(move_y & is_to_come))
        };
        let point = |(x, y)| self.scale.point(x, y);
        let others = self.suspects.take(mover).map(|other| point(place(other)));

        let (start, Card([x, y, move_x, move_y])) = (place(mover), cards[mover]);
        let (from, to) = (point(start), point((x, y)));
        let is_inside = (self.low[0]..self.high[0]).contains(&x) & (self.low[1]..self.high[1]).contains(&y);
        let share = if is_inside { 1.0 } else { self.walls.share_before_walls(from, to) };
        let share = self.walls.share_before_bodies(from, to, others).min(share);
        let shortened = |from: u32, by: u32| from.wrapping_add((f64::from(by as i32) * share) as i32 as u32);
        let end = (shortened(start.0, move_x), shortened(start.1, move_y));
        cards[mover] = Card([end.0, end.1, 0, 0]);
        end
    }
}

impl Suspects {
    #[inline(always)]
    fn add(&mut self, mover: usize, other: usize) {
        let before = std::mem::replace(&mut self.last_entries[mover], self.entries.len() as u32);
        self.entries.push((other as u32, before));
        self.bits[mover / 64] |= 1 << (mover % 64);
    }

    /// The robots that `mover` may have run into. They are given only once.
    #[inline(always)]
    fn take(&mut self, mover: usize) -> impl Iterator<Item = usize> {
        let mut entry = std::mem::replace(&mut self.last_entries[mover], NO_ENTRY);
        std::iter::from_fn(move || {
            let &(other, before) = self.entries.get(entry as usize)?;
            entry = before;
            Some(other as usize)
        })
    }
}

impl Limits {
    /// For sixteen pairs of dealt cards: bits where the first may have run into the second, and the other way round.
    #[inline(always)]
    fn test<I: Instructions>(self, first: &[[u32; LANES]; 4], second: &[[u32; LANES]; 4]) -> [u32; 2] {
        let [mut of_first, mut of_second] = [[0; LANES]; 2];
        for lane in 0..LANES {
            let dx = across(first[0][lane], second[0][lane]);
            let dy = across(first[1][lane], second[1][lane]);
            let has_moved = |cards: &[[u32; LANES]; 4]| cards[2][lane] | cards[3][lane] != 0;
            let touch =
                if has_moved(first) & has_moved(second) { self.squared_touch[1] } else { self.squared_touch[0] };
            let is_near = dx * dx + dy * dy < touch;
            let may_meet = |cards: &[[u32; LANES]; 4], sign: f32| {
                let approach = dx * across(0, cards[2][lane]) + dy * across(0, cards[3][lane]);
                -i32::from(is_near & has_moved(cards) & (sign * approach > self.leaving))
            };
            of_first[lane] = may_meet(first, 1.0);
            of_second[lane] = may_meet(second, -1.0);
        }
        [I::signs(&of_first), I::signs(&of_second)]
    }
}
