use crate::brick::check_extent;
use crate::model::lanes;
use crate::symbols::{COARSE, DETAIL};
use crate::{BrickSize, Codec, Coding, Error, Result, Symbols, Voxels, operations, plain, tuned};
use fearless_simd::Level;

/// Encodes bricks, reusing its buffers. Keep one for each thread.
///
/// Encoding has two steps, so that tables can be trained in between.
#[derive(Debug)]
pub struct Encoder {
    size: BrickSize,
    coding: Coding,
    pub(crate) simd: Level,
    tuned: tuned::Encoder,
    codes: [Vec<rans::Code>; 2],
    writer: rans::Writer,
}

impl Encoder {
    /// An encoder that uses the best instructions of this CPU. Its output does not depend on them.
    pub fn new(size: BrickSize, coding: Coding) -> Self {
        let tuned = tuned::Encoder::new(size);
        Self {
            size,
            coding,
            simd: rans::simd_level(),
            tuned,
            codes: Default::default(),
            writer: rans::Writer::default(),
        }
    }

    /// Replaces `symbols` with those of a brick.
    pub fn analyze(&mut self, voxels: &Voxels<'_>, symbols: &mut Symbols) -> Result<()> {
        check_extent(voxels.extent, self.size)?;
        self.analyze_row(voxels, std::slice::from_mut(symbols))
    }

    /// The same for bricks that follow each other along x, with one of `symbols` for each.
    ///
    /// Reading a large array in rows of some 512 voxels is faster than brick by brick.
    pub fn analyze_row(&mut self, row: &Voxels<'_>, symbols: &mut [Symbols]) -> Result<()> {
        check_extent(row.brick(0, self.size).extent, self.size)?;
        let count = row.extent[0].div_ceil(self.size.side() as usize);
        if count != symbols.len() {
            return Err(Error::Invalid(format!(
                "the row has {count} bricks, not {}",
                symbols.len()
            )));
        }
        self.tuned.load(self.simd, row, count);
        for (brick, symbols) in symbols.iter_mut().enumerate() {
            let voxels = row.brick(brick, self.size);
            if !self.tuned.analyze(self.simd, self.coding, brick, voxels.extent, symbols) {
                plain::analyze(self.size, self.coding, &voxels, symbols);
            }
        }
        Ok(())
    }

    /// Appends a brick's two streams to `coarse` and `detail`. A constant brick adds nothing.
    pub fn write(
        &mut self,
        codec: &Codec,
        symbols: &Symbols,
        coarse: &mut Vec<u8>,
        detail: &mut Vec<u8>,
    ) -> Result<()> {
        if symbols.palette.len() <= 1 {
            return Ok(());
        }
        let context = codec.coding() == Coding::Context;
        if codec.brick_size() != self.size || context == symbols.decisions[COARSE].is_empty() {
            return Err(Error::Invalid(
                "the symbols are not of this codec's brick size and coding".into(),
            ));
        }
        if context {
            let (lookup, [first, second]) = (codec.flat_forest(), &mut self.codes);
            let first = lookup.find_codes(&symbols.decisions[COARSE], first);
            let second = lookup.find_codes(&symbols.decisions[DETAIL], second);
            self.writer.write_in_two([first, second], lanes(self.size), [coarse, detail]);
        } else {
            for (stream, out) in [(COARSE, coarse), (DETAIL, detail)] {
                operations::pack(&symbols.nibbles[stream], codec.table_of(stream), out);
            }
        }
        Ok(())
    }
}
