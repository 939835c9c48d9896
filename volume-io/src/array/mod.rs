//! What every reader yields, an array of any rank and number type, and how it becomes a volume.

mod axes;
mod bits;
mod cache;
mod canvas;
mod element;
mod flat;
mod frames;
mod grid;
mod intensities;
mod layout;
mod place;
mod spool;
#[cfg(test)]
mod tests;
mod transpose;

pub(crate) use axes::{Axis, Role, View, canonical};
pub(crate) use bits::{accumulate, unpack_bits, unsigned};
pub(crate) use canvas::{Canvas, region_at, relative};
pub(crate) use element::{Element, Number, half_bits, swap_bytes};
pub(crate) use flat::Flat;
pub(crate) use grid::{Block, Blocks, Grid};
pub(crate) use layout::{Fate, Layout, misleads};
pub(crate) use place::{Lists, Place};
pub(crate) use transpose::{Turned, turn};

use crate::OpenOptions;
use crate::error::{Within, buffer};
use csv_format::{
    Geometry, LabelType, MemoryOrder, Metadata, Region, Result, Segment, Source, VolumeInfo,
};
use element::Cause;
use std::path::PathBuf;
use std::sync::Arc;
pub(crate) use transpose::transpose;

/// The stored voxels of an [`Array`].
pub(crate) trait Store: Send + Sync {
    /// Fills `out` with the stored values of a region of `view`, which is not empty.
    fn read(&self, view: &View, region: Region, out: &mut [u8]) -> Result<()>;

    /// See [`Source::block_shape`].
    fn block_shape(&self, view: &View) -> [u64; 3];

    /// Whether a view's x, y and z may be any of its axes. If not, it is only given views whose
    /// axes are in their stored order, and what it reads is transposed.
    fn reads_any_order(&self) -> bool {
        false
    }

    /// Gets ready to be read frame after frame, in any order. `view` is that of the first.
    fn expect_frames(&mut self, _view: &View) {}
}

/// Gives a volume's description what only holds for the frame that starts at this position of the
/// array. Frames whose metadata is equal share it in a file.
pub(crate) type FrameFacts = Box<dyn Fn(&[u64], &mut VolumeInfo) + Send + Sync>;

/// An array as a file describes it.
pub(crate) struct Array {
    /// Fastest first.
    pub axes: Vec<Axis>,
    /// The order in which the format lists its axes.
    pub order: MemoryOrder,
    /// Whether the volume remembers the rank and order, as it does for NumPy's formats.
    pub keeps_layout: bool,
    /// Whether its values lie the other way round, the last of `axes` fastest. That one is then x,
    /// unless the file names its axes.
    pub column_major: bool,
    pub element: Element,
    /// The type of its labels, where the format knows better than `element`.
    pub label_type: Option<LabelType>,
    /// What the places of `axes` and then `lists` do not override.
    pub geometry: Geometry,
    pub lists: Lists,
    pub segments: Vec<Segment>,
    /// The file's own fields, for a writer of the same format to restore.
    pub metadata: Option<Metadata>,
    /// What differs from frame to frame, applied in this order after all of the above.
    pub frame_facts: Vec<FrameFacts>,
    /// The files that its header points to.
    pub files: Vec<PathBuf>,
    /// What the file says that was not understood.
    pub warnings: Vec<String>,
    pub store: Box<dyn Store>,
}

impl Array {
    pub fn new(axes: Vec<Axis>, element: Element, store: impl Store + 'static) -> Self {
        Self {
            axes,
            order: MemoryOrder::C,
            keeps_layout: false,
            column_major: false,
            element,
            label_type: None,
            geometry: Geometry::default(),
            lists: Lists::default(),
            segments: Vec::new(),
            metadata: None,
            frame_facts: Vec::new(),
            files: Vec::new(),
            warnings: Vec::new(),
            store: Box::new(store),
        }
    }

    /// Notes something for the user, who is told once, with the file's name.
    pub fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    /// The names of its axes, as the format lists them.
    pub fn listed_names(&self) -> Vec<String> {
        let rank = self.axes.len();
        (0..rank).map(|at| self.axes[axes::number(at, rank, self.order)].name.clone()).collect()
    }

    /// The axis of time, if it has one.
    pub fn time_axis(&mut self) -> Option<&mut Axis> {
        self.axes.iter_mut().find(|axis| axis.is_time() && axis.role == Role::Other)
    }

    /// Names the channels, if there are as many.
    pub fn name_channels(&mut self, names: Vec<String>) {
        let fits = |axis: &&mut Axis| axis.is_channel() && axis.len == names.len() as u64;
        if let Some(axis) = self.axes.iter_mut().find(fits) {
            axis.entries = names;
        }
    }

    /// What `options` make of each of its axes.
    pub fn layout(&self, options: &OpenOptions) -> Result<Layout> {
        Ok(Layout::new(&self.axes, self.order, &self.arrange(options)?.1))
    }

    /// Keeps `metadata` and the arrangement of its axes, unless there is nothing to either.
    pub fn keep_with_layout(
        &mut self,
        mut metadata: Metadata,
        options: &OpenOptions,
    ) -> Result<()> {
        if self.order == MemoryOrder::C {
            self.layout(options)?.keep_in(&mut metadata);
        }
        let is_empty = metadata.fields().next().is_none();
        self.metadata = (!is_empty).then_some(metadata);
        Ok(())
    }

    /// The shape and type of the volume that `options` pick, and where that lies in the array.
    fn arrange(&self, options: &OpenOptions) -> Result<(VolumeInfo, View)> {
        let axes::Choice { mut free, first, further } =
            axes::choose(&self.axes, self.order, options)?;
        if self.is_flipped() {
            free.reverse();
        }
        let label_type =
            options.label_type.or(self.label_type).unwrap_or(self.element.label_type());
        let mut dims: Vec<u64> = free.iter().map(|&axis| self.axes[axis].len).collect();
        if self.order == MemoryOrder::C {
            dims.reverse();
        }
        let mut info = VolumeInfo::from_array(&dims, self.order, label_type)?;
        let axis_of = |axis| info.axes.iter().position(|&a| a == Some(axis)).map(|at| free[at]);
        let axes = axes::by_name(&self.axes, &free).unwrap_or([0, 1, 2].map(axis_of));
        let shape = axes.map(|axis| axis.map_or(1, |axis| self.axes[axis].len));
        let view = View { axes, first, shape, further };
        if !self.keeps_layout {
            info = VolumeInfo::new(shape, label_type);
        }
        Ok((info, view))
    }

    /// Whether the last of its axes is x.
    fn is_flipped(&self) -> bool {
        self.column_major && self.axes.iter().all(|axis| axis.role != Role::Space)
    }
}

/// Three axes of an [`Array`], as labels.
pub(crate) struct Volume {
    info: VolumeInfo,
    view: View,
    element: Element,
    round: bool,
    store: Arc<dyn Store>,
    path: PathBuf,
    /// Whether its voxels are the bits of `f64` intensities.
    yields_floats: bool,
}

impl Volume {
    fn read_labels(&self, region: Region, out: &mut [u8]) -> Result<()> {
        let (element, label_type) = (self.element, self.info.label_type);
        if element.is(label_type) {
            self.store.read(&self.view, region, out)?;
            element.make_native(out);
            return Ok(());
        }
        let mut stored = buffer(region.voxels() * element.size() as u64)?;
        self.store.read(&self.view, region, &mut stored)?;
        element.make_native(&mut stored);
        element.convert(&stored, label_type, self.round, out).map_err(|misfit| {
            let ([x, y, z], [width, height, _]) = (region.start(), region.shape());
            let (index, value) = (misfit.index as u64, misfit.value);
            let (x, y, z) =
                (x + index % width, y + index / width % height, z + index / width / height);
            let found = format!("the value {value} at x={x}, y={y}, z={z}");
            let fraction = "is not a whole number, and labels cannot be fractional";
            match misfit.cause {
                Cause::OutOfRange => csv_format::Error::fixable(
                    format!("{found} does not fit {label_type}"),
                    crate::error::choose_type(),
                ),
                Cause::Fraction => {
                    csv_format::Error::fixable(format!("{found} {fraction}"), crate::error::round())
                }
                Cause::NotFinite => invalid!("{found} {fraction}"),
            }
        })
    }
}

impl Source for Volume {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        self.info.check_read(region, out)?;
        if region.is_empty() {
            return Ok(());
        }
        if self.yields_floats {
            return self.read_floats(region, out).within(self.path.display());
        }
        self.read_labels(region, out).within(self.path.display())
    }

    fn block_shape(&self) -> [u64; 3] {
        let block = self.store.block_shape(&self.view);
        std::array::from_fn(|axis| block[axis].min(self.info.shape[axis]).max(1))
    }
}

/// The distance in bytes between neighbours along each axis of a gapless array, fastest first.
pub(crate) fn strides(lens: impl IntoIterator<Item = u64>, size: usize) -> Vec<u64> {
    let step = |next: &mut u64, len| Some(std::mem::replace(next, next.saturating_mul(len)));
    lens.into_iter().scan(size as u64, step).collect()
}

/// Fills `out` with values of `size` bytes that lie `stride` bytes apart in `from`.
pub(crate) fn gather(from: &[u8], stride: usize, size: usize, out: &mut [u8]) {
    fn copy<const N: usize>(from: &[u8], stride: usize, out: &mut [u8]) {
        let out = out.as_chunks_mut::<N>().0;
        if stride == 0 {
            return out.fill(from.as_chunks().0[0]);
        }
        for (out, from) in out.iter_mut().zip(from.chunks(stride)) {
            out.copy_from_slice(&from[..N]);
        }
    }
    match size {
        _ if stride == size || out.len() == size => out.copy_from_slice(&from[..out.len()]),
        1 => copy::<1>(from, stride, out),
        2 => copy::<2>(from, stride, out),
        4 => copy::<4>(from, stride, out),
        _ => copy::<8>(from, stride, out),
    }
}
