//! A crowd of many thousands outgrows the cache, and then waits for memory unless it asks ahead.

use super::block::Squad;
use super::simd::LANES;

const LINE_BYTES: usize = 64;
/// A squad is most of a kilobyte, and all that goes with it twice that.
const CACHED_SQUADS: usize = 512;
const SQUADS_AHEAD: usize = 6;

#[inline(always)]
pub(super) fn is_outgrown_by(squads: usize) -> bool {
    squads > CACHED_SQUADS
}

/// For a loop over all squads.
#[inline(always)]
pub(super) fn ask_ahead(squads: &[Squad], present: usize) {
    if is_outgrown_by(squads.len()) {
        ask_for(squads, present + SQUADS_AHEAD);
    }
}

/// For a loop over the robots that are `due`. There is an item for each robot.
#[inline(always)]
pub(super) fn ask_for_all<T>(items: &[T], due: &[u32]) {
    if is_outgrown_by(items.len().div_ceil(LANES)) {
        due.iter().for_each(|&robot| ask_for(items, robot as usize));
    }
}

/// Asks for an item that will soon be needed. It need not exist.
#[inline(always)]
pub(super) fn ask_for<T>(items: &[T], index: usize) {
    let start: *const i8 = items.as_ptr().wrapping_add(index).cast();
    for offset in (0..size_of::<T>()).step_by(LINE_BYTES) {
        ask_for_line(start.wrapping_add(offset));
    }
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn ask_for_line(address: *const i8) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: every x86-64 processor has it, and it is harmless at any address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address) }
}

/// Stable Rust has no such hint for other processors.
#[cfg(not(target_arch = "x86_64"))]
fn ask_for_line(_: *const i8) {}
