//! Decompression on the GPU: streams go up, palette positions come back, and the CPU puts the
//! labels in their place.

use crate::decoder::{Decoder, job_words, scratch_words, work_area};
use crate::faults::check_faults;
use crate::gpu::{Mapping, lock};
use crate::grid::Grid;
use crate::layout::{
    ELEMENT_WORDS, Job, JobHeader, Stored, WIDTHS, class_of, pack_extent, push_bytes, width_of,
};
use crate::self_test::check_decoder;
use crate::volume::{check_sizes, max_stream_bytes, saturate};
use crate::{Gpu, Result};
use bytemuck::Pod;
use csv_format::{Chunk, Reader, Region, Source, View, VolumeInfo};
use rayon::prelude::*;
use std::array::from_fn;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fmt;
use std::sync::Mutex;

/// A level of a `.csvol` file, or a box of it, as a [`Source`] that decodes on the GPU. It yields
/// the same voxels as [`Reader::view`].
pub struct GpuSource {
    gpu: Gpu,
    reader: Reader,
    view: View,
    grid: Grid,
    lod: u32,
    /// The view's first voxel, at its level.
    origin: [u64; 3],
    /// A batch is full once it takes more words than this.
    room: u32,
    /// Locked while a batch is submitted; the queue then keeps batches apart.
    decoder: Mutex<Decoder>,
    spare: Mutex<Vec<wgpu::Buffer>>,
    /// Whether each decoder has to pass its self-test; false within that test.
    tests_decoders: bool,
}

/// Bricks that are decoded together, x fastest.
#[derive(Default)]
struct Batch {
    bricks: Vec<Brick>,
    /// Their `streams` and `scratch` count from the start of those areas.
    jobs: Vec<Job>,
    streams: Vec<u32>,
    output_words: u32,
    scratch_words: u32,
}

struct Brick {
    cell: [u64; 3],
    /// The label of each palette position; only the root's if the brick has no job.
    labels: Vec<u64>,
    output: u32,
}

impl GpuSource {
    /// `region` is in the voxels of level `lod`; `None` is all of it.
    ///
    /// The first use of a decoder on a device is a short test against the CPU.
    pub fn new(gpu: &Gpu, reader: &Reader, lod: u32, region: Option<Region>) -> Result<Self> {
        Ok(Self { tests_decoders: true, ..Self::untested(gpu, reader, lod, region)? })
    }

    pub(crate) fn untested(
        gpu: &Gpu,
        reader: &Reader,
        lod: u32,
        region: Option<Region>,
    ) -> Result<Self> {
        let view = reader.view(lod, region)?;
        let grid = Grid::new(reader);
        let worst_brick =
            u64::from(job_words(grid.levels, WIDTHS - 1)) + max_stream_bytes(&grid) / 4 + 2;
        // A brick takes its whole room however little of it lies in the view.
        let depth = (grid.levels - lod).max(1);
        let bricks = view.info().shape.map(|length| length.div_ceil(1 << depth) + 1);
        let all_bricks = bricks.into_iter().fold(job_words(depth, 0).into(), u64::saturating_mul);
        let words = all_bricks.min(gpu.tuning().work_bytes / 4) + worst_brick;
        let words = work_area(gpu, words, worst_brick)?;
        Ok(Self {
            gpu: gpu.clone(),
            reader: reader.clone(),
            view,
            grid,
            lod,
            origin: region.map_or([0; 3], |region| region.start()),
            decoder: Mutex::new(Decoder::new(gpu, reader.codec(), words)?),
            room: words - worst_brick as u32,
            spare: Mutex::default(),
            tests_decoders: false,
        })
    }

    /// `region` is in the level's own coordinates. While the GPU decodes one batch, the CPU writes
    /// out the one before.
    pub(crate) fn decode(&self, region: Region, out: &mut [u8]) -> Result<()> {
        let depth = self.grid.levels - self.lod;
        let _ahead = self.reader.read_regions_ahead(self.lod, [region]);
        let mut chunks = HashMap::new();
        let mut layer = 0;
        let mut batch = Batch::default();
        let mut running: Option<(Batch, Option<Mapping>)> = None;
        let mut parts = region.tiles([1 << depth; 3]).peekable();
        while let Some(part) = parts.next() {
            let cell = part.start().map(|node| node >> depth);
            let (index, within) = self.grid.locate(cell);
            let chunk_layer = (cell[2] << self.grid.levels) / self.reader.chunk_shape()[2];
            if std::mem::replace(&mut layer, chunk_layer) != chunk_layer {
                chunks.clear();
            }
            let chunk = match chunks.entry(index) {
                Entry::Occupied(kept) => kept.into_mut(),
                Entry::Vacant(place) => place.insert(self.reader.chunk(index)?),
            };
            self.add(&mut batch, chunk, within, cell)?;
            let words = batch.output_words + batch.streams.len() as u32 + batch.scratch_words;
            if words > self.room
                || batch.bricks.len() == self.gpu.tuning().max_jobs as usize
                || parts.peek().is_none()
            {
                let mapping = self.submit(&batch)?;
                if let Some(before) = running.replace((std::mem::take(&mut batch), mapping)) {
                    self.finish(before, region, out)?;
                }
            }
        }
        running.map_or(Ok(()), |last| self.finish(last, region, out))
    }

    fn add(&self, batch: &mut Batch, chunk: &Chunk, brick: usize, cell: [u64; 3]) -> Result<()> {
        let depth = self.grid.levels - self.lod;
        let palette = if depth == 0 { &chunk.palette(brick)[..1] } else { chunk.palette(brick) };
        let labels = palette.iter().map(|&entry| chunk.labels()[entry as usize]).collect();
        batch.bricks.push(Brick { cell, labels, output: batch.output_words });
        if palette.len() == 1 {
            return Ok(());
        }
        let coarse = chunk.coarse(brick)?;
        let detail = if self.lod == 0 { chunk.detail(brick)? } else { &[] };
        let [palette_len, coarse_bytes, detail_bytes] =
            [palette.len(), coarse.len(), detail.len()].map(saturate);
        let sizes = Stored { palette_len, coarse_bytes, detail_bytes, ..Stored::default() };
        check_sizes(&self.grid, cell, &sizes)?;
        batch.jobs.push(Job {
            output: batch.output_words,
            streams: batch.streams.len() as u32,
            scratch: batch.scratch_words,
            coarse_bytes,
            detail_bytes,
            lod: self.lod,
            palette_len,
            extent: pack_extent(chunk.brick_region(brick).shape()),
            brick: batch.bricks.len() as u32 - 1,
            ..Job::default()
        });
        push_bytes(&mut batch.streams, coarse);
        push_bytes(&mut batch.streams, detail);
        batch.output_words += ELEMENT_WORDS << class_of(depth, width_of(palette_len));
        batch.scratch_words += scratch_words(depth, width_of(palette_len));
        Ok(())
    }

    /// The buffer that comes back has the positions, and the jobs' header at its end.
    fn submit(&self, batch: &Batch) -> Result<Option<Mapping>> {
        if batch.jobs.is_empty() {
            return Ok(None);
        }
        let (gpu, header) = (&self.gpu, size_of::<JobHeader>() as u64);
        let streams = batch.output_words;
        let scratch = streams + batch.streams.len() as u32;
        let place = |job: &Job| Job {
            streams: streams + job.streams,
            scratch: scratch + job.scratch,
            ..*job
        };
        let jobs: Vec<Job> = batch.jobs.iter().map(place).collect();
        let size = (u64::from(batch.output_words) * 4).next_multiple_of(1 << 20) + 256;
        let spare = lock(&self.spare).pop().filter(|buffer| buffer.size() >= size);
        let buffer =
            spare.unwrap_or_else(|| gpu.buffer("positions", size, wgpu::BufferUsages::MAP_READ));

        let is_used = |&width: &u32| jobs.iter().any(|job| width_of(job.palette_len) == width);
        for width in (0..WIDTHS).filter(is_used) {
            if self.tests_decoders {
                check_decoder(gpu, self.reader.codec(), width)?;
            }
            lock(&self.decoder).allow(gpu, width);
        }
        let decoder = lock(&self.decoder);
        let count = JobHeader { count: jobs.len() as u32, ..JobHeader::default() };
        gpu.queue().write_buffer(&decoder.jobs, 0, bytemuck::bytes_of(&count));
        gpu.queue().write_buffer(&decoder.jobs, header, bytemuck::cast_slice(&jobs));
        let output_bytes = u64::from(batch.output_words) * 4;
        gpu.queue().write_buffer(&decoder.work, output_bytes, bytemuck::cast_slice(&batch.streams));
        let mut encoder = gpu.encoder();
        decoder.record(&mut encoder.begin_compute_pass(&Default::default()));
        encoder.copy_buffer_to_buffer(&decoder.work, 0, &buffer, 0, output_bytes);
        encoder.copy_buffer_to_buffer(&decoder.jobs, 0, &buffer, buffer.size() - header, header);
        gpu.submit_and_map(encoder, buffer).map(Some)
    }

    fn finish(
        &self,
        (batch, mapping): (Batch, Option<Mapping>),
        region: Region,
        out: &mut [u8],
    ) -> Result<()> {
        let depth = self.grid.levels - self.lod;
        let mut write = |positions: &[u8]| match self.info().label_type.size() {
            1 => expand(&batch.bricks, depth, positions, region, out, |l| [l as u8]),
            2 => expand(&batch.bricks, depth, positions, region, out, |l| (l as u16).to_ne_bytes()),
            4 => expand(&batch.bricks, depth, positions, region, out, |l| (l as u32).to_ne_bytes()),
            _ => expand(&batch.bricks, depth, positions, region, out, u64::to_ne_bytes),
        };
        let Some(mapping) = mapping else {
            write(&[]);
            return Ok(());
        };
        let outcome = mapping.wait(&self.gpu, |bytes| {
            let (positions, header) = bytes.split_at(bytes.len() - size_of::<JobHeader>());
            let cell_of = |brick| batch.bricks.get(brick as usize).map(|brick| brick.cell);
            check_faults(bytemuck::pod_read_unaligned(header), &self.reader, cell_of)
                .map(|()| write(positions))
        })?;
        lock(&self.spare).push(mapping.buffer);
        outcome
    }
}

impl Source for GpuSource {
    fn info(&self) -> &VolumeInfo {
        self.view.info()
    }

    fn read(&self, region: Region, out: &mut [u8]) -> csv_format::Result<()> {
        self.info().check_read(region, out)?;
        let shift = |corner: [u64; 3]| from_fn(|axis| corner[axis] + self.origin[axis]);
        Ok(self.decode(Region::new(shift(region.start()), shift(region.end()))?, out)?)
    }

    fn will_read(&self, region: Region) -> csv_format::ReadAhead {
        self.view.will_read(region)
    }

    fn block_shape(&self) -> [u64; 3] {
        // Whole chunks: a GPU needs many bricks at a time.
        self.reader.chunk_shape().map(|side| (side >> self.lod).max(1))
    }
}

impl fmt::Debug for GpuSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GpuSource").field("lod", &self.lod).finish_non_exhaustive()
    }
}

/// Writes the bricks' labels into `out`, which holds `region`, one slice to a task.
fn expand<const N: usize>(
    bricks: &[Brick],
    depth: u32,
    positions: &[u8],
    region: Region,
    out: &mut [u8],
    bytes: impl Fn(u64) -> [u8; N] + Sync,
) {
    let palettes: Vec<Vec<[u8; N]>> =
        bricks.iter().map(|brick| brick.labels.iter().map(|&l| bytes(l)).collect()).collect();
    let ([x0, y0, z0], [x1, y1, _]) = (region.start(), region.end());
    let row = (x1 - x0) as usize;
    let slices = out.as_chunks_mut::<N>().0.par_chunks_exact_mut(row * (y1 - y0) as usize);
    slices.enumerate().for_each(|(slice, out)| {
        let z = z0 + slice as u64;
        let first = bricks.partition_point(|brick| brick.cell[2] < z >> depth);
        let layer = bricks[first..].iter().take_while(|brick| brick.cell[2] == z >> depth);
        for (brick, palette) in layer.zip(&palettes[first..]) {
            let [left, top, front] = brick.cell.map(|cell| cell << depth);
            let (from, to) = (left.max(x0), (left + (1 << depth)).min(x1));
            let block = positions.get(brick.output as usize * 4..).unwrap_or_default();
            for y in top.max(y0)..(top + (1 << depth)).min(y1) {
                let start = (y - y0) as usize * row + (from - x0) as usize;
                let out = &mut out[start..][..(to - from) as usize];
                let at = [from - left, y - top, z - front].map(|node| node as usize);
                match (palette.len(), width_of(palette.len() as u32)) {
                    (1, _) => out.fill(palette[0]),
                    (_, 0) => expand_row::<u8, N>(block, depth, at, palette, out),
                    (_, 1) => expand_row::<u16, N>(block, depth, at, palette, out),
                    _ => expand_row::<u32, N>(block, depth, at, palette, out),
                }
            }
        }
    });
}

/// A block is groups of 2³ positions, x fastest both among groups and within one.
fn expand_row<P: Pod + Into<u32>, const N: usize>(
    block: &[u8],
    depth: u32,
    [x, y, z]: [usize; 3],
    palette: &[[u8; N]],
    out: &mut [[u8; N]],
) {
    let groups = 1 << (depth - 1);
    let first = (z / 2 * groups + y / 2) * groups * 8 * size_of::<P>();
    let row: &[[[P; 2]; 4]] = bytemuck::cast_slice(&block[first..][..groups * 8 * size_of::<P>()]);
    let pair = z % 2 * 2 + y % 2;
    let label = |position: P| palette[(position.into() as usize).min(palette.len() - 1)];
    if out.len() == 2 * groups {
        for (out, group) in out.as_chunks_mut::<2>().0.iter_mut().zip(row) {
            *out = group[pair].map(label);
        }
    } else {
        for (x, out) in (x..).zip(out) {
            *out = label(row[x / 2][pair][x % 2]);
        }
    }
}
