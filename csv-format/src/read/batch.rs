//! Decodes many bricks in one call, which is much faster than one by one.

use super::{Chunk, Reader};
use crate::Result;
use crate::pool::Spare;
use brick_codec::{Decoded, Decoder};

/// How many bricks that are not constant it pays to decode at once.
pub(super) const BATCH_LEN: usize = 16;

/// A thread keeps about this many bytes of palette positions for its next call.
const MAX_KEPT_BYTES: usize = 4 << 20;

thread_local! {
    static DECODER: Spare<Decoder> = const { Spare::new() };
    static BRICKS: Spare<Vec<Decoded>> = const { Spare::new() };
}

impl Reader {
    /// [`Chunk::decode_many`] for chunks of this file, with the decoder that the thread keeps.
    #[doc(hidden)]
    pub fn decode_many(
        &self,
        bricks: &[(&Chunk, usize)],
        lod: u32,
        out: &mut [Decoded],
    ) -> Result<()> {
        self.with_decoder(|decoder| Chunk::decode_many(decoder, bricks, lod, out))
    }

    pub(super) fn with_decoder<R>(&self, work: impl FnOnce(&mut Decoder) -> R) -> R {
        let new = || Decoder::new(self.codec());
        Spare::with(&DECODER, new, |decoder| {
            decoder.set_codec(self.codec());
            work(decoder)
        })
    }
}

/// Lends a list of bricks to decode into, which `work` may lengthen.
pub(super) fn with_bricks<R>(work: impl FnOnce(&mut Vec<Decoded>) -> R) -> R {
    Spare::with(&BRICKS, Vec::new, |bricks| {
        let (result, mut bytes) = (work(bricks), 0);
        bricks.retain(|brick| {
            bytes += brick.memory();
            bytes <= MAX_KEPT_BYTES
        });
        result
    })
}

/// The first `count` of such a list.
pub(super) fn first(bricks: &mut Vec<Decoded>, count: usize) -> &mut [Decoded] {
    bricks.resize_with(bricks.len().max(count), Decoded::default);
    &mut bricks[..count]
}

impl Chunk {
    /// [`decode`](Self::decode) for each chunk and brick, into the `out` at its index. Sixteen
    /// bricks that are not constant take about half as long as they do one by one.
    #[doc(hidden)]
    pub fn decode_many(
        decoder: &mut Decoder,
        bricks: &[(&Chunk, usize)],
        lod: u32,
        out: &mut [Decoded],
    ) -> Result<()> {
        let encoded = bricks.iter().map(|&(chunk, brick)| chunk.encoded(brick, lod));
        decoder.decode_many(&encoded.collect::<Result<Vec<_>>>()?, lod, out).or_else(|_| {
            // One by one, to tell which of them is damaged.
            let mut pairs = bricks.iter().zip(out);
            pairs.try_for_each(|(&(chunk, brick), out)| chunk.decode(decoder, brick, lod, out))
        })
    }

    /// Calls `visit` with the number and the voxels of each brick that is not constant.
    pub(super) fn decode_each(
        &self,
        decoder: &mut Decoder,
        mut visit: impl FnMut(usize, &Decoded),
    ) -> Result<()> {
        let varied = (0..self.brick_count()).filter(|&brick| self.palette(brick).len() > 1);
        let varied: Vec<_> = varied.map(|brick| (self, brick)).collect();
        with_bricks(|scratch| {
            for batch in varied.chunks(BATCH_LEN) {
                let decoded = first(scratch, batch.len());
                Self::decode_many(decoder, batch, 0, decoded)?;
                batch.iter().zip(decoded).for_each(|(&(_, brick), decoded)| visit(brick, decoded));
            }
            Ok(())
        })
    }
}
