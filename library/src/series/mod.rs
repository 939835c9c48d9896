//! Volumes along further axes, whatever holds their voxels.

mod open;
mod salvage;
mod save;
#[cfg(feature = "basic-formats")]
mod stack;

use crate::Volume;
use crate::open::Origin;
use crate::volume::Voxels;
use csv_format::{
    Error, Need, Progress, ReadAhead, Region, Result, SeriesAxis, SeriesInfo, SeriesReader,
    SeriesSource, Source,
};
use rayon::prelude::*;
use std::collections::HashSet;
use std::convert::identity;
use std::fmt;
use std::sync::Arc;

/// Volumes of one shape and type along further axes, such as time, channels or layers: a `.csvol`
/// file, a file in another format, or frames in memory.
///
/// Each [frame](Self::frame) is an ordinary [`Volume`], and a volume is a series with no further
/// axes. Cloning is cheap, and any number of threads may use a series at once.
///
/// ```
/// use library::{Series, SeriesAxis, Volume};
///
/// let mut time = SeriesAxis::new("t", 3, 0);
/// (time.step, time.unit) = (Some(0.5), "s".into());
/// let frames = (0..3u8).map(|time| Volume::from_voxels([2, 1, 1], &[0, time]));
/// let file = Series::from_frames(vec![time], frames.collect::<Result<_, _>>()?)?.to_bytes()?;
///
/// let series = Series::from_bytes(file)?;
/// assert_eq!(series.info().array_shape(), [3, 1, 1, 2]);
/// assert_eq!(series.frame(2)?.to_vec::<u8>()?, [0, 2]);
/// # Ok::<(), library::Error>(())
/// ```
#[derive(Clone)]
pub struct Series {
    info: Arc<SeriesInfo>,
    frames: Frames,
    /// Frame 0, which stands for all in its brick size, its coding and the files that it is from.
    first: Volume,
    /// The `.csvol` file whose frames it has, all or some.
    file: Option<SeriesReader>,
    /// The number in `file` of each frame.
    in_file: Arc<dyn Fn(u64) -> u64 + Send + Sync>,
    reads_in_order: bool,
}

type Frames = Arc<dyn Fn(u64) -> Result<Volume> + Send + Sync>;

impl Series {
    fn new(
        axes: Vec<SeriesAxis>,
        frames: impl Fn(u64) -> Result<Volume> + Send + Sync + 'static,
    ) -> Result<Self> {
        let first = frames(0)?;
        let info = Arc::new(SeriesInfo::new(first.info().clone(), axes));
        info.check()?;
        Ok(Self {
            info,
            frames: Arc::new(frames),
            first,
            file: None,
            in_file: Arc::new(identity),
            reads_in_order: false,
        })
    }

    /// A series that is made of this one's frames, and is read as this one is.
    fn derived(
        &self,
        axes: Vec<SeriesAxis>,
        frames: impl Fn(u64) -> Result<Volume> + Send + Sync + 'static,
    ) -> Result<Self> {
        let mut series = Self::new(axes, frames)?;
        series.first.origin.clone_from(&self.first.origin);
        series.in_file = Arc::clone(&self.in_file);
        Ok(Self { file: self.file.clone(), reads_in_order: self.reads_in_order, ..series })
    }

    /// The bytes of a `.csvol` file of any version.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        Self::from_reader(SeriesReader::from_bytes(bytes)?)
    }

    /// The frames of an open `.csvol` file.
    pub fn from_reader(reader: SeriesReader) -> Result<Self> {
        let (axes, file) = (reader.info().axes.clone(), Some(reader.clone()));
        Ok(Self { file, ..Self::new(axes, move |index| reader.frame(index).map(Volume::from))? })
    }

    /// Anything that yields frames. No voxel is read yet.
    pub fn from_source(source: impl SeriesSource + 'static) -> Result<Self> {
        Self::from_shared(Arc::new(source))
    }

    fn from_shared(source: Arc<dyn SeriesSource>) -> Result<Self> {
        source.info().check()?;
        let (axes, reads_in_order) = (source.info().axes.clone(), source.reads_in_order());
        let frame = move |index| Ok(Volume::new(Voxels::Other(source.frame(index)?)));
        Ok(Self { reads_in_order, ..Self::new(axes, frame)? })
    }

    /// A volume for each position along `axes`, the last of which varies fastest.
    pub fn from_frames(axes: Vec<SeriesAxis>, frames: Vec<Volume>) -> Result<Self> {
        let count = axes.iter().fold(1, |count: u64, axis| count.saturating_mul(axis.len));
        if frames.len() as u64 != count || count == 0 {
            let given = frames.len();
            return Err(Error::Invalid(format!(
                "the axes have {count} frames; {given} were given"
            )));
        }
        let info = SeriesInfo::new(frames[0].info().clone(), axes);
        (0..).zip(&frames).try_for_each(|(index, frame)| info.check_frame(index, frame.info()))?;
        Self::new(info.axes, move |index| Ok(frames[index as usize].clone()))
    }

    /// Its further axes, and the description of its first frame.
    pub fn info(&self) -> &SeriesInfo {
        &self.info
    }

    /// The frame with this number; see [`SeriesInfo::frame_index`]. No voxel is read yet.
    pub fn frame(&self, index: u64) -> Result<Volume> {
        self.info.check_index(index)?;
        if index == 0 {
            return Ok(self.first.clone());
        }
        let mut frame = (self.frames)(index)?;
        self.info.check_frame(index, frame.info())?;
        frame.origin = self.first.origin.clone().or(frame.origin);
        Ok(frame)
    }

    /// The first frame.
    #[doc(hidden)]
    pub fn first(&self) -> &Volume {
        &self.first
    }

    /// The volume that it is, if it has no further axes. Otherwise the error asks for a selection.
    pub fn into_volume(self) -> Result<Volume> {
        match self.info.axes.is_empty() {
            true => Ok(self.first),
            false => Err(self.named(self.info.needs_selection())),
        }
    }

    /// The frames at one entry of each of some axes, such as `[("c", 0)]`. They lack those axes, and
    /// if one frame is left, all axes.
    pub fn select(&self, picks: &[(&str, u64)]) -> Result<Self> {
        if picks.is_empty() {
            return Ok(self.clone());
        }
        let selection = self.info.select(picks).map_err(|error| self.named(error))?;
        let whole = self.clone();
        let (chosen, in_file) = (Arc::new(selection), Arc::clone(&self.in_file));
        let selection = Arc::clone(&chosen);
        let part =
            self.derived(chosen.axes.clone(), move |index| whole.frame(chosen.frame(index)))?;
        Ok(Self { in_file: Arc::new(move |index| in_file(selection.frame(index))), ..part })
    }

    /// [`Volume::part`] of every frame.
    pub fn part(&self, lod: u32, region: Option<Region>) -> Result<Self> {
        self.with_each(move |frame| frame.part(lod, region))
    }

    /// The series of what `change` makes of each frame, when that frame is asked for.
    #[doc(hidden)]
    pub fn with_each(
        &self,
        change: impl Fn(Volume) -> Result<Volume> + Send + Sync + 'static,
    ) -> Result<Self> {
        let whole = self.clone();
        self.derived(self.info.axes.clone(), move |index| change(whole.frame(index)?))
    }

    /// The same frames along axes that are described otherwise.
    #[doc(hidden)]
    pub fn with_axes(&self, axes: Vec<SeriesAxis>) -> Result<Self> {
        let whole = self.clone();
        self.derived(axes, move |index| whole.frame(index))
    }

    /// The same, to be read one frame at a time.
    #[doc(hidden)]
    pub fn read_in_order(self) -> Self {
        Self { reads_in_order: true, ..self }
    }

    /// Runs `work` on every frame, and hands its results to `take` in the frames' order. Small
    /// frames are worked on side by side.
    #[doc(hidden)]
    pub fn for_each_frame<T: Send, E: From<Error>>(
        &self,
        work: impl Fn(u64, &Volume) -> Result<T> + Sync,
        mut take: impl FnMut(u64, T) -> Result<(), E>,
    ) -> Result<(), E> {
        /// The frames that are worked on at once have about this many voxels.
        const BATCH_VOXELS: u64 = 1 << 26;
        const MAX_BATCH: u64 = 256;
        let fitting = BATCH_VOXELS / Region::whole(self.info.frame.shape).voxels().max(1);
        let batch = if self.reads_in_order { 1 } else { fitting.clamp(1, MAX_BATCH) };
        let one = |index| {
            work(index, &self.frame(index)?).map_err(|error| error.in_frame(&self.info, index))
        };
        let count = self.info.frame_count();
        for start in (0..count).step_by(batch as usize) {
            let indices = start..count.min(start + batch);
            let results: Vec<Result<T>> = indices.clone().into_par_iter().map(one).collect();
            indices.zip(results).try_for_each(|(index, result)| take(index, result?))?;
        }
        Ok(())
    }

    /// Every label of any frame, as [`Volume::labels`] gives them.
    pub fn labels(&self) -> Result<Vec<u64>> {
        if self.info.axes.is_empty() {
            return self.first.labels();
        }
        let _ahead = self.read_all_ahead(Need::Labels);
        let mut all = HashSet::new();
        self.for_each_frame(
            |_, frame| frame.labels(),
            |_, labels| {
                all.extend(labels);
                Ok::<(), Error>(())
            },
        )?;
        let mut labels = Vec::from_iter(all);
        labels.sort_unstable_by_key(|&label| self.info.frame.label_type.value(label));
        Ok(labels)
    }

    /// Whether its frames are compressed bricks of one file already.
    pub fn is_compressed(&self) -> bool {
        self.first.is_compressed() && (self.file.is_some() || self.info.axes.is_empty())
    }

    /// The series with compressed frames. If it has none yet, they are made in memory, and
    /// `progress` counts the voxels.
    pub fn compress(&self, progress: Progress<'_>) -> Result<Self> {
        if self.is_compressed() || self.info.axes.is_empty() {
            return self.first.compress(progress).map(|_| self.clone());
        }
        let mut file = Vec::new();
        csv_format::compress_series_to(self, &self.first.codec, &mut file, progress)?;
        Ok(Self::from_bytes(file)?.opened_like(self))
    }

    /// The `.csvol` file whose frames it has, all or some.
    #[doc(hidden)]
    pub fn file(&self) -> Option<&SeriesReader> {
        self.file.as_ref()
    }

    /// Says that each of `frames` is about to be read as `like` says of the first frame.
    #[doc(hidden)]
    pub fn read_ahead(&self, frames: impl IntoIterator<Item = u64>, like: ReadAhead) -> ReadAhead {
        let frames = frames.into_iter().filter(|&index| index < self.info.frame_count());
        match &self.file {
            Some(file) => file.read_ahead(frames.map(&*self.in_file), like),
            None => like,
        }
    }

    /// Says that this much of every chunk of every frame is about to be read.
    #[doc(hidden)]
    pub fn read_all_ahead(&self, need: Need) -> ReadAhead {
        let like = self.first.bricks().map(|reader| reader.read_all_ahead(need));
        self.read_ahead(0..self.info.frame_count(), like.unwrap_or_default())
    }

    fn opened_like(mut self, other: &Self) -> Self {
        self.first.origin.clone_from(&other.first.origin);
        self
    }

    fn opened_from(mut self, origin: Origin) -> Self {
        self.first = self.first.opened_from(origin);
        self
    }

    /// An error about its axes with the name of its file, as those of other formats have it.
    fn named(&self, error: Error) -> Error {
        match (error, self.first.path()) {
            (Error::Fixable { cause, remedy, .. }, Some(path)) => {
                Error::fixable(format!("{}: {cause}", path.display()), remedy)
            }
            (error, _) => error,
        }
    }
}

impl From<Volume> for Series {
    fn from(volume: Volume) -> Self {
        let (info, only) = (SeriesInfo::new(volume.info().clone(), Vec::new()), volume.clone());
        let frames = Arc::new(move |_| Ok(only.clone()));
        Self {
            info: Arc::new(info),
            frames,
            first: volume,
            file: None,
            in_file: Arc::new(identity),
            reads_in_order: false,
        }
    }
}

impl SeriesSource for Series {
    fn info(&self) -> &SeriesInfo {
        self.info()
    }

    fn frame(&self, index: u64) -> Result<Arc<dyn Source>> {
        Ok(self.frame(index)?.shared_source())
    }

    fn reads_in_order(&self) -> bool {
        self.reads_in_order
    }

    fn will_read_all(&self) -> ReadAhead {
        let like = self.first.source().will_read(Region::whole(self.info.frame.shape));
        self.read_ahead(0..self.info.frame_count(), like)
    }
}

impl fmt::Debug for Series {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Series")
            .field("axes", &self.info.axes)
            .field("first", &self.first)
            .finish_non_exhaustive()
    }
}
