//! The scales of a volume, where they lie, and the names of their chunks.

use super::encode::BLOCK_SIDE;
use super::is_wide;
use crate::geometry;
use csv_format::{Geometry, LabelType, Region, Result, VolumeInfo};
use serde_json::{Value, json};
use std::array::from_fn;

/// The voxels along each side of a whole chunk.
pub const CHUNK_SIDE: u64 = 64;

/// Neuroglancer keeps positions in 32-bit floats, which hold every whole number up to here.
const FURTHEST_VOXEL: f64 = (1 << 24) as f64;

/// Differences below this share of a voxel come from rounding.
const TOLERANCE: f64 = 1e-3;

/// How a volume maps to the format, whose grid is in nanometres and has a voxel's corner at zero.
#[derive(Clone, Debug)]
pub struct Layout {
    /// Full resolution first. Each further scale halves the one before, rounding up.
    pub scales: Vec<Scale>,
    label_type: LabelType,
    geometry: Geometry,
}

/// One level of detail.
#[derive(Clone, Debug, PartialEq)]
pub struct Scale {
    /// The name of its folder, which is the number of its level.
    pub key: String,
    /// Voxels along x, y and z.
    pub size: [u64; 3],
    /// The coordinates of its first voxel.
    pub voxel_offset: [i64; 3],
    /// A voxel's size in nanometres. A unit that is unknown or no length counts as a nanometre.
    pub resolution: [f64; 3],
}

impl Layout {
    /// The layout of a volume with `count` scales, at least one.
    pub fn new(info: &VolumeInfo, count: u32) -> Result<Self> {
        if info.shape.contains(&0) {
            bail!("the precomputed format cannot hold a volume without voxels");
        }
        let Geometry { voxel_size, unit, .. } = &info.geometry;
        let resolution = voxel_size.map(|size| geometry::convert(size, unit, "nm").unwrap_or(size));
        let voxel_offset = voxel_offset(info);
        let scale = |lod: u32| {
            let step = 1i64 << lod;
            Scale {
                key: lod.to_string(),
                size: info.shape.map(|length| length.div_ceil(step as u64)),
                voxel_offset: from_fn(|at| coarser_offset(voxel_offset[at], info.shape[at], step)),
                resolution: resolution.map(|size| size * step as f64),
            }
        };
        let scales: Vec<Scale> = (0..count.clamp(1, u32::BITS + 1)).map(scale).collect();
        if !scales.iter().flat_map(|scale| scale.resolution).all(f64::is_normal) {
            bail!("a voxel size of {voxel_size:?} is beyond the range of the precomputed format");
        }
        Ok(Self { scales, label_type: info.label_type, geometry: info.geometry.clone() })
    }

    /// The `info` of a segmentation whose chunks come from [`encode_chunk`](super::encode_chunk).
    pub fn info(&self) -> Value {
        let data_type = if is_wide(self.label_type) { "uint64" } else { "uint32" };
        let encoding = json!({
            "encoding": "compressed_segmentation",
            "compressed_segmentation_block_size": ([BLOCK_SIDE; 3]),
        });
        self.document("segmentation", data_type, &encoding)
    }

    /// The `info` of a greyscale image whose chunks are little-endian numbers, x fastest.
    pub fn image_info(&self, data_type: &str) -> Value {
        self.document("image", data_type, &json!({ "encoding": "raw" }))
    }

    fn document(&self, kind: &str, data_type: &str, encoding: &Value) -> Value {
        let describe = |scale: &Scale| {
            let mut described = encoding.clone();
            described["key"] = json!(scale.key);
            described["size"] = json!(scale.size);
            described["voxel_offset"] = json!(scale.voxel_offset);
            described["resolution"] = json!(scale.resolution.map(plain_number));
            described["chunk_sizes"] = json!([([CHUNK_SIDE; 3])]);
            described
        };
        json!({
            "@type": "neuroglancer_multiscale_volume",
            "type": kind,
            "data_type": data_type,
            "num_channels": 1,
            "scales": self.scales.iter().map(describe).collect::<Vec<_>>(),
        })
    }

    /// A warning for the user if the `info` cannot say where the volume lies.
    ///
    /// Half a voxel is not worth one, since it is only the difference between formats that count
    /// from a voxel's centre and from its corner.
    pub fn misplacement(&self) -> Option<String> {
        let Geometry { voxel_size, origin, unit, .. } = &self.geometry;
        let is_moved = |axis: usize| {
            let within = origin[axis] / voxel_size[axis] - self.scales[0].voxel_offset[axis] as f64;
            within.abs() > TOLERANCE && (within - 0.5).abs() > TOLERANCE
        };
        let mut losses = Vec::new();
        if !is_upright(&self.geometry) {
            losses.push("has no directions, so the volume's orientation and origin are left out");
        } else if (0..3).any(is_moved) {
            losses.push("places a volume by whole voxels, up to 2^24, so its origin has moved");
        }
        if !unit.is_empty() && nanometres_in(unit).is_none() {
            losses.push("has only nanometres, so the volume's unit is taken as one");
        }
        (!losses.is_empty()).then(|| format!("the precomputed format {}", losses.join("; it ")))
    }
}

impl Scale {
    /// Its chunks, in voxels from its own first one.
    pub fn chunks(&self) -> impl Iterator<Item = Region> + Send + use<> {
        Region::whole(self.size).tiles([CHUNK_SIDE; 3])
    }

    /// The file name of one of its [`chunks`](Self::chunks).
    pub fn chunk_name(&self, chunk: Region) -> String {
        let range = |axis: usize| {
            let shifted = |corner: [u64; 3]| self.voxel_offset[axis] + corner[axis] as i64;
            format!("{}-{}", shifted(chunk.start()), shifted(chunk.end()))
        };
        [0, 1, 2].map(range).join("_")
    }

    /// The chunk that has this file name, if there is one.
    pub fn chunk_named(&self, name: &str) -> Option<Region> {
        let mut ranges = name.split('_');
        let mut start = [0; 3];
        for (axis, start) in start.iter_mut().enumerate() {
            let range = ranges.next()?;
            // A dash at the very start is a sign.
            let dash = 1 + range.get(1..)?.find('-')?;
            let first = range[..dash].parse::<i64>().ok()?.checked_sub(self.voxel_offset[axis])?;
            *start = u64::try_from(first).ok()?;
            if *start >= self.size[axis] || !start.is_multiple_of(CHUNK_SIDE) {
                return None;
            }
        }
        let end = from_fn(|axis| (start[axis] + CHUNK_SIDE).min(self.size[axis]));
        Region::new(start, end).ok().filter(|&chunk| self.chunk_name(chunk) == name)
    }
}

/// How many nanometres a unit has, if it is a known length.
pub fn nanometres_in(unit: &str) -> Option<f64> {
    geometry::conversion(unit, "nm")
}

/// The voxel of the format's grid that holds the centre of the volume's first one.
///
/// It is 0 where an offset would mislead: for a turned or mirrored volume, and too far out.
fn voxel_offset(info: &VolumeInfo) -> [i64; 3] {
    let Geometry { voxel_size, origin, .. } = &info.geometry;
    from_fn(|axis| {
        let first = (origin[axis] / voxel_size[axis] + TOLERANCE).floor();
        let is_near = first >= -FURTHEST_VOXEL && first + info.shape[axis] as f64 <= FURTHEST_VOXEL;
        if is_near && is_upright(&info.geometry) { first as i64 } else { 0 }
    })
}

/// The offset, in voxels of `step` times the size, of an axis of `length` that starts at `first`.
///
/// It is the nearest whole one. A thin axis would lie beside that voxel, and vanish when a viewer
/// zooms out, so it takes the one that holds its middle.
fn coarser_offset(first: i64, length: u64, step: i64) -> i64 {
    let middle = if length <= step as u64 { length as i64 / 2 } else { (step - 1) / 2 };
    (first + middle).div_euclid(step)
}

/// Whether each axis of the volume runs along the same axis of space.
fn is_upright(geometry: &Geometry) -> bool {
    let upright = Geometry::default().directions;
    let mut parts = geometry.directions.as_flattened().iter().zip(upright.as_flattened());
    parts.all(|(given, upright)| (given - upright).abs() < 1e-6)
}

/// A whole number is written without a point, as CloudVolume then keeps its coordinates whole.
fn plain_number(number: f64) -> Value {
    let is_whole = number.fract() == 0.0 && number < f64::from(u32::MAX);
    if is_whole { json!(number as u64) } else { json!(number) }
}
