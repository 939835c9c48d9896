//! MATLAB's level 5 files, which `save` writes with `-v6` and `-v7`. Those of `-v7.3` are HDF5.

mod variables;

use super::scanner::Scanner;
use crate::OpenOptions;
use crate::array::{Array, Axis, Element, Flat};
use crate::dataset::{self, Dataset};
use crate::stream::{DEFLATE_RATIO, Data, inflater};
use csv_format::{MemoryOrder, Result};
use variables::Content;

const HEADER_BYTES: usize = 128;

/// The header is free text, which ends with the version and a mark of the byte order.
pub(crate) fn is_header(head: &[u8]) -> bool {
    matches!(head.get(HEADER_BYTES - 4..HEADER_BYTES), Some(b"\0\x01IM" | b"\x01\0MI"))
}

pub(crate) fn open(data: Data, options: &OpenOptions) -> Result<Array> {
    let mut scanner = Scanner::new(&data)?;
    let big_endian = scanner.array::<HEADER_BYTES>()?.ends_with(b"MI");
    let mut variables = variables::find(&data, scanner, big_endian)?;
    let is_numbers = |it: &variables::Variable| matches!(it.content, Content::Numbers { .. });
    if options.dataset.is_none() && variables.iter().any(is_numbers) {
        variables.retain(is_numbers);
    }
    let all = variables.into_iter().map(|variable| Dataset {
        name: variable.name,
        dims: variable.dims,
        item: (variable.packed, variable.content),
    });
    let Dataset { name, dims, item: (packed, content) } = dataset::choose(all.collect(), options)?;
    let (class, stored, start) = match content {
        Content::Numbers { class, stored, start } => (class, stored, start),
        Content::Other { what, cure } => {
            bail!("its variable {name} is {what}; in MATLAB, apply {cure}() and save it again")
        }
    };
    let data = match packed {
        Some((offset, len)) => data.decoded(offset, len, DEFLATE_RATIO, inflater),
        None => data,
    };
    let axes = dims.into_iter().map(|len| Axis::named("", len)).collect();
    let array = Flat::array(data, start, axes, Element::new(stored, big_endian))?;
    let label_type = Some(Element::new(class, false).label_type());
    Ok(Array { order: MemoryOrder::Fortran, label_type, ..array })
}
