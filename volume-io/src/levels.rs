//! The levels of detail of a volume, for the formats that store a pyramid.

use crate::folder::Folder;
use csv_format::{Coding, Converted, Error, Options, Progress, Reader, Region, Result, Source};
use std::fs::{self, File};
use std::sync::atomic::{AtomicU64, Ordering};

/// Receives a level's number and voxels, and reports those that it has written.
pub(crate) type LevelSink<'a> = &'a mut dyn FnMut(u32, &dyn Source, Progress) -> Result<()>;

/// Hands `sink` every level of `source`, finest first: those of its file, or else those that a
/// `.csvol` file of it would have. `progress` counts the voxels of the finest.
pub(crate) fn each(
    source: &dyn Source,
    output: &Folder,
    progress: Progress,
    sink: LevelSink,
) -> Result<()> {
    let info = source.info();
    let voxels = Region::whole(info.shape).voxels();
    if level_count(info.shape, 1) == 1 {
        return sink(0, source, progress);
    }
    let mut decode = |reader: &Reader, finest: u32, progress: Progress| {
        (0..level_count(info.shape, reader.brick_size().levels() - finest)).try_for_each(|level| {
            let view = reader.view(finest + level, None)?;
            sink(level, &Converted::new(&view).of_type(info.label_type), progress)
        })
    };
    if let Some((reader, finest)) = source.whole_level() {
        let work = pyramid_voxels(info.shape, reader.brick_size().levels() - finest);
        return decode(reader, finest, &in_proportion(progress, work, voxels));
    }

    let mut options = Options::default();
    // The file lasts only this call, so the quickest coding is the best.
    options.coding = Coding::Nibble;
    let work = voxels + pyramid_voxels(info.shape, options.brick.levels());
    let progress = in_proportion(progress, work, voxels);
    let scratch = output.scratch();
    let mut file = File::create(&scratch).map_err(|cause| output.failed(cause))?;
    match csv_format::compress_to(source, &options, &mut file, &progress) {
        Err(Error::Write(cause)) => return Err(output.failed(cause)),
        written => written?,
    };
    drop(file);
    decode(&Reader::open(&scratch)?, 0, &progress)?;
    fs::remove_file(&scratch).map_err(|cause| output.failed(cause))
}

fn level_voxels(shape: [u64; 3], level: u32) -> u64 {
    Region::whole(shape.map(|len| len.div_ceil(1 << level))).voxels()
}

/// The levels up to `coarsest`, but none after one of a single voxel: viewers want each to be
/// smaller than the last.
fn level_count(shape: [u64; 3], coarsest: u32) -> u32 {
    1 + (0..coarsest).take_while(|&level| level_voxels(shape, level) > 1).count() as u32
}

fn pyramid_voxels(shape: [u64; 3], coarsest: u32) -> u64 {
    (0..level_count(shape, coarsest)).map(|level| level_voxels(shape, level)).sum()
}

/// Reports steps that add up to `work` as steps that add up to `total`.
fn in_proportion(progress: Progress<'_>, work: u64, total: u64) -> impl Fn(u64) -> bool + Sync {
    let done = AtomicU64::new(0);
    let share = move |done: u64| (u128::from(done) * u128::from(total) / u128::from(work)) as u64;
    move |step| {
        let before = done.fetch_add(step, Ordering::Relaxed);
        progress(share(before + step) - share(before))
    }
}
