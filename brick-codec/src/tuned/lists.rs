//! Loops over the flat lists of the context coding, which have room to spare at their ends.

use fearless_simd::{prelude::*, u8x64, u16x8, u16x32};
use rans::SPARE;

/// Lengthens a list until it has room for `len` items and [`SPARE`] more.
#[inline(always)]
pub(super) fn make_room<T: Clone + Default>(list: &mut Vec<T>, len: usize) {
    if list.len() < len + SPARE {
        list.resize(len + len / 2 + SPARE, T::default());
    }
}

/// The first `len` items of a list as blocks, of which the last is filled up with what follows.
#[inline(always)]
pub(super) fn blocks<T, const N: usize>(list: &[T], len: usize) -> &[[T; N]] {
    &list.as_chunks().0[..len.div_ceil(N)]
}

#[inline(always)]
pub(super) fn blocks_mut<T, const N: usize>(list: &mut [T], len: usize) -> &mut [[T; N]] {
    &mut list.as_chunks_mut().0[..len.div_ceil(N)]
}

/// For each byte, the numbers of its set bits.
static SET_BITS: [[u16; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut i = 0;
    while i < 256 * 8 {
        let (set, bit) = (i / 8, i % 8);
        if set >> bit & 1 == 1 {
            table[set][(set & ((1 << bit) - 1)).count_ones() as usize] = bit as u16;
        }
        i += 1;
    }
    table
};

/// Lists the indices of those of the first `len` bytes that are `wanted`, and returns their count.
#[inline(always)]
pub(super) fn find<S: Simd>(
    simd: S,
    bytes: &[u8],
    len: usize,
    wanted: u8,
    out: &mut [u16],
) -> usize {
    let (mut count, mut first) = (0, u16x8::splat(simd, 0));
    for (index, block) in blocks::<_, 64>(bytes, len).iter().enumerate() {
        let found = u8x64::load_array_ref(simd, block).simd_eq(wanted).to_bitmask();
        let found = found & u64::MAX >> (64 * (index + 1)).saturating_sub(len);
        let (out, mut added) = (&mut out[count..count + 64], 0);
        for set in found.to_le_bytes() {
            let indices = u16x8::load_array_ref(simd, &SET_BITS[usize::from(set)]) + first;
            indices.store_slice(&mut out[added..added + 8]);
            added += set.count_ones() as usize;
            first += 8;
        }
        count += added;
    }
    count
}

/// How many items of a rising list are below `limit`, if the first `known` are. [`SPARE`] items
/// that are not below it must end the list.
#[inline(always)]
pub(super) fn count_below<S: Simd>(simd: S, list: &[u16], mut known: usize, limit: u16) -> usize {
    loop {
        let below = u16x32::from_slice(simd, &list[known..known + 32]).simd_lt(limit);
        known += below.to_bitmask().count_ones() as usize;
        if !below.all_true() {
            return known;
        }
    }
}
