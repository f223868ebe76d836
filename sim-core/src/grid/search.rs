//! One robot's search through space and time.
//!
//! A* would find the earliest arrival by expanding one state at a time. Here all states of a half move are expanded at
//! once, as sets of bits, which finds an equally early path and needs no queue.

use super::geometry::{Cell, Cells, MOVES};
use super::reservations::{HORIZON, Ledger};
use crate::random::Random;

pub(super) struct Search {
    layers: Vec<Layer>,
    start_time: usize,
    /// The last layer that has been filled.
    pub depth: usize,
}

/// Where the robot can be at one time.
#[derive(Clone, Copy, Default)]
struct Layer {
    /// Having just finished a move or a wait.
    arrived: Cells,
    /// One half move into a move or a wait, and two into a diagonal move.
    held_once: Cells,
    held_twice: Cells,
}

impl Search {
    pub(super) fn new() -> Self {
        Self { layers: vec![Layer::default(); HORIZON], start_time: 0, depth: 0 }
    }

    /// The robot's own reservations must not be in the ledger.
    pub(super) fn begin(&mut self, time: usize, start: Cell) {
        (self.start_time, self.depth, self.layers[0]) = (time, 0, Layer::default());
        self.layers[0].arrived.put(start, true);
    }

    /// Where the robot can arrive `depth` half moves from the start.
    pub(super) fn arrivals(&self, depth: usize) -> &Cells {
        &self.layers[depth].arrived
    }

    /// Looks one half move further. Returns false if the robot cannot last that long.
    pub(super) fn deepen(&mut self, ledger: &Ledger) -> bool {
        let (before, now) = (&self.layers[self.depth], ledger.at(self.start_time + self.depth));
        let jumps = |direction: usize| {
            let ready = if direction < 4 { &before.held_once } else { &before.held_twice };
            ready.without(&now.blocked[direction])
        };
        let sideways = |cells: Cells, dx| ledger.layout.shifted(&cells, (dx, 0));
        let up = jumps(1).with(&sideways(jumps(4), 1)).with(&sideways(jumps(5), -1));
        let down = jumps(3).with(&sideways(jumps(7), 1)).with(&sideways(jumps(6), -1));
        let level = before.held_once.with(&sideways(jumps(0), 1)).with(&sideways(jumps(2), -1));
        let arrived = level.with(&ledger.layout.shifted(&up, (0, 1))).with(&ledger.layout.shifted(&down, (0, -1)));
        let taken = &ledger.at(self.start_time + self.depth + 1).taken;
        let next = Layer {
            arrived: arrived.without(taken),
            held_once: before.arrived.without(taken),
            held_twice: before.held_once.without(taken),
        };
        self.depth += 1;
        self.layers[self.depth] = next;
        !next.arrived.with(&next.held_once).with(&next.held_twice).is_empty()
    }

    /// Appends the cell at each half move after the start, on a way to one of `arrivals(depth)`. Where several ways are
    /// equally early, one is drawn at random.
    pub(super) fn trace(
        &self,
        ledger: &Ledger,
        mut depth: usize,
        mut cell: Cell,
        path: &mut Vec<Cell>,
        random: &mut Random,
    ) {
        let first = path.len();
        while depth > 0 {
            let (before, now) = (&self.layers[depth - 1], ledger.at(self.start_time + depth - 1));
            let source = |direction: usize| {
                let from = ledger.layout.beside(cell, (-MOVES[direction].0, -MOVES[direction].1));
                let (ready, duration) = if direction < 4 { (&before.held_once, 2) } else { (&before.held_twice, 3) };
                (ready.has(from) && !now.blocked[direction].has(from)).then_some((from, duration))
            };
            let sources = (0..8).filter_map(source).chain(before.held_once.has(cell).then_some((cell, 2)));
            let Some((from, duration)) = sources.min_by_key(|_| random.bits()) else { break };
            path.push(cell);
            path.extend(std::iter::repeat_n(from, duration - 1));
            (depth, cell) = (depth - duration, from);
        }
        path[first..].reverse();
    }
}
