//! NIfTI 1 and 2, as one file or as a `.hdr` and `.img` pair.

mod write;

pub(crate) use write::header;

use crate::array::{Array, Axis, Element, Flat, Number, Role};
use crate::file::Input;
use crate::stream::Data;
use crate::{attributes, geometry};
use csv_format::{Geometry, MemoryOrder, Result, Segment};
use std::array::from_fn;
use std::path::{Path, PathBuf};

/// Where the fields lie in one version's header.
struct Version {
    len: usize,
    /// Bytes per entry of `dim`, per float, and per transform code.
    widths: (usize, usize, usize),
    magic: usize,
    datatype: usize,
    dim: usize,
    pixdim: usize,
    vox_offset: usize,
    scl_slope: usize,
    units: usize,
    /// `sform_code`, the quaternion, its offsets and the three rows of the sform follow this.
    qform_code: usize,
}

#[rustfmt::skip]
const VERSIONS: [Version; 2] = [
    Version { len: 348, widths: (2, 4, 2), magic: 344, datatype: 70, dim: 40, pixdim: 76,
              vox_offset: 108, scl_slope: 112, units: 123, qform_code: 252 },
    Version { len: 540, widths: (8, 8, 4), magic: 4, datatype: 12, dim: 16, pixdim: 104,
              vox_offset: 168, scl_slope: 176, units: 500, qform_code: 344 },
];

/// The datatype code, NumPy's kind and the size of each number type.
#[rustfmt::skip]
const TYPES: [(i64, char, usize); 10] = [
    (2, 'u', 1), (256, 'i', 1), (512, 'u', 2), (4, 'i', 2), (768, 'u', 4), (8, 'i', 4),
    (1280, 'u', 8), (1024, 'i', 8), (16, 'f', 4), (64, 'f', 8),
];
const UNITS: [&str; 4] = ["", "m", "mm", "um"];
const MOST_EXTENSION_BYTES: u64 = 64 << 20;

struct Header<'a> {
    bytes: &'a [u8],
    version: &'static Version,
    big_endian: bool,
}

pub(crate) fn is_header(head: &[u8]) -> bool {
    Header::new(head).is_some()
}

/// The other file of a `.hdr` and `.img` pair, if it is there.
pub(crate) fn partner(path: &Path, own: &str, other: &str) -> Option<PathBuf> {
    let name = path.file_name()?.to_str()?;
    let name = name.strip_suffix(".gz").unwrap_or(name);
    let (stem, _) = name.rsplit_once('.').filter(|(_, it)| it.eq_ignore_ascii_case(own))?;
    let endings = [other.to_owned(), format!("{other}.gz"), other.to_uppercase()];
    endings.iter().map(|it| path.with_file_name(format!("{stem}.{it}"))).find(|it| it.is_file())
}

pub(crate) fn open(path: &Path, data: Data) -> Result<Array> {
    let head = data.head(544)?;
    let Some(header) = Header::new(&head) else { bail!("it is not a NIfTI header") };
    let Version { len, magic, vox_offset, .. } = *header.version;
    let start = match len {
        348 => header.float(vox_offset, 0) as u64,
        _ => header.integer(vox_offset, 8) as u64,
    };
    let (axes, element) = (header.axes()?, header.element()?);
    let mut array = if head[magic + 1] == b'+' {
        let start = start.max(len as u64 + 4);
        let own_record = header.own_record(&data.head(start.min(MOST_EXTENSION_BYTES))?);
        let mut array = Flat::array(data, start, axes, element)?;
        array.geometry = header.geometry();
        if let Some((exact, segments)) = own_record {
            // Other tools copy extensions along when they move a volume, so the header decides.
            if agree(&write::as_stored(&exact), &array.geometry) {
                array.geometry = exact;
            }
            array.segments = segments;
        }
        array
    } else {
        let Some(image) = partner(path, "hdr", "img") else {
            bail!("it is a NIfTI header, and the .img file with its voxels is not beside it")
        };
        let input = Input::open(&image)?;
        let gzipped = image.extension().is_some_and(|it| it == "gz");
        let data = if gzipped { Data::inflate(input, 0) } else { Data::File(input) };
        let array = Flat::array(data, start, axes, element)?;
        Array { geometry: header.geometry(), files: vec![image, path.to_owned()], ..array }
    };
    array.order = MemoryOrder::Fortran;
    Ok(array)
}

/// Whether two geometries are the same as far as a header's floats can tell.
fn agree(a: &Geometry, b: &Geometry) -> bool {
    let parts = |it| geometry::steps(it).into_iter().chain([it.origin]).flatten();
    a.unit == b.unit && parts(a).zip(parts(b)).all(|(a, b)| (a - b).abs() <= 1e-5 * a.abs())
}

impl<'a> Header<'a> {
    fn new(bytes: &'a [u8]) -> Option<Self> {
        let mut readings = VERSIONS.iter().flat_map(|version| {
            [false, true].map(|big_endian| Self { bytes, version, big_endian })
        });
        readings.find(|header| {
            let Version { len, magic, .. } = *header.version;
            bytes.len() >= len
                && header.integer(0, 4) == len as i64
                && matches!(bytes[magic..magic + 4], [b'n', b'+' | b'i', b'1' | b'2', 0])
        })
    }

    fn integer(&self, at: usize, width: usize) -> i64 {
        let bytes = &self.bytes[at..at + width];
        let spare = 64 - 8 * width;
        (crate::array::unsigned(bytes, self.big_endian) << spare) as i64 >> spare
    }

    /// The `index`th float from `at` on.
    fn float(&self, at: usize, index: usize) -> f64 {
        match self.version.widths.1 {
            4 => f32::from_bits(self.integer(at + 4 * index, 4) as u32).into(),
            _ => f64::from_bits(self.integer(at + 8 * index, 8) as u64),
        }
    }

    fn datatype(&self) -> i64 {
        self.integer(self.version.datatype, 2)
    }

    /// The bytes of each voxel of the RGB and RGBA types.
    fn colour_channels(&self) -> Option<u64> {
        [(128, 3), (2304, 4)].into_iter().find(|it| it.0 == self.datatype()).map(|it| it.1)
    }

    fn axes(&self) -> Result<Vec<Axis>> {
        let width = self.version.widths.0;
        let dims: [i64; 8] = from_fn(|i| self.integer(self.version.dim + i * width, width));
        let used = dims.get(1..=dims[0].clamp(0, 8) as usize).unwrap_or_default();
        if used.is_empty() || used.iter().any(|&len| len < 0) {
            bail!("its dimensions {dims:?} are damaged");
        }
        let colour = self.colour_channels().map(|len| Axis::new("rgb", len, Role::Other));
        let names = ["x", "y", "z", "t", "c", "v", "w"].into_iter().enumerate();
        let axes = names.zip(used).map(|((at, name), &len)| {
            Axis::new(name, len as u64, if at < 3 { Role::Space } else { Role::Other })
        });
        Ok(colour.into_iter().chain(axes).collect())
    }

    fn element(&self) -> Result<Element> {
        let code = if self.colour_channels().is_some() { 2 } else { self.datatype() };
        let known = TYPES.iter().find(|known| known.0 == code);
        let Some(number) = known.and_then(|&(_, kind, size)| Number::new(kind, size)) else {
            bail!("its datatype {code} is not a label type")
        };
        let [factor, offset] = from_fn(|i| self.float(self.version.scl_slope, i));
        let offset = if offset.is_finite() { offset } else { 0.0 };
        let scaled = factor.is_normal() && (factor, offset) != (1.0, 0.0);
        let scale = (scaled && self.colour_channels().is_none()).then_some((factor, offset));
        Ok(Element { scale, ..Element::new(number, self.big_endian) })
    }

    fn geometry(&self) -> Geometry {
        let Version { qform_code, pixdim, units, widths: (_, _, code_width), len, .. } =
            *self.version;
        let [qform, sform] = from_fn(|i| self.integer(qform_code + i * code_width, code_width) > 0);
        let float = |index| self.float(qform_code + 2 * code_width, index);
        let sizes: [f64; 3] = from_fn(|axis| self.float(pixdim, axis + 1).abs());
        let mut geometry = if sform {
            let column = |column: usize| from_fn(|row| float(6 + 4 * row + column));
            geometry::from_steps(from_fn(column), column(3))
        } else if qform {
            let mut columns = rotation(from_fn(float));
            if self.float(pixdim, 0) < 0.0 {
                columns[2] = columns[2].map(|part| -part);
            }
            let size = |axis: usize| if sizes[axis] > 0.0 { sizes[axis] } else { 1.0 };
            let steps = from_fn(|axis| columns[axis].map(|part| part * size(axis)));
            geometry::from_steps(steps, from_fn(|i| float(3 + i)))
        } else {
            geometry::from_steps(geometry::diagonal(sizes), [0.0; 3])
        };
        geometry.anatomical = qform || sform;
        if geometry.anatomical {
            geometry::flip(&mut geometry, geometry::RAS);
        }
        let unit = self.integer(units, if len == 348 { 1 } else { 4 }) & 7;
        geometry.unit = UNITS.get(unit as usize).copied().unwrap_or("").into();
        geometry
    }

    /// What our writer put into an extension. `bytes` is all that comes before the voxels.
    fn own_record(&self, bytes: &[u8]) -> Option<(Geometry, Vec<Segment>)> {
        let mut rest = bytes.get(self.version.len + 4..)?;
        loop {
            let len = crate::array::unsigned(rest.get(..4)?, self.big_endian) as usize;
            if let Some(record) = attributes::parse_record_text(rest.get(8..len)?) {
                return Some(record);
            }
            rest = &rest[len..];
        }
    }
}

/// The columns of the rotation whose unit quaternion has this vector part.
fn rotation([b, c, d]: [f64; 3]) -> [[f64; 3]; 3] {
    let squares = b * b + c * c + d * d;
    // At half a turn the real part is zero, and the float's rounding must not stand in for it.
    let (a, scale) =
        if squares > 1.0 - 1e-7 { (0.0, squares.sqrt()) } else { ((1.0 - squares).sqrt(), 1.0) };
    let (b, c, d) = (b / scale, c / scale, d / scale);
    [
        [a * a + b * b - c * c - d * d, 2.0 * (b * c + a * d), 2.0 * (b * d - a * c)],
        [2.0 * (b * c - a * d), a * a + c * c - b * b - d * d, 2.0 * (c * d + a * b)],
        [2.0 * (b * d + a * c), 2.0 * (c * d - a * b), a * a + d * d - b * b - c * c],
    ]
}
