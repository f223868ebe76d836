//! Finding neighbours among spots, which are places cut down to two 16-bit coordinates.

use super::pair_list::{PairList, TAG};
use super::simd::{Instructions, LANES};
use std::ops::Range;

/// So many spots are tested at once, and so many must follow the last one.
pub(super) const WINDOW: usize = 2 * LANES;

/// For each test that is not yet listed: its spot, the start of its window, and a bit for each neighbour there.
#[derive(Default)]
pub(super) struct Finds {
    spots: Vec<u32>,
    window_starts: Vec<u32>,
    nears: Vec<u32>,
}

/// One round of tests.
pub(super) struct Search<'a> {
    spots: &'a [u32],
    squared_reach: i32,
    found_spots: &'a mut [u32],
    window_starts: &'a mut [u32],
    nears: &'a mut [u32],
    count: usize,
}

impl Finds {
    #[inline(always)]
    pub(super) fn search<'a>(&'a mut self, spots: &'a [u32], squared_reach: i32, most_windows: usize) -> Search<'a> {
        // The last find may be the first of a whole vector.
        let slots = most_windows + LANES;
        let with_room = |column: &'a mut Vec<u32>| {
            column.resize(slots, 0);
            &mut column[..slots]
        };
        Search {
            spots,
            squared_reach,
            found_spots: with_room(&mut self.spots),
            window_starts: with_room(&mut self.window_starts),
            nears: with_room(&mut self.nears),
            count: 0,
        }
    }
}

impl Search<'_> {
    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.count + LANES >= self.nears.len()
    }

    /// Tests one spot against the first window of `run`.
    #[inline(always)]
    pub(super) fn test<I: Instructions>(&mut self, spot: usize, run: Range<usize>) {
        let window = &self.spots[run.start..run.start + WINDOW].as_chunks().0[0];
        let in_run = ((1u64 << (run.end - run.start).min(WINDOW)) - 1) as u32;
        self.found_spots[self.count] = spot as u32;
        self.window_starts[self.count] = run.start as u32;
        self.nears[self.count] = I::near(window, self.spots[spot], self.squared_reach) & in_run;
        self.count += 1;
    }

    /// Tests every spot from `first` on against those after it that are in the first window of `run`.
    #[inline(always)]
    pub(super) fn test_all<I: Instructions>(&mut self, first: usize, run: Range<usize>) {
        let window = self.spots[run.start..run.start + WINDOW].as_chunks().0[0];
        let length = run.len().min(WINDOW);
        let places = &self.spots[first..run.start + length - 1];
        let nears = &mut self.nears[self.count..][..places.len()];
        for (near, &place) in nears.iter_mut().zip(places) {
            *near = I::near(&window, place, self.squared_reach);
        }

        let in_run = ((1u64 << length) - 1) as u32;
        for done in (0..places.len()).step_by(LANES) {
            let slot = self.count + done;
            let spots: [u32; LANES] = I::count_from((first + done) as u32);
            let mut nears = *lanes_at(self.nears, slot);
            for (near, spot) in nears.iter_mut().zip(spots) {
                let not_after_it = (spot + 1).saturating_sub(run.start as u32).min(WINDOW as u32 - 1);
                *near &= in_run & u32::MAX << not_after_it;
            }
            *lanes_at(self.nears, slot) = nears;
            *lanes_at(self.found_spots, slot) = spots;
            *lanes_at(self.window_starts, slot) = [run.start as u32; LANES];
        }
        self.count += places.len();
    }

    /// Adds what was found to `list`. `robot` gives the robot of a spot. Lanes without a find ask it too, for up to a
    /// window beyond the last spot, and their answers are dropped.
    #[inline(always)]
    pub(super) fn list<I: Instructions>(&mut self, list: &mut PairList, robot: impl Fn(u32) -> u32) {
        // Taking one neighbour from each find in turn spares a branch that could not be predicted.
        while self.count > 0 {
            *lanes_at(self.nears, self.count) = [0; LANES];
            let mut pairs = list.append(self.count);
            let mut kept = 0;
            for slot in (0..self.count).step_by(LANES) {
                let spots = *lanes_at(self.found_spots, slot);
                let window_starts = *lanes_at(self.window_starts, slot);
                let mut nears = *lanes_at(self.nears, slot);
                let have_one = nonzero::<I>(&nears);
                let [mut firsts, mut seconds] = [[0; LANES]; 2];
                for lane in 0..LANES {
                    firsts[lane] = TAG * robot(spots[lane]);
                    seconds[lane] = TAG * robot(window_starts[lane] + lowest_set_bit(nears[lane]));
                    nears[lane] &= nears[lane].wrapping_sub(1);
                }
                pairs[0].add::<I>(&firsts, have_one);
                pairs[1].add::<I>(&seconds, have_one);

                let have_more = nonzero::<I>(&nears);
                I::pack(&spots, have_more, lanes_at(self.found_spots, kept));
                I::pack(&window_starts, have_more, lanes_at(self.window_starts, kept));
                I::pack(&nears, have_more, lanes_at(self.nears, kept));
                kept += have_more.count_ones() as usize;
            }
            self.count = kept;
        }
    }
}

#[inline(always)]
fn lanes_at(column: &mut [u32], slot: usize) -> &mut [u32; LANES] {
    &mut column[slot..slot + LANES].as_chunks_mut().0[0]
}

#[inline(always)]
fn nonzero<I: Instructions>(values: &[u32; LANES]) -> u32 {
    let mut flags = [0; LANES];
    for (flag, &value) in flags.iter_mut().zip(values) {
        *flag = -i32::from(value != 0);
    }
    I::signs(&flags)
}

/// By a float's exponent, since vectors cannot count zeros. Without any set bit it is some number below 32.
#[inline(always)]
fn lowest_set_bit(bits: u32) -> u32 {
    let alone = (bits & bits.wrapping_neg()) as i32;
    let exponent = (alone as f32).to_bits() >> 23;
    // The remainder also drops the sign, which bit 31 sets.
    exponent.wrapping_sub(127) % 32
}
