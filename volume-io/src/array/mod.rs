//! What every reader yields, an array of any rank and number type, and how it becomes a volume.

mod axes;
mod bits;
mod cache;
mod canvas;
mod element;
mod flat;
mod grid;
mod intensities;
mod layout;
mod place;
#[cfg(test)]
mod tests;
mod transpose;

pub(crate) use axes::{Axis, Role, View};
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
use place::Placer;
use std::path::{Path, PathBuf};
use transpose::Transposed;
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
}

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

    /// The index that `options` pick along each axis; 0 along those of the volume.
    pub fn picked(&self, options: &OpenOptions) -> Result<Vec<u64>> {
        Ok(axes::choose(&self.axes, self.order, &options.select)?.first)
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
        let axes::Choice { mut free, first } =
            axes::choose(&self.axes, self.order, &options.select)?;
        if self.column_major && self.axes.iter().all(|axis| axis.role != Role::Space) {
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
        let view = View { axes, first, shape };
        if !self.keeps_layout {
            info = VolumeInfo::new(shape, label_type);
        }
        Ok((info, view))
    }

    /// The volume that `options` pick from it.
    pub fn into_volume(mut self, path: &Path, options: &OpenOptions) -> Result<Volume> {
        let (mut info, view) = self.arrange(options)?;
        let label_type = info.label_type;
        if let Some([x, y, z]) = options.shape.filter(|&shape| shape != info.shape) {
            let [a, b, c] = info.shape;
            let remedy = crate::error::leave_out(csv_format::Setting::Shape);
            fixable!(remedy, "its header gives the shape {a},{b},{c}, not {x},{y},{z}");
        }
        info.geometry = self.geometry;
        Placer { axes: &self.axes, order: self.order, view: &view, warnings: &mut self.warnings }
            .apply(&self.lists, &mut info.geometry);
        info.segments = self.segments;
        info.segments.retain(|it| label_type.label(label_type.value(it.label)) == Some(it.label));
        if let Some(metadata) = self.metadata {
            info.keep(metadata);
        }
        info.geometry.voxel_size = options.voxel_size.unwrap_or(info.geometry.voxel_size);
        info.check()?;
        crate::warning::emit(path, &self.warnings);
        let store = Transposed::if_needed(self.store, &view, self.element.size());
        let volume = Volume {
            info,
            view,
            element: self.element,
            round: options.round,
            store,
            path: path.to_owned(),
            yields_floats: false,
        };
        Ok(volume.with_values(options))
    }
}

/// Three axes of an [`Array`], as labels.
pub(crate) struct Volume {
    info: VolumeInfo,
    view: View,
    element: Element,
    round: bool,
    store: Box<dyn Store>,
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
