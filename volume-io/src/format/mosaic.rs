//! One volume from many files that lie in a grid: tiles, or slices.

use crate::array::{Canvas, region_at, relative};
use crate::error::{Within, buffer};
use crate::recent::Recent;
use csv_format::{Region, Result, Source, VolumeInfo};
use rayon::prelude::*;
use std::array::from_fn;
use std::path::{Path, PathBuf};

/// Well below the usual limit on open files, and enough for a row of any real grid.
const OPEN_FILES: usize = 128;

type Opener = Box<dyn Fn(&Path) -> Result<Box<dyn Source>> + Send + Sync>;

pub(crate) struct Mosaic {
    info: VolumeInfo,
    block: [u64; 3],
    /// x fastest.
    pub files: Vec<PathBuf>,
    /// Where the files start along each axis, and where the last ends.
    pub edges: [Vec<u64>; 3],
    open: Opener,
    opened: Recent<usize, dyn Source>,
}

impl Mosaic {
    /// Joins `counts` files along x, y and z. Their headers are all read, and must fit together.
    pub fn new(files: Vec<PathBuf>, counts: [usize; 3], open: Opener) -> Result<Self> {
        let first = open(&files[0])?;
        // The geometry is the first file's, and so are the warnings.
        let open: Opener = Box::new(move |path| crate::warning::muted(|| open(path)));
        let label_type = first.info().label_type;
        let headers: Vec<Result<_>> = (files.par_iter())
            .map(|file| open(file).map(|tile| (tile.info().shape, tile.info().label_type)))
            .collect();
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
        let mut info = VolumeInfo::new(from_fn(|axis| edges[axis][counts[axis]]), label_type);
        info.geometry = first.info().geometry.clone();
        info.segments = first.info().segments.clone();
        info.check()?;

        // Streams and slices are read a layer at a time, and streams stay open meanwhile.
        let (tile, mut block) = (first.info().shape, first.block_shape());
        let mut capacity = OPEN_FILES;
        if block[..2] == tile[..2] || tile[2] == 1 {
            block = [info.shape[0].max(1), info.shape[1].max(1), block[2]];
            capacity = strides[2].clamp(OPEN_FILES, 4 * OPEN_FILES);
        }
        Ok(Self { info, block, files, edges, open, opened: Recent::new(capacity) })
    }

    fn paste(&self, cell: [usize; 3], region: Region, canvas: &Canvas) -> Result<()> {
        let [columns, rows, _] = self.edges.each_ref().map(|edges| edges.len() - 1);
        let index = (cell[2] * rows + cell[1]) * columns + cell[0];
        let start = from_fn(|axis| self.edges[axis][cell[axis]]);
        let whole =
            region_at(start, from_fn(|axis| self.edges[axis][cell[axis] + 1] - start[axis]));
        let tile = self.opened.get(index, || Ok((self.open)(&self.files[index])?.into()))?;
        if (tile.info().shape, tile.info().label_type) != (whole.shape(), self.info.label_type) {
            return Err(invalid!("it changed while it was read"))
                .within(self.files[index].display());
        }
        let part = whole.intersect(region);
        let mut voxels = buffer(part.voxels() * self.info.label_type.size() as u64)?;
        tile.read(relative(part, whole), &mut voxels)?;
        canvas.paste_dense(part, &voxels)
    }
}

impl Source for Mosaic {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        self.info.check_read(region, out)?;
        if region.is_empty() {
            return Ok(());
        }
        let [xs, ys, zs] = from_fn(|axis| {
            let cell = |voxel: u64| self.edges[axis].partition_point(|&edge| edge <= voxel) - 1;
            cell(region.start()[axis])..=cell(region.end()[axis] - 1)
        });
        let mut cells = Vec::new();
        for z in zs {
            cells.extend(ys.clone().flat_map(|y| xs.clone().map(move |x| [x, y, z])));
        }
        let canvas = Canvas::new(region, self.info.label_type.size(), out);
        cells.into_par_iter().try_for_each(|cell| self.paste(cell, region, &canvas))
    }

    fn block_shape(&self) -> [u64; 3] {
        self.block
    }
}
