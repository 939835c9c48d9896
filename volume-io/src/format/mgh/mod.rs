//! FreeSurfer's MGH, which is MGZ in gzip: a big-endian header, the voxels, and then tags.

mod colors;
mod tags;
mod write;

pub(crate) use tags::segments_in_extension;
pub(crate) use write::write;

use crate::array::{Array, Axis, Element, Flat, Number, Place};
use crate::error::product;
use crate::fields::{Fields, without_zeros};
use crate::geometry;
use crate::limits::METADATA_BYTES;
use crate::restore::{agree, in_unit};
use crate::stream::Data;
use csv_format::{Geometry, LabelType, MemoryOrder, Metadata, Result};
use std::array::from_fn;
use tags::Footer;

/// Its name in kept metadata.
const FORMAT: &str = "MGH";

const HEADER_BYTES: usize = 284;
/// Its low byte is 1. The two above say what the volume is for, since FreeSurfer 7.4.
const VERSION: usize = 0;
/// Width, height, depth and frames.
const DIMS: usize = 4;
const TYPE: usize = 20;
/// Two bytes that are positive if the next three fields are filled in.
const IS_PLACED: usize = 28;
const VOXEL_SIZE: usize = 30;
const DIRECTIONS: usize = 42;
/// The point at half the shape, in voxel coordinates.
const CENTRE: usize = 78;

const FLOAT: i64 = 3;
const INTEGER_TYPES: [(i64, LabelType); 4] =
    [(0, LabelType::U8), (4, LabelType::I16), (10, LabelType::U16), (1, LabelType::I32)];

struct Header(Fields);

/// The format has no magic number, so its first fields must make sense.
pub(crate) fn is_header(head: &[u8]) -> bool {
    Header::parse(head).is_some()
}

pub(crate) fn open(data: Data) -> Result<Array> {
    let head = data.head(HEADER_BYTES as u64)?;
    let Some(header) = Header::parse(&head) else { bail!("it is not an MGH header") };
    let element = Element::new(header.number()?, true);
    let mut axes = Axis::space(header.shape());
    axes.push(Axis::named("t", header.frames()));
    let voxel_bytes = product(axes.iter().map(|axis| axis.len).chain([element.size() as u64]));
    let end = voxel_bytes.saturating_add(HEADER_BYTES as u64);
    let mut footer = Footer::parse(&data.tail(end, METADATA_BYTES)?);

    let mut array = Flat::array(data, HEADER_BYTES as u64, axes, element)?;
    array.order = MemoryOrder::Fortran;
    (array.geometry, array.segments) = (header.geometry(), footer.segments());
    if !header.is_placed() {
        array.warn("it gives no voxel size and no orientation");
    }
    if footer.malformed {
        array.warn("one of its tags is damaged or cut off, and is left out with any that follow");
    }
    if let (Some(step), Some(axis)) = (footer.repetition_time(), array.time_axis()) {
        axis.place = Some(Place::in_time(step, 0.0, tags::TIME_UNIT));
    }
    if let Some(record) = footer.take_record() {
        record.describe_frames(&mut array, true);
        // Other tools copy tags along when they move a volume, so the header decides.
        if header.stands_for(&record.geometry) {
            array.geometry = record.geometry;
        }
        if !record.segments.is_empty() {
            array.segments = record.segments;
        }
    }
    let mut metadata = Metadata::new(FORMAT);
    metadata.push("header", without_zeros(&header.0.bytes));
    footer.keep(&mut metadata);
    array.metadata = Some(metadata);
    Ok(array)
}

/// `geometry` as a header gives it: in RAS and millimetres. The numbers of a space that is no
/// patient's are written as they are.
fn as_transform(geometry: &Geometry) -> Geometry {
    let mut ras = in_unit(geometry, "mm");
    if ras.anatomical {
        geometry::flip(&mut ras, geometry::RAS);
    }
    ras
}

impl Header {
    /// Bytes that are missing at the end count as zeros.
    fn parse(bytes: &[u8]) -> Option<Self> {
        bytes.get(..TYPE)?;
        let mut fields = Fields::zeroed(HEADER_BYTES, true);
        fields.set_text(0, HEADER_BYTES, bytes);
        let is_sound = matches!(bytes, [0, _, _, 1, ..])
            && fields.integers::<4>(DIMS).iter().all(|&len| len > 0)
            && (0..=10).contains(&fields.integer(TYPE, 4))
            && (-1..=1).contains(&fields.integer(IS_PLACED, 2));
        is_sound.then_some(Self(fields))
    }

    fn shape(&self) -> [u64; 3] {
        self.0.integers(DIMS).map(|len| len as u64)
    }

    fn frames(&self) -> u64 {
        self.0.integers::<4>(DIMS)[3] as u64
    }

    fn number(&self) -> Result<Number> {
        let code = self.0.integer(TYPE, 4);
        match INTEGER_TYPES.iter().find(|known| known.0 == code) {
            Some(&(_, label_type)) => Ok(Number::Integer(label_type)),
            None if code == FLOAT => Ok(Number::Float(4)),
            None => {
                bail!("its MGH type {code} is not supported; convert it with mri_convert -odt int")
            }
        }
    }

    fn is_placed(&self) -> bool {
        self.0.integer(IS_PLACED, 2) > 0
    }

    fn transform(&self) -> Geometry {
        let sizes: [f64; 3] = self.0.floats(VOXEL_SIZE);
        let step = |axis| self.0.floats(DIRECTIONS + 12 * axis).map(|part| part * sizes[axis]);
        let mut ras = geometry::from_steps(from_fn(step), self.0.floats(CENTRE));
        ras.origin = ras.position(self.shape().map(|len| len as f64 / -2.0));
        ras.unit = "mm".into();
        ras
    }

    fn geometry(&self) -> Geometry {
        if !self.is_placed() {
            return Geometry::default();
        }
        let mut geometry = self.transform();
        geometry::flip(&mut geometry, geometry::RAS);
        geometry.anatomical = true;
        geometry
    }

    /// Whether it says what our writer makes of `geometry`.
    fn stands_for(&self, geometry: &Geometry) -> bool {
        match self.is_placed() {
            true => agree(&as_transform(geometry), &self.transform(), self.shape()),
            false => *geometry == Geometry::default(),
        }
    }

    fn place(&mut self, geometry: &Geometry) {
        let ras = as_transform(geometry);
        let centre = ras.position(self.shape().map(|len| len as f64 / 2.0));
        self.0.set_integer(IS_PLACED, 2, 1);
        self.0.set_floats(VOXEL_SIZE, &ras.voxel_size);
        self.0.set_floats(DIRECTIONS, ras.directions.as_flattened());
        self.0.set_floats(CENTRE, &centre);
    }
}
