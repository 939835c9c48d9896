use crate::{Error, Metadata, Region, Result};
use std::array::from_fn;
use std::fmt;
use std::str::FromStr;

/// The integer type of a volume's voxels. Its text form is NumPy's name for it.
///
/// Wherever one label stands alone it is a `u64`: unsigned labels zero-extended, signed ones
/// sign-extended, so that `label as i64` is a signed label's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum LabelType {
    Bool,
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
}

impl LabelType {
    /// In the order of their numbers in a file.
    pub(crate) const ALL: [Self; 9] = {
        use LabelType::*;
        [Bool, U8, I8, U16, I16, U32, I32, U64, I64]
    };

    /// Bytes per voxel.
    pub fn size(self) -> usize {
        match self {
            Self::Bool | Self::U8 | Self::I8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::U32 | Self::I32 => 4,
            Self::U64 | Self::I64 => 8,
        }
    }

    /// Whether labels can be negative.
    pub fn is_signed(self) -> bool {
        matches!(self, Self::I8 | Self::I16 | Self::I32 | Self::I64)
    }

    /// The number that a label stands for.
    pub fn value(self, label: u64) -> i128 {
        if self.is_signed() { i128::from(label as i64) } else { i128::from(label) }
    }

    /// The label that stands for a number, if the type holds it.
    pub fn label(self, value: i128) -> Option<u64> {
        let label = self.extend(value as u64);
        (self.value(label) == value && (self != Self::Bool || label < 2)).then_some(label)
    }

    /// The label whose low [`size`](Self::size) bytes are those of `bits`.
    pub fn extend(self, bits: u64) -> u64 {
        let spare = 64 - 8 * self.size();
        if self.is_signed() {
            ((bits << spare) as i64 >> spare) as u64
        } else {
            bits << spare >> spare
        }
    }
}

impl fmt::Display for LabelType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool => f.pad("bool"),
            _ => {
                f.pad(&format!("{}int{}", if self.is_signed() { "" } else { "u" }, 8 * self.size()))
            }
        }
    }
}

impl FromStr for LabelType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL.into_iter().find(|kind| kind.to_string().eq_ignore_ascii_case(name));
        known.ok_or_else(|| {
            let names = Self::ALL.map(|kind| kind.to_string()).join(", ");
            Error::Invalid(format!("{name:?} is not a label type; choose one of {names}"))
        })
    }
}

/// How the source array was indexed. In memory x always varies fastest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MemoryOrder {
    /// Indexed `[z, y, x]`.
    #[default]
    C,
    /// Indexed `[x, y, z]`.
    Fortran,
}

/// Where the voxels lie in space.
///
/// The centre of voxel `v` is at `origin + Σ v[a] · voxel_size[a] · directions[a]`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Geometry {
    /// The step from one voxel to the next along x, y and z.
    pub voxel_size: [f64; 3],
    /// The unit of `voxel_size` and `origin`, such as `nm`, `um` or `mm`; empty if unknown.
    pub unit: String,
    /// The centre of the first voxel.
    pub origin: [f64; 3],
    /// The unit vector of each of the volume's axes.
    pub directions: [[f64; 3]; 3],
    /// Whether space is a patient's, with its axes rising to the left, posterior and superior.
    pub anatomical: bool,
}

impl Default for Geometry {
    fn default() -> Self {
        Self {
            voxel_size: [1.0; 3],
            unit: String::new(),
            origin: [0.0; 3],
            directions: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
            anatomical: false,
        }
    }
}

impl Geometry {
    /// The point in space at these voxel coordinates; whole numbers are voxel centres.
    pub fn position(&self, voxel: [f64; 3]) -> [f64; 3] {
        from_fn(|i| {
            let step = |axis: usize| voxel[axis] * self.voxel_size[axis] * self.directions[axis][i];
            self.origin[i] + step(0) + step(1) + step(2)
        })
    }
}

/// The name and colour that an editor gave a label.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Segment {
    /// The label.
    pub label: u64,
    /// Its name; may be empty.
    pub name: String,
    /// Its sRGB colour, each part from 0 to 1.
    pub color: Option<[f64; 3]>,
}

impl Segment {
    /// A label's name and colour.
    pub fn new(label: u64, name: impl Into<String>, color: Option<[f64; 3]>) -> Self {
        Self { label, name: name.into(), color }
    }
}

/// All that is known of a volume but its voxels.
///
/// Equality leaves out [`metadata`](Self::metadata), so a volume is the same in every format.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VolumeInfo {
    /// Voxels along x, y and z.
    pub shape: [u64; 3],
    /// The type of each voxel.
    pub label_type: LabelType,
    /// How the source array was indexed.
    pub order: MemoryOrder,
    /// The source array's axes, fastest first: 0, 1 or 2 for x, y or z, in that order, and `None`
    /// for a further axis of length one. An axis of the volume that is left out has length one.
    pub axes: Vec<Option<u8>>,
    /// Where the voxels lie in space.
    pub geometry: Geometry,
    /// Names and colours of labels.
    pub segments: Vec<Segment>,
    /// The source file's own header fields or attributes. Set it to `None` to leave them out.
    pub metadata: Option<Metadata>,
}

impl PartialEq for VolumeInfo {
    fn eq(&self, other: &Self) -> bool {
        let Self { shape, label_type, order, axes, geometry, segments, metadata: _ } = self;
        *shape == other.shape
            && *label_type == other.label_type
            && *order == other.order
            && *axes == other.axes
            && *geometry == other.geometry
            && *segments == other.segments
    }
}

impl VolumeInfo {
    /// The longest side that a volume may have.
    pub const MAX_SIDE: u64 = u32::MAX as u64;
    /// The most voxels that a volume may have.
    pub const MAX_VOXELS: u64 = 1 << 60;
    pub(crate) const MAX_RANK: usize = 64;

    /// A C-order array of three axes with voxels of size one.
    pub fn new(shape: [u64; 3], label_type: LabelType) -> Self {
        Self {
            shape,
            label_type,
            order: MemoryOrder::C,
            axes: vec![Some(0), Some(1), Some(2)],
            geometry: Geometry::default(),
            segments: Vec::new(),
            metadata: None,
        }
    }

    /// A NumPy-style array of any rank, of which at most three axes may differ from length one.
    pub fn from_array(dims: &[u64], order: MemoryOrder, label_type: LabelType) -> Result<Self> {
        let mut fastest_first = dims.to_vec();
        if order == MemoryOrder::C {
            fastest_first.reverse();
        }
        let mut real: Vec<usize> = (0..dims.len()).collect();
        while real.len() > 3 {
            // Batch and channel axes lead or trail, so the outermost axis of length one goes first.
            let spare = (0..real.len()).filter(|&i| fastest_first[real[i]] == 1);
            let Some(spare) = spare.min_by_key(|&i| (i.min(real.len() - 1 - i), i == 0)) else {
                return Err(Error::Invalid(format!(
                    "an array of shape {dims:?} has {} axes longer than one; a volume has at most 3",
                    real.len()
                )));
            };
            real.remove(spare);
        }
        let mut info =
            Self::new(from_fn(|a| real.get(a).map_or(1, |&i| fastest_first[i])), label_type);
        info.order = order;
        info.axes =
            (0..dims.len()).map(|i| real.iter().position(|&r| r == i).map(|a| a as u8)).collect();
        info.check()?;
        Ok(info)
    }

    /// The shape as NumPy gives it for the source array.
    pub fn array_shape(&self) -> Vec<u64> {
        let length = |axis: &Option<u8>| axis.map_or(1, |axis| self.shape[usize::from(axis)]);
        match self.order {
            MemoryOrder::C => self.axes.iter().rev().map(length).collect(),
            MemoryOrder::Fortran => self.axes.iter().map(length).collect(),
        }
    }

    /// The size of the uncompressed voxels, or `u64::MAX` if it is more.
    pub fn raw_bytes(&self) -> u64 {
        Region::whole(self.shape).voxels().saturating_mul(self.label_type.size() as u64)
    }

    /// Fails unless the fields agree with each other and keep within the format's limits.
    pub fn check(&self) -> Result<()> {
        let invalid = |message: String| Err(Error::Invalid(message));
        let [x, y, z] = self.shape;
        if x.max(y).max(z) > Self::MAX_SIDE || Region::whole(self.shape).voxels() > Self::MAX_VOXELS
        {
            return invalid(format!(
                "a shape of {x},{y},{z} is too large: the limits are {} voxels a side and 2^60 in all",
                Self::MAX_SIDE
            ));
        }
        let named: Vec<u8> = self.axes.iter().flatten().copied().collect();
        if self.axes.len() > Self::MAX_RANK
            || !named.is_sorted_by(|a, b| a < b)
            || named.last().is_some_and(|&axis| axis > 2)
            || (0..3).any(|axis| self.shape[usize::from(axis)] != 1 && !named.contains(&axis))
        {
            return invalid(format!(
                "the array axes {:?} do not fit a shape of {x},{y},{z}",
                self.axes
            ));
        }
        let Geometry { voxel_size, origin, directions, .. } = &self.geometry;
        if !voxel_size.iter().all(|size| size.is_finite() && *size > 0.0) {
            return invalid(format!(
                "the voxel size {voxel_size:?} must be three positive numbers"
            ));
        }
        if !origin.iter().chain(directions.as_flattened()).all(|part| part.is_finite()) {
            return invalid(format!(
                "the origin {origin:?} and directions {directions:?} must be finite"
            ));
        }
        Ok(())
    }
}
