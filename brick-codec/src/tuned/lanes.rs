use fearless_simd::{mask8x64, prelude::*, u8x16, u8x32, u8x64, u16x32, u64x2};

/// 64 indices of `P` bytes each, one vector for each byte.
#[derive(Clone, Copy)]
pub(super) struct Lanes<S: Simd, const P: usize>(pub [u8x64<S>; P]);

/// The eight children of a node: for each plane, a byte of each child's index.
pub(super) type Group<const P: usize> = [u64; P];

/// A 1 in each byte.
pub(super) const EACH_BYTE: u64 = 0x0101_0101_0101_0101;

/// For each set of children, all bits of their bytes in a group.
pub(super) static CHILD_BYTES: [u64; 256] = {
    let mut table = [0; 256];
    let mut set = 1;
    while set < 256 {
        table[set] = (table[set >> 1] << 8) | ((set as u64 & 1) * 0xff);
        set += 1;
    }
    table
};

#[inline(always)]
pub(super) fn child_of<const P: usize>(group: Group<P>, child: u32) -> usize {
    let mut index = 0;
    for plane in 0..P {
        index |= usize::from((group[plane] >> (8 * child)) as u8) << (8 * plane);
    }
    index
}

/// Flips the bits of one child's index that are set in `bits`.
#[inline(always)]
pub(super) fn flip_child<const P: usize>(group: &mut Group<P>, child: u32, bits: usize) {
    for plane in 0..P {
        group[plane] ^= u64::from((bits >> (8 * plane)) as u8) << (8 * child);
    }
}

#[inline(always)]
pub(super) fn from_halves<S: Simd>(simd: S, low: u64, high: u64) -> u8x16<S> {
    u64x2::load_array(simd, [low, high]).bitcast()
}

#[inline(always)]
pub(super) fn low_half<S: Simd>(bytes: u8x16<S>) -> u64 {
    bytes.bitcast::<u64x2<S>>()[0]
}

impl<S: Simd, const P: usize> Lanes<S, P> {
    #[inline(always)]
    pub fn splat(simd: S, index: usize) -> Self {
        let mut planes = [u8x64::splat(simd, 0); P];
        for plane in 0..P {
            planes[plane] = u8x64::splat(simd, (index >> (8 * plane)) as u8);
        }
        Self(planes)
    }

    #[inline(always)]
    pub fn equals(self, other: Self) -> mask8x64<S> {
        let mut equal = self.0[0].simd_eq(other.0[0]);
        for plane in 1..P {
            equal &= self.0[plane].simd_eq(other.0[plane]);
        }
        equal
    }

    /// These lanes, but those of `other` where `mask` is set.
    #[inline(always)]
    pub fn unless(mut self, mask: mask8x64<S>, other: Self) -> Self {
        for plane in 0..P {
            self.0[plane] = mask.select(other.0[plane], self.0[plane]);
        }
        self
    }
}

/// 32 bytes as 16-bit numbers.
#[inline(always)]
pub(super) fn widened<S: Simd>(simd: S, bytes: &[u8; 32]) -> u16x32<S> {
    let (first, second) = u8x32::load_array_ref(simd, bytes).widen();
    first.combine(second)
}

/// Within each 16 bytes, lane `i` takes lane `from[i]`.
#[inline(always)]
pub(super) fn shuffle<S: Simd>(bytes: u8x64<S>, from: u8x64<S>) -> u8x64<S> {
    // SSE2 has no such instruction, and 64 moves in place of each would take minutes to compile.
    #[cfg(target_arch = "x86_64")]
    if bytes.simd.level().as_sse4_2().is_none() {
        #[inline(never)]
        fn one_by_one(bytes: &[u8; 64], from: &[u8; 64]) -> [u8; 64] {
            std::array::from_fn(|lane| bytes[lane / 16 * 16 + usize::from(from[lane] % 16)])
        }
        return u8x64::load_array(bytes.simd, one_by_one(bytes.as_array(), from.as_array()));
    }
    bytes.swizzle_dyn_within_blocks(from)
}
