//! NRRD, with its header attached or detached, and 3D Slicer's segmentations.

mod further;
mod header;
mod kept;
mod slicer;
mod space;
mod write;

pub(crate) use write::write;

use super::detached::{Encoding, Layout, Skip};
use crate::array::{Array, Element, Number, Role};
use crate::attributes::{self, Record};
use crate::file::Input;
use csv_format::{MemoryOrder, Result};
use header::Header;
use std::path::Path;

pub(crate) fn open(path: &Path, input: &Input) -> Result<Array> {
    let mut header = Header::read(path, input)?;
    let encoding = match header.required("encoding")?.to_lowercase().as_str() {
        "raw" => Encoding::Raw,
        "gzip" | "gz" => Encoding::Deflate,
        "bzip2" | "bz2" => Encoding::Bzip2,
        "ascii" | "text" | "txt" => Encoding::Decimal,
        "hex" => Encoding::Hexadecimal,
        other => bail!("its encoding {other} is not supported"),
    };
    let number = number(header.required("type")?)?;
    let big_endian = match header.get("endian").map(str::to_lowercase).as_deref() {
        Some("big") => true,
        Some("little") => false,
        _ if number.size() == 1 || encoding == Encoding::Decimal => false,
        _ => damaged!("its header does not say whether the endian is little or big"),
    };
    let skip = match header.list::<i64>("byte skip")?.first() {
        Some(..0) => Skip::AllElse,
        bytes => Skip::Unpacked(bytes.map_or(0, |&bytes| bytes as u64)),
    };
    let skip_lines = header.list("line skip")?.first().copied().unwrap_or(0);
    let layout = Layout { files: header.files.clone(), encoding, skip_lines, skip };

    let element = Element::new(number, big_endian);
    let mut array = layout.array(path, header.len, header.axes()?, element)?;
    array.order = MemoryOrder::Fortran;
    header.place(&mut array)?;
    let record = header.pairs.extract_if(.., |pair| pair.0 == attributes::KEY).last();
    let layers = array.axes.iter().position(|axis| axis.role == Role::Other);
    let axes = array.axes.clone();
    array.frame_facts.push(Box::new(move |first, info| {
        let mut pairs = header.pairs.clone();
        info.segments = slicer::narrow(&mut pairs, layers.map(|axis| first[axis]));
        info.metadata = kept::metadata(&header, pairs, &axes);
    }));
    let record = record.and_then(|(_, text)| serde_json::from_str(&header::unescape(&text)).ok());
    if let Some(record) = record.as_ref().and_then(Record::parse) {
        let shared = record.segments.clone();
        array.frame_facts.push(Box::new(move |_, info| {
            if info.segments.is_empty() {
                info.segments.clone_from(&shared);
            }
        }));
        record.describe_frames(&mut array, true);
    }
    Ok(array)
}

fn number(name: &str) -> Result<Number> {
    let name = name.to_lowercase();
    let kind = if name.starts_with('u') { 'u' } else { 'i' };
    let bare = name.trim_start_matches("unsigned ").trim_start_matches("signed ");
    let number = match bare.trim_start_matches('u').trim_end_matches("_t") {
        "char" | "int8" => Number::new(kind, 1),
        "short" | "short int" | "int16" => Number::new(kind, 2),
        "int" | "int32" => Number::new(kind, 4),
        "longlong" | "long long" | "long long int" | "int64" => Number::new(kind, 8),
        "float" => Number::new('f', 4),
        "double" => Number::new('f', 8),
        _ => None,
    };
    number.ok_or_else(|| invalid!("its type {name} is not a label type"))
}
