//! The stored values of a dataset. The library finds chunks; they are unpacked here, in parallel.

use super::unreadable;
use crate::array::{Array, Axis, Block, Blocks, Element, Grid, Number, Store, View};
use crate::array::{swap_bytes, unsigned};
use crate::error::{Within, buffer, product};
use csv_format::{LabelType, Region, Result};
use rust_hdf5::dataset::FillValue;
use rust_hdf5::format::messages::filter;
use rust_hdf5::{ByteOrder, DatatypeMessage, FilterPipeline, H5Dataset, H5Type};
use std::path::{Path, PathBuf};

fn widen(dims: &[usize]) -> Vec<u64> {
    dims.iter().rev().map(|&len| len as u64).collect()
}

/// Its lengths, fastest first.
pub(super) fn dims(dataset: &H5Dataset) -> Vec<u64> {
    widen(&dataset.shape())
}

pub(super) fn element(dataset: &H5Dataset) -> Result<Element> {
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

pub(super) fn array(dataset: H5Dataset, path: &Path) -> Result<Array> {
    if dataset.is_null() {
        bail!("it is empty");
    }
    let element = element(&dataset)?;
    let axes = widen(&dataset.shape()).into_iter().map(|len| Axis::named("", len)).collect();
    match dataset.chunk_dims() {
        Some(chunk) => {
            let chunks = Chunks::new(dataset, widen(&chunk), element)?;
            Grid::array(axes, element, widen(&chunk), chunks)
        }
        None => {
            let files = other_files(&dataset, path)?;
            // The library hands these over in native byte order.
            let native = Element::new(element.number, cfg!(target_endian = "big"));
            let is_virtual = dataset.virtual_mappings().is_ok_and(|all| !all.is_empty());
            let store = Unchunked { dataset, size: element.size(), is_virtual };
            Ok(Array { files, ..Array::new(axes, native, store) })
        }
    }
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

struct Chunks {
    dataset: H5Dataset,
    shape: Vec<u64>,
    pipeline: FilterPipeline,
    fill: Vec<u8>,
    big_endian: bool,
}

impl Chunks {
    fn new(dataset: H5Dataset, shape: Vec<u64>, element: Element) -> Result<Self> {
        let size = element.size();
        let pipeline = FilterPipeline { filters: dataset.filters().map_err(unreadable)? };
        let fill = match dataset.fill_value().map_err(unreadable)? {
            FillValue::UserDefined(value) if value.len() == size => value,
            _ => vec![0; size],
        };
        Ok(Self { dataset, shape, pipeline, fill, big_endian: element.big_endian })
    }

    /// Where the scale-offset filter saves no bits, it stores little-endian values whatever the
    /// dataset's order, and the library hands them over so. This turns them round, and returns the
    /// chunk with the mask of the filters that are undone or were skipped.
    fn mend_scale_offset(
        &self,
        packed: Vec<u8>,
        skipped: u32,
        len: usize,
    ) -> Result<(Vec<u8>, u32)> {
        const HEADER_BYTES: usize = 21;
        let size = self.fill.len();
        let filters = &self.pipeline.filters;
        let at = filters.iter().take(31).position(|it| it.id == filter::FILTER_SCALEOFFSET);
        // Asked to keep every bit of an integer, the filter does nothing and writes no header.
        let is_idle = |at: usize| matches!(filters[at].cd_values[..], [_, bits, _, 0, ..] if bits as usize == 8 * size);
        let Some(at) = at.filter(|&at| skipped >> at & 1 == 0 && !is_idle(at)) else {
            return Ok((packed, skipped));
        };
        let (later, most) = (u32::MAX << (at + 1), len + 2 * HEADER_BYTES);
        let mut chunk =
            filter::reverse_filters_masked_bounded(&self.pipeline, &packed, skipped | !later, most)
                .map_err(unreadable)?;
        if let Some((header, values)) = chunk.split_at_mut_checked(HEADER_BYTES)
            && unsigned(&header[..4], false) == 8 * size as u64
        {
            swap_bytes(values, size);
        }
        Ok((chunk, skipped | later))
    }

    fn unpack(&self, position: &[usize]) -> Result<Block> {
        let (mut packed, mut skipped) = match self.dataset.read_chunk_raw_at(position) {
            Ok(chunk) => chunk,
            // The library has no error kind for this; a test holds it to the wording.
            Err(cause) if cause.to_string().ends_with("has not been written") => {
                return Ok(Block::filled(&self.fill, position.len()));
            }
            Err(cause) => return Err(unreadable(cause)),
        };
        let size = self.fill.len();
        let mut bytes = buffer(product(self.shape.iter().copied()) * size as u64)?;
        if self.big_endian {
            (packed, skipped) = self.mend_scale_offset(packed, skipped, bytes.len())?;
        }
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
