//! MRC and CCP4 maps, of electron microscopy and crystallography.

mod header;
mod values;
mod write;

pub(crate) use write::write;

use crate::array::{Array, Axis, Element, Flat, Role};
use crate::attributes::{self, Record};
use crate::error::product;
use crate::fields::without_zeros;
use crate::limits::METADATA_BYTES;
use crate::stream::{self, Data, Reader};
use crate::text::Batches;
use csv_format::{Metadata, Result};
use header::{AXES, EXTENDED_BYTES, HEADER_BYTES, Header, LABEL_BYTES, LABELS, mode};
use std::sync::Arc;

/// Its name in kept metadata.
const FORMAT: &str = "MRC";
const KEPT_LABEL: &str = "label";
const KEPT_EXTENDED: &str = "extended header";

pub(crate) fn is_header(head: &[u8]) -> bool {
    Header::parse(head).is_some()
}

pub(crate) fn open(data: Data) -> Result<Array> {
    let head = data.head(HEADER_BYTES as u64)?;
    let Some(header) = Header::parse(&head) else { bail!("it is not an MRC header") };
    if head.len() < HEADER_BYTES {
        damaged!("its MRC header is cut off after {} bytes", head.len());
    }
    let Ok(extended_len) = u64::try_from(header.0.integer(EXTENDED_BYTES, 4)) else {
        damaged!("its extended header has a negative length")
    };
    let start = HEADER_BYTES as u64 + extended_len;
    let mut extended = Vec::new();
    if extended_len <= METADATA_BYTES {
        extended = data.head(start)?.get(HEADER_BYTES..).unwrap_or_default().to_vec();
    }

    let mut array = voxels(&header, data, start)?;
    if extended_len > METADATA_BYTES {
        array.warn("its extended header passes the limit of 64 MiB, and is left out");
    }
    let axes = header.0.integers::<3>(AXES);
    if header.stated_axes().is_none() && axes != [0; 3] {
        array.warn(format!("its order of axes {axes:?} is ignored"));
    }
    array.geometry = header.geometry();
    if let Some(record) = take_record(&mut extended) {
        record.describe_frames(&mut array, true);
        // Other tools copy the extended header along when they move a volume, so the header decides.
        if header.stands_for(&record.geometry) {
            array.geometry = record.geometry;
        }
        array.segments = record.segments;
    }
    array.metadata = Some(metadata(header, extended));
    Ok(array)
}

fn voxels(header: &Header, data: Data, start: u64) -> Result<Array> {
    let element = Element::new(header.number()?, header.0.big_endian);
    let (dims, volumes) = header.dims()?;
    let colour = (header.mode() == mode::RGB).then(|| Axis::new("rgb", 3, Role::Other));
    let named = header.axes().map(|axis| ["x", "y", "z"][axis]);
    let space = named.into_iter().zip(dims).map(|(name, len)| Axis::named(name, len));
    let stack = header.is_stack().then(|| Axis::named("t", volumes));
    let axes = colour.into_iter().chain(space).chain(stack).collect();
    if header.mode() != mode::NIBBLE {
        return Flat::array(data, start, axes, element);
    }
    let rows = product([dims[1], dims[2], volumes]);
    Flat::array(unpacked_nibbles(data, start, dims[0], rows)?, 0, axes, element)
}

/// A byte for each value of rows that hold two in a byte, the first in the low bits.
fn unpacked_nibbles(data: Data, start: u64, width: u64, rows: u64) -> Result<Data> {
    const BATCH_BYTES: u64 = 64 << 10;
    let row_bytes = width.div_ceil(2);
    let len = product([row_bytes, rows]);
    data.check_len(start.saturating_add(len))?;
    let data = Arc::new(data);
    Ok(Data::stream(u64::MAX, move || {
        let (data, mut done) = (data.clone(), 0);
        let mut next = move || -> Result<Vec<u8>> {
            if done == len {
                return data.finish(start + len).map(|()| Vec::new());
            }
            let mut packed = vec![0; BATCH_BYTES.min(len - done) as usize];
            data.read_at(start + done, &mut packed)?;
            let mut values = Vec::with_capacity(2 * packed.len());
            for byte in packed {
                done += 1;
                let is_half_used = width % 2 == 1 && done % row_bytes == 0;
                values.extend(&[byte & 15, byte >> 4][..if is_half_used { 1 } else { 2 }]);
            }
            Ok(values)
        };
        Ok(Box::new(Batches::new(move || next().map_err(stream::carry))) as Reader)
    }))
}

/// Removes what our writer added to the end of an extended header, and returns it.
fn take_record(extended: &mut Vec<u8>) -> Option<Record> {
    let opening = format!("{{\"{}\":", attributes::KEY);
    let at = extended.windows(opening.len()).rposition(|it| it == opening.as_bytes())?;
    let record = Record::parse_text(&extended[at..])?;
    extended.truncate(at);
    Some(record)
}

fn metadata(mut header: Header, extended: Vec<u8>) -> Metadata {
    let mut metadata = Metadata::new(FORMAT);
    for at in (LABELS..HEADER_BYTES).step_by(LABEL_BYTES) {
        let label = header.0.take_text(at, LABEL_BYTES);
        if !label.trim_ascii().is_empty() {
            metadata.push(KEPT_LABEL, label);
        }
    }
    metadata.push("header", &header.0.bytes[..LABELS]);
    if !without_zeros(&extended).is_empty() {
        metadata.push(KEPT_EXTENDED, extended);
    }
    metadata
}
