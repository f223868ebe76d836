//! A list of indices that is filled by SIMD stream compaction.

use super::simd::{LANES, Simd};

/// Indices of robots or pairs. Up to sixteen are added at a time, without a branch.
#[derive(Default)]
pub(super) struct IndexList {
    slots: Vec<u32>,
    count: usize,
}

/// Appends to an [`IndexList`]. It keeps the count in a register, and stores it back when dropped.
pub(super) struct IndexWriter<'a> {
    slots: &'a mut [u32],
    count: usize,
    stored_count: &'a mut usize,
}

impl IndexList {
    #[inline(always)]
    pub(super) fn as_slice(&self) -> &[u32] {
        &self.slots[..self.count]
    }

    /// The indices in whole vectors, padded with zeros. Call [`Self::pad`] after the last change.
    #[inline(always)]
    pub(super) fn batches(&self) -> &[[u32; LANES]] {
        self.slots[..self.count.next_multiple_of(LANES)].as_chunks().0
    }

    #[inline(always)]
    pub(super) fn pad(&mut self) {
        *self.append(0).next_slots() = [0; LANES];
    }

    #[inline(always)]
    pub(super) fn clear(&mut self) {
        self.count = 0;
    }

    /// Makes room for `max_count` more indices.
    #[inline(always)]
    pub(super) fn append(&mut self, max_count: usize) -> IndexWriter<'_> {
        let needed = self.count + max_count + LANES;
        if self.slots.len() < needed {
            self.slots.resize(needed + needed / 8, 0);
        }
        IndexWriter { slots: &mut self.slots, count: self.count, stored_count: &mut self.count }
    }

    /// Empties the list, and makes room for `max_count` indices.
    #[inline(always)]
    pub(super) fn overwrite(&mut self, max_count: usize) -> IndexWriter<'_> {
        self.clear();
        self.append(max_count)
    }
}

impl IndexWriter<'_> {
    /// Adds the values whose bits are set.
    #[inline(always)]
    pub(super) fn add<I: Simd>(&mut self, values: &[u32; LANES], bits: u32) {
        I::compress(values, bits, self.next_slots());
        self.count += bits.count_ones() as usize;
    }

    /// Adds `first + lane` for each of the sixteen lanes whose bit is set.
    #[inline(always)]
    pub(super) fn add_indices<I: Simd>(&mut self, first: usize, bits: u32) {
        I::compress_indices(first as u32, bits, self.next_slots());
        self.count += bits.count_ones() as usize;
    }

    #[inline(always)]
    fn next_slots(&mut self) -> &mut [u32; LANES] {
        debug_assert!(self.slots.len() >= LANES);
        assert!(self.count <= self.slots.len() - LANES);
        // SAFETY: sixteen slots from `count` must be in bounds. Only `IndexList::append` makes a writer, with at least
        // sixteen slots, so the subtraction cannot wrap and the assertion proves the bound.
        unsafe { &mut *self.slots.as_mut_ptr().add(self.count).cast() }
    }
}

impl Drop for IndexWriter<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.stored_count = self.count;
    }
}
