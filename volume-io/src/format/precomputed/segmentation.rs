//! The compressed_segmentation encoding: for each small block, a table of labels and packed indices.

use crate::error::{buffer, product};
use csv_format::{Region, Result};

/// The little-endian labels of a chunk of x, y, z and channels; they have `size` bytes, 4 or 8.
pub(super) fn decode(
    bytes: &[u8],
    dims: [u64; 4],
    block: [u64; 3],
    size: usize,
) -> Result<Vec<u8>> {
    let shape = [dims[0], dims[1], dims[2]];
    let mut out = buffer(product(dims) * size as u64)?;
    let words = bytes.as_chunks::<4>().0;
    for (channel, out) in out.chunks_mut(product(shape) as usize * size).enumerate() {
        let start = words.get(channel).map(|&word| u32::from_le_bytes(word) as usize);
        let words = start.and_then(|start| words.get(start..)).unwrap_or_default();
        for (index, region) in Region::whole(shape).tiles(block).enumerate() {
            let decoded = match size {
                4 => decode_block::<4>(words, index, region, [shape, block], out),
                _ => decode_block::<8>(words, index, region, [shape, block], out),
            };
            decoded.ok_or_else(|| {
                damage!("its compressed_segmentation is damaged or cut off at {region}")
            })?;
        }
    }
    Ok(out)
}

fn decode_block<const SIZE: usize>(
    words: &[[u8; 4]],
    index: usize,
    region: Region,
    [shape, block]: [[u64; 3]; 2],
    out: &mut [u8],
) -> Option<()> {
    let word = |at: usize| words.get(at).map(|&word| u32::from_le_bytes(word));
    let (header, packed) = (word(2 * index)?, word(2 * index + 1)? as usize);
    let table = words.get(header as usize & 0xff_ffff..)?.as_flattened().as_chunks::<SIZE>().0;
    let bits = u64::from(header >> 24);
    if bits > 32 || bits.count_ones() > 1 || product(block) > 1 << 32 {
        return None;
    }
    let out = out.as_chunks_mut::<SIZE>().0;
    let ([left, top, front], [width, height, depth]) = (region.start(), region.shape());
    for (y, z) in (0..depth).flat_map(|z| (0..height).map(move |y| (y, z))) {
        let row = ((front + z) * shape[1] + top + y) * shape[0] + left;
        let row = &mut out[row as usize..][..width as usize];
        if bits == 0 {
            row.fill(*table.first()?);
            continue;
        }
        for (out, voxel) in row.iter_mut().zip((z * block[1] + y) * block[0]..) {
            let entry =
                u64::from(word(packed + (voxel * bits / 32) as usize)?) >> (voxel * bits % 32);
            *out = *table.get((entry & ((1 << bits) - 1)) as usize)?;
        }
    }
    Some(())
}
