//! The pairs of robots that can come within a cone's reach before the list is next made.

use super::lanes::{Card, Instructions, LANES};
use super::squad::{Squad, UNITS, squared_distance};
use crate::TICK;
use crate::model::Model;

/// Up to this many robots, testing every pair with vectors beats sorting them into cells.
const FEW_ROBOTS: usize = 700;
const LONGEST_LIFE: u32 = 64;

pub(super) struct Pairs {
    /// The first `count` are in use, and hold only robots that exist.
    list: Vec<[u32; 2]>,
    count: usize,
    robots: usize,
    team_size: u32,
    /// For how many ticks a list holds, and for how many more this one does.
    life: u32,
    ticks_left: u32,
    squared_reach: f32,
    cells: Option<Cells>,
}

/// Robots sorted by cell. With a free boundary the cells repeat, so a robot that strays far still has one.
struct Cells {
    across: usize,
    across_period: u64,
    starts: Vec<u32>,
    sorted: Vec<[u32; 3]>,
}

impl Pairs {
    /// `robots` is more than the model's team when trials run side by side.
    pub(super) fn new(model: &Model, robots: usize) -> Self {
        let (n, period) = (model.n as f64, model.period());
        // Two robots close in by at most two strides a tick. The small excess covers rounding.
        let reach = |life: u32| (model.radius + 2.0 * model.speed * TICK * f64::from(life - 1)) * 1.0001;
        // Rough costs for each robot and tick, in cycles.
        let cost = |life: u32| {
            let partners = n / 2.0 * (std::f64::consts::PI * (reach(life) / model.arena).powi(2)).min(1.0);
            let search = if model.n <= FEW_ROBOTS { 30.0 + n / 4.0 + 2.0 * partners } else { 110.0 + 20.0 * partners };
            3.0 * partners + search / f64::from(life)
        };
        let life = (1..=LONGEST_LIFE).min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(1);
        let across = ((model.arena / reach(life)).min(n.sqrt() * 1.5)) as usize;
        let cells = (model.n > FEW_ROBOTS && across >= 3).then(|| Cells {
            across,
            across_period: if model.periodic { across as u64 } else { (period / model.arena * across as f64) as u64 },
            starts: vec![0; across * across + 1],
            sorted: vec![[0; 3]; model.n],
        });
        Self {
            list: Vec::new(),
            count: 0,
            robots,
            team_size: model.n as u32,
            life,
            ticks_left: 0,
            squared_reach: (reach(life) / period * UNITS).powi(2) as f32,
            cells,
        }
    }

    /// The list, filled up to whole vectors with pairs of robot 0 and itself, which block nothing.
    #[inline(always)]
    pub(super) fn batches(&self) -> &[[[u32; 2]; LANES]] {
        self.list[..self.count.next_multiple_of(LANES)].as_chunks().0
    }

    /// Call once in every tick, after the robots have moved.
    #[inline(always)]
    pub(super) fn update<I: Instructions>(&mut self, squads: &[Squad], cards: &[Card]) {
        if self.ticks_left == 0 {
            self.ticks_left = self.life;
            self.count = match &mut self.cells {
                Some(cells) => cells.search(&cards[..self.robots], self.squared_reach, &mut self.list),
                None => self.search_all::<I>(squads, cards),
            };
            make_room(&mut self.list, self.count + LANES);
            self.list[self.count..][..LANES].fill([0; 2]);
        }
        self.ticks_left -= 1;
    }

    #[inline(always)]
    fn search_all<I: Instructions>(&mut self, squads: &[Squad], cards: &[Card]) -> usize {
        let (mut count, squared_reach) = (0, self.squared_reach);
        for (group, squads) in squads.chunks(4).enumerate() {
            let base = 64 * group;
            // Robots of later trials have no partners in this group.
            let end = (base + 64).next_multiple_of(self.team_size as usize).min(self.robots);
            for (first, &Card([x, y, ..])) in (base + 1..).zip(&cards[base + 1..end]) {
                let mut near = 0;
                for (index, squad) in squads.iter().enumerate() {
                    let mut excess = [0; LANES];
                    for (lane, excess) in excess.iter_mut().enumerate() {
                        *excess = (squared_distance(squad.x[lane].wrapping_sub(x), squad.y[lane].wrapping_sub(y))
                            - squared_reach)
                            .to_bits() as i32;
                    }
                    near |= u64::from(I::signs(&excess)) << (index * LANES);
                }
                near &= u64::MAX >> 64usize.saturating_sub(first - base);
                if self.robots > self.team_size as usize {
                    near &= u64::MAX << (first as u32 / self.team_size * self.team_size).saturating_sub(base as u32);
                }
                make_room(&mut self.list, count + 64);
                let slots = self.list[count..][..64].as_chunks_mut::<4>().0;
                count += near.count_ones() as usize;
                // Writing four at a time, needed or not, spares a branch that could not be predicted.
                for four in slots {
                    for slot in four {
                        *slot = [first as u32, base as u32 + near.trailing_zeros()];
                        near &= near.wrapping_sub(1);
                    }
                    if near == 0 {
                        break;
                    }
                }
            }
        }
        count
    }
}

#[inline(always)]
fn make_room(list: &mut Vec<[u32; 2]>, length: usize) {
    if list.len() < length {
        list.resize(length + length / 8, [0; 2]);
    }
}

impl Cells {
    #[inline(always)]
    fn search(&mut self, cards: &[Card], squared_reach: f32, list: &mut Vec<[u32; 2]>) -> usize {
        let (across, mut count) = (self.across, 0);
        let line = |coordinate: u32| {
            let line = ((u64::from(coordinate) * self.across_period) >> 32) as u32;
            (if self.across_period == across as u64 { line } else { line % across as u32 }) as usize
        };
        self.starts.fill(0);
        cards.iter().for_each(|&Card([x, y, ..])| self.starts[line(y) * across + line(x)] += 1);
        (1..self.starts.len()).for_each(|cell| self.starts[cell] += self.starts[cell - 1]);
        for (robot, &Card([x, y, ..])) in cards.iter().enumerate() {
            let start = &mut self.starts[line(y) * across + line(x)];
            *start -= 1;
            self.sorted[*start as usize] = [x, y, robot as u32];
        }
        for (place, &[x, y, robot]) in self.sorted.iter().enumerate() {
            let (column, row) = (line(x), line(y) * across);
            let next_row = if row + across == across * across { 0 } else { row + across };
            let run = |from: usize, to: usize| self.starts[from] as usize..self.starts[to + 1] as usize;
            let mut test = |run: std::ops::Range<usize>| {
                // Every candidate is written, and kept only if near, which needs no branch.
                make_room(list, count + run.len());
                for &[other_x, other_y, other] in &self.sorted[run] {
                    list[count] = [robot, other];
                    count +=
                        usize::from(squared_distance(other_x.wrapping_sub(x), other_y.wrapping_sub(y)) < squared_reach);
                }
            };
            // Half of the neighbouring cells: the rest of its own, the one to the right, and three in the next row.
            test(place + 1..run(row, row + (column + 1).min(across - 1)).end);
            test(run(next_row + column.saturating_sub(1), next_row + (column + 1).min(across - 1)));
            if column == across - 1 {
                test(run(row, row));
                test(run(next_row, next_row));
            } else if column == 0 {
                test(run(next_row + across - 1, next_row + across - 1));
            }
        }
        count
    }
}
