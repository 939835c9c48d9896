//! Finds the symbols of eight slots, each in a table of its own.
//!
//! A slot added to every code of a table is smallest at its symbol: see [`Code`](crate::Code). The
//! eight minima are taken together, by halving the lanes of two vectors and joining them.

use crate::Table;
use fearless_simd::{prelude::*, u8x32, u32x4, u32x8, u32x16};

/// The smallest sum of one slot, which is shifted to the top.
#[inline(always)]
pub(crate) fn find_one<S: Simd>(simd: S, table: &Table, slot: u32) -> u32 {
    quartered(simd, table, slot).reduce_min()
}

/// [`find_one`] for each lane.
#[inline(always)]
pub(crate) fn find_eight<S: Simd>(simd: S, tables: [&Table; 8], slots: &[u32; 8]) -> u32x8<S> {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx512) = simd.level().as_avx512() {
        return u32x8::load_array(simd, x86::find_avx512(avx512, tables, slots));
    } else if let Some(avx2) = simd.level().as_avx2() {
        return u32x8::load_array(simd, x86::find_avx2(avx2, tables, slots));
    }
    let mut each = [u32x4::splat(simd, 0); 8];
    for lane in 0..8 {
        each[lane] = quartered(simd, tables[lane], slots[lane]);
    }
    let [a, b, c, d, e, f, g, h] = each;
    join(join(a, b), join(c, d)).combine(join(join(e, f), join(g, h)))
}

/// A table's codes plus a slot, cut to four lanes without losing the smallest.
#[inline(always)]
fn quartered<S: Simd>(simd: S, table: &Table, slot: u32) -> u32x4<S> {
    let (first, second) = u32x16::load_array_ref(simd, &table.codes).split();
    let (first, second) = (first + slot).min(second + slot).split();
    first.min(second)
}

#[inline(always)]
fn join<S: Simd>(a: u32x4<S>, b: u32x4<S>) -> u32x4<S> {
    let (even, odd) = a.deinterleave(b);
    even.min(odd)
}

/// Lane `i` takes lane `i + by`, modulo 8.
#[inline(always)]
pub(crate) fn rotate<S: Simd>(lanes: u32x8<S>, by: usize) -> u32x8<S> {
    let simd = lanes.simd;
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        static TWICE: [u32; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3, 4, 5, 6, 7];
        let from = TWICE[by % 8..].first_chunk().expect("it has eight more");
        return u32x8::load_array(simd, x86::permute(avx2, lanes.to_array(), *from));
    }
    lanes.swizzle_dyn((u8x32::from_fn(simd, |byte| byte as u8) + (4 * by) as u8) & 31)
}

/// Shuffles that stay within 128 bits are the cheapest, and have no portable name.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use crate::Table;
    use bytemuck::cast;
    use fearless_simd::{kernel, prelude::*, u32x16};
    use std::arch::x86_64::*;

    kernel!(
        #[inline(always)]
        pub fn permute(avx2: Avx2, lanes: [u32; 8], from: [u32; 8]) -> [u32; 8] {
            cast(_mm256_permutevar8x32_epi32(cast(lanes), cast(from)))
        }
    );

    kernel!(
        #[inline(always)]
        pub fn find_avx2(avx2: Avx2, tables: [&Table; 8], slots: &[u32; 8]) -> [u32; 8] {
            let sums = |lane: usize| {
                let [first, second]: [__m256i; 2] = cast(tables[lane].codes);
                let slot = _mm256_set1_epi32(slots[lane] as i32);
                _mm256_min_epu32(_mm256_add_epi32(first, slot), _mm256_add_epi32(second, slot))
            };
            let two = |lane: usize| {
                let (a, b) = (sums(lane), sums(lane + 1));
                _mm256_min_epu32(_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b))
            };
            let four =
                |a, b| _mm256_min_epu32(_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
            let (a, b) = (four(two(0), two(2)), four(two(4), two(6)));
            let across = _mm256_permute2x128_si256::<0x21>(a, b);
            cast(_mm256_min_epu32(_mm256_blend_epi32::<0xf0>(a, b), across))
        }
    );

    kernel!(
        #[inline(always)]
        pub fn find_avx512(avx512: Avx512, tables: [&Table; 8], slots: &[u32; 8]) -> [u32; 8] {
            let sums = |lane: usize| {
                let codes = u32x16::load_array_ref(avx512, &tables[lane].codes);
                _mm512_add_epi32(codes.into(), _mm512_set1_epi32(slots[lane] as i32))
            };
            let two = |lane: usize| {
                let (a, b) = (sums(lane), sums(lane + 1));
                _mm512_min_epu32(_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b))
            };
            let four =
                |a, b| _mm512_min_epu32(_mm512_unpacklo_epi64(a, b), _mm512_unpackhi_epi64(a, b));
            let (a, b) = (four(two(0), two(2)), four(two(4), two(6)));
            let even = _mm512_permutex2var_epi64(a, _mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13), b);
            let odd =
                _mm512_permutex2var_epi64(a, _mm512_setr_epi64(2, 3, 10, 11, 6, 7, 14, 15), b);
            let halves = _mm512_min_epu32(even, odd);
            let second = _mm512_extracti64x4_epi64::<1>(halves);
            cast(_mm256_min_epu32(_mm512_castsi512_si256(halves), second))
        }
    );
}
