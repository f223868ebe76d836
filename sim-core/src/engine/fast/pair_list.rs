//! A list of pairs of robots, in batches of sixteen.

use super::index_list::{Numbers, Writer};
use super::prefetch;
use super::simd::{Card, Instructions, LANES};

/// Lists hold a robot's number times this, since x86 can scale an address by half a card but not by a whole one.
pub(super) const TAG: u32 = 2;
const BATCHES_AHEAD: usize = 4;

/// The tags of each pair's first robot, and of its second.
#[derive(Default)]
pub(super) struct PairList([Numbers; 2]);

/// The tags of sixteen pairs.
pub(super) type Batch<'a> = [&'a [u32; LANES]; 2];

impl PairList {
    #[inline(always)]
    pub(super) fn padded_len(&self) -> usize {
        self.0[0].as_slice().len().next_multiple_of(LANES)
    }

    pub(super) fn robots(&self) -> impl Iterator<Item = (u32, u32)> {
        self.0[0].as_slice().iter().zip(self.0[1].as_slice()).map(|(first, second)| (first / TAG, second / TAG))
    }

    /// Filled up to whole vectors with pairs of robot 0 and itself. Needs a [`Self::pad`] first.
    #[inline(always)]
    pub(super) fn batches(&self) -> impl Iterator<Item = Batch<'_>> {
        self.0[0].batches().iter().zip(self.0[1].batches()).map(Into::into)
    }

    /// For a loop that deals the cards of each batch in turn.
    #[inline(always)]
    pub(super) fn ask_ahead(&self, present: usize, cards: &[Card]) {
        if prefetch::is_outgrown_by(cards.len() / LANES) {
            self.ask_for_cards(present + BATCHES_AHEAD, cards);
        }
    }

    #[inline(never)]
    fn ask_for_cards(&self, batch: usize, cards: &[Card]) {
        for side in &self.0 {
            let Some(tags) = side.batches().get(batch) else { return };
            for tag in tags {
                prefetch::ask_for(cards, (tag / TAG) as usize);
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
        self.0.iter_mut().for_each(Numbers::pad);
    }

    #[inline(always)]
    pub(super) fn clear(&mut self) {
        self.0.iter_mut().for_each(Numbers::clear);
    }

    /// Makes room for `most` more, and gives a writer for the first robots' tags and one for the second's.
    #[inline(always)]
    pub(super) fn append(&mut self, most: usize) -> [Writer<'_>; 2] {
        let [firsts, seconds] = &mut self.0;
        [firsts.append(most), seconds.append(most)]
    }
}

/// The cards of a batch's first robots and of its second, in lanes.
///
/// # Safety
/// Each of the robots must have a card.
#[inline(always)]
pub(super) unsafe fn deal<I: Instructions>([firsts, seconds]: Batch, cards: &[Card]) -> [[[u32; LANES]; 4]; 2] {
    let card = |tag: &u32| {
        // Otherwise the compiler works out the addresses in a vector, and taking them out of it is slow.
        // SAFETY: it is a reference.
        let tag = unsafe { std::ptr::read_volatile(tag) };
        // SAFETY: the caller's promise.
        unsafe { &*cards.as_ptr().byte_add(tag as usize * (size_of::<Card>() / TAG as usize)) }
    };
    [I::deal(|lane| card(&firsts[lane])), I::deal(|lane| card(&seconds[lane]))]
}
