//! The fields of a NIfTI-1 or NIfTI-2 header. Analyze 7.5 has the first's layout.

use crate::array::{Axis, Element, Number, Role};
use crate::fields::Fields;
use csv_format::{LabelType, Metadata, Result};
use std::array::from_fn;

/// Where a field lies in each version: its offset, and the bytes of each of its entries.
#[derive(Clone, Copy)]
pub(super) struct Field([(usize, usize); 2]);

const LEN: [usize; 2] = [348, 540];
const MAGIC: [usize; 2] = [344, 4];

pub(super) const DIM: Field = Field([(40, 2), (16, 8)]);
pub(super) const INTENT_CODE: Field = Field([(68, 2), (504, 4)]);
pub(super) const DATATYPE: Field = Field([(70, 2), (12, 2)]);
pub(super) const BITPIX: Field = Field([(72, 2), (14, 2)]);
pub(super) const SLICE_START: Field = Field([(74, 2), (224, 8)]);
pub(super) const SLICE_END: Field = Field([(120, 2), (232, 8)]);
pub(super) const SLICE_CODE: Field = Field([(122, 1), (496, 4)]);
pub(super) const UNITS: Field = Field([(123, 1), (500, 4)]);
pub(super) const QFORM_CODE: Field = Field([(252, 2), (344, 4)]);
pub(super) const SFORM_CODE: Field = Field([(254, 2), (348, 4)]);
const DIM_INFO: Field = Field([(39, 1), (524, 1)]);

pub(super) const PIXDIM: Field = Field([(76, 4), (104, 8)]);
/// The slope and the intercept.
pub(super) const SCALING: Field = Field([(112, 4), (176, 8)]);
/// The greatest and the least value to show.
pub(super) const DISPLAY_RANGE: Field = Field([(124, 4), (192, 8)]);
/// Its vector part, and then the offset.
pub(super) const QUATERNION: Field = Field([(256, 4), (352, 8)]);
/// Three rows of four.
pub(super) const SFORM: Field = Field([(280, 4), (400, 8)]);
const INTENT_PARAMETERS: Field = Field([(56, 4), (80, 8)]);
/// The duration of a slice, and the time of the first volume.
pub(super) const TIMING: Field = Field([(132, 4), (208, 8)]);
/// A float in version 1 and an integer in version 2.
const VOX_OFFSET: Field = Field([(108, 4), (168, 8)]);

/// What carries over from one version or byte order to another, with the number of entries.
#[rustfmt::skip]
const INTEGERS: [(Field, usize); 11] = [
    (DIM, 8), (INTENT_CODE, 1), (DATATYPE, 1), (BITPIX, 1), (SLICE_START, 1), (SLICE_END, 1),
    (SLICE_CODE, 1), (UNITS, 1), (QFORM_CODE, 1), (SFORM_CODE, 1), (DIM_INFO, 1),
];
#[rustfmt::skip]
const FLOATS: [(Field, usize); 7] = [
    (PIXDIM, 8), (SCALING, 2), (DISPLAY_RANGE, 2), (QUATERNION, 6), (SFORM, 12),
    (INTENT_PARAMETERS, 3), (TIMING, 2),
];
/// Each text's name, its offset in each version that has it, and its length.
const TEXTS: [(&str, [Option<usize>; 2], usize); 5] = [
    ("descrip", [Some(148), Some(240)], 80),
    (COLOR_FILE, [Some(228), Some(320)], 24),
    ("intent_name", [Some(328), Some(508)], 16),
    ("data_type", [Some(4), None], 10),
    ("db_name", [Some(14), None], 18),
];
/// Viewers take it for the name of a table of colours.
pub(super) const COLOR_FILE: &str = "aux_file";

/// The datatype code, NumPy's kind and the size of each number type. The last three are SPM's.
#[rustfmt::skip]
const TYPES: [(i64, char, usize); 13] = [
    (2, 'u', 1), (256, 'i', 1), (512, 'u', 2), (4, 'i', 2), (768, 'u', 4), (8, 'i', 4),
    (1280, 'u', 8), (1024, 'i', 8), (16, 'f', 4), (64, 'f', 8),
    (130, 'i', 1), (132, 'u', 2), (136, 'u', 4),
];

/// The datatype code and the bytes of RGB and RGBA.
const COLOUR_TYPES: [(i64, u64); 2] = [(128, 3), (2304, 4)];
/// Our names for the dimensions.
pub(super) const AXIS_NAMES: [&str; 7] = ["x", "y", "z", "t", "c", "v", "w"];

#[derive(Clone)]
pub(super) struct Header {
    pub fields: Fields,
    /// 0 for NIfTI-1 and Analyze, 1 for NIfTI-2.
    version: usize,
}

impl Header {
    /// Enough bytes for either version.
    pub const MOST_BYTES: u64 = LEN[1] as u64;

    /// The little-endian header of a single file, with all fields zero.
    pub fn blank(second_version: bool) -> Self {
        let version = usize::from(second_version);
        let mut header = Self { fields: Fields::zeroed(LEN[version], false), version };
        header.fields.set_integer(0, 4, LEN[version] as i64);
        let magic: &[u8] = if second_version { b"n+2\0\r\n\x1a\n" } else { b"n+1\0" };
        header.fields.set_text(MAGIC[version], magic.len(), magic);
        header
    }

    /// The NIfTI or Analyze header that `bytes` start with.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (version, big_endian) = Self::announced(bytes)?;
        let fields = Fields { bytes: bytes.get(..LEN[version])?.to_vec(), big_endian };
        Some(Self { fields, version }).filter(|it| it.is_nifti() || it.is_analyze())
    }

    /// Whether `bytes`, all that a file has, give a header's length and end before that.
    pub fn is_cut_off(bytes: &[u8]) -> bool {
        Self::announced(bytes).is_some_and(|(version, _)| bytes.len() < LEN[version])
    }

    /// The version and byte order, by the length that every header starts with.
    fn announced(bytes: &[u8]) -> Option<(usize, bool)> {
        let start = *bytes.first_chunk()?;
        let version = |len: u32| LEN.iter().position(|&known| known == len as usize);
        let little = version(u32::from_le_bytes(start)).map(|version| (version, false));
        little.or(version(u32::from_be_bytes(start)).map(|version| (version, true)))
    }

    fn magic(&self) -> &[u8] {
        &self.fields.bytes[MAGIC[self.version]..][..4]
    }

    pub fn is_nifti(&self) -> bool {
        matches!(self.magic(), [b'n', b'+' | b'i', b'1' | b'2', 0])
    }

    /// Analyze has no magic number, so its first fields must make sense.
    fn is_analyze(&self) -> bool {
        let [rank, width] = self.integers(DIM);
        self.version == 0 && (1..=7).contains(&rank) && width > 0 && self.integer(DATATYPE) > 0
    }

    pub fn is_single_file(&self) -> bool {
        self.is_nifti() && self.magic()[1] == b'+'
    }

    pub fn is_second_version(&self) -> bool {
        self.version == 1
    }

    pub fn len(&self) -> usize {
        LEN[self.version]
    }

    fn entry(&self, field: Field, index: usize) -> (usize, usize) {
        let (at, width) = field.0[self.version];
        (at + index * width, width)
    }

    fn integer_at(&self, field: Field, index: usize) -> i64 {
        let (at, width) = self.entry(field, index);
        self.fields.integer(at, width)
    }

    fn float_at(&self, field: Field, index: usize) -> f64 {
        let (at, width) = self.entry(field, index);
        self.fields.float(at, width)
    }

    pub fn integer(&self, field: Field) -> i64 {
        self.integer_at(field, 0)
    }

    pub fn integers<const N: usize>(&self, field: Field) -> [i64; N] {
        from_fn(|index| self.integer_at(field, index))
    }

    pub fn floats<const N: usize>(&self, field: Field) -> [f64; N] {
        from_fn(|index| self.float_at(field, index))
    }

    /// Sets a field's first entries.
    pub fn set_integers(&mut self, field: Field, values: &[i64]) {
        for (index, &value) in values.iter().enumerate() {
            let (at, width) = self.entry(field, index);
            self.fields.set_integer(at, width, value);
        }
    }

    /// Sets a field's first entries.
    pub fn set_floats(&mut self, field: Field, values: &[f64]) {
        for (index, &value) in values.iter().enumerate() {
            let (at, width) = self.entry(field, index);
            self.fields.set_float(at, width, value);
        }
    }

    /// Where the voxels start in their file.
    pub fn vox_offset(&self) -> u64 {
        match self.version {
            0 => self.float_at(VOX_OFFSET, 0) as u64,
            _ => self.integer(VOX_OFFSET) as u64,
        }
    }

    pub fn set_vox_offset(&mut self, offset: usize) {
        match self.version {
            0 => self.set_floats(VOX_OFFSET, &[offset as f64]),
            _ => self.set_integers(VOX_OFFSET, &[offset as i64]),
        }
    }

    /// A [`blank`](Self::blank) header with this one's numbers.
    pub fn converted(&self, second_version: bool) -> Self {
        let mut new = Self::blank(second_version);
        for (field, count) in INTEGERS {
            let values: Vec<i64> = (0..count).map(|index| self.integer_at(field, index)).collect();
            new.set_integers(field, &values);
        }
        for (field, count) in FLOATS {
            let values: Vec<f64> = (0..count).map(|index| self.float_at(field, index)).collect();
            new.set_floats(field, &values);
        }
        if self.version == 0 && !second_version {
            // Analyze's `extents`, `session_error` and `regular`, which some readers still check.
            for (at, width) in [(32, 4), (36, 2), (38, 1)] {
                new.fields.set_integer(at, width, self.fields.integer(at, width));
            }
        }
        new
    }

    /// Adds the header to `metadata`. Its texts stand apart, so that a user sees what they say.
    pub fn keep(mut self, metadata: &mut Metadata) {
        for (name, offsets, len) in TEXTS {
            let text = offsets[self.version].map(|at| self.fields.take_text(at, len));
            if let Some(text) = text.filter(|text| !text.is_empty()) {
                metadata.push(name, text);
            }
        }
        metadata.push("header", self.fields.bytes);
    }

    /// Sets each text that `kept` gives for its name.
    pub fn set_texts<'a>(&mut self, kept: impl Fn(&str) -> Option<&'a [u8]>) {
        for (name, offsets, len) in TEXTS {
            if let (Some(at), Some(text)) = (offsets[self.version], kept(name)) {
                self.fields.set_text(at, len, text);
            }
        }
    }

    /// The bytes of each voxel of the RGB and RGBA types.
    pub fn colour_channels(&self) -> Option<u64> {
        let code = self.integer(DATATYPE);
        COLOUR_TYPES.into_iter().find(|it| it.0 == code).map(|it| it.1)
    }

    /// The length of each axis that is in use.
    pub fn dims(&self) -> Result<Vec<u64>> {
        let dims: [i64; 8] = self.integers(DIM);
        let used = dims.get(1..=dims[0].clamp(0, 8) as usize).unwrap_or_default();
        if used.is_empty() || used.iter().any(|&len| len < 0) {
            damaged!("its dimensions {dims:?} are damaged");
        }
        Ok(used.iter().map(|&len| len as u64).collect())
    }

    /// The lengths of the three axes of space.
    pub fn shape(&self) -> [u64; 3] {
        let dims = self.dims().unwrap_or_default();
        from_fn(|axis| dims.get(axis).copied().unwrap_or(1))
    }

    pub fn axes(&self) -> Result<Vec<Axis>> {
        let colour = self.colour_channels().map(|len| Axis::new("rgb", len, Role::Other));
        let names = AXIS_NAMES.into_iter().enumerate();
        let axes = names.zip(self.dims()?).map(|((at, name), len)| {
            // Analyze's writers often leave the length of an unused axis at 0.
            let len = if self.is_nifti() || at < 3 { len } else { len.max(1) };
            Axis::new(name, len, if at < 3 { Role::Space } else { Role::Other })
        });
        Ok(colour.into_iter().chain(axes).collect())
    }

    pub fn element(&self) -> Result<Element> {
        let code = if self.colour_channels().is_some() { 2 } else { self.integer(DATATYPE) };
        let known = TYPES.iter().find(|known| known.0 == code);
        let Some(number) = known.and_then(|&(_, kind, size)| Number::new(kind, size)) else {
            bail!("its datatype {code} is not a label type")
        };
        let [factor, offset] = self.floats(SCALING);
        let offset = if offset.is_finite() { offset } else { 0.0 };
        let scaled = factor.is_normal() && (factor, offset) != (1.0, 0.0);
        let scale = (scaled && self.colour_channels().is_none()).then_some((factor, offset));
        Ok(Element { scale, ..Element::new(number, self.fields.big_endian) })
    }

    /// Says that each voxel is so many bytes of a colour.
    pub fn set_colour_type(&mut self, channels: u64) {
        let code = COLOUR_TYPES.iter().find(|it| it.1 == channels).map_or(0, |it| it.0);
        self.set_integers(DATATYPE, &[code]);
        self.set_integers(BITPIX, &[8 * channels as i64]);
    }

    /// Says that the voxels are labels of this type, as they are.
    pub fn set_type(&mut self, label_type: LabelType) {
        let (size, kind) = (label_type.size(), if label_type.is_signed() { 'i' } else { 'u' });
        let code = TYPES.iter().find(|it| (it.1, it.2) == (kind, size)).map_or(0, |it| it.0);
        self.set_integers(DATATYPE, &[code]);
        self.set_integers(BITPIX, &[8 * size as i64]);
        self.set_floats(SCALING, &[1.0, 0.0]);
    }
}
