//! For which robots of a list's pairs a test holds.

use super::index_list::Numbers;
use super::pair_list::{PairList, TAG};
use super::simd::{Instructions, LANES};

/// Tests only note their bits. If they also packed lists, each would have to wait for the count from the one before.
#[derive(Default)]
pub(super) struct Hits {
    /// For each batch: bits where it holds for the first robot, and where for the second.
    bits: Vec<[u32; 2]>,
    packed: Numbers,
}

impl Hits {
    /// Gives a place for the bits of each of the list's batches.
    #[inline(always)]
    pub(super) fn rewrite(&mut self, pairs: &PairList) -> &mut [[u32; 2]] {
        self.bits.resize(pairs.padded_len() / LANES, [0; 2]);
        &mut self.bits
    }

    /// Sets the flag of each robot for which the test held.
    #[inline(always)]
    pub(super) fn flag<I: Instructions>(&mut self, pairs: &PairList, flags: &mut [i32]) {
        let mut tags = self.packed.rewrite(2 * pairs.padded_len());
        for (batch, &[of_first, of_second]) in pairs.batches().zip(&self.bits) {
            // Both are loaded before the first store, so that the second load need not wait for it.
            let [firsts, seconds] = [*batch[0], *batch[1]];
            tags.add::<I>(&firsts, of_first);
            tags.add::<I>(&seconds, of_second);
        }
        drop(tags);
        for &tag in self.packed.as_slice() {
            flags[(tag / TAG) as usize] = -1;
        }
    }

    /// Visits each robot for which the test held, with its partner.
    #[inline(always)]
    pub(super) fn visit<I: Instructions>(&mut self, pairs: &PairList, mut visit: impl FnMut(usize, usize)) {
        for side in [0, 1] {
            let mut places = self.packed.rewrite(pairs.padded_len());
            for (batch, bits) in self.bits.iter().enumerate() {
                places.add_numbers::<I>(batch * LANES, bits[side]);
            }
            drop(places);
            let own = pairs.tags(side);
            let other = &pairs.tags(1 - side)[..own.len()];
            for place in self.packed.as_slice().iter().map(|&place| place as usize) {
                visit((own[place] / TAG) as usize, (other[place] / TAG) as usize);
            }
        }
    }
}
