//! One volume or series from many files that lie in a grid: tiles, or slices.

use crate::OpenOptions;
use crate::array::{Canvas, region_at, relative};
use crate::error::{Within, buffer};
use crate::recent::Recent;
use crate::series;
use csv_format::{
    MemoryOrder, Region, Result, SeriesAxis, SeriesInfo, SeriesSource, Source, VolumeInfo,
};
use rayon::prelude::*;
use std::array::from_fn;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Well below the usual limit on open files, and enough for a row of any real grid.
const OPEN_FILES: usize = 128;

type Opener = Box<dyn Fn(&Path) -> Result<Box<dyn SeriesSource>> + Send + Sync>;

/// What several files make together.
pub(crate) struct FileSet {
    pub series: Box<dyn SeriesSource>,
    pub files: Vec<PathBuf>,
    /// Those with which each file is opened.
    pub options: OpenOptions,
}

pub(crate) struct Mosaic {
    info: SeriesInfo,
    block: [u64; 3],
    /// x fastest.
    files: Vec<PathBuf>,
    /// Where the files start along each axis, and where the last ends.
    pub edges: [Vec<u64>; 3],
    open: Opener,
    /// All frames share them.
    opened: Recent<usize, dyn SeriesSource>,
}

/// The names and lengths of a series' axes, for a message. Equal texts mean equal axes.
pub(super) fn listed_axes(info: &SeriesInfo) -> String {
    let each = info.axes.iter().map(|axis| format!("{}: {}", axis.label(), axis.len));
    match info.axes.is_empty() {
        true => "no further axes".into(),
        false => format!("the further axes ({})", each.collect::<Vec<_>>().join(", ")),
    }
}

impl Mosaic {
    /// Joins `counts` files along x, y and z. Their headers are all read, and must fit together.
    pub fn new(files: Vec<PathBuf>, counts: [usize; 3], open: Opener) -> Result<Self> {
        let first = open(&files[0])?;
        // The geometry is the first file's, and so are the warnings.
        let open: Opener = Box::new(move |path| crate::warning::muted(|| open(path)));
        let (model, own_axes) = (&first.info().frame, listed_axes(first.info()));
        let label_type = model.label_type;
        let header = |file: &PathBuf| {
            let tile = open(file)?;
            let axes = listed_axes(tile.info());
            if axes != own_axes {
                bail!("{} has {axes}, but {} has {own_axes}", file.display(), files[0].display());
            }
            Ok((tile.info().frame.shape, tile.info().frame.label_type))
        };
        let headers: Vec<Result<_>> = files.par_iter().map(header).collect();
        let headers = headers.into_iter().collect::<Result<Vec<_>>>()?;
        let strides = [1, counts[0], counts[0] * counts[1]];
        for (index, &(shape, own_type)) in headers.iter().enumerate() {
            let name = |index: usize| files[index].file_name().unwrap_or_default().display();
            if own_type != label_type {
                fixable!(
                    crate::error::choose_type(),
                    "{} holds {own_type}, but {} holds {label_type}",
                    name(index),
                    name(0)
                );
            }
            for axis in 0..3 {
                let model = index / strides[axis] % counts[axis] * strides[axis];
                if shape[axis] != headers[model].0[axis] {
                    let size = |[x, y, z]: [u64; 3]| format!("{x}x{y}x{z}");
                    bail!(
                        "the size of {} is {}, which does not fit the {} of {}",
                        name(index),
                        size(shape),
                        size(headers[model].0),
                        name(model)
                    );
                }
            }
        }
        let edges: [Vec<u64>; 3] = from_fn(|axis| {
            let lens = (0..counts[axis]).map(|at| headers[at * strides[axis]].0[axis]);
            let ends = lens.scan(0, |end, len| Some(*end + len).inspect(|next| *end = *next));
            [0].into_iter().chain(ends).collect()
        });
        let shape = from_fn(|axis| edges[axis][counts[axis]]);
        let info = SeriesInfo::new(enlarged(model, shape), beside_plain_axes(first.info()));
        info.check()?;

        // Streams and slices are read a layer at a time, and streams stay open meanwhile.
        let mut block = first.frame(0)?.block_shape();
        let mut capacity = OPEN_FILES;
        if block[..2] == model.shape[..2] || model.shape[2] == 1 {
            block = [shape[0].max(1), shape[1].max(1), block[2]];
            capacity = strides[2].clamp(OPEN_FILES, 4 * OPEN_FILES);
        }
        Ok(Self { info, block, files, edges, open, opened: Recent::new(capacity) })
    }

    /// What its files make, each of which is opened with `options`.
    pub fn into_set(self, options: &OpenOptions) -> FileSet {
        let (files, mosaic) = (self.files.clone(), Arc::new(self));
        let series = match mosaic.info.axes.is_empty() {
            true => series::single(Arc::new(Frame {
                info: mosaic.info.frame.clone(),
                index: 0,
                mosaic,
            })),
            false => Box::new(Frames(mosaic)),
        };
        FileSet { series, files, options: options.clone() }
    }

    fn tile(&self, file: usize, frame: u64) -> Result<Arc<dyn Source>> {
        self.opened.get(file, || Ok((self.open)(&self.files[file])?.into()))?.frame(frame)
    }

    fn paste(&self, frame: u64, cell: [usize; 3], region: Region, canvas: &Canvas) -> Result<()> {
        let [columns, rows, _] = self.edges.each_ref().map(|edges| edges.len() - 1);
        let index = (cell[2] * rows + cell[1]) * columns + cell[0];
        let start = from_fn(|axis| self.edges[axis][cell[axis]]);
        let whole =
            region_at(start, from_fn(|axis| self.edges[axis][cell[axis] + 1] - start[axis]));
        let tile = self.tile(index, frame)?;
        if (tile.info().shape, tile.info().label_type)
            != (whole.shape(), self.info.frame.label_type)
        {
            return Err(invalid!("it changed while it was read"))
                .within(self.files[index].display());
        }
        let part = whole.intersect(region);
        let mut voxels = buffer(part.voxels() * self.info.frame.label_type.size() as u64)?;
        tile.read(relative(part, whole), &mut voxels)?;
        canvas.paste_dense(part, &voxels)
    }
}

/// A volume of this shape that starts with `tile`.
fn enlarged(tile: &VolumeInfo, shape: [u64; 3]) -> VolumeInfo {
    let mut info = VolumeInfo::new(shape, tile.label_type);
    (info.geometry, info.segments) = (tile.geometry.clone(), tile.segments.clone());
    info
}

/// The further axes of a tile, placed among z, y and x. They come first if it has other axes.
fn beside_plain_axes(tile: &SeriesInfo) -> Vec<SeriesAxis> {
    let mut axes = tile.axes.clone();
    if tile.frame.order != MemoryOrder::C || tile.frame.axes != [0, 1, 2].map(Some) {
        axes.iter_mut().enumerate().for_each(|(place, axis)| axis.place = place);
    }
    axes
}

struct Frames(Arc<Mosaic>);

impl SeriesSource for Frames {
    fn info(&self) -> &SeriesInfo {
        &self.0.info
    }

    fn frame(&self, index: u64) -> Result<Arc<dyn Source>> {
        let info = enlarged(self.0.tile(0, index)?.info(), self.0.info.frame.shape);
        Ok(Arc::new(Frame { mosaic: self.0.clone(), index, info }))
    }
}

struct Frame {
    mosaic: Arc<Mosaic>,
    index: u64,
    info: VolumeInfo,
}

impl Source for Frame {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        self.info.check_read(region, out)?;
        if region.is_empty() {
            return Ok(());
        }
        let [xs, ys, zs] = from_fn(|axis| {
            let cell =
                |voxel: u64| self.mosaic.edges[axis].partition_point(|&edge| edge <= voxel) - 1;
            cell(region.start()[axis])..=cell(region.end()[axis] - 1)
        });
        let mut cells = Vec::new();
        for z in zs {
            cells.extend(ys.clone().flat_map(|y| xs.clone().map(move |x| [x, y, z])));
        }
        let canvas = Canvas::new(region, self.info.label_type.size(), out);
        cells
            .into_par_iter()
            .try_for_each(|cell| self.mosaic.paste(self.index, cell, region, &canvas))
    }

    fn block_shape(&self) -> [u64; 3] {
        self.mosaic.block
    }
}
