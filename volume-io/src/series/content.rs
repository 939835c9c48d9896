//! What a writer is given: a volume, or the frames of a series.

use super::Packing;
use crate::array::{Place, canonical};
use crate::attributes::Record;
use csv_format::{
    Converted, Error, Region, Result, Segment, SeriesAxis, SeriesInfo, SeriesSource, Source,
    VolumeInfo,
};
use serde_json::Value;
use std::collections::HashMap;
use std::sync::Arc;

pub(crate) struct Content<'a> {
    /// Its `frame` is the first, with those segments that no two frames disagree on.
    pub series: SeriesInfo,
    /// Whether any frame lies elsewhere than the first.
    pub moves: bool,
    /// Each frame's segments, if they differ.
    segments: Vec<Vec<Segment>>,
    frames: Frames<'a>,
}

enum Frames<'a> {
    One(&'a dyn Source),
    Many(&'a dyn SeriesSource),
}

impl<'a> Content<'a> {
    pub fn volume(source: &'a dyn Source) -> Self {
        let series = SeriesInfo::new(source.info().clone(), Vec::new());
        Self { series, moves: false, segments: Vec::new(), frames: Frames::One(source) }
    }

    /// It looks at the description of every frame, since a header speaks for them all. `goes_on`
    /// is asked in between.
    pub fn series(source: &'a dyn SeriesSource, goes_on: &dyn Fn() -> bool) -> Result<Self> {
        let series = source.info().clone();
        series.check()?;
        let mut content =
            Self { series, moves: false, segments: Vec::new(), frames: Frames::Many(source) };
        for index in 1..content.series.frame_count() {
            if !goes_on() {
                return Err(Error::Cancelled);
            }
            let frame = content.frame(index)?;
            let (own, first) = (frame.info(), &content.series.frame);
            content.moves |= own.geometry != first.geometry;
            if own.segments != first.segments || !content.segments.is_empty() {
                content.segments.resize(index as usize, first.segments.clone());
                content.segments.push(own.segments.clone());
            }
        }
        if content.segments_differ() {
            content.series.frame.segments = undisputed(&content.segments);
        }
        Ok(content)
    }

    pub fn info(&self) -> &VolumeInfo {
        &self.series.frame
    }

    pub fn axes(&self) -> &[SeriesAxis] {
        &self.series.axes
    }

    /// The numbers of the axes that are longer than one.
    pub fn long_axes(&self) -> Vec<usize> {
        (0..self.axes().len()).filter(|&axis| self.axes()[axis].len != 1).collect()
    }

    pub fn segments_differ(&self) -> bool {
        !self.segments.is_empty()
    }

    pub fn frame(&self, index: u64) -> Result<Arc<dyn Source + 'a>> {
        match self.frames {
            Frames::One(source) => Ok(Arc::new(Converted::new(source))),
            Frames::Many(source) => {
                let frame = source.frame(index)?;
                self.series.check_frame(index, frame.info())?;
                Ok(frame)
            }
        }
    }

    /// Hands a frame to `read`, which reads all of it. An error names the frame.
    pub fn read_frame(
        &self,
        index: u64,
        read: impl FnOnce(&dyn Source) -> Result<()>,
    ) -> Result<()> {
        if let Frames::One(source) = self.frames {
            return read(source);
        }
        let frame = self.frame(index)?;
        let _ahead = frame.will_read(Region::whole(self.info().shape));
        read(&*frame).map_err(|error| error.in_frame(&self.series, index))
    }

    /// Hands `sink` each frame's position along the axes, and the frame.
    pub fn each_frame(
        &self,
        mut sink: impl FnMut(&[u64], &dyn Source) -> Result<()>,
    ) -> Result<()> {
        (0..self.series.frame_count()).try_for_each(|index| {
            self.read_frame(index, |frame| sink(&self.series.position(index), frame))
        })
    }

    /// Our record of it, for a file that stores its axes in this `order`, slowest first.
    pub fn record(&self, order: &[usize]) -> Value {
        let axes: Vec<&SeriesAxis> = order.iter().map(|&axis| &self.axes()[axis]).collect();
        let stored = (0..self.segments.len() as u64)
            .map(|at| &self.segments[Packing::frame_at(&self.series, order, at) as usize][..]);
        Record::of_series(self.info(), &axes, &stored.collect::<Vec<_>>())
    }

    /// Whether a header says too little of its frames. `header` gives the name and the place that a
    /// reader finds for each axis.
    pub fn outgrows(&self, header: impl Fn(usize) -> (&'static str, Option<Place>)) -> bool {
        let is_lost = |number: usize| {
            let (axis, (name, place)) = (&self.axes()[number], header(number));
            let is_renamed = !axis.name.is_empty() && canonical(&axis.name) != name;
            let own = Place::of_series(axis);
            is_renamed || !axis.names.is_empty() || own.is_some() && own != place
        };
        self.segments_differ() || self.long_axes().into_iter().any(is_lost)
    }
}

/// The segments whose label has one name and colour in all frames that speak of it.
fn undisputed(frames: &[Vec<Segment>]) -> Vec<Segment> {
    let (mut all, mut known) = (Vec::<Option<&Segment>>::new(), HashMap::new());
    for segment in frames.iter().flatten() {
        let at = *known.entry(segment.label).or_insert_with(|| {
            all.push(Some(segment));
            all.len() - 1
        });
        all[at].take_if(|first| *first != segment);
    }
    all.into_iter().flatten().cloned().collect()
}
