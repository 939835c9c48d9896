//! HDF5. The library finds datasets and chunks; chunks are unpacked here, in parallel.

mod write;

pub(crate) use write::write;

use crate::array::{Array, Axis, Block, Blocks, Element, Grid, Number, Store, View};
use crate::dataset::{self, Dataset};
use crate::error::{Within, buffer, product};
use crate::limits::{GROUP_DEPTH, PARTS};
use crate::{OpenOptions, attributes};
use csv_format::{LabelType, Region, Result};
use rust_hdf5::dataset::FillValue;
use rust_hdf5::format::messages::filter;
use rust_hdf5::{ByteOrder, DatatypeMessage, FilterPipeline, H5Dataset, H5File, H5Group};
use rust_hdf5::{H5Type, Hdf5Error, LinkClass};
use serde_json::Value;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

fn unreadable(cause: impl std::fmt::Display) -> csv_format::Error {
    damage!("the HDF5 data is damaged, cut off or unsupported: {cause}")
}

pub(crate) fn open(path: &Path, options: &OpenOptions) -> Result<Array> {
    let file = H5File::options().best_effort_locking().open(path).map_err(unreadable)?;
    let mut links = Links::default();
    links.collect(&file.root_group(), path, 0);
    let (name, dataset) = find(&file, links.names, options)?;
    let mut array = array(dataset, path).within(format_args!("dataset {name}"))?;
    array.files.extend(links.files);
    Ok(array)
}

fn find(file: &H5File, links: Vec<String>, options: &OpenOptions) -> Result<(String, H5Dataset)> {
    // A name may lead through links to a dataset that is not listed.
    if let Some(name) = &options.dataset {
        match file.dataset(name.trim_matches('/')) {
            Ok(dataset) => return Ok((name.clone(), dataset)),
            Err(Hdf5Error::NotFound(_)) => {}
            Err(cause) => return Err(unreadable(cause)),
        }
    }
    let mut all = Vec::new();
    for name in file.dataset_names().into_iter().chain(links) {
        let item = match file.dataset(&name) {
            Ok(item) => item,
            // It may have been the volume that the user means.
            Err(Hdf5Error::ExternalFileNotFound { file, .. }) if options.dataset.is_none() => {
                fixable!(dataset::another(), "its link {name} leads to {file}, which is missing")
            }
            Err(_) => continue,
        };
        if element(&item).is_ok() && !item.is_null() {
            all.push(Dataset { name, dims: widen(&item.shape()), item });
        }
    }
    dataset::choose(all, options).map(|chosen| (chosen.name, chosen.item))
}

/// The links to other files.
#[derive(Default)]
struct Links {
    names: Vec<String>,
    files: Vec<PathBuf>,
    groups: usize,
}

impl Links {
    fn collect(&mut self, group: &H5Group, path: &Path, depth: u32) {
        self.groups += 1;
        // Hard links can form cycles.
        let may_descend = |links: &Self| depth < GROUP_DEPTH && links.groups < PARTS;
        let groups: HashSet<_> = group.group_names().unwrap_or_default().into_iter().collect();
        for name in group.link_names().unwrap_or_default() {
            match group.link_class(&name) {
                Ok(LinkClass::External { file, .. }) => {
                    self.names.push(format!("{}/{name}", group.name()).trim_matches('/').into());
                    self.files.push(path.with_file_name("").join(file));
                }
                Ok(LinkClass::Hard) if may_descend(self) && groups.contains(&name) => {
                    group
                        .group(&name)
                        .iter()
                        .for_each(|child| self.collect(child, path, depth + 1));
                }
                _ => {}
            }
        }
    }
}

fn widen(dims: &[usize]) -> Vec<u64> {
    dims.iter().rev().map(|&len| len as u64).collect()
}

fn element(dataset: &H5Dataset) -> Result<Element> {
    let mut datatype = dataset.datatype().map_err(unreadable)?;
    if let DatatypeMessage::Enum { base, members } = datatype {
        if members.iter().map(|member| member.name.as_str()).eq(["FALSE", "TRUE"])
            && dataset.element_size() == 1
        {
            return Ok(Element::new(Number::Integer(LabelType::Bool), false));
        }
        datatype = *base;
    }
    let (kind, size, order, bits) = match datatype {
        DatatypeMessage::FixedPoint { size, byte_order, signed, bit_precision, .. } => {
            (if signed { 'i' } else { 'u' }, size, byte_order, bit_precision)
        }
        DatatypeMessage::BitField { size, byte_order, bit_precision, .. } => {
            ('u', size, byte_order, bit_precision)
        }
        DatatypeMessage::FloatingPoint {
            size, byte_order, mantissa_size, bit_precision, ..
        } if matches!((size, mantissa_size), (2, 10) | (4, 23) | (8, 52)) => {
            ('f', size, byte_order, bit_precision)
        }
        other => bail!("its type {other} is not a label type"),
    };
    match Number::new(kind, size as usize).filter(|_| u64::from(bits) == 8 * u64::from(size)) {
        Some(number) => Ok(Element::new(number, order == ByteOrder::BigEndian)),
        None => bail!("its numbers of {bits} bits in {size} bytes are not supported"),
    }
}

fn array(dataset: H5Dataset, path: &Path) -> Result<Array> {
    if dataset.is_null() {
        bail!("it is empty");
    }
    let element = element(&dataset)?;
    let axes = widen(&dataset.shape()).into_iter().map(|len| Axis::named("", len)).collect();
    let attributes = read_attributes(&dataset);
    let mut array = match dataset.chunk_dims() {
        Some(chunk) => {
            let chunks = Chunks::new(dataset, widen(&chunk), element.size())?;
            Grid::array(axes, element, widen(&chunk), chunks)?
        }
        None => {
            let files = other_files(&dataset, path)?;
            // The library hands these over in native byte order.
            let native = Element::new(element.number, cfg!(target_endian = "big"));
            let is_virtual = dataset.virtual_mappings().is_ok_and(|all| !all.is_empty());
            let store = Unchunked { dataset, size: element.size(), is_virtual };
            Array { files, ..Array::new(axes, native, store) }
        }
    };
    attributes::apply(&mut array, &attributes);
    Ok(array)
}

/// The files with the voxels of an external or virtual dataset. HDF5 would read a missing one as
/// fill values.
fn other_files(dataset: &H5Dataset, path: &Path) -> Result<Vec<PathBuf>> {
    let external = dataset.external_files().unwrap_or_default().into_iter().map(|it| it.name);
    let sources = dataset.virtual_mappings().unwrap_or_default().into_iter();
    let names = external.chain(sources.map(|it| it.source_file_name));
    let locate = |name: String| {
        let beside = |name: &Path| path.with_file_name("").join(name);
        let (full, bare) = (Path::new(&name), Path::new(&name).file_name().unwrap_or_default());
        let found =
            [beside(full), full.into(), beside(bare.as_ref())].into_iter().find(|it| it.is_file());
        found.ok_or_else(|| invalid!("its voxels are in {name}, which is missing"))
    };
    names.filter(|name| name != "." && !name.contains("%b")).map(locate).collect()
}

/// The attributes that are numbers or text; text that is JSON is parsed.
fn read_attributes(dataset: &H5Dataset) -> Value {
    let read = |name: String| {
        let attribute = dataset.attr(&name).ok()?;
        let value = attribute.read_numeric_as::<f64>().map(Value::from).or_else(|_| {
            attribute.read_string().map(|text| serde_json::from_str(&text).unwrap_or(text.into()))
        });
        Some((name, value.ok()?))
    };
    Value::Object(dataset.attr_names().unwrap_or_default().into_iter().filter_map(read).collect())
}

struct Chunks {
    dataset: H5Dataset,
    shape: Vec<u64>,
    pipeline: FilterPipeline,
    fill: Vec<u8>,
}

impl Chunks {
    fn new(dataset: H5Dataset, shape: Vec<u64>, size: usize) -> Result<Self> {
        let pipeline = FilterPipeline { filters: dataset.filters().map_err(unreadable)? };
        let fill = match dataset.fill_value().map_err(unreadable)? {
            FillValue::UserDefined(value) if value.len() == size => value,
            _ => vec![0; size],
        };
        Ok(Self { dataset, shape, pipeline, fill })
    }

    fn unpack(&self, position: &[usize]) -> Result<Block> {
        let (packed, skipped) = match self.dataset.read_chunk_raw_at(position) {
            Ok(chunk) => chunk,
            // The library has no error kind for this; a test holds it to the wording.
            Err(cause) if cause.to_string().ends_with("has not been written") => {
                return Ok(Block::filled(&self.fill, position.len()));
            }
            Err(cause) => return Err(unreadable(cause)),
        };
        let size = self.fill.len();
        let mut bytes = buffer(product(self.shape.iter().copied()) * size as u64)?;
        filter::reverse_filters_masked_into(&self.pipeline, &packed, skipped, &mut bytes)
            .map_err(unreadable)?;
        Block::dense(bytes, &self.shape, size)
    }
}

impl Blocks for Chunks {
    fn decode(&self, position: &[u64]) -> Result<Block> {
        let position: Vec<usize> = position.iter().rev().map(|&index| index as usize).collect();
        self.unpack(&position).within(format_args!("chunk {position:?}"))
    }
}

/// A contiguous, compact, external or virtual dataset.
struct Unchunked {
    dataset: H5Dataset,
    size: usize,
    is_virtual: bool,
}

impl Unchunked {
    fn read_as<T>(&self, start: &[usize], count: &[usize], out: &mut [u8]) -> rust_hdf5::Result<()>
    where
        T: H5Type + bytemuck::Pod,
    {
        match bytemuck::try_cast_slice_mut(out) {
            Ok(aligned) => self.dataset.read_slice_into::<T>(aligned, start, count),
            Err(_) => {
                let values = self.dataset.read_slice::<T>(start, count)?;
                out.copy_from_slice(bytemuck::cast_slice(&values));
                Ok(())
            }
        }
    }
}

impl Store for Unchunked {
    fn read(&self, view: &View, region: Region, out: &mut [u8]) -> Result<()> {
        let mut start: Vec<usize> = view.first.iter().map(|&index| index as usize).collect();
        let mut count = vec![1; start.len()];
        for (at, axis) in view.axes.iter().enumerate().filter_map(|(at, axis)| Some((at, (*axis)?)))
        {
            (start[axis], count[axis]) = (region.start()[at] as usize, region.shape()[at] as usize);
        }
        start.reverse();
        count.reverse();
        match self.size {
            1 => self.read_as::<u8>(&start, &count, out),
            2 => self.read_as::<u16>(&start, &count, out),
            4 => self.read_as::<u32>(&start, &count, out),
            _ => self.read_as::<u64>(&start, &count, out),
        }
        .map_err(unreadable)
    }

    fn block_shape(&self, view: &View) -> [u64; 3] {
        // The chunks behind a virtual dataset are hidden; thick slabs cut the fewest of them.
        if self.is_virtual { [view.shape[0], view.shape[1], 32] } else { [1; 3] }
    }
}
