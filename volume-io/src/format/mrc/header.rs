//! The 1,024 bytes that start an MRC file.

use crate::array::Number;
use crate::fields::Fields;
use crate::geometry;
use crate::restore::{agree, in_unit};
use csv_format::{Geometry, LabelType, Result};
use std::array::from_fn;

pub(super) const HEADER_BYTES: usize = 1024;
/// The numbers of columns, rows and sections.
pub(super) const DIMS: usize = 0;
pub(super) const MODE: usize = 12;
/// The indices in the cell of the first column, row and section.
pub(super) const START: usize = 16;
/// The voxels of the cell along x, y and z.
pub(super) const SAMPLING: usize = 28;
pub(super) const CELL_SIDES: usize = 40;
pub(super) const CELL_ANGLES: usize = 52;
/// Which of x, y and z the columns, rows and sections run along, counted from 1.
pub(super) const AXES: usize = 64;
/// The least, greatest and mean value.
pub(super) const STATISTICS: usize = 76;
pub(super) const SPACE_GROUP: usize = 88;
pub(super) const EXTENDED_BYTES: usize = 92;
pub(super) const EXTENDED_TYPE: usize = 104;
pub(super) const VERSION: usize = 108;
const IMOD_STAMP: usize = 152;
const IMOD_FLAGS: usize = 156;
pub(super) const ORIGIN: usize = 196;
pub(super) const MAGIC: usize = 208;
pub(super) const MACHINE_STAMP: usize = 212;
pub(super) const DEVIATION: usize = 216;
pub(super) const LABEL_COUNT: usize = 220;
/// Ten lines of text.
pub(super) const LABELS: usize = 224;
pub(super) const LABEL_BYTES: usize = 80;

pub(super) mod mode {
    pub const BYTE: i64 = 0;
    pub const INT16: i64 = 1;
    pub const FLOAT32: i64 = 2;
    pub const UINT16: i64 = 6;
    pub const FLOAT16: i64 = 12;
    pub const RGB: i64 = 16;
    pub const NIBBLE: i64 = 101;
}

const IMOD: i64 = 1_146_047_817;
const IMOD_SIGNED_BYTES: i64 = 1;
/// A stack of volumes has this added to their space group.
pub(super) const STACKED: i64 = 400;
const UNIT: &str = "angstrom";

#[derive(Clone)]
pub(super) struct Header(pub Fields);

impl Header {
    /// Bytes that are missing after the magic number count as zeros.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let has_magic = matches!(bytes.get(MAGIC..MAGIC + 4)?, b"MAP " | b"MAP\0");
        let readings = [false, true].map(|big_endian| {
            let mut fields = Fields::zeroed(HEADER_BYTES, big_endian);
            fields.set_text(0, HEADER_BYTES, bytes);
            Self(fields)
        });
        // The machine stamp is often wrong, and files from before the year 2000 have no magic.
        let is_sound = |header: &&Self| {
            header.stated_axes().is_some()
                && (has_magic || header.0.floats(CELL_ANGLES) == [90.0; 3])
        };
        let stamped = &readings[usize::from(bytes.get(MACHINE_STAMP) == Some(&0x11))];
        // Text may have the magic's letters in the same place.
        let stamped = Some(stamped).filter(|it| has_magic && (0..256).contains(&it.mode()));
        readings.iter().find(is_sound).or(stamped).cloned()
    }

    pub fn mode(&self) -> i64 {
        self.0.integer(MODE, 4)
    }

    pub fn stated_axes(&self) -> Option<[usize; 3]> {
        let axes = self.0.integers::<3>(AXES);
        (1..=3).all(|axis| axes.contains(&axis)).then(|| axes.map(|axis| axis as usize - 1))
    }

    /// 0, 1 or 2 for the axis of space that the columns, the rows and the sections run along.
    pub fn axes(&self) -> [usize; 3] {
        self.stated_axes().unwrap_or([0, 1, 2])
    }

    /// Values for columns, rows and sections as those for x, y and z.
    fn in_space<T: Copy>(&self, stored: [T; 3]) -> [T; 3] {
        let mut placed = stored;
        self.axes().into_iter().zip(stored).for_each(|(axis, value)| placed[axis] = value);
        placed
    }

    /// Whether the file is a stack of volumes.
    pub fn is_stack(&self) -> bool {
        (STACKED + 1..=STACKED + 230).contains(&self.0.integer(SPACE_GROUP, 4))
    }

    /// The columns, rows and sections of a volume, and the number of volumes.
    pub fn dims(&self) -> Result<([u64; 3], u64)> {
        let dims = self.0.integers::<3>(DIMS);
        if dims.iter().any(|&len| len < 0) {
            damaged!("its dimensions {dims:?} are damaged");
        }
        let [columns, rows, sections] = dims.map(|len| len as u64);
        if !self.is_stack() {
            return Ok(([columns, rows, sections], 1));
        }
        match self.0.integers(SAMPLING) {
            [_, _, depth] if depth > 0 && sections.is_multiple_of(depth as u64) => {
                Ok(([columns, rows, depth as u64], sections / depth as u64))
            }
            [_, _, depth] => damaged!("its {sections} sections are no stack of volumes of {depth}"),
        }
    }

    /// The standard's bytes are signed. IMOD says if its own are not, and the greatest value gives
    /// away those of other programs that do not claim to follow the standard.
    pub fn has_unsigned_bytes(&self) -> bool {
        if self.0.integer(IMOD_STAMP, 4) == IMOD {
            return self.0.integer(IMOD_FLAGS, 4) & IMOD_SIGNED_BYTES == 0;
        }
        let [least, greatest] = self.0.floats(STATISTICS);
        !self.is_standard() && least >= 0.0 && greatest > 127.0 && greatest < 256.0
    }

    /// Whether it claims to follow MRC2014.
    pub fn is_standard(&self) -> bool {
        (20140..21000).contains(&self.0.integer(VERSION, 4))
    }

    /// Says in IMOD's way whether bytes are unsigned, unless the standard says it already.
    pub fn set_unsigned_bytes(&mut self, unsigned: bool) {
        let flags = match self.0.integer(IMOD_STAMP, 4) {
            IMOD => self.0.integer(IMOD_FLAGS, 4) & !IMOD_SIGNED_BYTES,
            _ if unsigned => 0,
            _ => return,
        };
        self.0.set_integers(IMOD_STAMP, &[IMOD, flags | i64::from(!unsigned)]);
    }

    pub fn number(&self) -> Result<Number> {
        Ok(Number::Integer(match self.mode() {
            mode::BYTE if !self.has_unsigned_bytes() => LabelType::I8,
            mode::BYTE | mode::RGB | mode::NIBBLE => LabelType::U8,
            mode::INT16 => LabelType::I16,
            mode::UINT16 => LabelType::U16,
            mode::FLOAT32 => return Ok(Number::Float(4)),
            mode::FLOAT16 => return Ok(Number::Float(2)),
            3 | 4 => bail!("it holds the complex numbers of a Fourier transform, not labels"),
            other => bail!("its MRC mode {other} is not supported"),
        }))
    }

    /// The voxel size along each of x, y and z that the header gives.
    fn voxel_size(&self) -> [Option<f64>; 3] {
        let (sides, sampling) = (self.0.floats::<3>(CELL_SIDES), self.0.integers::<3>(SAMPLING));
        from_fn(|axis| {
            // A side has the seven digits of a float, so 322.2 / 30 is 10.74.
            let size = format!("{:.6e}", sides[axis] / sampling[axis] as f64).parse::<f64>();
            size.ok().filter(|size| size.is_normal() && *size > 0.0)
        })
    }

    /// The cell's first edge lies along x, and its second in the plane of x and y.
    fn directions(&self) -> Option<[[f64; 3]; 3]> {
        let angles = self.0.floats::<3>(CELL_ANGLES);
        if angles == [90.0; 3] || !angles.iter().all(|angle| (1.0..180.0).contains(angle)) {
            return None;
        }
        let [yz, xz, xy] = angles.map(|angle| (90.0 - angle).to_radians().sin());
        let across = (1.0 - xy * xy).sqrt();
        let lean = (yz - xz * xy) / across;
        let height = (1.0 - xz * xz - lean * lean).sqrt();
        height.is_normal().then_some([[1.0, 0.0, 0.0], [xy, across, 0.0], [xz, lean, height]])
    }

    /// Whether the first voxel is placed by its indices in the cell. An origin overrides them.
    pub fn is_placed_by_start(&self) -> bool {
        self.0.floats(ORIGIN) == [0.0; 3] && self.0.integers(START) != [0; 3]
    }

    pub fn geometry(&self) -> Geometry {
        let (sizes, mut geometry) = (self.voxel_size(), Geometry::default());
        geometry.voxel_size = sizes.map(|size| size.unwrap_or(1.0));
        geometry.directions = self.directions().unwrap_or(geometry.directions);
        geometry.origin = match self.is_placed_by_start() {
            true => geometry.position(self.in_space(self.0.integers(START)).map(|at| at as f64)),
            false => self.0.floats(ORIGIN).map(|at| if at.is_finite() { at + 0.0 } else { 0.0 }),
        };
        if sizes != [None; 3] {
            geometry.unit = UNIT.into();
        }
        geometry
    }

    /// Whether it says what our writer makes of `geometry`. It has no field for a rotation.
    pub fn stands_for(&self, geometry: &Geometry) -> bool {
        let (mut own, mut wanted) = (self.geometry(), in_unit(geometry, UNIT));
        own.unit = UNIT.into();
        if self.directions().is_none() {
            wanted.directions = geometry::diagonal([1.0; 3]);
        }
        self.dims().is_ok_and(|(dims, _)| agree(&wanted, &own, self.in_space(dims)))
    }

    /// Makes the cell the volume, with this geometry. A cell of no size stands for none.
    pub fn place(&mut self, geometry: &Geometry) {
        let sampling = self.in_space(self.0.integers::<3>(DIMS)).map(|len| len.max(1));
        let is_known = geometry.voxel_size != [1.0; 3] || !geometry.unit.is_empty();
        let geometry = in_unit(geometry, UNIT);
        let sides: [f64; 3] = from_fn(|axis| geometry.voxel_size[axis] * sampling[axis] as f64);
        self.0.set_integers(START, &[0; 3]);
        self.0.set_integers(SAMPLING, &sampling);
        self.0.set_floats(CELL_SIDES, &if is_known { sides } else { [0.0; 3] });
        self.0.set_floats(ORIGIN, &geometry.origin);
    }
}
