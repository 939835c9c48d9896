//! Volumes of one shape along further axes, such as time, channels or layers.

mod preface;
mod section;
mod selection;
mod unnamed;

pub(crate) use preface::{Content, Preface};
pub(crate) use section::{read_axes, write_axes};
pub use selection::Selection;
pub use unnamed::guess_further_axes;

use crate::{Error, Region, Remedy, Result, Source, VolumeInfo};
use std::sync::Arc;

/// An axis beyond those of space.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SeriesAxis {
    /// Such as `t`, `c` or `layer`. If it is empty, the axis goes by its [`place`](Self::place).
    pub name: String,
    /// How many entries it has; at least one.
    pub len: u64,
    /// Its number among all axes of the source array, as NumPy lists them.
    pub place: usize,
    /// The distance between two entries, such as the time step, if it is known.
    pub step: Option<f64>,
    /// Where the first entry lies, such as the time of the first frame.
    pub origin: f64,
    /// The unit of `step` and `origin`, such as `s`; empty if unknown.
    pub unit: String,
    /// A name for each entry, such as each channel, or none at all.
    pub names: Vec<String>,
}

impl SeriesAxis {
    /// An axis with no step, and no names for its entries.
    pub fn new(name: impl Into<String>, len: u64, place: usize) -> Self {
        let (unit, names) = Default::default();
        Self { name: name.into(), len, place, step: None, origin: 0.0, unit, names }
    }

    /// What users call it: its name, or else its place.
    pub fn label(&self) -> String {
        if self.name.is_empty() { self.place.to_string() } else { self.name.clone() }
    }
}

/// All that is known of a series but its voxels. A volume is a series with no axes and one frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SeriesInfo {
    /// The first frame. The others have its shape and type, and may have a geometry, segments and
    /// metadata of their own.
    pub frame: VolumeInfo,
    /// The further axes. Frames are numbered with the last of them varying fastest.
    pub axes: Vec<SeriesAxis>,
}

impl SeriesInfo {
    /// The most frames that a series may have.
    pub const MAX_FRAMES: u64 = u32::MAX as u64;

    /// Frames like `frame` along `axes`.
    pub fn new(frame: VolumeInfo, axes: Vec<SeriesAxis>) -> Self {
        Self { frame, axes }
    }

    /// How many frames it has.
    pub fn frame_count(&self) -> u64 {
        frame_count(&self.axes)
    }

    /// The voxels of all frames, or `u64::MAX` if they are more.
    pub fn voxels(&self) -> u64 {
        Region::whole(self.frame.shape).voxels().saturating_mul(self.frame_count())
    }

    /// The size of all frames' uncompressed voxels, or `u64::MAX` if it is more.
    pub fn raw_bytes(&self) -> u64 {
        self.frame.raw_bytes().saturating_mul(self.frame_count())
    }

    /// Where a frame lies along each of the [`axes`](Self::axes).
    pub fn position(&self, index: u64) -> Vec<u64> {
        position(&self.axes, index)
    }

    /// The number of the frame at this position along each of the [`axes`](Self::axes).
    pub fn frame_index(&self, position: &[u64]) -> Result<u64> {
        let is_inside = position.len() == self.axes.len()
            && position.iter().zip(&self.axes).all(|(&at, axis)| at < axis.len);
        if !is_inside {
            let axes = self.listed_axes();
            return Err(Error::Invalid(format!("no frame is at {position:?} of the axes {axes}")));
        }
        let each = position.iter().zip(&self.axes);
        Ok(each.fold(0, |index: u64, (&at, axis)| index.wrapping_mul(axis.len).wrapping_add(at)))
    }

    /// A frame's position as text, such as `t=3, c=0`.
    pub fn frame_name(&self, index: u64) -> String {
        let each = self.axes.iter().zip(self.position(index));
        each.map(|(axis, at)| format!("{}={at}", axis.label())).collect::<Vec<_>>().join(", ")
    }

    /// The shape as NumPy gives it for the source array.
    pub fn array_shape(&self) -> Vec<u64> {
        let mut shape = self.frame.array_shape();
        let mut axes: Vec<&SeriesAxis> = self.axes.iter().collect();
        axes.sort_by_key(|axis| axis.place);
        axes.iter().for_each(|axis| shape.insert(axis.place.min(shape.len()), axis.len));
        shape
    }

    /// Fails unless the fields agree with each other and keep within the format's limits.
    pub fn check(&self) -> Result<()> {
        self.frame.check()?;
        let invalid = |message: String| Err(Error::Invalid(message));
        let rank = self.frame.axes.len() + self.axes.len();
        if rank > VolumeInfo::MAX_RANK {
            return invalid(format!("it has {rank} axes; the limit is {}", VolumeInfo::MAX_RANK));
        }
        if self.frame_count() > Self::MAX_FRAMES || self.voxels() > VolumeInfo::MAX_VOXELS {
            return invalid(format!(
                "a series with the axes {} is too large: the limits are {} frames and 2^60 voxels",
                self.listed_axes(),
                Self::MAX_FRAMES
            ));
        }
        for (number, axis) in self.axes.iter().enumerate() {
            let (earlier, label) = (&self.axes[..number], axis.label());
            if axis.len == 0 {
                return invalid(format!("axis {label} is empty, and a series needs a frame"));
            }
            if axis.place >= rank || earlier.iter().any(|other| other.place == axis.place) {
                let place = axis.place;
                return invalid(format!("axis {label} cannot stand at {place} among {rank} axes"));
            }
            if earlier.iter().any(|other| other.label() == label) {
                return invalid(format!("two axes are named {label}"));
            }
            if !axis.names.is_empty() && axis.names.len() as u64 != axis.len {
                let (len, names) = (axis.len, axis.names.len());
                return invalid(format!("axis {label} has {len} entries, but {names} names"));
            }
            if let Some(step) = axis.step.filter(|step| !step.is_finite() || *step <= 0.0) {
                return invalid(format!("the step {step} of axis {label} must be positive"));
            }
            if !axis.origin.is_finite() {
                return invalid(format!("the origin of axis {label} must be finite"));
            }
        }
        Ok(())
    }

    /// Fails unless there is a frame with this number.
    #[doc(hidden)]
    pub fn check_index(&self, index: u64) -> Result<()> {
        match self.frame_count() {
            count if index < count => Ok(()),
            count => {
                Err(Error::Invalid(format!("there is no frame {index}; the series has {count}")))
            }
        }
    }

    /// Fails unless `frame`, which has this number, has the shape and the type of the series.
    #[doc(hidden)]
    pub fn check_frame(&self, index: u64, frame: &VolumeInfo) -> Result<()> {
        if (frame.shape, frame.label_type) == (self.frame.shape, self.frame.label_type) {
            return frame.check();
        }
        let describe = |info: &VolumeInfo| {
            let [x, y, z] = info.shape;
            format!("{x},{y},{z} voxels of {}", info.label_type)
        };
        Err(Error::Invalid(format!(
            "frame {} has {}, but the frames of this series have {}",
            self.frame_name(index),
            describe(frame),
            describe(&self.frame)
        )))
    }

    /// The error of a call that needs one frame.
    #[doc(hidden)]
    pub fn needs_selection(&self) -> Error {
        let (count, axes) = (self.frame_count(), self.listed_axes());
        let cause = format!("it is a series of {count} frames, with the axes {axes}");
        match self.axes.iter().find(|axis| axis.len != 1).or(self.axes.first()) {
            Some(axis) => Error::fixable(
                cause,
                Remedy::SelectAxis { axis: axis.label(), len: axis.len, can_stack: false },
            ),
            None => Error::Invalid(cause),
        }
    }

    /// Such as `(t: 20, c: 2)`.
    #[doc(hidden)]
    pub fn listed_axes(&self) -> String {
        let each = self.axes.iter().map(|axis| format!("{}: {}", axis.label(), axis.len));
        format!("({})", each.collect::<Vec<_>>().join(", "))
    }
}

pub(crate) fn frame_count(axes: &[SeriesAxis]) -> u64 {
    axes.iter().fold(1, |count, axis| count.saturating_mul(axis.len))
}

fn position(axes: &[SeriesAxis], mut index: u64) -> Vec<u64> {
    let mut position = vec![0; axes.len()];
    for (at, axis) in position.iter_mut().zip(axes).rev() {
        *at = index % axis.len.max(1);
        index /= axis.len.max(1);
    }
    position
}

/// A series that yields any of its frames on demand.
pub trait SeriesSource: Send + Sync {
    /// Its axes, and the shape and type of its frames.
    fn info(&self) -> &SeriesInfo;

    /// The frame with this number. Several threads may call this at once.
    fn frame(&self, index: u64) -> Result<Arc<dyn Source>>;

    /// Whether its frames have to be read one at a time and in rising order, as those of one
    /// compressed stream do.
    fn reads_in_order(&self) -> bool {
        false
    }

    /// [`Source::will_read`] for all of every frame.
    #[doc(hidden)]
    fn will_read_all(&self) -> crate::ReadAhead {
        crate::ReadAhead::default()
    }
}
