use csv_format::{Error, LabelType, Result};
use std::fmt;
use std::str::FromStr;

/// What [`open`](crate::open) cannot tell from a file alone.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OpenOptions {
    /// Which volume to read from a file that holds several.
    pub dataset: Option<String>,
    /// What to take of each axis beyond those of space.
    pub select: Vec<Select>,
    /// The x, y and z of a raw file. Any other format must have this shape.
    pub shape: Option<[u64; 3]>,
    /// The type of a raw file's labels. Any other format is converted to it, if every label fits.
    pub label_type: Option<LabelType>,
    /// Replaces the file's voxel size.
    pub voxel_size: Option<[f64; 3]>,
    /// Whether fractions become the nearest whole number, and a half the even one. Otherwise they
    /// are an error.
    pub round: bool,
    /// Whether the values are intensities, not labels. Unless they are plain integers of another
    /// type, the volume is then `uint64`, and each voxel has the bits of an `f64`.
    #[doc(hidden)]
    pub intensities: bool,
    /// Whether axes that `select` leaves make a series. Otherwise they are an error.
    pub(crate) as_series: bool,
}

/// How [`write`](crate::write()) treats its destination.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// Whether an existing output is replaced.
    pub overwrite: bool,
}

/// A choice along a channel, time or layer axis.
///
/// Its text form is `AXIS=INDEX`, where `AXIS` is a name or a number. `AXIS=all` makes the axis one
/// of the volume's own, as for a stack of slices that was saved as channels.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Select {
    pub(crate) axis: String,
    pub(crate) index: Option<u64>,
}

impl Select {
    /// The axis's name or number.
    #[doc(hidden)]
    pub fn axis(&self) -> &str {
        &self.axis
    }

    /// The entry to take; none if all are to be stacked.
    #[doc(hidden)]
    pub fn index(&self) -> Option<u64> {
        self.index
    }
}

impl FromStr for Select {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (axis, index) = text.split_once('=')?;
            let index = if index.trim() == "all" { None } else { Some(index.trim().parse().ok()?) };
            Some(Self { axis: axis.trim().to_owned(), index }).filter(|it| !it.axis.is_empty())
        };
        parse()
            .ok_or_else(|| invalid!("{text:?} is not a selection; write AXIS=INDEX, such as c=0"))
    }
}

impl fmt::Display for Select {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.index {
            Some(index) => write!(f, "{}={index}", self.axis),
            None => write!(f, "{}=all", self.axis),
        }
    }
}
