//! TIFF stacks: plain, or described by ImageJ, OME or tifffile.

mod describe;
mod directory;
mod fax;
mod imagej;
mod kept;
mod ome;
mod page;
mod resolution;
mod shaped;
mod stack;
mod write;

pub(crate) use ome::open_companion;
pub(crate) use write::write;

use crate::array::{Array, Axis};
use crate::attributes::Record;
use crate::error::Within;
use crate::file::Input;
use crate::{OpenOptions, dataset};
use csv_format::Result;
use directory::{Directory, tag};
use page::Page;
use stack::Stack;
use std::path::Path;

/// An open file and its directories.
struct Tiff {
    input: Input,
    directories: Vec<Directory>,
}

pub(crate) fn open(path: &Path, input: Input, options: &OpenOptions) -> Result<Array> {
    let tiff = Tiff::read(input)?;
    let descriptions = tiff.directories[0].texts(&tiff.input, tag::DESCRIPTION)?;
    let array = if let Some(xml) = descriptions.iter().find(|it| ome::is_description(it)) {
        ome::open(path, &tiff, xml, options)?
    } else {
        let mut array =
            if let Some(text) = descriptions.iter().find(|it| imagej::is_description(it)) {
                dataset::only_one(options)?;
                imagej::open(path, &tiff, text)?
            } else if let Some(array) = shaped::open(path, &tiff, options)? {
                array
            } else {
                dataset::only_one(options)?;
                let mut array = tiff.plain_array(path)?;
                array.lists.xyz = resolution::places(&tiff, None, None, &mut array);
                array
            };
        kept::keep(&tiff, descriptions, &mut array, options)?;
        imagej::name_channels(&mut array);
        array
    };
    tiff.complete(array)
}

/// As [`open`], for one file of a folder. Its OME description would speak of the whole folder.
pub(crate) fn open_slice(path: &Path, input: Input, options: &OpenOptions) -> Result<Array> {
    let tiff = Tiff::read(input.clone())?;
    let description = tiff.description(0)?;
    if tiff.directories.len() > 1 || !ome::is_description(&description) {
        return open(path, input, options);
    }
    let mut array = tiff.plain_array(path)?;
    array.lists.xyz = ome::places_of_first(path, &description)?;
    tiff.complete(array)
}

impl Tiff {
    fn read(input: Input) -> Result<Self> {
        let directories = Directory::read_all(&input)?;
        if directories.is_empty() {
            damaged!("it holds no image");
        }
        Ok(Self { input, directories })
    }

    fn description(&self, page: usize) -> Result<String> {
        self.directories[page].text(&self.input, tag::DESCRIPTION)
    }

    fn page(&self, index: usize) -> Result<Page> {
        let Some(directory) = self.directories.get(index) else {
            damaged!("page {index} is missing: the file has {}", self.directories.len())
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

    fn stack(&self, path: &Path, axes: Vec<Axis>, pages: &[usize]) -> Result<Stack> {
        let planes = pages.iter().map(|&page| Ok((0, self.page(page)?))).collect::<Result<_>>()?;
        Ok(Stack::new(axes, planes, vec![path.to_owned()]))
    }

    fn plain_array(&self, path: &Path) -> Result<Array> {
        let pages = self.main_pages()?;
        self.stack(path, vec![Axis::named("z", pages.len() as u64)], &pages)?.array()
    }

    /// Adds what holds whatever the description: our own record, and the orientation.
    fn complete(&self, mut array: Array) -> Result<Array> {
        let first = &self.directories[0];
        let record = first.text(&self.input, tag::RECORD).unwrap_or_default();
        if let Some(record) = Record::parse_text(record.as_bytes()) {
            array.frame_facts.clear();
            // The descriptions call the axes channels and time, and so do the users of the file.
            record.describe_frames(&mut array, false);
            (array.geometry, array.segments) = (record.geometry, record.segments);
            array.lists = Default::default();
        }
        if let Some(orientation @ 2..=8) = first.integer(&self.input, tag::ORIENTATION)? {
            array
                .warn(format!("its orientation {orientation} is ignored; rows are read as stored"));
        }
        Ok(array)
    }
}
