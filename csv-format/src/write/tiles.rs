//! Reads a source in the boxes, and the order, that suit it.

use crate::pool::{Pool, Spare};
use crate::{BrickSize, Coding, Error, Region, Result, Source};
use brick_codec::{Encoder, Symbols, Voxels};
use rayon::prelude::*;

/// A box of voxels in memory.
pub(super) struct Loaded<'a> {
    pub region: Region,
    pub bytes: &'a [u8],
    pub label_size: usize,
}

/// The boxes in which bricks are analysed and sampled. A file, and memory too, yields a row of
/// bricks much faster than as many single ones.
pub(super) fn row_shape(size: BrickSize) -> [u64; 3] {
    let side = u64::from(size.side());
    [if side == 64 { 256 } else { 512 }, side, side]
}

/// An encoder with room for the symbols of a row.
pub(super) struct RowEncoder {
    pub encoder: Encoder,
    pub symbols: Vec<Symbols>,
    size: BrickSize,
    coding: Coding,
}

impl RowEncoder {
    /// Runs `work` on this thread's.
    pub fn with<R>(size: BrickSize, coding: Coding, work: impl FnOnce(&mut Self) -> R) -> R {
        thread_local!(static SPARE: Spare<RowEncoder> = const { Spare::new() });
        let new = || Self::new(size, coding);
        Spare::with(&SPARE, new, |encoder| {
            if (encoder.size, encoder.coding) != (size, coding) {
                *encoder = new();
            }
            work(encoder)
        })
    }

    fn new(size: BrickSize, coding: Coding) -> Self {
        let symbols =
            vec![Symbols::default(); (row_shape(size)[0] / u64::from(size.side())) as usize];
        Self { encoder: Encoder::new(size, coding), symbols, size, coding }
    }

    /// Fills the first of `symbols` from `row`, which lies in `voxels` and in one [`row_shape`].
    pub fn analyze(&mut self, voxels: &Loaded<'_>, row: Region) -> Result<()> {
        let Loaded { region, bytes, label_size } = *voxels;
        let [width, height, _] = region.shape().map(|length| length as usize);
        let strides = [width * label_size, height * width * label_size];
        let bytes = &bytes[region.index_of(row.start()) as usize * label_size..];
        let extent = row.shape().map(|length| length as usize);
        let symbols = &mut self.symbols[..extent[0].div_ceil(self.size.side() as usize)];
        Ok(self.encoder.analyze_row(&Voxels::new(bytes, label_size, extent, strides)?, symbols)?)
    }
}

/// A tile of about this size is still in the CPU's cache when it is encoded.
const TILE_BYTES: u64 = 4 << 20;

/// A stream's next slab is read during the work on the last, unless slabs are larger than this.
const MAX_READ_AHEAD: u64 = 128 << 20;

pub(super) struct Tiles<'a> {
    source: &'a dyn Source,
    /// Whole bricks, and as far as possible whole blocks of the source.
    pub shape: [u64; 3],
    /// Whether the source has to be read in slabs of rising z.
    pub in_order: bool,
    /// Whether it has to decode blocks, so that reading it twice is dear.
    pub is_packed: bool,
    buffers: Pool<Vec<u8>>,
}

impl<'a> Tiles<'a> {
    pub fn new(source: &'a dyn Source, brick: BrickSize) -> Self {
        let (info, side) = (source.info(), u64::from(brick.side().max(32)));
        let block = if source.as_bytes().is_some() { [1; 3] } else { source.block_shape() };
        let in_order = block != [1; 3] && block[0] >= info.shape[0] && block[1] >= info.shape[1];
        let mut shape =
            [0, 1, 2].map(|axis| block[axis].min(info.shape[axis]).max(1).next_multiple_of(side));
        let row_bytes =
            [1, 2].map(|axis| shape[axis].min(info.shape[axis])).iter().product::<u64>();
        let width = TILE_BYTES / (row_bytes * info.label_type.size() as u64).max(1);
        // Whole rows are one run in most files, and worth a larger tile.
        let width = if info.shape[0] <= 4 * width { info.shape[0] } else { width };
        shape[0] = width.max(1).next_multiple_of(shape[0]);
        if in_order {
            shape[2] = side;
        }
        Self { source, shape, in_order, is_packed: block != [1; 3], buffers: Pool::default() }
    }

    /// Runs `work` on each item with the voxels of its region, or with none if it has none.
    pub fn map<T: Sync, R: Send>(
        &self,
        items: &[T],
        region_of: impl Fn(&T) -> Option<Region> + Sync,
        work: impl Fn(&T, &Loaded<'_>) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let info = self.source.info();
        let label_size = info.label_type.size();
        if let Some(bytes) = self.source.as_bytes() {
            let region = Region::whole(info.shape);
            info.check_read(region, bytes)?;
            let all = Loaded { region, bytes, label_size };
            return items.par_iter().with_max_len(1).map(|item| work(item, &all)).collect();
        }
        let read = |item: &T, buffer: &mut Vec<u8>| match region_of(item) {
            Some(region) => self.read(region, buffer),
            None => Ok(()),
        };
        let run = |item: &T, buffer: &[u8]| {
            let region = region_of(item).unwrap_or(Region::whole([0; 3]));
            work(
                item,
                &Loaded {
                    region,
                    bytes: &buffer[..region.voxels() as usize * label_size],
                    label_size,
                },
            )
        };
        let read_and_run = |item| {
            self.buffers
                .with(Vec::new, |buffer| read(item, buffer).and_then(|()| run(item, buffer)))
        };
        if !self.in_order {
            // Taking items in order keeps the threads near each other, and so within the blocks
            // that the source has cached.
            let results =
                items.iter().enumerate().par_bridge().map(|(i, item)| Ok((i, read_and_run(item)?)));
            let mut results = results.collect::<Result<Vec<_>>>()?;
            results.sort_unstable_by_key(|&(i, _)| i);
            return Ok(results.into_iter().map(|(_, result)| result).collect());
        }
        let slab_bytes = Region::whole(self.shape).voxels().saturating_mul(label_size as u64);
        if slab_bytes > MAX_READ_AHEAD || rayon::current_num_threads() == 1 || items.len() < 2 {
            return items.iter().map(read_and_run).collect();
        }
        let mut buffers = [Vec::new(), Vec::new()];
        read(&items[0], &mut buffers[0])?;
        let each = (0..items.len()).map(|i| {
            let [current, next] = &mut buffers;
            let read_next = || items.get(i + 1).map_or(Ok(()), |item| read(item, next));
            let (read, result) = rayon::join(read_next, || run(&items[i], current));
            buffers.swap(0, 1);
            read.and(result)
        });
        each.collect()
    }

    fn read(&self, region: Region, buffer: &mut Vec<u8>) -> Result<()> {
        let bytes = region.voxels().saturating_mul(self.source.info().label_type.size() as u64);
        let len = usize::try_from(bytes).map_err(|_| Error::OutOfMemory(bytes))?;
        if buffer.len() < len {
            // Zeroed pages cost nothing until the source, which may promise too much, fills them.
            *buffer = bytemuck::try_zeroed_vec(len).map_err(|()| Error::OutOfMemory(bytes))?;
        }
        self.source.read(region, &mut buffer[..len])
    }
}
