//! What a second volume holds under each label.

use crate::lockstep::{check_shapes, for_each_tile};
use crate::raw::{Raw, for_each_run};
use crate::sums::{Sum, Sums};
use bytemuck::{Pod, Zeroable};
use csv_format::{Error, LabelType, Progress, Region, Result, Source, VolumeInfo};

/// A volume of numbers, such as the scan that was segmented.
#[derive(Clone, Copy)]
pub struct Image<'a> {
    source: &'a dyn Source,
    is_float: bool,
}

impl<'a> Image<'a> {
    /// An image whose voxels are integers of its type.
    pub fn integers(source: &'a dyn Source) -> Self {
        Self { source, is_float: false }
    }

    /// An image whose voxels of 4 or 8 bytes are the bits of `f32` or `f64` numbers.
    pub fn floats(source: &'a dyn Source) -> Result<Self> {
        match source.info().label_type.size() {
            4 | 8 => Ok(Self { source, is_float: true }),
            size => Err(Error::Invalid(format!("a float has 4 or 8 bytes, not {size}"))),
        }
    }

    /// What adds up a run of its voxels.
    fn adder(&self) -> fn(&[u8]) -> Levels {
        let label_type = self.source.info().label_type;
        match (self.is_float, label_type) {
            (true, _) if label_type.size() == 4 => {
                |run| add(run, |it| f32::from_ne_bytes(it).into())
            }
            (true, _) => |run| add(run, f64::from_ne_bytes),
            (false, LabelType::I8) => |run| add(run, |it| i8::from_ne_bytes(it).into()),
            (false, LabelType::U16) => |run| add(run, |it| u16::from_ne_bytes(it).into()),
            (false, LabelType::I16) => |run| add(run, |it| i16::from_ne_bytes(it).into()),
            (false, LabelType::U32) => |run| add(run, |it| u32::from_ne_bytes(it).into()),
            (false, LabelType::I32) => |run| add(run, |it| i32::from_ne_bytes(it).into()),
            (false, LabelType::U64) => |run| add(run, |it| u64::from_ne_bytes(it) as f64),
            (false, LabelType::I64) => |run| add(run, |it| i64::from_ne_bytes(it) as f64),
            (false, _) => |run| add(run, |[it]| it.into()),
        }
    }
}

impl std::fmt::Debug for Image<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Image");
        fields.field("info", self.source.info()).field("is_float", &self.is_float).finish()
    }
}

/// An image's values under one label. Voxels that are not a number are left out, and where all
/// are, so are these.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Intensity {
    /// The label.
    pub label: u64,
    /// The mean value.
    pub mean: f64,
    /// The least value.
    pub min: f64,
    /// The greatest value.
    pub max: f64,
}

/// The values of some voxels. Their sum is rounded, so it is added up in a fixed order.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Levels {
    count: u64,
    sum: f64,
    min: f64,
    max: f64,
}

impl Sum for Levels {
    #[inline]
    fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.sum += other.sum;
        self.min = if other.min < self.min { other.min } else { self.min };
        self.max = if other.max > self.max { other.max } else { self.max };
    }
}

#[inline]
fn add<const SIZE: usize>(run: &[u8], value: impl Fn([u8; SIZE]) -> f64) -> Levels {
    let mut levels = Levels { count: 0, sum: 0.0, min: f64::INFINITY, max: f64::NEG_INFINITY };
    for value in run.as_chunks().0.iter().map(|&bytes| value(bytes)).filter(|it| !it.is_nan()) {
        levels.merge(&Levels { count: 1, sum: value, min: value, max: value });
    }
    levels
}

/// The image's values under each label.
pub type IntensitySums = Sums<u64, Levels>;

/// The mean, least and greatest value of `image` under every label of `labels`, by rising label.
pub fn intensities(
    labels: &dyn Source,
    image: Image<'_>,
    progress: Progress<'_>,
) -> Result<Vec<Intensity>> {
    let whole = Region::whole(labels.info().shape);
    Ok(IntensitySums::of(labels, image, whole, progress)?.finish(labels.info()))
}

impl IntensitySums {
    /// Of `region`.
    pub fn of(
        labels: &dyn Source,
        image: Image<'_>,
        region: Region,
        progress: Progress<'_>,
    ) -> Result<Self> {
        check_shapes(["segmentation", "image"], [labels.info(), image.source.info()])?;
        let (add_run, size) = (image.adder(), image.source.info().label_type.size());
        let add_tile = |[bytes, values]: [&[u8]; 2]| {
            let raw = Raw { bytes, label_type: labels.info().label_type };
            let mut sums = Self::default();
            for_each_run(&[raw], |run| {
                sums.add(raw.label(run.start), add_run(&values[run.start * size..run.end * size]));
            });
            sums
        };
        let mut all = Self::default();
        for_each_tile([labels, image.source], region, progress, add_tile, |sums| all.absorb(sums))?;
        Ok(all)
    }

    /// The answer, once all parts of the volume are merged.
    pub fn finish(self, info: &VolumeInfo) -> Vec<Intensity> {
        let all = self.into_entries().map(|(label, Levels { count, sum, min, max })| match count {
            0 => Intensity { label, mean: f64::NAN, min: f64::NAN, max: f64::NAN },
            _ => Intensity { label, mean: sum / count as f64, min, max },
        });
        let mut all: Vec<Intensity> = all.collect();
        all.sort_unstable_by_key(|intensity| info.label_type.value(intensity.label));
        all
    }
}
