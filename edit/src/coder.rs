//! Decodes, paints and encodes a few bricks at a time.

use crate::changes::{self, Run};
use crate::grid::extent_of;
use csv_format::brick_codec::{Codec, Decoded, Decoder, Encoded, Encoder, Symbols, Voxels};
use csv_format::{BrickSize, Chunk, Coding, EncodedBrick, LabelType, Result};
use std::cell::Cell;

/// How many bricks the decoder works on together.
pub(crate) const BATCH_LEN: usize = 8;

/// A brick as its chunk stores it.
pub(crate) fn stored(chunk: &Chunk, brick: usize) -> Result<EncodedBrick<'_>> {
    let palette = chunk.palette(brick).iter().map(|&entry| chunk.labels()[entry as usize]);
    Ok(EncodedBrick {
        palette: palette.collect(),
        coarse: chunk.coarse(brick)?.into(),
        detail: chunk.detail(brick)?.into(),
    })
}

/// The same brick, without a copy of its streams.
pub(crate) fn borrowed<'a>(brick: &'a EncodedBrick<'_>) -> EncodedBrick<'a> {
    EncodedBrick {
        palette: brick.palette.clone(),
        coarse: (&*brick.coarse).into(),
        detail: (&*brick.detail).into(),
    }
}

/// A brick to decode, and what to paint over it.
pub(crate) struct Job<'a> {
    pub brick: EncodedBrick<'a>,
    pub extent: [usize; 3],
    pub runs: &'a [Run],
}

impl<'a> Job<'a> {
    /// A brick of a chunk as it is.
    pub fn unpainted(chunk: &'a Chunk, brick: usize) -> Result<Self> {
        let extent = extent_of(chunk.brick_region(brick));
        Ok(Self { brick: stored(chunk, brick)?, extent, runs: &[] })
    }
}

/// The buffers of one thread. It analyses some bricks, and then encodes those.
pub(crate) struct Coder {
    size: BrickSize,
    coding: Coding,
    encoder: Encoder,
    decoder: Option<Decoder>,
    decoded: Vec<Decoded>,
    /// Those of one brick, in words so that labels of any size are aligned.
    voxels: Vec<u64>,
    symbols: Vec<Symbols>,
    /// How many of `symbols` the last analysis filled.
    count: usize,
}

impl Coder {
    /// Runs `work` on this thread's coder. Making one takes longer than a small edit.
    pub fn with<R>(size: BrickSize, coding: Coding, work: impl FnOnce(&mut Self) -> R) -> R {
        thread_local!(static SPARE: Cell<Option<Coder>> = const { Cell::new(None) });
        let spare = SPARE.take().filter(|coder| coder.size == size && coder.coding == coding);
        let mut coder = spare.unwrap_or_else(|| Self {
            size,
            coding,
            encoder: Encoder::new(size, coding),
            decoder: None,
            decoded: Vec::new(),
            voxels: Vec::new(),
            symbols: Vec::new(),
            count: 0,
        });
        let result = work(&mut coder);
        SPARE.set(Some(coder));
        result
    }

    /// Analyses `count` bricks that follow each other along x.
    pub fn analyze_row(&mut self, row: &Voxels<'_>, count: usize) -> Result<()> {
        self.make_room(count);
        Ok(self.encoder.analyze_row(row, &mut self.symbols[..count])?)
    }

    /// Decodes bricks of `codec`, paints them and analyses them.
    pub fn analyze_jobs(
        &mut self,
        jobs: &[Job<'_>],
        codec: &Codec,
        label_type: LabelType,
    ) -> Result<()> {
        self.make_room(jobs.len());
        let encoded = jobs.iter().map(|job| Encoded {
            extent: job.extent,
            palette_len: job.brick.palette.len(),
            coarse: &job.brick.coarse,
            detail: &job.brick.detail,
        });
        let decoder = self.decoder.get_or_insert_with(|| Decoder::new(codec));
        decoder.set_codec(codec);
        decoder.decode_many(&encoded.collect::<Vec<_>>(), 0, &mut self.decoded[..jobs.len()])?;

        let label_size = label_type.size();
        self.voxels.resize(self.size.side().pow(3) as usize * label_size / size_of::<u64>(), 0);
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut self.voxels);
        for ((job, decoded), symbols) in jobs.iter().zip(&mut self.decoded).zip(&mut self.symbols) {
            let [width, height, depth] = job.extent;
            let row_bytes = width * label_size;
            let slice_bytes = height * row_bytes;
            // Labels and not positions are analysed, since a palette may list a label twice.
            decoded.set_palette(job.brick.palette.iter().copied());
            for (z, slice) in bytes.chunks_mut(slice_bytes).take(depth).enumerate() {
                decoded.write_labels([0..width, 0..height], z, label_size, slice, row_bytes);
            }
            changes::apply(job.runs, bytes, label_size);
            let voxels = Voxels::new(bytes, label_size, job.extent, [row_bytes, slice_bytes])?;
            self.encoder.analyze(&voxels, symbols)?;
        }
        Ok(())
    }

    /// Those of the bricks that were analysed last.
    pub fn symbols(&self) -> &[Symbols] {
        &self.symbols[..self.count]
    }

    /// Encodes the bricks that were analysed last.
    pub fn encode(
        &mut self,
        codec: &Codec,
        label_type: LabelType,
    ) -> Result<Vec<EncodedBrick<'static>>> {
        let encode = |symbols: &Symbols| {
            let (mut coarse, mut detail) = (Vec::new(), Vec::new());
            self.encoder.write(codec, symbols, &mut coarse, &mut detail)?;
            let palette = symbols.palette().iter().map(|&label| label_type.extend(label)).collect();
            Ok(EncodedBrick { palette, coarse: coarse.into(), detail: detail.into() })
        };
        self.symbols[..self.count].iter().map(encode).collect()
    }

    fn make_room(&mut self, count: usize) {
        self.count = count;
        self.symbols.resize_with(self.symbols.len().max(count), Symbols::default);
        self.decoded.resize_with(self.decoded.len().max(count), Decoded::default);
    }
}
