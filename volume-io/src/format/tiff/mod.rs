//! TIFF stacks: plain, or described by ImageJ, OME or tifffile.

mod directory;
mod imagej;
mod ome;
mod page;
mod shaped;
mod write;

pub(crate) use write::write;

use crate::array::{Array, Axis, Block, Blocks, Flat, Grid, Role, strides};
use crate::error::{Within, product};
use crate::file::Input;
use crate::recent::Recent;
use crate::stream::Data;
use crate::{OpenOptions, attributes, dataset, geometry};
use csv_format::{Geometry, Result};
use directory::{Directory, tag};
use page::{Layout, Page};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// An open file and its directories.
struct Tiff {
    input: Input,
    directories: Vec<Directory>,
}

/// A page, and the index of its file among a [`Stack`]'s.
type Plane = (usize, Page);

/// How pages make up one array.
struct Stack {
    /// The axes along which pages follow each other, fastest first.
    axes: Vec<Axis>,
    planes: Vec<Plane>,
    files: Vec<PathBuf>,
    geometry: Geometry,
    /// Whether a page's samples are merely an axis of the writer's array.
    samples_are_space: bool,
}

pub(crate) fn open(path: &Path, input: Input, options: &OpenOptions) -> Result<Array> {
    let tiff = Tiff::read(input)?;
    let description = tiff.description(0)?;
    let stack = if ome::is_description(&description) {
        ome::stack(path, &tiff, &description, options)?
    } else if imagej::is_description(&description) {
        dataset::only_one(options)?;
        imagej::stack(path, &tiff, &description)?
    } else if let Some(stack) = shaped::stack(path, &tiff, options)? {
        stack
    } else {
        dataset::only_one(options)?;
        tiff.plain_stack(path)?
    };
    stack.array(&tiff)
}

/// As [`open`], for one file of a folder. Its OME description would speak of the whole folder.
pub(crate) fn open_slice(path: &Path, input: Input, options: &OpenOptions) -> Result<Array> {
    let tiff = Tiff::read(input.clone())?;
    let description = tiff.description(0)?;
    if tiff.directories.len() > 1 || !ome::is_description(&description) {
        return open(path, input, options);
    }
    Stack { geometry: ome::first_geometry(&description)?, ..tiff.plain_stack(path)? }.array(&tiff)
}

impl Tiff {
    fn read(input: Input) -> Result<Self> {
        let directories = Directory::read_all(&input)?;
        if directories.is_empty() {
            bail!("it holds no image");
        }
        Ok(Self { input, directories })
    }

    fn description(&self, page: usize) -> Result<String> {
        self.directories[page].text(&self.input, tag::DESCRIPTION)
    }

    fn page(&self, index: usize) -> Result<Page> {
        let Some(directory) = self.directories.get(index) else {
            bail!("page {index} is missing: the file has {}", self.directories.len())
        };
        Page::new(&self.input, directory).within(format_args!("page {index}"))
    }

    /// The pages that are not thumbnails, coarser levels or masks.
    fn main_pages(&self) -> Result<Vec<usize>> {
        let mut pages = Vec::new();
        for (index, directory) in self.directories.iter().enumerate() {
            if directory.integer(&self.input, tag::SUBFILE_TYPE)?.unwrap_or(0) & 0b101 == 0 {
                pages.push(index);
            }
        }
        Ok(if pages.is_empty() { (0..self.directories.len()).collect() } else { pages })
    }

    /// The width and height of a pixel in the resolution's unit.
    fn pixel_size(&self) -> [f64; 2] {
        let resolution = |tag| self.directories[0].rational(&self.input, tag).unwrap_or(1.0);
        [tag::X_RESOLUTION, tag::Y_RESOLUTION].map(|tag| 1.0 / resolution(tag))
    }

    fn stack(&self, path: &Path, axes: Vec<Axis>, pages: &[usize]) -> Result<Stack> {
        let planes = pages.iter().map(|&page| Ok((0, self.page(page)?))).collect::<Result<_>>()?;
        let mut geometry = Geometry::default();
        // Dots per inch are a printing default, not a measurement.
        if let Some(unit @ (1 | 3)) =
            self.directories[0].integer(&self.input, tag::RESOLUTION_UNIT)?
        {
            let [x, y] = self.pixel_size();
            geometry = geometry::from_steps(geometry::diagonal([x, y, x]), [0.0; 3]);
            geometry.unit = if unit == 3 { "cm" } else { "" }.into();
        }
        Ok(Stack { axes, planes, files: vec![path.to_owned()], geometry, samples_are_space: false })
    }

    fn plain_stack(&self, path: &Path) -> Result<Stack> {
        let pages = self.main_pages()?;
        self.stack(path, vec![Axis::named("z", pages.len() as u64)], &pages)
    }
}

impl Stack {
    fn array(mut self, tiff: &Tiff) -> Result<Array> {
        let layout = self.planes[0].1.layout;
        self.check_alike(layout)?;
        self.axes.retain(|axis| axis.len != 1);
        let has_channels = self.axes.iter().any(|axis| axis.name == "c");
        let sample = |len| match (self.samples_are_space, has_channels) {
            (true, _) => Axis::named("", len),
            (_, taken) => Axis::new(if taken { "rgb" } else { "c" }, len, Role::Other),
        };
        let [inner, x, y, z, planes] = layout.shape;
        let space = Axis::space([x, y, z]);
        let page_axes = [vec![sample(inner)], space, vec![sample(planes)]].concat();
        let kept: Vec<usize> =
            (0..5).filter(|&at| matches!(at, 1 | 2) || layout.shape[at] > 1).collect();
        let axes = kept.iter().map(|&at| page_axes[at].clone()).chain(self.axes.clone()).collect();

        let (listed, wanted) =
            (self.planes.len() as u64, product(self.axes.iter().map(|it| it.len)));
        let plain_start = self.planes[0].1.plain_start(&tiff.input)?;
        let files = self.files.clone();
        let mut array = match plain_start {
            _ if listed == wanted => {
                let outer = self.axes.iter().map(|_| 1);
                let block: Vec<u64> =
                    kept.iter().map(|&at| layout.block[at]).chain(outer).collect();
                let pages = Pages {
                    page_strides: strides(self.axes.iter().map(|axis| axis.len), 1),
                    strides: strides(block.iter().copied(), layout.element.size()),
                    kept,
                    planes: self.planes,
                    files: self.files,
                    opened: Recent::new(64),
                };
                Grid::array(axes, layout.element, block, pages)?
            }
            // ImageJ gives a large stack one directory, and lets the other slices follow the first.
            Some(start) if listed == 1 => {
                Flat::array(Data::File(tiff.input.clone()), start, axes, layout.element)?
            }
            _ => bail!("its description gives {wanted} images, but it holds {listed}"),
        };
        (array.geometry, array.files) = (self.geometry, files);
        let record = tiff.directories[0].text(&tiff.input, tag::RECORD).unwrap_or_default();
        if let Some(record) = attributes::parse_record_text(record.as_bytes()) {
            (array.geometry, array.segments) = record;
        }
        Ok(array)
    }

    fn check_alike(&self, first: Layout) -> Result<()> {
        let describe = |layout: Layout| {
            let [inner, x, y, _, planes] = layout.shape;
            format!("{x}x{y} with {} samples of {} bits", product([inner, planes]), layout.bits)
        };
        let Some(at) = self.planes.iter().position(|plane| plane.1.layout != first) else {
            return Ok(());
        };
        match (describe(self.planes[at].1.layout), describe(first)) {
            (own, first) if own == first => {
                bail!("slice {at} differs from slice 0 in its number format, strips or tiles")
            }
            (own, first) => {
                bail!("the size of slice {at} is {own}, but that of slice 0 is {first}")
            }
        }
    }
}

struct Pages {
    planes: Vec<Plane>,
    files: Vec<PathBuf>,
    opened: Recent<usize, Input>,
    /// Which of a page's five axes the array has; the axes along which pages follow come after.
    kept: Vec<usize>,
    page_strides: Vec<u64>,
    strides: Vec<u64>,
}

impl Blocks for Pages {
    fn decode(&self, position: &[u64]) -> Result<Block> {
        let (inner, outer) = position.split_at(self.kept.len());
        let mut within = [0; 5];
        self.kept.iter().zip(inner).for_each(|(&at, &index)| within[at] = index);
        let index: u64 = outer.iter().zip(&self.page_strides).map(|(at, stride)| at * stride).sum();
        let (file, page) = &self.planes[index as usize];
        let input = self.opened.get(*file, || Input::open(&self.files[*file]).map(Arc::new))?;
        let bytes = page.decode(&input, within).within(format_args!("slice {index}"))?;
        Ok(Block { bytes, strides: self.strides.clone() })
    }
}
