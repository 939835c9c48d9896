use csv_format::{Error, LabelType, Result};
use std::fmt;
use std::str::FromStr;

/// Which voxels touch. Its text form is the count of a voxel's neighbours: 6, 18 or 26.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Connectivity {
    /// Those that share a face.
    Faces,
    /// Those that share a face or an edge.
    Edges,
    /// Those that share a face, an edge or a corner.
    #[default]
    Corners,
}

impl Connectivity {
    /// How many neighbours a voxel has.
    pub fn neighbors(self) -> usize {
        match self {
            Self::Faces => 6,
            Self::Edges => 18,
            Self::Corners => 26,
        }
    }
}

impl fmt::Display for Connectivity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.neighbors().fmt(f)
    }
}

impl FromStr for Connectivity {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let all = [Self::Faces, Self::Edges, Self::Corners];
        all.into_iter().find(|it| it.to_string() == text).ok_or_else(|| {
            Error::Invalid(format!("{text:?} is not a connectivity; choose one of 6, 18, 26"))
        })
    }
}

/// The choices of [`components`](crate::components).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ComponentOptions {
    /// Which voxels touch.
    pub connectivity: Connectivity,
    /// Components with fewer voxels become 0.
    pub min_voxels: u64,
    /// Keeps only the largest component of each label, or the first of the largest, and keeps it
    /// under its old label.
    pub largest: bool,
    /// Keeps each component under its old label, so that only the removed ones change.
    pub keep_labels: bool,
    /// The type of the new volume. By default it is `uint32`, or the source's where labels are kept.
    pub label_type: Option<LabelType>,
}

impl ComponentOptions {
    pub(super) fn keeps_labels(&self) -> bool {
        self.largest || self.keep_labels
    }
}
