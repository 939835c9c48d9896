//! Neuroglancer's precomputed volumes.

mod encoding;
pub mod publish;
mod record;
mod segmentation;
mod shards;
mod write;

pub(crate) use write::write;

use super::hierarchy::read_json;
use crate::array::{Array, Axis, Block, Blocks, Element, Grid, Number, Place};
use crate::attributes::{integers, numbers};
use crate::codec::Codec;
use crate::dataset::{self, Dataset};
use crate::error::Within;
use crate::file::Input;
use crate::{OpenOptions, geometry};
use csv_format::{LabelType, MemoryOrder, Result};
use encoding::Encoding;
use serde_json::Value;
use shards::Shards;
use std::array::from_fn;
use std::path::{Path, PathBuf};

struct Scale {
    folder: PathBuf,
    shape: [u64; 3],
    offset: [i64; 3],
    chunk: [u64; 3],
    channels: u64,
    element: Element,
    encoding: Encoding,
    shards: Option<Shards>,
}

fn triple(value: &Value, name: &str) -> Result<[u64; 3]> {
    let three = integers(value).and_then(|all| all.try_into().ok());
    let valid = |lens: &[u64; 3]| lens.iter().all(|len| (1..1 << 32).contains(len));
    three.filter(valid).ok_or_else(|| invalid!("its info lacks a valid {name}"))
}

pub(crate) fn open(root: &Path, options: &OpenOptions) -> Result<Array> {
    let info = read_json(&root.join("info"))?;
    let mut scales = Vec::new();
    for item in info["scales"].as_array().into_iter().flatten() {
        let name = item["key"].as_str().unwrap_or("").to_owned();
        scales.push(Dataset { name, dims: Vec::new(), item });
    }
    if options.dataset.is_none() {
        // The first scale is the finest.
        scales.truncate(1);
    }
    let Dataset { name, item: given, .. } = dataset::choose(scales, options)?;
    let folder = root.join(&name);
    if !folder.is_dir() {
        fixable!(dataset::another(), "the folder of its scale {name} is missing");
    }
    let element = Element::new(info["data_type"].as_str().unwrap_or("").parse()?, false);
    let (shape, chunk) =
        (triple(&given["size"], "size")?, triple(&given["chunk_sizes"][0], "chunk size")?);
    let encoding = Encoding::of(given, element)?;
    let grid = from_fn(|axis| shape[axis].div_ceil(chunk[axis]));
    let sharding = Some(&given["sharding"]).filter(|sharding| !sharding.is_null());
    let shards = sharding.map(|sharding| Shards::new(&folder, sharding, grid)).transpose()?;
    let offset = geometry::three(&numbers(&given["voxel_offset"]).unwrap_or_default(), 0.0);
    let resolution = geometry::three(&numbers(&given["resolution"]).unwrap_or_default(), 1.0);
    let (mut axes, record) = (Axis::space(shape), record::read(&info, given));
    if record.is_none() && !given["resolution"].is_null() {
        for (at, axis) in axes.iter_mut().enumerate() {
            let corner = offset[at] * resolution[at];
            axis.place = Some(Place::corner(resolution[at], corner).in_unit("nm"));
        }
    }

    let channels = info["num_channels"].as_u64().unwrap_or(1);
    axes.push(Axis::named("c", channels));
    let files = vec![root.to_owned(), folder.clone()];
    let offset = offset.map(|first| first as i64);
    let scale = Scale { folder, shape, offset, chunk, channels, element, encoding, shards };
    let mut array = Grid::array(axes, element, [&chunk[..], &[channels]].concat(), scale)?;
    if let Some(record) = record {
        if record.label_type.is_signed() {
            array.element.number = Number::Integer(LabelType::I64);
        }
        array.label_type = Some(record.label_type);
        (array.geometry, array.segments) = (record.geometry, record.segments);
    }
    Ok(Array { order: MemoryOrder::Fortran, files, ..array })
}

impl Scale {
    /// The bytes of an unsharded chunk, which CloudVolume may have packed and given a suffix.
    fn file(&self, name: &str, limit: u64) -> Result<Option<Vec<u8>>> {
        let packed = [
            (".gz", Codec::Deflate),
            (".br", Codec::Brotli),
            (".zstd", Codec::Zstd),
            (".xz", Codec::Xz),
            (".bz2", Codec::Bzip2),
        ];
        for (suffix, codec) in [("", None)].into_iter().chain(packed.map(|it| (it.0, Some(it.1)))) {
            let Some(input) = Input::open_if_present(&self.folder.join(format!("{name}{suffix}")))?
            else {
                continue;
            };
            let bytes = input.block(0, input.len(), limit)?;
            // A copy from a bucket keeps the gzip that was its content encoding, but not the name.
            let is_raw = self.encoding == Encoding::Raw && input.len() == limit;
            let gzipped =
                (bytes.starts_with(&[0x1f, 0x8b, 8]) && !is_raw).then_some(Codec::Deflate);
            return match codec.or(gzipped) {
                Some(codec) => codec.decode(&bytes, limit).map(Some),
                None => Ok(Some(bytes)),
            };
        }
        Ok(None)
    }

    fn read(&self, name: &str, position: [u64; 3], shape: [u64; 3]) -> Result<Block> {
        let dims = [shape[0], shape[1], shape[2], self.channels];
        let size = self.element.size();
        let limit = self.encoding.limit(dims, size);
        let bytes = match &self.shards {
            Some(shards) => shards.chunk(position, limit)?,
            None => self.file(name, limit)?,
        };
        let Some(bytes) = bytes else { return Ok(Block::filled(&vec![0; size], 4)) };
        Block::dense(self.encoding.decode(bytes, dims, self.element)?, &dims, size)
    }
}

impl Blocks for Scale {
    fn decode(&self, position: &[u64]) -> Result<Block> {
        let position: [u64; 3] = from_fn(|axis| position[axis]);
        let start: [u64; 3] = from_fn(|axis| position[axis] * self.chunk[axis]);
        let shape: [u64; 3] = from_fn(|axis| self.chunk[axis].min(self.shape[axis] - start[axis]));
        let range = |axis: usize| {
            let first = i128::from(self.offset[axis]) + i128::from(start[axis]);
            format!("{first}-{}", first + i128::from(shape[axis]))
        };
        let name = [0, 1, 2].map(range).join("_");
        self.read(&name, position, shape).within(format_args!("chunk {name}"))
    }
}
