//! Checks a file and puts its palettes and streams on the GPU.

use crate::grid::Grid;
use crate::layout::{ABSENT, Residency, Stored, WIDTHS, push_bytes, width_of};
use crate::table::Table;
use crate::{Error, Gpu, Result};
use csv_format::{Chunk, LabelType, Need, Reader};
use rayon::prelude::*;

/// The distinct labels of a volume. A label's id is its place among them.
pub(crate) struct Labels {
    pub values: Vec<u64>,
    label_type: LabelType,
}

impl Labels {
    pub fn new(reader: &Reader) -> Result<Self> {
        Ok(Self { values: reader.labels()?, label_type: reader.info().label_type })
    }

    /// The id of each entry of a chunk's label table.
    pub fn ids(&self, chunk: &Chunk) -> Vec<u32> {
        let value = |label| self.label_type.value(label);
        let id = |&label| self.values.partition_point(|&other| value(other) < value(label)) as u32;
        chunk.labels().iter().map(id).collect()
    }
}

/// The sizes of everything in a file, from which the GPU's memory is laid out.
pub(crate) struct Survey {
    pub grid: Grid,
    /// By brick; only the lengths are filled in.
    pub stored: Vec<Stored>,
    /// The bricks, in the order of the file.
    file_order: Vec<u32>,
}

impl Survey {
    /// Reads, and thereby checks, every section but the detail.
    pub fn new(gpu: &Gpu, reader: &Reader) -> Result<Self> {
        let grid = Grid::new(reader);
        let most = Self::max_bricks(gpu);
        if grid.bricks() > most {
            return Err(Error::TooLarge(format!(
                "the volume has {} bricks and this GPU can keep track of {most}, \
                 so it needs a volume with larger bricks",
                grid.bricks()
            )));
        }
        let _ahead = reader.read_all_ahead(Need::Coarse);
        let mut stored = vec![Stored::default(); grid.bricks() as usize];
        let mut file_order = Vec::with_capacity(stored.len());
        let measure = |chunk: &Chunk, brick| {
            let sizes = Stored {
                palette_len: saturate(chunk.palette(brick).len()),
                coarse_bytes: saturate(chunk.coarse(brick)?.len()),
                detail_bytes: saturate(chunk.detail_len(brick)),
                ..Stored::default()
            };
            let cell = grid.cell_of(chunk.brick_region(brick));
            check_sizes(&grid, cell, &sizes)?;
            Ok((grid.index(cell) as u32, sizes))
        };
        for_each_chunk(
            reader,
            |chunk| (0..chunk.brick_count()).map(|brick| measure(chunk, brick)).collect(),
            |bricks: Vec<_>| {
                for (brick, sizes) in bricks {
                    stored[brick as usize] = sizes;
                    file_order.push(brick);
                }
                Ok(())
            },
        )?;
        Ok(Self { grid, stored, file_order })
    }

    /// The per-brick buffers are not paged, and a stage strides through them in bounded loops.
    fn max_bricks(gpu: &Gpu) -> u64 {
        let record = size_of::<Stored>().max(size_of::<Residency>()) as u64;
        (gpu.binding_limit() / record).min(Table::max_words(gpu) / 8)
    }

    /// The bricks that have streams.
    pub fn coded(&self) -> impl Iterator<Item = &Stored> {
        self.stored.iter().filter(|brick| brick.palette_len > 1)
    }

    /// How many of them have each width.
    pub fn widths(&self) -> [u32; WIDTHS as usize] {
        let mut counts = [0; WIDTHS as usize];
        self.coded().for_each(|brick| counts[width_of(brick.palette_len) as usize] += 1);
        counts
    }

    /// The bytes that palettes and streams take on the GPU if detail is not streamed.
    pub fn bytes(&self) -> u64 {
        let words = |brick: &Stored| u64::from(brick.palette_len + stream_words(brick, true));
        self.stored.iter().map(words).sum::<u64>() * 4
    }
}

/// The words of a brick's coarse stream, and perhaps its detail.
pub(crate) fn stream_words(brick: &Stored, with_detail: bool) -> u32 {
    brick.coarse_bytes.div_ceil(4) + if with_detail { brick.detail_bytes.div_ceil(4) } else { 0 }
}

pub(crate) fn saturate(length: usize) -> u32 {
    length.try_into().unwrap_or(u32::MAX)
}

/// More than both streams of a brick can have: under seven symbols of 15 bits for each node.
pub(crate) fn max_stream_bytes(grid: &Grid) -> u64 {
    16 << (3 * grid.levels)
}

/// Refuses sizes that no encoder writes, which bounds every sum and loop over them.
pub(crate) fn check_sizes(grid: &Grid, cell: [u64; 3], brick: &Stored) -> Result<()> {
    let voxels = 1u64 << (3 * grid.levels);
    let bytes = u64::from(brick.coarse_bytes) + u64::from(brick.detail_bytes);
    if u64::from(brick.palette_len) <= 2 * voxels && bytes <= max_stream_bytes(grid) {
        return Ok(());
    }
    let cause = format!("the brick at {} is larger than any brick can be", grid.describe(cell));
    Err(csv_format::Error::Damaged(cause).into())
}

/// A volume on the GPU.
pub(crate) struct Volume {
    /// Label ids.
    pub palettes: Table,
    pub pages: Vec<wgpu::Buffer>,
    pub stored: wgpu::Buffer,
    /// What each brick starts with.
    pub residency: Vec<Residency>,
}

impl Volume {
    /// Uploads the palettes, the coarse streams, and perhaps the detail, whose checksums are then
    /// checked first.
    pub fn upload(
        gpu: &Gpu,
        reader: &Reader,
        survey: &Survey,
        labels: &Labels,
        page_bytes: u64,
        with_detail: bool,
    ) -> Result<Self> {
        let entries = survey.stored.iter().map(|brick| u64::from(brick.palette_len)).sum();
        let palettes = Table::words(gpu, "palette entries", entries)?;
        let (stored, page_words) = place(survey, page_bytes / 4, with_detail);
        let page = |&words: &u32| gpu.storage("streams", u64::from(words.max(1)) * 4);
        let pages: Vec<_> = page_words.iter().map(page).collect();
        gpu.check()?;

        let pack = |chunk: &Chunk| {
            let ids = labels.ids(chunk);
            let (mut palette, mut streams) = (Vec::new(), Vec::new());
            for brick in 0..chunk.brick_count() {
                palette.extend(chunk.palette(brick).iter().map(|&entry| ids[entry as usize]));
                push_bytes(&mut streams, chunk.coarse(brick)?);
                if with_detail {
                    push_bytes(&mut streams, chunk.detail(brick)?);
                }
            }
            Ok((palette, streams))
        };
        let _ahead = reader.read_all_ahead(if with_detail { Need::Detail } else { Need::Coarse });
        let mut palette_at = 0;
        let mut page = 0;
        let mut page_at = 0;
        let mut queued = 0;
        for_each_chunk(reader, pack, |(palette, streams)| {
            palettes.write(gpu, palette_at, &palette);
            palette_at += palette.len() as u32;
            let mut rest = &streams[..];
            while !rest.is_empty() {
                if page_at == page_words[page] as usize {
                    (page, page_at) = (page + 1, 0);
                }
                let (part, later) =
                    rest.split_at(rest.len().min(page_words[page] as usize - page_at));
                gpu.queue().write_buffer(
                    &pages[page],
                    page_at as u64 * 4,
                    bytemuck::cast_slice(part),
                );
                (page_at, rest) = (page_at + part.len(), later);
            }
            // Queued writes are held in memory until they are submitted.
            queued += palette.len() + streams.len();
            if queued > 8 << 20 {
                queued = 0;
                gpu.queue().submit([]);
                gpu.wait()?;
            }
            Ok(())
        })?;

        let start = |brick: &Stored| Residency {
            detail: match (with_detail, brick.detail_bytes) {
                (true, _) => brick.coarse + stream_words(brick, false),
                (false, 0) => 0,
                (false, _) => ABSENT,
            },
            ..Residency::default()
        };
        let residency = stored.iter().map(start).collect();
        let buffer =
            gpu.storage("stored bricks", size_of::<Stored>() as u64 * stored.len().max(1) as u64);
        gpu.queue().write_buffer(&buffer, 0, bytemuck::cast_slice(&stored));
        gpu.check()?;
        Ok(Self { palettes, pages, stored: buffer, residency })
    }
}

/// Gives each brick its addresses, in the order of the file, and says how long the pages get.
/// No brick spans two pages.
fn place(survey: &Survey, page_words: u64, with_detail: bool) -> (Vec<Stored>, Vec<u32>) {
    let mut stored = survey.stored.clone();
    let mut palette = 0;
    let mut filled = 0;
    let mut pages = Vec::new();
    for &index in &survey.file_order {
        let brick = &mut stored[index as usize];
        let words = stream_words(brick, with_detail);
        if filled > 0 && words > 0 && u64::from(filled + words) > page_words {
            pages.push(std::mem::take(&mut filled));
        }
        *brick = Stored { palette, page: pages.len() as u32, coarse: filled, ..*brick };
        palette += brick.palette_len;
        filled += words;
    }
    pages.push(filled);
    (stored, pages)
}

/// Maps a few chunks at a time in parallel, and hands on the results in order.
fn for_each_chunk<T: Send>(
    reader: &Reader,
    map: impl Fn(&Chunk) -> Result<T> + Sync,
    mut consume: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let batch = 4 * rayon::current_num_threads();
    for start in (0..reader.chunk_count()).step_by(batch) {
        let indices = start..reader.chunk_count().min(start + batch as u64);
        let mapped: Vec<_> = indices.into_par_iter().map(|i| map(&reader.chunk(i)?)).collect();
        mapped.into_iter().try_for_each(|result| consume(result?))?;
        reader.release_pages();
    }
    Ok(())
}
