//! Reads two volumes of one shape side by side, in the boxes and the order that suit both.

use csv_format::{Error, Progress, Region, Result, Source, VolumeInfo};
use rayon::prelude::*;

/// The least sides of a tile. It is still in the CPU's cache when it is worked on.
const TILE: [u64; 3] = [256, 32, 32];

/// Tiles are worked on in batches of this many for each thread, and then handed on in order.
const TILES_PER_THREAD: usize = 16;

/// A slab of a stream is at most this large, unless a single slice is.
const MAX_SLAB_BYTES: u64 = 128 << 20;

/// Fails, naming both shapes, unless they are the same. `names` say what the volumes are.
pub(crate) fn check_shapes(names: [&str; 2], infos: [&VolumeInfo; 2]) -> Result<()> {
    let [a, b] = infos.map(|info| info.shape);
    if a == b {
        return Ok(());
    }
    let text = |[x, y, z]: [u64; 3]| format!("{x} x {y} x {z}");
    let hint = match a == [b[2], b[1], b[0]] {
        true => "; one has its axes in the reverse order of the other",
        false => "",
    };
    Err(Error::Invalid(format!(
        "the shapes differ: the {} has {} voxels along x, y and z, and the {} has {}{hint}",
        names[0],
        text(a),
        names[1],
        text(b)
    )))
}

/// Runs `work` in parallel on the voxels that both sources have in each tile of `region`, and gives
/// the results to `collect`. The tiles and their order do not depend on the threads.
pub(crate) fn for_each_tile<R: Send>(
    sources: [&dyn Source; 2],
    region: Region,
    progress: Progress<'_>,
    work: impl Fn([&[u8]; 2]) -> R + Sync,
    mut collect: impl FnMut(R),
) -> Result<()> {
    let _ahead = sources.map(|source| source.will_read(region));
    let streams = sources.map(is_stream);
    let slab_shape = match streams.contains(&true) {
        true => [u64::MAX, u64::MAX, slab_depth(sources)],
        false => [u64::MAX; 3],
    };
    let tile_shape = tile_shape(sources, streams);
    let mut slabs = [Vec::new(), Vec::new()];
    for slab in region.tiles(slab_shape) {
        let reads = slabs.par_iter_mut().enumerate().filter(|(side, _)| streams[*side]);
        reads.try_for_each(|(side, bytes)| read(sources[side], slab, bytes))?;
        let work_on = |buffers: &mut [Vec<u8>; 2], &tile: &Region| {
            for (side, buffer) in buffers.iter_mut().enumerate() {
                match streams[side] {
                    true => cut(&slabs[side], slab, tile, buffer),
                    false => read(sources[side], tile, buffer)?,
                }
            }
            crate::scan::report(progress, tile.voxels())?;
            Ok(work([&buffers[0], &buffers[1]]))
        };
        let mut tiles = slab.tiles(tile_shape).peekable();
        while tiles.peek().is_some() {
            let batch: Vec<Region> =
                tiles.by_ref().take(TILES_PER_THREAD * rayon::current_num_threads()).collect();
            let results = batch.par_iter().map_init(Default::default, work_on);
            results.collect::<Result<Vec<R>>>()?.into_iter().for_each(&mut collect);
        }
    }
    Ok(())
}

fn block_shape(source: &dyn Source) -> [u64; 3] {
    if source.as_bytes().is_some() { [1; 3] } else { source.block_shape() }
}

/// Whether it has to be read by one caller, in slabs of rising z.
fn is_stream(source: &dyn Source) -> bool {
    let (block, shape) = (block_shape(source), source.info().shape);
    block != [1; 3] && block[0] >= shape[0] && block[1] >= shape[1]
}

fn slab_depth(sources: [&dyn Source; 2]) -> u64 {
    let slice_bytes =
        |source: &dyn Source| source.info().raw_bytes() / source.info().shape[2].max(1);
    let streams = sources.into_iter().filter(|source| is_stream(*source));
    let fitting = MAX_SLAB_BYTES / streams.map(slice_bytes).sum::<u64>().max(1);
    1 << fitting.clamp(1, TILE[2]).ilog2()
}

/// As far as possible, whole blocks of both sources.
fn tile_shape(sources: [&dyn Source; 2], streams: [bool; 2]) -> [u64; 3] {
    let blocks = [0, 1].map(|side| if streams[side] { [1; 3] } else { block_shape(sources[side]) });
    [0, 1, 2].map(|axis| TILE[axis].next_multiple_of(blocks[0][axis].max(blocks[1][axis]).max(1)))
}

fn read(source: &dyn Source, region: Region, buffer: &mut Vec<u8>) -> Result<()> {
    let bytes = region.voxels().saturating_mul(source.info().label_type.size() as u64);
    let len = usize::try_from(bytes).map_err(|_| Error::OutOfMemory(bytes))?;
    if buffer.capacity() < len {
        *buffer = bytemuck::try_zeroed_vec(len).map_err(|()| Error::OutOfMemory(bytes))?;
    }
    buffer.resize(len, 0);
    source.read(region, buffer)
}

/// Copies `tile` out of the `bytes` of `slab`.
fn cut(bytes: &[u8], slab: Region, tile: Region, out: &mut Vec<u8>) {
    let size = bytes.len() / slab.voxels() as usize;
    let [width, height, _] = slab.shape();
    out.clear();
    for row in tile.tiles([u64::MAX, 1, 1]) {
        let [x, y, z] = [0, 1, 2].map(|axis| row.start()[axis] - slab.start()[axis]);
        let first = ((z * height + y) * width + x) as usize;
        out.extend(&bytes[first * size..][..row.voxels() as usize * size]);
    }
}
