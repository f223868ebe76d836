//! The vectorised cone test: for each listed pair, whether either robot is in the other's cone.

use super::fixed_point::{FixedPoint, wrapping_delta};
use super::occluders::Occluder;
use super::pair_list::PairList;
use super::pair_masks::PairMasks;
use super::simd::{LANES, PackedPose, Simd, UnpackedPoses};
use crate::spec::SimulationSpec;

pub(super) struct Cones {
    shape: ConeShape,
    occluders: Vec<Occluder>,
    /// The result of the last test.
    pub masks: PairMasks,
    /// The pairs that the last test found within the cone's radius, if `KEEPS_CLOSE` was set.
    pub close_pairs: PairList,
}

#[derive(Clone, Copy)]
struct ConeShape {
    squared_radius: f32,
    /// The cosine of half the cone's angle, squared with its sign kept.
    signed_squared_cosine: f32,
}

impl Cones {
    pub(super) fn new(spec: &SimulationSpec, scale: &FixedPoint, occluders: Vec<Occluder>) -> Self {
        let cosine = (spec.cone().angle / 2.0).cos();
        let shape = ConeShape {
            squared_radius: scale.units(spec.radius).powi(2) as f32,
            signed_squared_cosine: (cosine * cosine.abs()) as f32,
        };
        Self { shape, occluders, masks: PairMasks::default(), close_pairs: PairList::default() }
    }

    /// Tests all `pairs`, and leaves the result in `masks`. `packed` has every robot's pose.
    #[inline(always)]
    pub(super) fn test<I: Simd, const KEEPS_CLOSE: bool>(&mut self, pairs: &PairList, packed: &[PackedPose]) {
        if self.occluders.is_empty() {
            self.test_pairs::<I, KEEPS_CLOSE, false>(pairs, packed);
        } else {
            self.test_pairs::<I, KEEPS_CLOSE, true>(pairs, packed);
        }
    }

    #[inline(always)]
    fn test_pairs<I: Simd, const KEEPS_CLOSE: bool, const HAS_OCCLUDERS: bool>(
        &mut self,
        pairs: &PairList,
        packed: &[PackedPose],
    ) {
        let occluders = if HAS_OCCLUDERS { &self.occluders[..] } else { &[] };
        let (shape, max_count) = (self.shape, pairs.padded_len());
        self.close_pairs.reset(pairs.robot_count());
        // SAFETY: the added robots must be below the list's robot count. They are copied from `pairs`, whose count
        // the list has just taken.
        let mut close_pairs = unsafe { self.close_pairs.append(if KEEPS_CLOSE { max_count } else { 0 }) };
        for (index, (batch, masks)) in pairs.batches(packed).zip(self.masks.overwrite(pairs)).enumerate() {
            pairs.prefetch_ahead(index, packed);
            let [first, second] = batch.gather::<I>();
            let [first_blocked, second_blocked, within_radius] = shape.test::<I>(&first, &second, occluders);
            *masks = [first_blocked, second_blocked];
            if KEEPS_CLOSE {
                batch.copy_selected::<I>(within_radius, &mut close_pairs);
            }
        }
    }
}

impl ConeShape {
    /// Three bit masks for sixteen pairs: first robot blocked, second robot blocked, and pair within the radius.
    #[inline(always)]
    fn test<I: Simd>(self, first: &UnpackedPoses, second: &UnpackedPoses, occluders: &[Occluder]) -> [u32; 3] {
        let [mut first_blocked, mut second_blocked, mut within_radius] = [[0; LANES]; 3];
        let [mut deltas_x, mut deltas_y] = [[0.0; LANES]; 2];
        for lane in 0..LANES {
            let dx = wrapping_delta(first[0][lane], second[0][lane]);
            let dy = wrapping_delta(first[1][lane], second[1][lane]);
            (deltas_x[lane], deltas_y[lane]) = (dx, dy);
            let squared_distance = dx * dx + dy * dy;
            let along_heading =
                |packed: &UnpackedPoses| dx * f32::from_bits(packed[2][lane]) + dy * f32::from_bits(packed[3][lane]);
            // Signed squares compare as their roots do, so cones wider than 180° need no special case.
            let in_angle = |ahead: f32| -i32::from(ahead * ahead.abs() > self.signed_squared_cosine * squared_distance);
            within_radius[lane] = -i32::from(squared_distance < self.squared_radius);
            first_blocked[lane] = in_angle(along_heading(first));
            second_blocked[lane] = in_angle(-along_heading(second));
        }
        for occluder in occluders {
            occluder.clear_occluded([&first[0], &first[1]], [&deltas_x, &deltas_y], &mut within_radius);
        }
        for lane in 0..LANES {
            first_blocked[lane] &= within_radius[lane];
            second_blocked[lane] &= within_radius[lane];
        }
        [I::sign_bits(&first_blocked), I::sign_bits(&second_blocked), I::sign_bits(&within_radius)]
    }
}
