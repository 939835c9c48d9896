//! webKnossos's WKW: one cube, or a folder with `header.wkw` and cubes named `z0/y0/x0.wkw`.

mod cube;
mod properties;

use crate::array::{Array, Axis, Block, Blocks, Element, Grid, Place, Store, View, region_at};
use crate::error::Within;
use crate::file::{Input, children};
use crate::recent::Recent;
use crate::{OpenOptions, dataset};
use csv_format::{MemoryOrder, Region, Result};
use cube::{Cube, Layout};
use properties::Properties;
use std::array::from_fn;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const HEADER: &str = "header.wkw";
const OPEN_FILES: usize = 64;

/// The files of a volume, by their place among the cubes.
type Files = HashMap<[u64; 3], PathBuf>;

/// One cube. It lies where its path says, if that is as in a folder of cubes.
pub(crate) fn open_file(path: &Path, input: Input) -> Result<Array> {
    let cube = Cube::new(input)?;
    cube.check()?;
    let whole = std::path::absolute(path).unwrap_or(path.to_owned());
    let place = || {
        let (row, layer) = (whole.parent()?, whole.ancestors().nth(2)?);
        let position = [index(&whole, "x", ".wkw")?, index(row, "y", "")?, index(layer, "z", "")?];
        Some((position, layer.parent()?))
    };
    let (position, properties) = match place() {
        Some((position, folder)) => (position, Properties::of(folder)?),
        None => ([0; 3], Properties::default()),
    };
    let files = Files::from([(position, path.to_owned())]);
    array(cube.layout, files, Properties { bounds: None, ..properties })
}

/// A folder of cubes, or a layer or dataset that holds such folders.
pub(crate) fn open_folder(path: &Path, options: &OpenOptions) -> Result<Option<Array>> {
    let folder = if path.join(HEADER).is_file() {
        dataset::only_one(options)?;
        path.to_owned()
    } else {
        let Some(folder) = properties::choose_folder(path, options)? else { return Ok(None) };
        folder
    };
    let layout = Input::open(&folder.join(HEADER)).and_then(Cube::new).within(HEADER)?.layout;
    let mut array = array(layout, cubes_in(&folder)?, Properties::of(&folder)?)?;
    array.files.extend([path.to_owned(), folder]);
    Ok(Some(array))
}

/// The number in a name such as `x12.wkw`.
fn index(path: &Path, prefix: &str, suffix: &str) -> Option<u64> {
    let digits = path.file_name()?.to_str()?.strip_prefix(prefix)?.strip_suffix(suffix)?;
    digits.parse::<u32>().ok().map(u64::from)
}

fn cubes_in(folder: &Path) -> Result<Files> {
    let numbered = |folder: &Path, prefix, suffix| -> Result<Vec<(u64, PathBuf)>> {
        let paths = children(folder)?.into_iter();
        Ok(paths.filter_map(|path| Some((index(&path, prefix, suffix)?, path))).collect())
    };
    let mut files = Files::new();
    for (z, layer) in numbered(folder, "z", "")? {
        for (y, row) in numbered(&layer, "y", "")? {
            files.extend(numbered(&row, "x", ".wkw")?.into_iter().map(|(x, it)| ([x, y, z], it)));
        }
    }
    Ok(files)
}

/// The volume within the layer's bounding box, or else within the box around the files.
fn array(layout: Layout, files: Files, properties: Properties) -> Result<Array> {
    let Properties { bounds, places, file, mut warnings } = properties;
    if bounds.is_none() && files.is_empty() {
        bail!("it has no cubes, which are files such as z0/y0/x0.wkw");
    }
    let along = |axis: usize| files.keys().map(move |position| position[axis]);
    let [start, end] = bounds.unwrap_or_else(|| {
        let start = from_fn(|axis| along(axis).min().unwrap_or(0) * layout.side());
        [start, from_fn(|axis| (along(axis).max().unwrap_or(0) + 1) * layout.side())]
    });

    let overlaps = |position: &[u64; 3], axis: usize| {
        (start[axis] / layout.side()..end[axis].div_ceil(layout.side())).contains(&position[axis])
    };
    let outside = files.keys().filter(|it| !(0..3).all(|axis| overlaps(it, axis))).count();
    if outside > 0 {
        warnings.push(format!("its layer's bounding box leaves out {outside} of its cubes"));
    }

    let channels = Axis::named("c", layout.channels);
    let mut axes = Axis::space(from_fn(|axis| end[axis] - start[axis]));
    for (at, axis) in axes.iter_mut().enumerate() {
        let place = places.as_ref().map_or(Place::centre(1.0, 0.0), |places| places[at].clone());
        axis.place = Some(Place { first: place.first + place.step * start[at] as f64, ..place });
    }
    axes.insert(0, channels);
    let element = Element::new(layout.number, false);
    let cubes = Cubes { layout, files, open: Recent::new(OPEN_FILES) };
    let grid = Grid::array(axes.clone(), element, layout.block_shape().to_vec(), cubes)?.store;
    let store = Cropped { grid, start: [0, start[0], start[1], start[2]] };
    let files = file.into_iter().collect();
    Ok(Array { order: MemoryOrder::Fortran, files, warnings, ..Array::new(axes, element, store) })
}

struct Cubes {
    layout: Layout,
    files: Files,
    open: Recent<[u64; 3], Cube>,
}

impl Blocks for Cubes {
    fn decode(&self, position: &[u64]) -> Result<Block> {
        let place = from_fn(|axis| position[axis + 1] / self.layout.blocks);
        let Some(path) = self.files.get(&place) else {
            return Ok(Block::filled(&vec![0; self.layout.number.size()], 4));
        };
        let open = || {
            let cube = Cube::new(Input::open(path)?)?;
            if cube.layout != self.layout {
                damaged!("its sizes or type are not those of {HEADER}");
            }
            cube.check().map(|()| Arc::new(cube))
        };
        let inner = from_fn(|axis| position[axis + 1] % self.layout.blocks);
        let block = self.open.get(place, open).and_then(|cube| cube.block(inner));
        block.within(format_args!("cube z{}/y{}/x{}", place[2], place[1], place[0]))
    }
}

/// The part of a grid from `start` on.
struct Cropped {
    grid: Box<dyn Store>,
    start: [u64; 4],
}

impl Store for Cropped {
    fn read(&self, view: &View, region: Region, out: &mut [u8]) -> Result<()> {
        let start = view.project(&self.start, 0);
        let shift = |voxel: [u64; 3]| from_fn(|axis| start[axis] + voxel[axis]);
        // An axis that the view leaves out is one voxel long, and may start anywhere too.
        let first = |axis| if view.axes.contains(&Some(axis)) { 0 } else { self.start[axis] };
        let first = view.first.iter().enumerate().map(|(axis, index)| index + first(axis));
        let view = View { first: first.collect(), shape: shift(view.shape), ..view.clone() };
        self.grid.read(&view, region_at(shift(region.start()), region.shape()), out)
    }

    fn block_shape(&self, view: &View) -> [u64; 3] {
        self.grid.block_shape(view)
    }

    fn reads_any_order(&self) -> bool {
        self.grid.reads_any_order()
    }
}
