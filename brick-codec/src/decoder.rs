use crate::brick::{check_extent, extent_at};
use crate::{Codec, Decoded, Encoded, Error, Result, plain, tuned};
use fearless_simd::Level;

/// Decodes bricks, reusing its buffers. Keep one for each thread.
#[derive(Debug)]
pub struct Decoder {
    codec: Codec,
    pub(crate) simd: Level,
    tuned: tuned::Decoder,
}

impl Decoder {
    /// A decoder that uses the best instructions of this CPU.
    pub fn new(codec: &Codec) -> Self {
        Self {
            codec: codec.clone(),
            simd: Level::new(),
            tuned: tuned::Decoder::new(codec.brick_size()),
        }
    }

    /// Decodes a brick down to level `lod`, where 0 is full resolution.
    ///
    /// Whatever the streams hold, it ends in time bounded by the brick's size, and on success every
    /// position is within the palette.
    pub fn decode(&mut self, brick: &Encoded<'_>, lod: u32, out: &mut Decoded) -> Result<()> {
        let size = self.codec.brick_size();
        check_extent(brick.extent, size)?;
        if lod > size.levels() {
            let levels = size.levels();
            return Err(Error::Invalid(format!(
                "bricks of {size} have levels 0 to {levels}, not {lod}"
            )));
        }
        if !(1..=size.max_palette_len()).contains(&brick.palette_len) {
            return Err(Error::Damaged("a palette is empty or longer than its brick allows"));
        }
        let palette_len = if lod == size.levels() { 1 } else { brick.palette_len };
        out.reset(
            self.simd,
            size.side() as usize >> lod,
            extent_at(brick.extent, lod),
            palette_len,
        );
        let decoded = match palette_len {
            1 => Ok(()),
            ..=tuned::MAX_LABELS => self.tuned.decode(self.simd, &self.codec, brick, lod, out),
            _ => plain::decode(&self.codec, brick, lod, out),
        };
        decoded.inspect_err(|_| out.reset(self.simd, 0, [0; 3], 1))
    }
}
