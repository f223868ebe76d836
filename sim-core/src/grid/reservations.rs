//! The shared space-time reservations. Time is in half moves.

use super::geometry::{Cell, Cells, Layout, MOST_ACROSS, MOVES};

/// No plan reaches further ahead than this, so the ledger is a ring of fixed size.
pub(super) const HORIZON: usize = 256;

pub(super) struct Ledger {
    pub layout: Layout,
    moments: Vec<Moment>,
    /// For each neighbour, the moves whose cone holds it.
    cones_holding: [Vec<usize>; 8],
}

#[derive(Clone)]
pub(super) struct Moment {
    occupied: Cells,
    /// Cells that are occupied, or in the cone of a robot that jumps now.
    pub taken: Cells,
    /// For each move, the cells from which its cone would be occupied.
    pub blocked: [Cells; 8],
    /// In how many cones each cell lies.
    watchers: [[u8; MOST_ACROSS]; MOST_ACROSS],
}

impl Ledger {
    pub(super) fn new(layout: Layout) -> Self {
        let empty = Moment {
            occupied: Cells::default(),
            taken: Cells::default(),
            blocked: Default::default(),
            watchers: Default::default(),
        };
        let cones_holding = std::array::from_fn(|neighbour| {
            (0..8).filter(|&direction| layout.cones[direction] >> neighbour & 1 == 1).collect()
        });
        Self { layout, moments: vec![empty; HORIZON], cones_holding }
    }

    pub(super) fn at(&self, time: usize) -> &Moment {
        &self.moments[time % HORIZON]
    }

    /// Books or cancels a robot's cell for each half move from `time` on, with the cones of its jumps.
    pub(super) fn book(&mut self, time: usize, path: &[Cell], booked: bool) {
        for (index, &cell) in path.iter().enumerate() {
            self.book_moment(time + index, cell, path.get(index + 1).copied(), booked);
        }
    }

    pub(super) fn book_moment(&mut self, time: usize, cell: Cell, next: Option<Cell>, booked: bool) {
        let (layout, moment) = (&self.layout, &mut self.moments[time % HORIZON]);
        moment.occupied.put(cell, booked);
        moment.refresh(cell);
        for (&(dx, dy), directions) in MOVES.iter().zip(&self.cones_holding) {
            let viewer = layout.beside(cell, (-dx, -dy));
            let seen = if booked {
                u8::MAX
            } else {
                (0..8).map(|i| u8::from(moment.occupied.has(layout.beside(viewer, MOVES[i]))) << i).sum()
            };
            directions
                .iter()
                .for_each(|&direction| moment.blocked[direction].put(viewer, seen & layout.cones[direction] != 0));
        }
        for watched in next
            .and_then(|next| layout.direction(cell, next))
            .into_iter()
            .flat_map(|direction| layout.cone(cell, direction))
        {
            let watchers = &mut moment.watchers[usize::from(watched.y)][usize::from(watched.x)];
            *watchers = if booked { *watchers + 1 } else { *watchers - 1 };
            moment.refresh(watched);
        }
    }
}

impl Moment {
    fn refresh(&mut self, cell: Cell) {
        self.taken.put(cell, self.occupied.has(cell) || self.watchers[usize::from(cell.y)][usize::from(cell.x)] > 0);
    }
}
