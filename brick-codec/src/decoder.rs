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
        Self { codec: codec.clone(), simd: rans::simd_level(), tuned: tuned::Decoder::default() }
    }

    /// Goes on with another codec, and keeps the buffers.
    #[doc(hidden)]
    pub fn set_codec(&mut self, codec: &Codec) {
        self.codec = codec.clone();
    }

    /// Decodes a brick down to level `lod`, where 0 is full resolution.
    ///
    /// Whatever the streams hold, it ends in time bounded by the brick's size, and on success every
    /// position is within the palette.
    pub fn decode(&mut self, brick: &Encoded<'_>, lod: u32, out: &mut Decoded) -> Result<()> {
        self.decode_many(std::slice::from_ref(brick), lod, std::slice::from_mut(out))
    }

    /// [`decode`](Self::decode) for each brick and the `out` at its index. With eight bricks or
    /// more that are not constant, the context coding is much faster than for one at a time.
    ///
    /// After an error, which does not say whose it is, none of `out` has any voxels.
    #[doc(hidden)]
    pub fn decode_many(
        &mut self,
        bricks: &[Encoded<'_>],
        lod: u32,
        out: &mut [Decoded],
    ) -> Result<()> {
        assert_eq!(bricks.len(), out.len(), "each brick needs a place to go");
        let decoded = self.try_many(bricks, lod, out);
        decoded.inspect_err(|_| out.iter_mut().for_each(|out| out.reset(self.simd, 0, [0; 3], 1)))
    }

    fn try_many(&mut self, bricks: &[Encoded<'_>], lod: u32, out: &mut [Decoded]) -> Result<()> {
        let (mut narrow, mut wide) = (Vec::new(), Vec::new());
        for (brick, out) in bricks.iter().zip(out) {
            self.prepare(brick, lod, out)?;
            match out.plane_count {
                0 => {}
                1 => narrow.push((brick, out)),
                2 => wide.push((brick, out)),
                _ => plain::decode(&self.codec, brick, lod, out)?,
            }
        }
        // Batches of about equal size leave no small one at the end.
        let capacity = tuned::Decoder::capacity(&self.codec);
        let batch_len = |count: usize| count.div_ceil(count.div_ceil(capacity).max(1)).max(1);
        let (narrow_len, wide_len) = (batch_len(narrow.len()), batch_len(wide.len()));
        for batch in narrow.chunks_mut(narrow_len) {
            self.tuned.decode::<1>(self.simd, &self.codec, lod, batch)?;
        }
        for batch in wide.chunks_mut(wide_len) {
            self.tuned.decode::<2>(self.simd, &self.codec, lod, batch)?;
        }
        Ok(())
    }

    /// Checks the arguments, and resets `out` for the brick.
    fn prepare(&self, brick: &Encoded<'_>, lod: u32, out: &mut Decoded) -> Result<()> {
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
        Ok(())
    }
}
