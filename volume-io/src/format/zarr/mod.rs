//! Zarr 2 and 3. Axes are kept in the order of the metadata, slowest first, until chunks are handed
//! to the grid.

mod chunks;
mod codecs;
mod describe;
pub(super) mod ome;
mod write;

pub(crate) use write::write;

use super::tree::Tree;
use crate::array::{Array, Axis, Element, Grid, Number};
use crate::attributes::{self, integers};
use crate::limits::AXES;
use chunks::Chunks;
use codecs::{Chain, Step};
use csv_format::Result;
use serde_json::Value;
use std::path::Path;

/// The name of kept metadata that the writer restores.
pub(super) const FORMAT: &str = "Zarr";

/// How chunk files are named.
struct Keys {
    prefix: Option<&'static str>,
    separator: String,
}

fn dims(metadata: &Value, field: &str) -> Result<Vec<u64>> {
    match integers(&metadata[field]) {
        Some(dims) if dims.len() > AXES => bail!("its {field} has more than {AXES} axes"),
        dims => dims.ok_or_else(|| damage!("its metadata lacks a valid {field}")),
    }
}

pub(super) fn open_v2(tree: &Tree, folder: &Path, metadata: &Value) -> Result<Array> {
    let Some(dtype) = metadata["dtype"].as_str() else {
        bail!("it holds records with named fields, not labels")
    };
    let element = Element::from_numpy(dtype)?;
    let chunk = dims(metadata, "chunks")?;
    let mut order: Vec<usize> = (0..chunk.len()).collect();
    if metadata["order"] == "F" {
        order.reverse();
    }
    let filters = metadata["filters"].as_array().into_iter().flatten();
    let codecs = filters.chain(Some(&metadata["compressor"]).filter(|it| !it.is_null()));
    let steps = codecs.map(|codec| Step::numcodec(codec["id"].as_str().unwrap_or(""), codec));
    let chain =
        Chain { shape: chunk, order, shard: None, element, steps: steps.collect::<Result<_>>()? };
    let separator = match metadata["dimension_separator"].as_str() {
        Some(separator) => separator,
        // Nested stores are older than the field that announces them.
        None if tree.folders(folder)?.iter().any(|it| is_numbered(it)) => "/",
        None => ".",
    };
    let separator = separator.to_owned();
    array(tree, folder, metadata, Keys { prefix: None, separator }, chain)
}

fn is_numbered(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    name.iter().all(u8::is_ascii_digit)
}

pub(super) fn open_v3(tree: &Tree, folder: &Path, metadata: &Value) -> Result<Array> {
    if metadata["zarr_format"] != 3 {
        bail!("version {} of Zarr is not supported", metadata["zarr_format"]);
    }
    let grid = &metadata["chunk_grid"];
    if grid["name"] != "regular" {
        bail!("its chunk grid {} is not supported", grid["name"]);
    }
    if let Some(transformer) = metadata["storage_transformers"].get(0) {
        bail!("its storage transformer {} is not supported", transformer["name"]);
    }
    let (name, _) = codecs::named(&metadata["data_type"]);
    let chunk = dims(&grid["configuration"], "chunk_shape")?;
    let order = (0..chunk.len()).collect();
    let chain = Chain::parse(&metadata["codecs"], chunk, order, name.parse()?)?;
    let (prefix, separator, given) = match codecs::named(&metadata["chunk_key_encoding"]) {
        ("default", given) => (Some("c"), "/", given),
        ("v2", given) => (None, ".", given),
        (other, _) => bail!("its chunk key encoding {other:?} is not supported"),
    };
    let separator = given["separator"].as_str().unwrap_or(separator).into();
    let mut array = array(tree, folder, metadata, Keys { prefix, separator }, chain)?;
    attributes::name_axes(&mut array, &metadata["dimension_names"]);
    Ok(array)
}

fn array(tree: &Tree, folder: &Path, metadata: &Value, keys: Keys, chain: Chain) -> Result<Array> {
    let axes = dims(metadata, "shape")?.into_iter().rev().map(|len| Axis::named("", len)).collect();
    let (element, block) =
        (chain.leaf().element, chain.leaf().shape.iter().rev().copied().collect());
    let Some(fill) = fill_value(&metadata["fill_value"], element) else {
        damaged!("its fill value {} does not fit its type", metadata["fill_value"])
    };
    if !["/", "."].contains(&keys.separator.as_str()) {
        bail!("its chunk key separator {:.20?} is not supported", keys.separator);
    }
    let column_major = chain.leaf().order.iter().rev().is_sorted();
    let array = Grid::array(axes, element, block, Chunks::new(tree, folder, keys, chain, fill))?;
    Ok(Array { column_major, ..array })
}

/// The stored bytes of the value that absent chunks hold.
fn fill_value(value: &Value, element: Element) -> Option<Vec<u8>> {
    let float = || match value.as_str() {
        Some(word) => word.parse::<f64>().ok(),
        None => value.as_f64(),
    };
    let bits = match (element.number, value) {
        (_, Value::Null) => 0,
        (_, &Value::Bool(flag)) => flag.into(),
        (_, Value::String(text)) if text.starts_with("0x") => {
            u64::from_str_radix(&text[2..], 16).ok()?
        }
        (Number::Integer(label_type), _) => {
            let whole = || float().filter(|it| it.fract() == 0.0).map(|it| it as i128);
            label_type.label(value.as_number().and_then(|it| it.as_i128()).or_else(whole)?)?
        }
        (Number::Float(8), _) => float()?.to_bits(),
        (Number::Float(4), _) => (float()? as f32).to_bits().into(),
        (Number::Float(_), _) => crate::array::half_bits(float()?).into(),
    };
    let mut bytes = bits.to_le_bytes()[..element.size()].to_vec();
    if element.big_endian {
        bytes.reverse();
    }
    Some(bytes)
}
