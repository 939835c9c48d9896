use csv_format::{Error, Result};

/// How a surface is made. The default is the plain surface at full resolution.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct MeshOptions {
    /// The level of detail. Each level halves the resolution, and its voxels are those meant below.
    pub lod: u32,
    /// Rounds of smoothing, which keeps the enclosed volume. No vertex moves half a voxel or more
    /// along any axis.
    pub smooth: u32,
    /// The error, in voxels, that removing triangles may add: each vertex of the surface stays at
    /// most this far from the simplified one. Between vertices, a triangle across a sharp crease
    /// can be a few tenths of a voxel further. With 0, every triangle is kept.
    pub simplify: f32,
}

impl MeshOptions {
    /// Surfaces have stopped changing long before.
    #[doc(hidden)]
    pub const MAX_SMOOTH: u32 = 1000;

    /// A light mesh without a staircase, in which thin parts are kept.
    pub fn for_figure() -> Self {
        Self { lod: 0, smooth: 20, simplify: 0.2 }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let Self { smooth, simplify, .. } = *self;
        if smooth > Self::MAX_SMOOTH {
            let most = Self::MAX_SMOOTH;
            return Err(Error::Invalid(format!(
                "smoothing takes 0 to {most} rounds, not {smooth}"
            )));
        }
        if !(simplify.is_finite() && simplify >= 0.0) {
            return Err(Error::Invalid(format!(
                "the error of simplifying is a number of voxels from 0 up, not {simplify}"
            )));
        }
        Ok(())
    }
}
