use crate::{Error, Result};
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

/// What renders. Its text form is `auto`, `gpu` or `cpu`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Device {
    /// A hardware GPU if there is one, for as long as it works. Else the CPU, which is faster than
    /// an adapter that runs on it.
    #[default]
    Auto,
    /// Any wgpu adapter, lavapipe included.
    Gpu,
    /// The current rayon pool.
    Cpu,
}

impl FromStr for Device {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "auto" => Ok(Self::Auto),
            "gpu" => Ok(Self::Gpu),
            "cpu" => Ok(Self::Cpu),
            _ => Err(Error::Invalid(format!("the device is auto, gpu or cpu, not {text:?}"))),
        }
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::Gpu => "gpu",
            Self::Cpu => "cpu",
        })
    }
}

/// How a [`Renderer`](crate::Renderer) works. None of it changes a still picture.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// What renders.
    pub device: Device,
    /// The room for decoded bricks: 1 GiB.
    pub cache_bytes: u64,
    /// Whether the finest level stays in the file until a ray needs it even if the GPU has room for
    /// it. The CPU always works that way.
    pub stream_detail: bool,
    /// Whether a window that streams also uploads the detail near the camera before it is asked for.
    #[doc(hidden)]
    pub upload_ahead: bool,
    /// A limit on the size of one GPU buffer of compressed data, below the device's own.
    #[doc(hidden)]
    pub page_bytes: Option<u64>,
    /// Whether a window on an adapter that runs on the CPU waits after each stage, to time it.
    /// lavapipe's own timestamps miss most of a pass.
    #[doc(hidden)]
    pub time_stages: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            device: Device::Auto,
            cache_bytes: 1 << 30,
            stream_detail: false,
            upload_ahead: true,
            page_bytes: None,
            time_stages: true,
        }
    }
}

/// What the last finished frame of a window, or the last still, took.
///
/// A window's times on a GPU are zero if the device has no timestamps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Following rays.
    pub march: Duration,
    /// Filtering shadows and turning samples into a picture.
    pub resolve: Duration,
    /// Serving requests with blocks of the cache.
    pub assign: Duration,
    /// Decoding bricks.
    pub decode: Duration,
    /// Samples that the picture has, out of [`Scene::samples`](crate::Scene::samples).
    pub samples: u32,
    /// Levels by which a window is coarser than its scene asks for, so that it fits the cache.
    pub backoff: u32,
    /// Bricks that rays read.
    pub bricks_requested: u32,
    /// Those that were not at their level, so that another stood in.
    pub bricks_missing: u32,
    /// Bricks that were decoded.
    pub bricks_decoded: u32,
    /// Their voxels, each at its own level.
    pub decoded_voxels: u64,
    /// Bytes of detail that were uploaded.
    pub streamed_bytes: u64,
    /// Bytes of decoded bricks in the cache.
    pub cache_used: u64,
    /// Bytes that the cache can hold.
    pub cache_size: u64,
    /// Bytes of GPU buffers and textures in all.
    pub gpu_bytes: u64,
    /// Whether the GPU's cache was emptied and filled anew.
    pub rebuilt: bool,
    /// Whether the GPU streams detail.
    pub streaming: bool,
}
