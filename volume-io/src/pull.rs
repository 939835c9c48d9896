//! Reading all of a source in pieces that suit both it and a writer.

use crate::array::{Canvas, region_at, swap_bytes};
use crate::error::{buffer, product};
use csv_format::{Error, Progress, Region, Result, Source};
use rayon::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

/// Small enough to stay in a core's cache between being decoded and being written.
const STRIP_BYTES: u64 = 2 << 20;
/// Rows are cut only where a strip of whole ones would be larger than this.
const WIDE_STRIP_BYTES: u64 = 16 << 20;
/// Enough to give every thread some work.
const SLAB_BYTES: u64 = 16 << 20;

/// Receives little-endian voxels and their place.
pub(crate) type Sink<'a, Place = Region> = &'a (dyn Fn(Place, &[u8]) -> Result<()> + Sync);

/// The chunks of the formats that have them: 64³, or as many voxels in a thinner volume.
pub(crate) fn chunk_shape(shape: [u64; 3]) -> [u64; 3] {
    let side = if shape[2] <= 4 { 256 } else { 64 };
    shape.map(|len| len.clamp(1, side))
}

/// Hands `sink` each chunk's position in the grid and its voxels, padded with zeros at the edges.
pub(crate) fn chunks(
    source: &dyn Source,
    chunk: [u64; 3],
    progress: Progress,
    sink: Sink<[u64; 3]>,
) -> Result<()> {
    let size = source.info().label_type.size();
    strips(source, chunk, progress, &|strip, voxels| {
        strip.tiles(chunk).collect::<Vec<_>>().into_par_iter().try_for_each(|part| {
            let mut padded = buffer(product(chunk) * size as u64)?;
            Canvas::new(region_at(part.start(), chunk), size, &mut padded)
                .paste_dense(strip, voxels)?;
            sink(std::array::from_fn(|axis| part.start()[axis] / chunk[axis]), &padded)
        })
    })
}

/// Hands `sink` every voxel once, in any order and from several threads, in whole `unit`s.
pub(crate) fn strips(
    source: &dyn Source,
    unit: [u64; 3],
    progress: Progress,
    sink: Sink,
) -> Result<()> {
    let info = source.info();
    let block = block_shape(source);
    if block[..2] == info.shape[..2] {
        return slabs(source, unit[2], progress, &mut |region, voxels| sink(region, voxels));
    }
    let size = info.label_type.size() as u64;
    let mut strip: [u64; 3] = std::array::from_fn(|axis| block[axis].next_multiple_of(unit[axis]));
    for (axis, budget) in [WIDE_STRIP_BYTES, STRIP_BYTES, STRIP_BYTES].into_iter().enumerate() {
        let blocks = (budget / product(strip).saturating_mul(size)).max(1);
        strip[axis] = (blocks * strip[axis]).min(info.shape[axis].max(1));
    }

    // One loop for each thread, rather than one task for each strip, bounds the buffers in use even
    // when a thread takes on more work while it waits within `read`.
    let queue = Mutex::new(Region::whole(info.shape).tiles(strip));
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let failed = AtomicBool::new(false);
    let work = || {
        let mut voxels = buffer(product(strip).saturating_mul(size))?;
        while let Some(region) = next().filter(|_| !failed.load(Ordering::Relaxed)) {
            let voxels = &mut voxels[..(region.voxels() * size) as usize];
            read(source, region, voxels)?;
            sink(region, voxels)?;
            report(progress, region)?;
        }
        Ok(())
    };
    (0..rayon::current_num_threads())
        .into_par_iter()
        .try_for_each(|_| work().inspect_err(|_| failed.store(true, Ordering::Relaxed)))
}

/// Hands `sink` whole slices in rising z, a multiple of `depth` at a time but for the last.
pub(crate) fn slabs(
    source: &dyn Source,
    depth: u64,
    progress: Progress,
    sink: &mut dyn FnMut(Region, &[u8]) -> Result<()>,
) -> Result<()> {
    let info = source.info();
    let [width, height, slices] = info.shape;
    let slice_bytes = (width * height * info.label_type.size() as u64).max(1);
    let step = block_shape(source)[2].next_multiple_of(depth);
    let step = step * (SLAB_BYTES / step.saturating_mul(slice_bytes)).max(1);
    let mut voxels = buffer(step.min(slices) * slice_bytes)?;
    for region in Region::whole(info.shape).tiles([width, height, step]) {
        let voxels = &mut voxels[..(region.shape()[2] * slice_bytes) as usize];
        read(source, region, voxels)?;
        sink(region, voxels)?;
        report(progress, region)?;
    }
    Ok(())
}

fn block_shape(source: &dyn Source) -> [u64; 3] {
    let (block, shape) = (source.block_shape(), source.info().shape);
    std::array::from_fn(|axis| block[axis].min(shape[axis]).max(1))
}

fn read(source: &dyn Source, region: Region, voxels: &mut [u8]) -> Result<()> {
    source.read(region, voxels)?;
    if cfg!(target_endian = "big") {
        swap_bytes(voxels, source.info().label_type.size());
    }
    Ok(())
}

fn report(progress: Progress, region: Region) -> Result<()> {
    if progress(region.voxels()) { Ok(()) } else { Err(Error::Cancelled) }
}
