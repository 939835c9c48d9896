//! Compresses a series, in one pass over its frames.
//!
//! Small frames go in groups. Each is encoded with tables of its own, exactly as it would be alone,
//! and with tables trained on a sample of the group, and keeps whichever is shorter. A large frame gains
//! little from shared tables, and always has its own. So no series is larger than its frames apart.

use super::pass::Pass;
use super::sample::MAX_KEPT_BYTES;
use super::series_file::SeriesFile;
use super::{Options, compress_to};
use crate::header::{Header, frame_sections};
use crate::pool::lock;
use crate::source::report;
use crate::{
    Error, MemorySource, Progress, Region, Result, SeriesInfo, SeriesSource, Source, VolumeInfo,
};
use brick_codec::{Codec, Statistics};
use rayon::prelude::*;
use std::io::Write;
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// The limits of a group, which is held in memory.
const GROUP_VOXELS: u64 = 1 << 25;
const GROUP_BYTES: u64 = 128 << 20;
const GROUP_FRAMES: u64 = 1024;

/// A group's tables are trained on at most this many of its frames. More would make them larger, and
/// a frame of a long series slower to open than one of a short series.
const SAMPLE_FRAMES: usize = 16;

/// More than a preface takes to name tables, besides the tables themselves.
const MENTION_BYTES: usize = 5;

/// Compresses a series into the bytes of a `.csvol` file. One with no axes gives those of
/// [`compress`](crate::compress).
///
/// They depend on the frames and the options alone, not on the threads or the CPU.
pub fn compress_series(source: &dyn SeriesSource, options: &Options) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    compress_series_to(source, options, &mut out, &|_| true).map(|_| out)
}

/// Compresses a series of any size to `out`, and returns the bytes written.
///
/// They are those of [`compress_series`]. Memory is bounded, but for eight bytes of index for each
/// frame and chunk.
pub fn compress_series_to(
    source: &dyn SeriesSource,
    options: &Options,
    out: &mut (dyn Write + Send),
    progress: Progress<'_>,
) -> Result<u64> {
    let info = source.info();
    info.check()?;
    if info.axes.is_empty() {
        return compress_to(&*source.frame(0)?, options, out, progress);
    }
    let count = info.frame_count();
    let _ahead = source.will_read_all();
    let writer = Writer { source, options, progress };
    match group_len(info) {
        0 | 1 => writer.write_singly(out),
        len => {
            // Groups of equal length leave no small one at the end.
            let groups = count.div_ceil(len);
            let start = |group: u64| group * count / groups;
            writer.write_groups((0..groups).map(|group| start(group)..start(group + 1)), out)
        }
    }
}

fn group_len(info: &SeriesInfo) -> u64 {
    let voxels = Region::whole(info.frame.shape).voxels();
    let fitting = (GROUP_VOXELS / voxels.max(1)).min(GROUP_BYTES / info.frame.raw_bytes().max(1));
    fitting.min(GROUP_FRAMES).min(info.frame_count())
}

/// A frame's chunks, and the stored form of the tables that they need.
struct Encoded {
    tables: Arc<[u8]>,
    chunks: Vec<Vec<u8>>,
}

impl Encoded {
    fn new(pass: &Pass<'_>, tables: Arc<[u8]>, progress: Progress<'_>) -> Result<Self> {
        let mut chunks = Vec::new();
        pass.encode(progress, &mut |chunk| {
            chunks.push(chunk);
            Ok(())
        })?;
        Ok(Self { tables, chunks })
    }

    fn chunk_bytes(&self) -> usize {
        self.chunks.iter().map(Vec::len).sum()
    }
}

struct Writer<'a> {
    source: &'a dyn SeriesSource,
    options: &'a Options,
    progress: Progress<'a>,
}

impl Writer<'_> {
    fn frame(&self, index: u64) -> Result<Arc<dyn Source>> {
        report(self.progress, Region::whole([0; 3]))?;
        let frame = self.source.frame(index)?;
        self.source.info().check_frame(index, frame.info()).map(|()| frame)
    }

    fn write_singly(&self, out: &mut dyn Write) -> Result<u64> {
        let info = self.source.info();
        let mut output = Output::Unstarted(out);
        for index in 0..info.frame_count() {
            let (frame, located) = (self.frame(index)?, |error: Error| error.in_frame(info, index));
            let pass = Pass::train(&*frame, self.options, self.progress).map_err(located)?;
            let mut file = output.started(info, || Ok(pass.header.clone()))?;
            file.begin_frame(pass.header.frame_sections())?;
            pass.encode(self.progress, &mut |chunk| file.append(chunk)).map_err(located)?;
            output = Output::Started(file);
        }
        output.finish()
    }

    fn write_groups(
        &self,
        groups: impl Iterator<Item = Range<u64>>,
        out: &mut dyn Write,
    ) -> Result<u64> {
        let Options { brick, coding } = *self.options;
        let mut output = Output::Unstarted(out);
        for group in groups {
            let load = |index| self.load(index);
            let frames: Vec<Arc<dyn Source>> = match self.source.reads_in_order() {
                true => group.map(load).collect::<Result<_>>()?,
                false => group.into_par_iter().map(load).collect::<Result<_>>()?,
            };
            let encoded = self.encode_group(&frames)?;
            let mut file = output.started(self.source.info(), || {
                let codec = Codec::from_bytes(brick, coding, &encoded[0].tables)?;
                Ok(Header::new(frames[0].info().clone(), codec))
            })?;
            for (frame, Encoded { tables, chunks }) in frames.iter().zip(encoded) {
                file.begin_frame(frame_sections(frame.info(), tables.to_vec()))?;
                chunks.into_iter().try_for_each(|chunk| file.append(chunk))?;
            }
            output = Output::Started(file);
        }
        output.finish()
    }

    /// A frame whose voxels are all in memory.
    fn load(&self, index: u64) -> Result<Arc<dyn Source>> {
        let frame = self.frame(index)?;
        if frame.as_bytes().is_some() {
            return Ok(frame);
        }
        let voxels =
            read_all(&*frame).map_err(|error| error.in_frame(self.source.info(), index))?;
        Ok(Arc::new(MemorySource::new(frame.info().clone(), voxels)?))
    }

    fn encode_group(&self, frames: &[Arc<dyn Source>]) -> Result<Vec<Encoded>> {
        // Without segments and metadata, which every pass would copy.
        let first = &self.source.info().frame;
        let bare = VolumeInfo::new(first.shape, first.label_type);
        let voxels = frames.iter().map(|it| it.as_bytes().unwrap_or_default());
        let voxels: Vec<_> =
            voxels.map(|bytes| MemorySource::new(bare.clone(), bytes)).collect::<Result<_>>()?;

        let Options { brick, coding } = *self.options;
        let untrained = Codec::train(&Statistics::new(brick, coding), 1);
        let (all, room) =
            (Mutex::new(Statistics::new(brick, coding)), MAX_KEPT_BYTES / frames.len());
        let sampled = sampled_frames(frames.len());
        let alone = voxels.par_iter().enumerate().map(|(index, frame)| {
            let (mut pass, statistics) =
                Pass::train_within(frame, self.options, room, self.progress)?;
            if sampled.contains(&index) {
                lock(&all).merge(&statistics);
            }
            drop(statistics);
            let own = Encoded::new(&pass, pass.header.codec.to_bytes().into(), self.progress)?;
            // Tables that are ready for use take far more memory than a small frame.
            pass.header.codec = untrained.clone();
            Ok((pass, own))
        });
        let (passes, own): (Vec<_>, Vec<_>) = alone.collect::<Result<_>>()?;

        let codec = Codec::train(&lock(&all), 1);
        let tables: Arc<[u8]> = codec.to_bytes().into();
        if own.iter().all(|own| own.tables == tables) {
            return Ok(own);
        }
        let together = passes.into_par_iter().map(|mut pass| {
            pass.header.codec = codec.clone();
            Encoded::new(&pass, Arc::clone(&tables), &|_| (self.progress)(0))
        });
        Ok(shortest(own, together.collect::<Result<_>>()?))
    }
}

/// One frame from each of some equal stretches. Its place in the stretch moves on from one to the
/// next, so that channels which take turns are all seen.
fn sampled_frames(count: usize) -> Vec<usize> {
    let stretches = count.min(SAMPLE_FRAMES);
    let pick = |stretch: usize| {
        let (start, end) = (stretch * count / stretches, (stretch + 1) * count / stretches);
        start + stretch % (end - start)
    };
    (0..stretches).map(pick).collect()
}

/// For each frame the better of two encodings, if the `shared` tables then pay for themselves.
fn shortest(own: Vec<Encoded>, shared: Vec<Encoded>) -> Vec<Encoded> {
    let saving = |own: &Encoded, shared: &Encoded| {
        (own.tables.len() + own.chunk_bytes()).saturating_sub(shared.chunk_bytes())
    };
    let saved: usize = own.iter().zip(&shared).map(|(own, shared)| saving(own, shared)).sum();
    if saved <= shared[0].tables.len() + MENTION_BYTES {
        return own;
    }
    let better = |(own, shared)| if saving(&own, &shared) > 0 { shared } else { own };
    own.into_iter().zip(shared).map(better).collect()
}

/// All voxels of a small source, read in slabs of whole blocks.
fn read_all(source: &dyn Source) -> Result<Vec<u8>> {
    /// A slab has at least this many slices.
    const LEAST_DEPTH: u64 = 32;
    let (info, block) = (source.info(), source.block_shape());
    let mut voxels = vec![0; info.raw_bytes() as usize];
    let whole = Region::whole(info.shape);
    let is_stream = block != [1; 3] && block[0] >= info.shape[0] && block[1] >= info.shape[1];
    if whole.is_empty() {
        return Ok(voxels);
    }
    if is_stream {
        return source.read(whole, &mut voxels).map(|()| voxels);
    }
    let depth = LEAST_DEPTH.next_multiple_of(block[2].clamp(1, info.shape[2]));
    let slabs: Vec<Region> = whole.tiles([u64::MAX, u64::MAX, depth]).collect();
    let slab_bytes = slabs[0].voxels() as usize * info.label_type.size();
    let each = voxels.par_chunks_mut(slab_bytes).zip(slabs);
    each.try_for_each(|(out, slab)| source.read(slab, out)).map(|()| voxels)
}

/// The header holds the first frame's tables, so it waits until they are trained.
enum Output<'a> {
    Unstarted(&'a mut dyn Write),
    Started(SeriesFile<'a>),
}

impl<'a> Output<'a> {
    fn started(
        self,
        info: &SeriesInfo,
        first: impl FnOnce() -> Result<Header>,
    ) -> Result<SeriesFile<'a>> {
        match self {
            Self::Unstarted(out) => SeriesFile::new(info, &first()?, out),
            Self::Started(file) => Ok(file),
        }
    }

    fn finish(self) -> Result<u64> {
        match self {
            Self::Unstarted(_) => Ok(0),
            Self::Started(file) => file.finish(),
        }
    }
}
