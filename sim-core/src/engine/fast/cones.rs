//! Who has whom in its cone.

use super::fixed_point::{Scale, across};
use super::occluders::Screen;
use super::pair_list::{PairList, deal};
use super::pair_masks::Hits;
use super::simd::{Card, Instructions, LANES};
use crate::model::Model;

pub(super) struct Cones {
    shape: Shape,
    screens: Vec<Screen>,
    /// What the last test found.
    pub hits: Hits,
    /// The pairs that it found within the radius, if they were asked for.
    pub close: PairList,
}

#[derive(Clone, Copy)]
struct Shape {
    squared_radius: f32,
    /// The cosine of half the cone's angle, squared with its sign kept.
    edge: f32,
}

impl Cones {
    pub(super) fn new(model: &Model, scale: &Scale, screens: Vec<Screen>) -> Self {
        let cosine = (model.cone().angle / 2.0).cos();
        let shape =
            Shape { squared_radius: scale.units(model.radius).powi(2) as f32, edge: (cosine * cosine.abs()) as f32 };
        Self { shape, screens, hits: Hits::default(), close: PairList::default() }
    }

    /// `cards` has one for each robot in `pairs`.
    #[inline(always)]
    pub(super) fn test<I: Instructions, const KEEPS_CLOSE: bool>(&mut self, pairs: &PairList, cards: &[Card]) {
        if self.screens.is_empty() {
            self.test_among::<I, KEEPS_CLOSE, false>(pairs, cards);
        } else {
            self.test_among::<I, KEEPS_CLOSE, true>(pairs, cards);
        }
    }

    #[inline(always)]
    fn test_among<I: Instructions, const KEEPS_CLOSE: bool, const HAS_SCREENS: bool>(
        &mut self,
        pairs: &PairList,
        cards: &[Card],
    ) {
        let screens = if HAS_SCREENS { &self.screens[..] } else { &[] };
        let (shape, most) = (self.shape, pairs.padded_len());
        self.close.clear();
        let mut close = self.close.append(if KEEPS_CLOSE { most } else { 0 });
        for (index, (batch, hits)) in pairs.batches().zip(self.hits.rewrite(pairs)).enumerate() {
            pairs.ask_ahead(index, cards);
            // SAFETY: listed robots exist.
            let [first, second] = unsafe { deal::<I>(batch, cards) };
            let [of_first, of_second, within] = shape.test::<I>(&first, &second, screens);
            *hits = [of_first, of_second];
            if KEEPS_CLOSE {
                close[0].add::<I>(batch[0], within);
                close[1].add::<I>(batch[1], within);
            }
        }
    }
}

impl Shape {
    /// For sixteen pairs of dealt cards: bits where the first is blocked by the second, where the second is blocked by
    /// the first, and where they are within the radius.
    #[inline(always)]
    fn test<I: Instructions>(
        self,
        first: &[[u32; LANES]; 4],
        second: &[[u32; LANES]; 4],
        screens: &[Screen],
    ) -> [u32; 3] {
        let [mut of_first, mut of_second, mut within] = [[0; LANES]; 3];
        let [mut ways_x, mut ways_y] = [[0.0; LANES]; 2];
        for lane in 0..LANES {
            let dx = across(first[0][lane], second[0][lane]);
            let dy = across(first[1][lane], second[1][lane]);
            (ways_x[lane], ways_y[lane]) = (dx, dy);
            let squared = dx * dx + dy * dy;
            let along =
                |cards: &[[u32; LANES]; 4]| dx * f32::from_bits(cards[2][lane]) + dy * f32::from_bits(cards[3][lane]);
            // Squares that keep their sign compare as the roots would, so cones wider than 180° need no special case.
            let is_ahead = |ahead: f32| -i32::from(ahead * ahead.abs() > self.edge * squared);
            within[lane] = -i32::from(squared < self.squared_radius);
            of_first[lane] = is_ahead(along(first));
            of_second[lane] = is_ahead(-along(second));
        }
        for screen in screens {
            screen.hide([&first[0], &first[1]], [&ways_x, &ways_y], &mut within);
        }
        for lane in 0..LANES {
            of_first[lane] &= within[lane];
            of_second[lane] &= within[lane];
        }
        [I::signs(&of_first), I::signs(&of_second), I::signs(&within)]
    }
}
