//! Per-robot bit masks from a vectorised test over a pair list.

use super::index_list::IndexList;
use super::pair_list::{PairList, TAG_SCALE};
use super::simd::{LANES, Simd};

/// A test stores only bit masks. Compacting the results too would make each batch wait for the previous one's count.
#[derive(Default)]
pub(super) struct PairMasks {
    /// For each batch: the lanes where the test is true for the first robot, and for the second.
    bits: Vec<[u32; 2]>,
    /// Scratch space for compaction.
    selected: IndexList,
}

impl PairMasks {
    /// Returns one slot for each batch of `pairs`, for a test to fill.
    #[inline(always)]
    pub(super) fn overwrite(&mut self, pairs: &PairList) -> &mut [[u32; 2]] {
        self.bits.resize(pairs.padded_len() / LANES, [0; 2]);
        &mut self.bits
    }

    /// Sets the flag of each robot for which the test was true.
    #[inline(always)]
    pub(super) fn set_flags<I: Simd>(&mut self, pairs: &PairList, flags: &mut [i32]) {
        let mut tags = self.selected.overwrite(2 * pairs.padded_len());
        for (batch, &[first_bits, second_bits]) in pairs.tag_batches().zip(&self.bits) {
            // Both are loaded before the first store, so that the second load need not wait for it.
            let [firsts, seconds] = [*batch[0], *batch[1]];
            tags.add::<I>(&firsts, first_bits);
            tags.add::<I>(&seconds, second_bits);
        }
        drop(tags);
        for &tag in self.selected.as_slice() {
            flags[(tag / TAG_SCALE) as usize] = -1;
        }
    }

    /// Visits each robot for which the test was true, with the other robot of its pair.
    #[inline(always)]
    pub(super) fn visit<I: Simd>(&mut self, pairs: &PairList, mut visit: impl FnMut(usize, usize)) {
        for side in [0, 1] {
            let mut slots = self.selected.overwrite(pairs.padded_len());
            for (batch, bits) in self.bits.iter().enumerate() {
                slots.add_indices::<I>(batch * LANES, bits[side]);
            }
            drop(slots);
            let own_tags = pairs.tags(side);
            let other_tags = &pairs.tags(1 - side)[..own_tags.len()];
            for slot in self.selected.as_slice().iter().map(|&slot| slot as usize) {
                visit((own_tags[slot] / TAG_SCALE) as usize, (other_tags[slot] / TAG_SCALE) as usize);
            }
        }
    }
}
