use crate::{Error, Result};
use std::fmt;
use std::str::FromStr;

/// The side of a brick: 8, 16, 32 or 64 voxels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BrickSize {
    levels: u32,
}

impl BrickSize {
    /// Every size, smallest first.
    pub const ALL: &[Self] =
        &[Self { levels: 3 }, Self { levels: 4 }, Self { levels: 5 }, Self { levels: 6 }];

    /// The size with this side.
    pub fn new(side: u32) -> Result<Self> {
        side.to_string().parse()
    }

    /// Voxels along each axis.
    pub fn side(self) -> u32 {
        1 << self.levels
    }

    /// The level of the pyramid's root, which is log₂ of the side. Level 0 is the finest.
    pub fn levels(self) -> u32 {
        self.levels
    }

    /// The most entries that a palette can have: one for each node of the pyramid.
    pub fn max_palette_len(self) -> usize {
        (8 << (3 * self.levels)) / 7
    }
}

impl Default for BrickSize {
    fn default() -> Self {
        Self { levels: 5 }
    }
}

impl fmt::Display for BrickSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.side().fmt(f)
    }
}

impl FromStr for BrickSize {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        choose(Self::ALL, text, "brick size")
    }
}

/// How a brick's pyramid is turned into bytes. Every coding decodes to the same voxels at every
/// level.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Coding {
    /// The paper's operations, four bits each.
    Nibble,
    /// The paper's operations under one frequency table.
    Rans1,
    /// The paper's operations under two tables: one for the finest level, one for the others.
    Rans2,
    /// Masks of sibling groups, each under a table that its neighbours choose. The smallest.
    #[default]
    Context,
}

impl Coding {
    /// Every coding.
    pub const ALL: &[Self] = &[Self::Nibble, Self::Rans1, Self::Rans2, Self::Context];
}

impl fmt::Display for Coding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Nibble => "nibble",
            Self::Rans1 => "rans1",
            Self::Rans2 => "rans2",
            Self::Context => "context",
        })
    }
}

impl FromStr for Coding {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        choose(Self::ALL, text, "coding")
    }
}

fn choose<T: Copy + ToString>(all: &[T], text: &str, what: &str) -> Result<T> {
    all.iter().copied().find(|choice| choice.to_string() == text).ok_or_else(|| {
        let names: Vec<String> = all.iter().map(T::to_string).collect();
        Error::Invalid(format!("{text:?} is not a {what}; choose one of {}", names.join(", ")))
    })
}
