//! Runtime selection of an instruction set, and the sixteen-lane operations that need intrinsics.
//!
//! The engine's other loops over lanes are plain Rust, which the compiler vectorises once for each instruction set.

#[cfg(target_arch = "x86_64")]
mod x86;

pub(super) const LANES: usize = 16;

/// The vector instructions that the engine uses. On ARM the baseline is NEON.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct InstructionSet(Width);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Width {
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl InstructionSet {
    /// The instruction sets that this processor supports, the widest last.
    pub fn available() -> Vec<Self> {
        let widths = [
            Some(Width::Baseline),
            #[cfg(target_arch = "x86_64")]
            x86::has_avx2().then_some(Width::Avx2),
            #[cfg(target_arch = "x86_64")]
            x86::has_avx512().then_some(Width::Avx512),
        ];
        widths.into_iter().flatten().map(Self).collect()
    }

    pub fn widest() -> Self {
        Self::available().pop().unwrap_or(Self(Width::Baseline))
    }

    pub fn name(self) -> String {
        format!("{:?}", self.0).to_lowercase()
    }

    /// Runs the version of `kernel` that is compiled for these instructions.
    pub(super) fn dispatch(self, kernel: impl Kernel) {
        // The `unsafe` blocks in `x86` rely on this function being the only user of `Avx2` and `Avx512`. A `Width` is
        // private, and only `available` makes one above the baseline, after detecting its instructions.
        match self.0 {
            Width::Baseline => run_kernel::<Baseline>(kernel),
            #[cfg(target_arch = "x86_64")]
            Width::Avx2 => run_kernel::<x86::Avx2>(kernel),
            #[cfg(target_arch = "x86_64")]
            Width::Avx512 => run_kernel::<x86::Avx512>(kernel),
        }
    }
}

/// Work that is compiled once for each instruction set.
pub(super) trait Kernel {
    /// Must be `#[inline(always)]`, or it is compiled with only the baseline's instructions.
    fn run<I: Simd>(self);
}

fn run_kernel<I: Simd>(kernel: impl Kernel) {
    I::outlined(
        #[inline(always)]
        || kernel.run::<I>(),
    );
}

/// A robot's x, y and heading vector as raw bits, contiguous so that one load fetches them.
#[derive(Clone, Copy, Default)]
#[repr(C, align(16))]
pub(super) struct PackedPose(pub [u32; 4]);

/// Sixteen [`PackedPose`]s, transposed: a vector for each of the four values.
pub(super) type UnpackedPoses = [[u32; LANES]; 4];

/// The operations that compilers do not vectorise well by themselves.
pub(super) trait Simd {
    /// Runs `work` in a separate function with these instructions enabled, so that large work is not inlined into every
    /// kind of tick. The closure must be `#[inline(always)]`, or it gets only the baseline's instructions.
    #[inline(never)]
    fn outlined(work: impl FnOnce()) {
        work();
    }

    /// A bit for each lane that is negative.
    fn sign_bits(lanes: &[i32; LANES]) -> u32;

    /// Loads the pose of each lane, and transposes the sixteen into vectors.
    fn gather<'a>(pose: impl Fn(usize) -> &'a PackedPose) -> UnpackedPoses;

    /// Stream compaction: puts the values whose bits are set at the front of `out`, in order. The rest is unspecified.
    #[inline(always)]
    fn compress(values: &[u32; LANES], bits: u32, out: &mut [u32; LANES]) {
        out.iter_mut().zip(set_bits(bits.into())).for_each(|(slot, lane)| *slot = values[lane % LANES]);
    }

    /// Rounds each lane towards zero. A lane that does not fit an `i32` gets an unspecified value.
    ///
    /// On x86 the saturating `as` takes several instructions more than the processor's own conversion.
    #[inline(always)]
    fn truncate(lanes: &[f32; LANES]) -> [i32; LANES] {
        #[cfg(target_arch = "x86_64")]
        return x86::truncate_sse2(lanes);
        #[cfg(not(target_arch = "x86_64"))]
        {
            let mut integers = [0; LANES];
            for (integer, &value) in integers.iter_mut().zip(lanes) {
                *integer = value as i32;
            }
            integers
        }
    }

    /// The sixteen consecutive integers from `first`.
    #[inline(always)]
    fn count_from(first: u32) -> [u32; LANES] {
        let mut numbers = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
        numbers.iter_mut().for_each(|number| *number += first);
        numbers
    }

    /// As [`Self::compress`], for the consecutive integers from `first`.
    #[inline(always)]
    fn compress_indices(first: u32, bits: u32, out: &mut [u32; LANES]) {
        out.iter_mut().zip(set_bits(bits.into())).for_each(|(slot, lane)| *slot = first + lane as u32);
    }

    /// The reverse of [`Self::gather`].
    #[inline(always)]
    fn interleave(values: [&[u32; LANES]; 4], packed: &mut [PackedPose; LANES]) {
        for (lane, pose) in packed.iter_mut().enumerate() {
            *pose = PackedPose([values[0][lane], values[1][lane], values[2][lane], values[3][lane]]);
        }
    }

    /// A bit for each of `points` whose squared distance to `point` is below `squared_range`. A point is two wrapping
    /// 16-bit coordinates.
    #[inline(always)]
    fn within_range(points: &[u32; 2 * LANES], point: u32, squared_range: i32) -> u32 {
        let mut excess = [[0; LANES]; 2];
        for (excess, other) in excess.as_flattened_mut().iter_mut().zip(points) {
            let delta = |shift: u32| i32::from((other >> shift).wrapping_sub(point >> shift) as i16);
            *excess = (delta(0) * delta(0) - squared_range).wrapping_add(delta(16) * delta(16));
        }
        Self::sign_bits(&excess[0]) | Self::sign_bits(&excess[1]) << LANES
    }
}

struct Baseline;

#[cfg(target_arch = "aarch64")]
impl Simd for Baseline {
    #[inline(always)]
    fn sign_bits(lanes: &[i32; LANES]) -> u32 {
        use std::arch::aarch64::*;
        // SAFETY: every AArch64 processor has NEON. Each load reads four lanes, from at most lane 12 of sixteen.
        unsafe {
            let mut bits = vdupq_n_u32(0);
            for first in [0, 4, 8, 12] {
                let weights = [1 << first, 2 << first, 4 << first, 8u32 << first];
                bits = vorrq_u32(
                    bits,
                    vandq_u32(vcltzq_s32(vld1q_s32(lanes[first..].as_ptr())), vld1q_u32(weights.as_ptr())),
                );
            }
            vaddvq_u32(bits)
        }
    }

    #[inline(always)]
    fn gather<'a>(pose: impl Fn(usize) -> &'a PackedPose) -> UnpackedPoses {
        use std::arch::aarch64::*;
        let mut values = [[0; LANES]; 4];
        for first in [0, 4, 8, 12] {
            // SAFETY: every AArch64 processor has NEON. Each load reads one pose, and each store writes four lanes from
            // at most lane 12 of sixteen.
            unsafe {
                let load = |lane: usize| vld1q_u32(pose(first + lane).0.as_ptr());
                let (even, odd) = (vzipq_u32(load(0), load(2)), vzipq_u32(load(1), load(3)));
                let (front, back) = (vzipq_u32(even.0, odd.0), vzipq_u32(even.1, odd.1));
                for (value, column) in values.iter_mut().zip([front.0, front.1, back.0, back.1]) {
                    vst1q_u32(value[first..].as_mut_ptr(), column);
                }
            }
        }
        values
    }
}

#[cfg(not(target_arch = "aarch64"))]
impl Simd for Baseline {
    #[inline(always)]
    fn sign_bits(lanes: &[i32; LANES]) -> u32 {
        (0..LANES).fold(0, |signs, lane| signs | ((lanes[lane] >> 31) as u32 & 1 << lane))
    }

    #[inline(always)]
    fn gather<'a>(pose: impl Fn(usize) -> &'a PackedPose) -> UnpackedPoses {
        let mut values = [[0; LANES]; 4];
        for lane in 0..LANES {
            for (value, &bits) in values.iter_mut().zip(&pose(lane).0) {
                value[lane] = bits;
            }
        }
        values
    }
}

/// The indices of the set bits, in ascending order.
#[inline(always)]
pub(super) fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

/// A bit for each of the first `count` lanes.
#[inline(always)]
pub(super) fn first_lanes_mask(count: usize) -> u32 {
    (1 << count.min(LANES)) - 1
}
