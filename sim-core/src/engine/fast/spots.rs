//! Finding neighbours among spots, which are places cut down to two 16-bit coordinates.

use super::lanes::{Instructions, LANES};
use super::pair_list::{PairList, TAG};
use std::ops::Range;

/// So many spots are tested at once, and so many must follow the last one.
pub(super) const WINDOW: usize = 2 * LANES;

/// Windows in which a spot has neighbours that are not yet listed.
#[derive(Default)]
pub(super) struct Finds {
    slots: Vec<Find>,
}

#[derive(Clone, Copy, Default)]
struct Find {
    spot: u32,
    window_start: u32,
    near: u32,
}

/// One round of tests.
pub(super) struct Search<'a> {
    spots: &'a [u32],
    squared_reach: i32,
    finds: &'a mut [Find],
    count: usize,
}

impl Finds {
    #[inline(always)]
    pub(super) fn search<'a>(&'a mut self, spots: &'a [u32], squared_reach: i32, most_windows: usize) -> Search<'a> {
        if self.slots.len() <= most_windows {
            self.slots.resize(most_windows + 1, Find::default());
        }
        Search { spots, squared_reach, finds: &mut self.slots, count: 0 }
    }
}

impl Search<'_> {
    /// Whether there is room for so many more tests.
    #[inline(always)]
    pub(super) fn has_room_for(&self, windows: usize) -> bool {
        self.count + windows < self.finds.len()
    }

    /// Tests one spot against the first window of `run`.
    #[inline(always)]
    pub(super) fn test<I: Instructions>(&mut self, spot: usize, run: Range<usize>) {
        let window = &self.spots[run.start..run.start + WINDOW].as_chunks().0[0];
        let in_run = ((1u64 << (run.end - run.start).min(WINDOW)) - 1) as u32;
        let near = I::near(window, self.spots[spot], self.squared_reach) & in_run;
        // It is always written, and kept only if it holds something, which needs no branch.
        self.finds[self.count] = Find { spot: spot as u32, window_start: run.start as u32, near };
        self.count += usize::from(near != 0);
    }

    /// Tests every spot from `first` on against those after it that are in the first window of `run`.
    #[inline(always)]
    pub(super) fn test_all<I: Instructions>(&mut self, first: usize, run: Range<usize>) {
        let window = self.spots[run.start..run.start + WINDOW].as_chunks().0[0];
        let length = run.len().min(WINDOW);
        let mut in_run = ((1u64 << length) - 1) as u32;
        let (finds, mut count) = (&mut self.finds[..], self.count);
        let mut note = |spot: usize, near: u32| {
            finds[count] = Find { spot: spot as u32, window_start: run.start as u32, near };
            count += usize::from(near != 0);
        };
        for (spot, &place) in (first..).zip(&self.spots[first..run.start]) {
            note(spot, I::near(&window, place, self.squared_reach) & in_run);
        }
        for (spot, &place) in (run.start..).zip(&self.spots[run.start..run.start + length - 1]) {
            in_run &= in_run - 1;
            note(spot, I::near(&window, place, self.squared_reach) & in_run);
        }
        self.count = count;
    }

    /// Adds what was found to `list`. `robot` gives the robot of a spot.
    #[inline(always)]
    pub(super) fn list(&mut self, list: &mut PairList, robot: impl Fn(u32) -> u32) {
        // Taking one neighbour from each find in turn spares a branch that could not be predicted.
        while self.count > 0 {
            let finds = &mut self.finds[..self.count];
            let mut writers = list.append(finds.len());
            let [firsts, seconds] = writers.each_mut().map(|writer| writer.claim(finds.len()));
            let mut kept = 0;
            for index in 0..finds.len() {
                let find = finds[index];
                firsts[index] = TAG * robot(find.spot);
                seconds[index] = TAG * robot(find.window_start + find.near.trailing_zeros());
                let near = find.near & find.near.wrapping_sub(1);
                finds[kept] = Find { near, ..find };
                kept += usize::from(near != 0);
            }
            self.count = kept;
        }
    }
}
