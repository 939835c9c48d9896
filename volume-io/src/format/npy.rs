//! NumPy's `.npy`: a Python dictionary that describes one array, then the array.

use crate::array::{Array, Axis, Element, Flat, Role};
use crate::series::Packing;
use crate::stream::Data;
use crate::write::Target;
use csv_format::{LabelType, MemoryOrder, Result, SeriesInfo};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER: u64 = 1 << 20;
const PICKLE: &str = "it is a Python pickle, as Cellpose writes in _seg.npy, and csvol never runs \
    one; if you trust the file, save its masks as a plain array with \
    np.save(\"masks.npy\", np.load(FILE, allow_pickle=True).item()[\"masks\"])";

pub(crate) fn open(data: Data) -> Result<Array> {
    let Header { mut dims, order, element, len, .. } = Header::read(&data)?;
    if order == MemoryOrder::C {
        dims.reverse();
    }
    let axes = dims.into_iter().map(|len| Axis::new("", len, Role::Unknown)).collect();
    Ok(Array { order, keeps_layout: true, ..Flat::array(data, len, axes, element?)? })
}

pub(super) struct Header {
    pub dims: Vec<u64>,
    order: MemoryOrder,
    /// An error if the array is of something other than numbers.
    pub element: Result<Element>,
    pub is_pickle: bool,
    len: u64,
}

impl Header {
    pub fn read(data: &Data) -> Result<Self> {
        let (start, len) = match data.head(12)?.strip_prefix(MAGIC) {
            Some(&[1, _, a, b, ..]) => (10, u64::from(u16::from_le_bytes([a, b]))),
            Some(&[2 | 3, _, a, b, c, d]) => (12, u64::from(u32::from_le_bytes([a, b, c, d]))),
            Some(&[version @ (0 | 4..), ..]) => bail!("version {version} of .npy is not supported"),
            Some(_) => damaged!("the .npy header is cut off"),
            None => bail!("it is not a .npy array"),
        };
        if len > MAX_HEADER {
            damaged!("the .npy header is damaged: it claims {len} bytes");
        }
        let head = data.head(start + len)?;
        if (head.len() as u64) < start + len {
            damaged!("the .npy header is cut off");
        }
        let text = String::from_utf8_lossy(&head[start as usize..]);
        let Some((descr, order, dims)) = parse(&text) else {
            damaged!("the .npy header is damaged: {:.200}", text.trim().escape_debug().to_string())
        };
        let is_records = entry(&text, "descr").is_some_and(|descr| descr.starts_with('['));
        let is_pickle =
            !is_records && descr.trim_start_matches(['<', '>', '|', '=']).starts_with('O');
        let element = if is_records {
            Err(invalid!("it holds records with named fields, not labels"))
        } else if is_pickle {
            Err(invalid!("{PICKLE}"))
        } else {
            Element::from_numpy(descr)
        };
        Ok(Self { dims, order, element, is_pickle, len: start + len })
    }
}

/// The text from a key's value on.
fn entry<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let after = header.split_once(key)?.1.strip_prefix(['\'', '"'])?;
    Some(after.trim_start().strip_prefix(':')?.trim_start())
}

fn parse(header: &str) -> Option<(&str, MemoryOrder, Vec<u64>)> {
    let descr = entry(header, "descr")?.split(['\'', '"']).nth(1)?;
    let order = match entry(header, "fortran_order")? {
        flag if flag.starts_with("True") => MemoryOrder::Fortran,
        flag if flag.starts_with("False") => MemoryOrder::C,
        _ => return None,
    };
    let dims = entry(header, "shape")?.strip_prefix('(')?.split_once(')')?.0.split(',');
    // Python 2 wrote long integers as `64L`.
    let dims = dims.map(|dim| dim.trim().trim_end_matches('L')).filter(|dim| !dim.is_empty());
    Some((descr, order, dims.map(|dim| dim.parse().ok()).collect::<Option<_>>()?))
}

pub(crate) fn write(to: &Target) -> Result<()> {
    to.voxels_after(&header(&to.content.series), &Packing::by_place(&to.content.series))
}

/// The bytes before the little-endian voxels, as NumPy writes them.
fn header(series: &SeriesInfo) -> Vec<u8> {
    let info = &series.frame;
    let size = info.label_type.size();
    let kind = match info.label_type {
        LabelType::Bool => 'b',
        signed if signed.is_signed() => 'i',
        _ => 'u',
    };
    let dims: Vec<String> = series.array_shape().iter().map(u64::to_string).collect();
    let mut text = format!(
        "{{'descr': '{}{kind}{size}', 'fortran_order': {}, 'shape': ({}{}), }}",
        if size == 1 { '|' } else { '<' },
        if info.order == MemoryOrder::Fortran { "True" } else { "False" },
        dims.join(", "),
        if dims.len() == 1 { "," } else { "" },
    );
    let padded = (text.len() + 11).next_multiple_of(64) - 11;
    text += &" ".repeat(padded - text.len());
    text.push('\n');
    [MAGIC, &[1, 0], &(text.len() as u16).to_le_bytes(), text.as_bytes()].concat()
}
