//! INRIMAGE-4, as CGAL, iso2mesh and INRIA's tools write it.

use super::scanner::{Scanner, finite};
use crate::array::{Array, Axis, Element, Flat, Number, Place};
use crate::limits::TEXT_BYTES;
use crate::stream::Data;
use csv_format::{MemoryOrder, Result};
use std::collections::HashMap;

pub(crate) const MAGIC: &[u8] = b"#INRIMAGE-4#{";

struct Header(HashMap<String, String>);

pub(crate) fn open(data: Data) -> Result<Array> {
    let (header, start) = Header::read(&data)?;
    let mut warnings = Vec::new();
    let mut axes = vec![Axis::named("c", header.len("VDIM", Some(1))?)];
    for (name, absent) in [("X", None), ("Y", None), ("Z", Some(1))] {
        let mut axis =
            Axis::named(&name.to_lowercase(), header.len(&format!("{name}DIM"), absent)?);
        let step = header.real(&format!("V{name}"), &mut warnings).unwrap_or(1.0);
        let first = header.real(&format!("T{name}"), &mut warnings).unwrap_or(0.0);
        axis.place = Some(Place::centre(step, first));
        axes.push(axis);
    }
    axes.retain(|axis| axis.name != "c" || axis.len != 1);
    for field in ["RX", "RY", "RZ", "XO", "YO", "ZO"] {
        if let Some(value) = header.real(field, &mut warnings).filter(|&value| value != 0.0) {
            warnings.push(format!("its field {field}={value} is not applied to its geometry"));
        }
    }
    let array = Flat::array(data, start, axes, header.element()?)?;
    Ok(Array { order: MemoryOrder::Fortran, warnings, ..array })
}

impl Header {
    /// The fields, and where the voxels start.
    fn read(data: &Data) -> Result<(Self, u64)> {
        let (mut scanner, mut fields) = (Scanner::new(data)?, HashMap::new());
        while scanner.offset <= TEXT_BYTES {
            let Some(line) = scanner.line()? else { damaged!("its header is cut off") };
            // Some writers pad the last line in place of adding empty ones.
            if line.ends_with("##}") {
                return Ok((Self(fields), scanner.offset));
            }
            if let Some((key, value)) = line.split_once('=').filter(|_| !line.starts_with('#')) {
                fields.insert(key.trim().to_owned(), value.trim().to_lowercase());
            }
        }
        bail!("its header is too long: the limit is 1 GiB")
    }

    fn get(&self, field: &str) -> Option<&str> {
        self.0.get(field).map(String::as_str)
    }

    fn len(&self, field: &str, absent: Option<u64>) -> Result<u64> {
        let len = self.get(field).map_or(absent, |text| text.parse().ok());
        len.ok_or_else(|| damage!("its header lacks a valid {field}"))
    }

    fn real(&self, field: &str, warnings: &mut Vec<String>) -> Option<f64> {
        let text = self.get(field)?;
        let value = finite([text]).map(|[value]| value);
        if value.is_none() {
            warnings.push(format!("its field {field} is no number and is ignored: {text:.40?}"));
        }
        value
    }

    fn element(&self) -> Result<Element> {
        let (Some(name), Some(size)) = (self.get("TYPE"), self.get("PIXSIZE")) else {
            damaged!("its header lacks the field TYPE or PIXSIZE")
        };
        let kind = match name.split_whitespace().next() {
            Some("unsigned") => 'u',
            Some("signed") => 'i',
            Some("float") => 'f',
            _ => bail!("its TYPE {name:.40?} is not supported; fixed and float are"),
        };
        let bits = size.trim_end_matches("bits").trim().parse::<usize>().ok();
        let bytes = bits.filter(|bits| bits % 8 == 0).map(|bits| bits / 8);
        let Some(number) = bytes.and_then(|bytes| Number::new(kind, bytes)) else {
            bail!("its PIXSIZE {size:.40?} is not that of a label type")
        };
        let big_endian = match self.get("CPU") {
            Some("sun" | "sgi") => true,
            Some("decm" | "alpha" | "pc") => false,
            _ if number.size() == 1 => false,
            other => bail!("its CPU {:.40?} does not tell its byte order", other.unwrap_or("")),
        };
        Ok(Element::new(number, big_endian))
    }
}
