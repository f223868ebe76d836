//! A list of pairs of robots, in batches of sixteen.

use super::index_list::{IndexList, IndexWriter};
use super::prefetch;
use super::simd::{LANES, PackedPose, Simd};

/// Lists hold a robot's number times this, since x86 can scale an address by half a card but not by a whole one.
pub(super) const TAG_SCALE: u32 = 2;
const BATCHES_AHEAD: usize = 4;

/// The tags of each pair's first robot, and of its second.
#[derive(Default)]
pub(super) struct PairList([IndexList; 2]);

/// The tags of sixteen pairs.
pub(super) type Batch<'a> = [&'a [u32; LANES]; 2];

impl PairList {
    #[inline(always)]
    pub(super) fn padded_len(&self) -> usize {
        self.0[0].as_slice().len().next_multiple_of(LANES)
    }

    pub(super) fn robots(&self) -> impl Iterator<Item = (u32, u32)> {
        self.0[0]
            .as_slice()
            .iter()
            .zip(self.0[1].as_slice())
            .map(|(first, second)| (first / TAG_SCALE, second / TAG_SCALE))
    }

    /// Filled up to whole vectors with pairs of robot 0 and itself. Needs a [`Self::pad`] first.
    #[inline(always)]
    pub(super) fn batches(&self) -> impl Iterator<Item = Batch<'_>> {
        self.0[0].batches().iter().zip(self.0[1].batches()).map(Into::into)
    }

    /// For a loop that deals the cards of each batch in turn.
    #[inline(always)]
    pub(super) fn prefetch_ahead(&self, current: usize, packed: &[PackedPose]) {
        if prefetch::exceeds_cache(packed.len() / LANES) {
            self.prefetch_batch(current + BATCHES_AHEAD, packed);
        }
    }

    #[inline(never)]
    fn prefetch_batch(&self, batch: usize, packed: &[PackedPose]) {
        for side in &self.0 {
            let Some(tags) = side.batches().get(batch) else { return };
            for tag in tags {
                prefetch::prefetch_item(packed, (tag / TAG_SCALE) as usize);
            }
        }
    }

    /// Of the first robots for side 0 and of the second for side 1, as the batches have them.
    #[inline(always)]
    pub(super) fn tags(&self, side: usize) -> &[u32] {
        self.0[side].batches().as_flattened()
    }

    #[inline(always)]
    pub(super) fn pad(&mut self) {
        self.0.iter_mut().for_each(IndexList::pad);
    }

    #[inline(always)]
    pub(super) fn clear(&mut self) {
        self.0.iter_mut().for_each(IndexList::clear);
    }

    /// Makes room for `max_count` more, and gives a writer for the first robots' tags and one for the second's.
    #[inline(always)]
    pub(super) fn append(&mut self, max_count: usize) -> [IndexWriter<'_>; 2] {
        let [firsts, seconds] = &mut self.0;
        [firsts.append(max_count), seconds.append(max_count)]
    }
}

/// The cards of a batch's first robots and of its second, in lanes.
///
/// # Safety
/// Each of the robots must have a card.
#[inline(always)]
pub(super) unsafe fn gather<I: Simd>([firsts, seconds]: Batch, packed: &[PackedPose]) -> [[[u32; LANES]; 4]; 2] {
    let pose = |tag: &u32| {
        // Otherwise the compiler works out the addresses in a vector, and taking them out of it is slow.
        // SAFETY: it is a reference.
        let tag = unsafe { std::ptr::read_volatile(tag) };
        // SAFETY: the caller's promise.
        unsafe { &*packed.as_ptr().byte_add(tag as usize * (size_of::<PackedPose>() / TAG_SCALE as usize)) }
    };
    [I::gather(|lane| pose(&firsts[lane])), I::gather(|lane| pose(&seconds[lane]))]
}
