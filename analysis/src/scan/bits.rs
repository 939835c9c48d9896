//! One bit for each cell of a block, so that 64 cells are handled at once.

use super::Cell;
use brick_codec::simd_level;
use fearless_simd::{Simd, dispatch};
use std::ops::Range;

/// The cells in a word of bits.
pub const WORD: usize = 64;

/// From a voxel to one of its 26 neighbours: -1, 0 or 1 along x, y and z.
pub type Step = [isize; 3];

/// To the neighbour before a voxel along x, y and z.
pub const AXIS_STEPS: [Step; 3] = [[-1, 0, 0], [0, -1, 0], [0, 0, -1]];

/// A bit for each cell of a block of `shape`, set for those within `ranges`.
pub fn box_mask(shape: [usize; 3], [xs, ys, zs]: [Range<usize>; 3]) -> Vec<u64> {
    let mut bits = vec![0; shape.iter().product::<usize>().div_ceil(WORD)];
    for z in zs {
        for y in ys.clone() {
            let row = (z * shape[1] + y) * shape[0];
            let (mut at, end) = (row + xs.start, row + xs.end);
            while at < end {
                let count = (end - at).min(WORD - at % WORD);
                bits[at / WORD] |= u64::MAX >> (WORD - count) << (at % WORD);
                at += count;
            }
        }
    }
    bits
}

/// The places of a word's set bits, from the lowest.
#[inline(always)]
pub fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        place
    })
}

/// Fills `bits` with whether `a` and `b` are equal at each place. Both have cells for all of them.
pub(crate) fn compare<T: Cell>(a: &[T], b: &[T], bits: &mut [u64]) {
    #[inline(always)]
    fn kernel<S: Simd, T: Cell>(simd: S, a: &[T], b: &[T], bits: &mut [u64]) {
        let (a, b) = (&a.as_chunks().0[..bits.len()], &b.as_chunks().0[..bits.len()]);
        for ((word, a), b) in bits.iter_mut().zip(a).zip(b) {
            *word = T::equal(simd, a, b);
        }
    }
    dispatch!(simd_level(), simd => kernel(simd, a, b, bits));
}
