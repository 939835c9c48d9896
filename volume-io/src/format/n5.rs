//! N5: big-endian blocks, each in a file with a small header.

use super::tree::{Span, Tree};
use crate::array::{Array, Axis, Block, Blocks, Element, Grid, unsigned};
use crate::attributes::{self, SIZE_KEYS, integers};
use crate::codec::Codec;
use crate::error::{Within, product};
use csv_format::{MemoryOrder, Result};
use serde_json::Value;
use std::path::{Path, PathBuf};

struct Files {
    tree: Tree,
    folder: PathBuf,
    dims: Vec<u64>,
    block: Vec<u64>,
    size: usize,
    codec: Option<Codec>,
}

pub(super) fn open(tree: &Tree, folder: &Path, attributes: &Value) -> Result<Array> {
    let (Some(dims), Some(block)) =
        (integers(&attributes["dimensions"]), integers(&attributes["blockSize"]))
    else {
        damaged!("its attributes lack the dimensions or the blockSize")
    };
    let element = Element::new(attributes["dataType"].as_str().unwrap_or("").parse()?, true);
    let compression =
        attributes["compression"]["type"].as_str().or(attributes["compressionType"].as_str());
    let codec = match compression.unwrap_or("raw") {
        "raw" => None,
        "gzip" => Some(Codec::Deflate),
        "bzip2" => Some(Codec::Bzip2),
        "xz" => Some(Codec::Xz),
        "zstd" => Some(Codec::Zstd),
        "blosc" => Some(Codec::Blosc),
        "lz4" => Some(Codec::Lz4),
        other => bail!("its compression {other} is not supported"),
    };
    if attributes["isLabelMultiset"] == true {
        bail!("it holds Paintera's label multisets, which are not supported; export plain labels");
    }
    let axes = dims.iter().map(|&len| Axis::named("", len)).collect();
    let files = Files {
        tree: tree.clone(),
        folder: folder.into(),
        dims,
        block: block.clone(),
        size: element.size(),
        codec,
    };
    Ok(Array { order: MemoryOrder::Fortran, ..Grid::array(axes, element, block, files)? })
}

/// Places a dataset by its own attributes and those of the groups above it, the nearest first.
pub(super) fn place(array: &mut Array, name: &str, own: &Value, groups: &[&Value]) {
    let gives_size = |key: &&str| !own[key].is_null();
    let has_own_size = SIZE_KEYS.iter().chain(&["transform"]).any(gives_size);
    let mut merged = own.as_object().cloned().unwrap_or_default();
    for (key, value) in groups.first().and_then(|group| group.as_object()).into_iter().flatten() {
        if !(has_own_size && (SIZE_KEYS.contains(&key.as_str()) || key == "transform")) {
            merged.entry(key).or_insert_with(|| value.clone());
        }
    }
    // N5 Viewer gives one size for all channels, two groups above their levels.
    let level = name.strip_prefix('s').and_then(|number| number.parse::<usize>().ok());
    let of_channels = groups.get(1).and_then(|group| group.get("pixelResolution"));
    if let Some(size) = of_channels.filter(|_| level.is_some())
        && !SIZE_KEYS.iter().any(|&key| merged.contains_key(key))
    {
        merged.insert("pixelResolution".into(), size.clone());
    }
    attributes::apply(array, &Value::Object(merged));

    // These hold for the level itself. Any other voxel size is the finest level's.
    if ["resolution", "voxel_size", "transform"].iter().any(gives_size) {
        return;
    }
    let of_groups = groups.iter().flat_map(|it| [&it["downsamplingFactors"], &it["scales"]]);
    let mut of_level = of_groups.filter_map(|all| all.get(level?)).filter(|it| it.is_array());
    match own.get("downsamplingFactors").or(of_level.next().filter(|_| !has_own_size)) {
        Some(factors) => {
            array.lists.factors = attributes::list(array, "downsamplingFactors", factors)
        }
        None if level > Some(0) && !has_own_size && !array.lists.steps.is_empty() => {
            array.warn("it gives no downsampling factors, so its voxel size is the finest level's")
        }
        None => {}
    }
}

impl Files {
    fn block_bytes(&self) -> u64 {
        product(self.block.iter().copied()) * self.size as u64
    }

    fn read(&self, file: &Span, position: &[u64]) -> Result<Block> {
        let bytes = file.bytes(self.block_bytes())?;
        let rank = position.len();
        // The second mode adds the number of values, which for numbers the shape implies.
        let mode = bytes.get(..2).map_or(0, |mode| unsigned(mode, true));
        let Some((header, stored)) =
            bytes.split_at_checked(4 + 4 * rank + if mode == 1 { 4 } else { 0 })
        else {
            damaged!("it is cut off")
        };
        let shape: Vec<u64> =
            header[4..].chunks(4).take(rank).map(|it| unsigned(it, true)).collect();
        let fits = |axis: usize| {
            let left = self.dims[axis] - position[axis] * self.block[axis];
            (left.min(self.block[axis])..=self.block[axis]).contains(&shape[axis])
        };
        if mode > 1 || unsigned(&header[2..4], true) != rank as u64 || !(0..rank).all(fits) {
            damaged!(
                "its header does not fit the dataset: it gives mode {mode} and the shape {shape:?}"
            );
        }
        let len = product(shape.iter().copied()) * self.size as u64;
        let values = match self.codec {
            None => stored.to_vec(),
            Some(Codec::Lz4) if stored.starts_with(JAVA_LZ4) => java_lz4(stored, len)?,
            Some(codec) => codec.decode(stored, len)?,
        };
        Block::dense(values, &shape, self.size)
    }
}

impl Blocks for Files {
    fn decode(&self, position: &[u64]) -> Result<Block> {
        let name: PathBuf = position.iter().map(u64::to_string).collect();
        match self.tree.file(&self.folder.join(&name), self.block_bytes())? {
            Some(file) => {
                self.read(&file, position).within(format_args!("block {}", name.display()))
            }
            None => Ok(Block::filled(&vec![0; self.size], position.len())),
        }
    }
}

const JAVA_LZ4: &[u8] = b"LZ4Block";

/// The stream of lz4-java: blocks with a header of magic, method, two lengths and a checksum.
fn java_lz4(mut stream: &[u8], len: u64) -> Result<Vec<u8>> {
    const STORED: u8 = 0x10;
    let mut out = Vec::new();
    while (out.len() as u64) < len {
        let block = stream.strip_prefix(JAVA_LZ4).and_then(|rest| {
            let (header, rest) = rest.split_at_checked(13)?;
            Some((header[0], rest.split_at_checked(unsigned(&header[1..5], false) as usize)?))
        });
        let Some((method, (packed, rest))) = block else { damaged!("its LZ4 stream is cut off") };
        match method & 0xf0 {
            STORED => out.extend_from_slice(packed),
            _ => out.extend(Codec::Lz4.decode(packed, len - out.len() as u64)?),
        }
        stream = rest;
    }
    Ok(out)
}
