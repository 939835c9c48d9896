//! The codec as the paper and the format describe it, with no thought for speed.
//!
//! Tests hold the tuned code equal to it. It also takes the bricks that have more labels than the
//! tuned code can tell apart.

mod context;
mod paper;
mod pyramid;

use crate::{BrickSize, Codec, Coding, Decoded, Encoded, Result, Symbols, Voxels};
use pyramid::Pyramid;

pub(crate) fn analyze(size: BrickSize, coding: Coding, voxels: &Voxels<'_>, symbols: &mut Symbols) {
    let pyramid = Pyramid::new(size, voxels);
    symbols.clear();
    symbols.palette.push(pyramid.root().label);
    match coding {
        Coding::Context => context::encode(&pyramid, symbols),
        _ => paper::encode(&pyramid, symbols),
    }
}

/// Decodes a brick that is not constant into `out`, which has been reset for it.
pub(crate) fn decode(
    codec: &Codec,
    brick: &Encoded<'_>,
    lod: u32,
    out: &mut Decoded,
) -> Result<()> {
    let level = match codec.coding() {
        Coding::Context => context::decode(codec, brick, lod)?,
        _ => paper::decode(codec, brick, lod)?,
    };
    for at in level.curve() {
        let offset = out.offset(at.position().map(|coordinate| coordinate as usize));
        for (plane, byte) in
            out.planes[..out.plane_count].iter_mut().zip(level[at].label.to_le_bytes())
        {
            plane[offset] = byte;
        }
    }
    Ok(())
}
