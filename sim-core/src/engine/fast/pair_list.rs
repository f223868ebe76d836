//! A list of pairs of robots, in batches of sixteen.

use super::lanes::{Card, Instructions, LANES};
use super::numbers::{Numbers, Writer};

/// Lists hold a robot's number times this, since x86 can scale an address by half a card but not by a whole one.
pub(super) const TAG: u32 = 2;

/// The tags of each pair's first robot, and of its second.
#[derive(Default)]
pub(super) struct PairList([Numbers; 2]);

/// The tags of sixteen pairs.
pub(super) type Batch<'a> = [&'a [u32; LANES]; 2];

/// The places in a list of the pairs in which a test holds for the first robot, and of those for the second.
#[derive(Default)]
pub(super) struct Hits(pub [Numbers; 2]);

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

impl Hits {
    #[inline(always)]
    pub(super) fn rewrite(&mut self, most: usize) -> [Writer<'_>; 2] {
        let [firsts, seconds] = &mut self.0;
        [firsts.rewrite(most), seconds.rewrite(most)]
    }

    /// Visits each robot for which the test held, with its partner.
    #[inline(always)]
    pub(super) fn visit(&self, pairs: &PairList, mut visit: impl FnMut(usize, usize)) {
        for side in [0, 1] {
            let own = pairs.0[side].batches().as_flattened();
            let other = &pairs.0[1 - side].batches().as_flattened()[..own.len()];
            for place in self.0[side].as_slice().iter().map(|&place| place as usize) {
                visit((own[place] / TAG) as usize, (other[place] / TAG) as usize);
            }
        }
    }
}

/// The cards of a batch's first robots and of its second, in lanes.
///
/// # Safety
/// Each of the robots must have a card.
#[inline(always)]
pub(super) unsafe fn deal<I: Instructions>([firsts, seconds]: Batch, cards: &[Card]) -> [[[u32; LANES]; 4]; 2] {
    // SAFETY: the caller's promise.
    let card = |tag: u32| unsafe { &*cards.as_ptr().byte_add(tag as usize * (size_of::<Card>() / TAG as usize)) };
    [I::deal(|lane| card(firsts[lane])), I::deal(|lane| card(seconds[lane]))]
}
