//! Sixteen values side by side.
//!
//! The engine's loops over lanes are plain Rust, compiled once for each set of instructions. Without fused
//! multiply-adds or approximate reciprocals, all of them round alike.

pub(super) const LANES: usize = 16;

/// The vector instructions that the engine uses. On ARM the baseline is NEON.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Vectors(pub(super) Width);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Width {
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Vectors {
    /// All that this processor has, the widest last.
    pub fn available() -> Vec<Self> {
        let widths = [
            Some(Width::Baseline),
            #[cfg(target_arch = "x86_64")]
            (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2")).then_some(Width::Avx2),
            #[cfg(target_arch = "x86_64")]
            (is_x86_feature_detected!("avx512dq") && is_x86_feature_detected!("avx512vl")).then_some(Width::Avx512),
        ];
        widths.into_iter().flatten().map(Self).collect()
    }

    pub fn widest() -> Self {
        Self::available().pop().unwrap_or(Self(Width::Baseline))
    }

    pub fn name(self) -> String {
        format!("{:?}", self.0).to_lowercase()
    }
}

/// A robot's x, y and heading vector as raw bits, side by side so that one load fetches them.
#[derive(Clone, Copy, Default)]
#[repr(C, align(16))]
pub(super) struct Card(pub [u32; 4]);

/// The operations that compilers do not vectorise well by themselves.
pub(super) trait Instructions {
    /// A bit for each lane that is negative.
    fn signs(lanes: &[i32; LANES]) -> u32;

    /// The four values of sixteen cards, each in lanes.
    fn deal<'a>(card: impl Fn(usize) -> &'a Card) -> [[u32; LANES]; 4];
}

pub(super) struct Baseline;

#[cfg(target_arch = "aarch64")]
impl Instructions for Baseline {
    #[inline(always)]
    fn signs(lanes: &[i32; LANES]) -> u32 {
        use std::arch::aarch64::*;
        // SAFETY: every AArch64 processor has NEON, and each load covers four lanes.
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
    fn deal<'a>(card: impl Fn(usize) -> &'a Card) -> [[u32; LANES]; 4] {
        use std::arch::aarch64::*;
        let mut values = [[0; LANES]; 4];
        for first in [0, 4, 8, 12] {
            // SAFETY: as for `signs`.
            unsafe {
                let load = |lane: usize| vld1q_u32(card(first + lane).0.as_ptr());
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
impl Instructions for Baseline {
    #[inline(always)]
    fn signs(lanes: &[i32; LANES]) -> u32 {
        (0..LANES).fold(0, |signs, lane| signs | ((lanes[lane] >> 31) as u32 & 1 << lane))
    }

    #[inline(always)]
    fn deal<'a>(card: impl Fn(usize) -> &'a Card) -> [[u32; LANES]; 4] {
        let mut values = [[0; LANES]; 4];
        for lane in 0..LANES {
            for (value, &bits) in values.iter_mut().zip(&card(lane).0) {
                value[lane] = bits;
            }
        }
        values
    }
}

#[cfg(target_arch = "x86_64")]
pub(super) use x86::{Avx2, Avx512};

#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::{Card, Instructions, LANES};
    use std::arch::x86_64::*;
    use std::mem::transmute;

    pub(in super::super) struct Avx2;
    pub(in super::super) struct Avx512;

    /// Transposes four registers within each of their 128-bit parts.
    macro_rules! transposed {
        ($rows:expr, $low:ident, $high:ident, $shuffle:ident) => {{
            let [a, b, c, d] = $rows;
            let (front, back) = ([$low(a, b), $low(c, d)], [$high(a, b), $high(c, d)]);
            [
                $shuffle::<0x44>(front[0], front[1]),
                $shuffle::<0xee>(front[0], front[1]),
                $shuffle::<0x44>(back[0], back[1]),
                $shuffle::<0xee>(back[0], back[1]),
            ]
        }};
    }

    /// Two cards in one register.
    ///
    /// # Safety
    /// The processor must have AVX.
    #[inline(always)]
    unsafe fn joined(low: &Card, high: &Card) -> __m256 {
        // SAFETY: a card is sixteen bytes.
        unsafe { _mm256_loadu2_m128(high.0.as_ptr().cast(), low.0.as_ptr().cast()) }
    }

    impl Instructions for Avx2 {
        #[inline(always)]
        fn signs(lanes: &[i32; LANES]) -> u32 {
            // SAFETY: it is used only after AVX2 was detected, and any bits are valid in a register.
            unsafe {
                let [low, high] = transmute::<[i32; LANES], [__m256; 2]>(*lanes);
                (_mm256_movemask_ps(low) | _mm256_movemask_ps(high) << 8) as u32
            }
        }

        #[inline(always)]
        fn deal<'a>(card: impl Fn(usize) -> &'a Card) -> [[u32; LANES]; 4] {
            // SAFETY: as for `signs`.
            unsafe {
                let mut rows = [[_mm256_setzero_ps(); 4]; 2];
                for (row, lane) in rows.as_flattened_mut().iter_mut().zip([0, 1, 2, 3, 8, 9, 10, 11]) {
                    *row = joined(card(lane), card(lane + 4));
                }
                let low = transposed!(rows[0], _mm256_unpacklo_ps, _mm256_unpackhi_ps, _mm256_shuffle_ps);
                let high = transposed!(rows[1], _mm256_unpacklo_ps, _mm256_unpackhi_ps, _mm256_shuffle_ps);
                transmute([low[0], high[0], low[1], high[1], low[2], high[2], low[3], high[3]])
            }
        }
    }

    impl Instructions for Avx512 {
        #[inline(always)]
        fn signs(lanes: &[i32; LANES]) -> u32 {
            // SAFETY: it is used only after AVX-512 was detected, and any bits are valid in a register.
            unsafe { _mm512_movepi32_mask(transmute::<[i32; LANES], __m512i>(*lanes)).into() }
        }

        #[inline(always)]
        fn deal<'a>(card: impl Fn(usize) -> &'a Card) -> [[u32; LANES]; 4] {
            // SAFETY: as for `signs`.
            unsafe {
                let mut rows = [_mm512_setzero_ps(); 4];
                for (lane, row) in rows.iter_mut().enumerate() {
                    let low = _mm512_castps256_ps512(joined(card(lane), card(lane + 4)));
                    *row = _mm512_insertf32x8::<1>(low, joined(card(lane + 8), card(lane + 12)));
                }
                transmute(transposed!(rows, _mm512_unpacklo_ps, _mm512_unpackhi_ps, _mm512_shuffle_ps))
            }
        }
    }
}

/// The numbers of the set bits, from the lowest.
#[inline(always)]
pub(super) fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

/// The cosine and sine of an angle in [-π, π], by polynomials in its half, to within 1e-6.
#[inline(always)]
pub(super) fn cos_sin(angle: f32) -> (f32, f32) {
    let (half, square) = (0.5 * angle, 0.25 * angle * angle);
    let fourth = square * square;
    let series =
        |[a, b, c, d, e, f]: [f32; 6]| (a + b * square) + fourth * ((c + d * square) + fourth * (e + f * square));
    let sin = half * series([1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0, -1.0 / 39_916_800.0]);
    let cos = series([1.0, -0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40_320.0, -1.0 / 3_690_000.0]);
    (1.0 - 2.0 * sin * sin, 2.0 * sin * cos)
}

/// The angle of the vector (x, y), to within 2e-6. The series is Hastings's, from Abramowitz and Stegun 4.4.49.
#[inline(always)]
pub(super) fn angle_of(x: f32, y: f32) -> f32 {
    const SERIES: [f32; 9] = [
        0.002_866_226,
        -0.016_165_737,
        0.042_909_615,
        -0.075_289_64,
        0.106_562_64,
        -0.142_089,
        0.199_935_51,
        -0.333_331_45,
        1.0,
    ];
    let steep = y.abs() > x.abs();
    let (short, long) = if steep { (x.abs(), y.abs()) } else { (y.abs(), x.abs()) };
    let (slope, mut sum) = (short / long, 0.0);
    for term in SERIES {
        sum = sum * (slope * slope) + term;
    }
    let angle = if steep { std::f32::consts::FRAC_PI_2 - sum * slope } else { sum * slope };
    (if x < 0.0 { std::f32::consts::PI - angle } else { angle }).copysign(y)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_polynomials_follow_the_library() {
        for angle in (-3141..=3141).map(|step| step as f32 / 1000.0) {
            let (cos, sin) = super::cos_sin(angle);
            assert!((cos - angle.cos()).abs().max((sin - angle.sin()).abs()) < 1e-6, "{angle}");
            assert!((super::angle_of(cos, sin) - angle).abs() < 2e-6, "{angle}");
        }
    }
}
