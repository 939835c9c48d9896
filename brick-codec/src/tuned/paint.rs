//! Turns palette positions into labels.

use crate::prefetch::prefetch;
use fearless_simd::{Level, dispatch, prelude::*, u8x16, u8x32, u64x4};

/// The longest palette that is looked up with byte shuffles.
const MAX_SHUFFLED: usize = 128;

/// A palette's labels.
#[derive(Debug, Default)]
pub(crate) struct Paints {
    labels: Vec<u64>,
    /// For a short palette and each byte of a label, that byte of each entry.
    bytes: Vec<[u8; MAX_SHUFFLED]>,
}

/// Palette positions as planes of bytes. Each row can be read for 32 bytes past its end.
pub(crate) struct Rectangle<'a> {
    pub planes: [&'a [u8]; 3],
    pub plane_count: usize,
    pub stride: usize,
    pub size: [usize; 2],
    /// From where its labels go to where those of a later rectangle will, in bytes.
    pub ahead: usize,
}

impl Paints {
    pub fn clear(&mut self) {
        self.labels.clear();
        self.bytes.clear();
    }

    pub fn memory(&self) -> usize {
        8 * self.labels.capacity() + MAX_SHUFFLED * self.bytes.capacity()
    }

    /// The label of a palette that has only one.
    #[inline]
    pub fn only(&self) -> Option<u64> {
        if let [only] = self.labels[..] { Some(only) } else { None }
    }

    #[inline]
    pub fn is_set(&self) -> bool {
        !self.labels.is_empty()
    }

    pub fn set(&mut self, labels: impl Iterator<Item = u64>) {
        self.clear();
        self.labels.extend(labels);
        if (2..=MAX_SHUFFLED).contains(&self.labels.len()) {
            self.bytes.resize(8, [0; MAX_SHUFFLED]);
            for (entry, label) in self.labels.iter().enumerate() {
                for (table, byte) in self.bytes.iter_mut().zip(label.to_le_bytes()) {
                    table[entry] = byte;
                }
            }
        }
    }

    #[inline]
    pub fn write(
        &self,
        simd: Level,
        from: &Rectangle<'_>,
        label_size: usize,
        out: &mut [u8],
        stride: usize,
    ) {
        match label_size {
            1 => self.write_as::<1>(simd, from, out, stride),
            2 => self.write_as::<2>(simd, from, out, stride),
            4 => self.write_as::<4>(simd, from, out, stride),
            8 => self.write_as::<8>(simd, from, out, stride),
            _ => panic!("a label has 1, 2, 4 or 8 bytes, not {label_size}"),
        }
    }

    fn write_as<const W: usize>(
        &self,
        simd: Level,
        from: &Rectangle<'_>,
        out: &mut [u8],
        stride: usize,
    ) {
        if self.labels.len() > MAX_SHUFFLED {
            self.write_each::<W>(from, out, stride);
        } else {
            dispatch!(simd, simd => self.write_shuffled::<_, W>(simd, from, out, stride));
        }
    }

    fn write_each<const W: usize>(&self, from: &Rectangle<'_>, out: &mut [u8], stride: usize) {
        let [width, height] = from.size;
        for y in 0..height {
            let row = out[y * stride..][..width * W].as_chunks_mut::<W>().0;
            let plane = |plane: usize| {
                &from.planes[plane.min(from.plane_count - 1)][y * from.stride..][..width]
            };
            let (low, middle, high) = (plane(0), plane(1), plane(2));
            let used = (1 << (8 * from.plane_count)) - 1;
            for x in 0..width {
                let position = u32::from_le_bytes([low[x], middle[x], high[x], 0]) & used;
                row[x].copy_from_slice(&self.labels[position as usize].to_le_bytes()[..W]);
            }
        }
    }

    #[inline(always)]
    fn write_shuffled<S: Simd, const W: usize>(
        &self,
        simd: S,
        from: &Rectangle<'_>,
        out: &mut [u8],
        stride: usize,
    ) {
        let (entries, positions) = (self.labels.len(), from.planes[0]);
        // Each case has its own loop, in which the tables stay in registers.
        let at = |x: usize, y: usize| &positions[x + y * from.stride..][..32];
        let Some(tables) = self.bytes.first_chunk::<W>() else {
            let root = u64x4::splat(simd, repeated::<W>(self.labels[0])).to_bytes();
            return write_rows(
                from,
                out,
                stride,
                #[inline(always)]
                |_, _| [root; W],
            );
        };
        if entries <= lookup_step::<S>() {
            write_rows(
                from,
                out,
                stride,
                #[inline(always)]
                |x, y| look_up(simd, tables, 1, u8x32::from_slice(simd, at(x, y))),
            );
        } else {
            write_rows(
                from,
                out,
                stride,
                #[inline(always)]
                |x, y| look_up(simd, tables, entries, u8x32::from_slice(simd, at(x, y))),
            );
        }
    }
}

/// Eight bytes of copies of a label.
#[inline(always)]
pub(super) fn repeated<const W: usize>(label: u64) -> u64 {
    let ones = u64::MAX >> (64 - 8 * W);
    (label & ones) * (u64::MAX / ones)
}

/// Writes a rectangle. `labels` gives the 32 from an x and y on.
#[inline(always)]
fn write_rows<S: Simd, const W: usize>(
    &Rectangle { size: [width, height], ahead, .. }: &Rectangle<'_>,
    out: &mut [u8],
    stride: usize,
    labels: impl Fn(usize, usize) -> [u8x32<S>; W],
) {
    for x in (0..width.div_ceil(32)).map(|run| 32 * run) {
        let len = (width - x).min(32) * W;
        for y in 0..height {
            let (labels, start) = (labels(x, y), x * W + y * stride);
            let row = &mut out[start..start + len];
            (0..W.div_ceil(2)).for_each(|line| prefetch(row, ahead.wrapping_add(64 * line)));
            if len == 32 * W {
                for part in 0..W {
                    labels[part].store_slice(&mut row[32 * part..][..32]);
                }
            } else {
                std::hint::cold_path();
                let mut bytes = [[0; 32]; W];
                for part in 0..W {
                    labels[part].store_array(&mut bytes[part]);
                }
                copy_short(bytes.as_flattened(), row);
            }
        }
    }
}

/// Fills `to` from the start of `from`, in pieces that may overlap. A call would cost more.
#[inline(always)]
fn copy_short(from: &[u8], to: &mut [u8]) {
    let Some(last) = to.len().checked_sub(8) else { return to.copy_from_slice(&from[..to.len()]) };
    for start in [0, 8, 16].map(|start| last.min(start)) {
        to[start..start + 8].copy_from_slice(&from[start..start + 8]);
    }
    match to.len() {
        ..=32 => to[last..].copy_from_slice(&from[last..last + 8]),
        len => to.copy_from_slice(&from[..len]),
    }
}

/// AVX-512 looks up 64 entries in one instruction, and the others 16.
#[inline(always)]
fn lookup_step<S: Simd>() -> usize {
    if S::u8s::LEN == 64 { 64 } else { 16 }
}

/// The labels of 32 positions.
#[inline(always)]
fn look_up<S: Simd, const W: usize>(
    simd: S,
    tables: &[[u8; MAX_SHUFFLED]; W],
    entries: usize,
    positions: u8x32<S>,
) -> [u8x32<S>; W] {
    let step = lookup_step::<S>();
    let (entry, mut bytes) = (positions & (step as u8 - 1), [positions; W]);
    for block in 0..MAX_SHUFFLED / step {
        let here = (positions ^ entry).simd_eq((block * step) as u8);
        for byte in 0..W {
            let table = &tables[byte][block * step..];
            let found = if step == 64 {
                u8x32::from_slice(simd, &table[..32])
                    .concat_swizzle_dyn(u8x32::from_slice(simd, &table[32..64]), entry)
            } else {
                u8x32::block_splat(u8x16::from_slice(simd, &table[..16]))
                    .swizzle_dyn_within_blocks(entry)
            };
            bytes[byte] = if block == 0 { found } else { here.select(found, bytes[byte]) };
        }
        if entries <= (block + 1) * step {
            break;
        }
    }
    // Each perfect shuffle brings the bytes of a label half as far apart.
    for _ in 0..W.ilog2() {
        let apart = bytes;
        for i in 0..W / 2 {
            (bytes[2 * i], bytes[2 * i + 1]) = apart[i].interleave(apart[i + W / 2]);
        }
    }
    bytes
}
