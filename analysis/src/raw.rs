//! Runs of equal labels in uncompressed voxels.

use crate::scan::{WORD, set_bits};
use csv_format::LabelType;

/// Uncompressed labels, at any alignment.
#[derive(Clone, Copy)]
pub(crate) struct Raw<'a> {
    pub bytes: &'a [u8],
    pub label_type: LabelType,
}

impl Raw<'_> {
    pub fn len(&self) -> usize {
        self.bytes.len() / self.label_type.size()
    }

    #[inline]
    pub fn label(&self, at: usize) -> u64 {
        self.label_type.extend(match self.label_type.size() {
            1 => self.bytes[at].into(),
            2 => u16::from_ne_bytes(self.bytes.as_chunks().0[at]).into(),
            4 => u32::from_ne_bytes(self.bytes.as_chunks().0[at]).into(),
            _ => u64::from_ne_bytes(self.bytes.as_chunks().0[at]),
        })
    }

    /// Sets the bit of each voxel that differs from the next.
    fn mark_ends(&self, ends: &mut [u64]) {
        match self.label_type.size() {
            1 => mark_ends::<1>(self.bytes, ends),
            2 => mark_ends::<2>(self.bytes, ends),
            4 => mark_ends::<4>(self.bytes, ends),
            _ => mark_ends::<8>(self.bytes, ends),
        }
    }
}

fn mark_ends<const SIZE: usize>(bytes: &[u8], ends: &mut [u64]) {
    /// Gathers the lowest bits of eight bytes in the highest byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let labels = bytes.as_chunks::<SIZE>().0;
    for ((word, own), next) in
        ends.iter_mut().zip(labels.chunks(WORD)).zip(labels[1..].chunks(WORD))
    {
        // The compiler turns a loop over bytes into vector code, but not one over bits.
        let mut differs = [0u8; WORD];
        for ((differs, own), next) in differs.iter_mut().zip(own).zip(next) {
            *differs = u8::from(own != next);
        }
        for (part, &bytes) in differs.as_chunks().0.iter().enumerate() {
            *word |= u64::from_le_bytes(bytes).wrapping_mul(GATHER) >> 56 << (8 * part);
        }
    }
}

/// Calls `visit` with each range of voxels in which none of `volumes` changes its label. They have
/// the same length, which is not 0.
#[inline]
pub(crate) fn for_each_run(volumes: &[Raw<'_>], mut visit: impl FnMut(std::ops::Range<usize>)) {
    let len = volumes[0].len();
    let mut ends = vec![0; len.div_ceil(WORD)];
    volumes.iter().for_each(|volume| volume.mark_ends(&mut ends));
    ends[(len - 1) / WORD] |= 1 << ((len - 1) % WORD);
    let mut start = 0;
    for (word, &bits) in ends.iter().enumerate() {
        for end in set_bits(bits).map(|bit| word * WORD + bit + 1) {
            visit(start..end);
            start = end;
        }
    }
}
