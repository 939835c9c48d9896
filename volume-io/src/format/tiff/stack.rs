//! Pages, of one file or several, as one array.

use super::page::{Layout, Page};
use crate::array::{Array, Axis, Block, Blocks, Flat, Grid, Role, strides};
use crate::error::{Within, product};
use crate::file::Input;
use crate::recent::Recent;
use crate::stream::Data;
use csv_format::Result;
use std::path::PathBuf;
use std::sync::Arc;

/// A page, and the index of its file among a [`Stack`]'s.
pub(super) type Plane = (usize, Page);

pub(super) struct Stack {
    /// The axes along which pages follow each other, fastest first.
    axes: Vec<Axis>,
    /// At least one.
    planes: Vec<Plane>,
    files: Vec<PathBuf>,
    /// Whether a page's samples are merely an axis of the writer's array.
    pub samples_are_space: bool,
    /// The axes of the writer's array that lie within a page, fastest first; empty if unknown.
    pub page_axes: Vec<Axis>,
}

impl Stack {
    pub fn new(axes: Vec<Axis>, planes: Vec<Plane>, files: Vec<PathBuf>) -> Self {
        Self { axes, planes, files, samples_are_space: false, page_axes: Vec::new() }
    }

    pub fn array(mut self) -> Result<Array> {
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
        let mut page_axes = [vec![sample(inner)], space, vec![sample(planes)]].concat();
        self.name_page_axes(&mut page_axes);
        let kept: Vec<usize> =
            (0..5).filter(|&at| matches!(at, 1 | 2) || layout.shape[at] > 1).collect();
        let axes = kept.iter().map(|&at| page_axes[at].clone()).chain(self.axes.clone()).collect();

        let (listed, wanted) =
            (self.planes.len() as u64, product(self.axes.iter().map(|it| it.len)));
        let first_file = Input::open(&self.files[self.planes[0].0])?;
        let plain_start = self.planes[0].1.plain_start(&first_file)?;
        let files = self.files.clone();
        let array = match plain_start {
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
                Flat::array(Data::File(first_file), start, axes, layout.element)?
            }
            _ => damaged!("its description gives {wanted} images, but it holds {listed}"),
        };
        Ok(Array { files, ..array })
    }

    /// Gives a page's axes the names that the description has for them, if it has any.
    fn name_page_axes(&self, own: &mut [Axis]) {
        let given = self.page_axes.iter().filter(|axis| axis.len != 1);
        let lens = own.iter().map(|axis| axis.len).filter(|&len| len != 1);
        let names_space = self.page_axes.iter().any(|axis| axis.role == Role::Space);
        if !names_space || !given.clone().map(|axis| axis.len).eq(lens) {
            return;
        }
        let mut given = given;
        for axis in own {
            match (axis.len != 1).then(|| given.next()).flatten() {
                // tifffile's letter for samples.
                Some(given) if given.name == "s" && axis.role == Role::Other => {}
                Some(given) => *axis = given.clone(),
                None => *axis = Axis::new("", 1, Role::Other),
            }
        }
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
