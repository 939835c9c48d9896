//! Renders segmentation volumes straight from their compressed bricks, on a GPU or on the CPU.
//!
//! A [`Scene`] says what to show, and a [`Renderer`] makes exact stills of it or draws it frame by
//! frame for a window. Rays decode only the bricks that they reach, at the level of detail that
//! their distance calls for.
//!
//! ```
//! use renderer::csv_format::{self, LabelType, MemorySource, Reader, VolumeInfo};
//! use renderer::{Device, Options, Renderer, Scene, Size};
//!
//! // Two slices: label 7 in front of label 9, with a hole in the first.
//! let source = MemorySource::new(VolumeInfo::new([2, 1, 2], LabelType::U8), [7, 0, 9, 9])?;
//! let reader = Reader::from_bytes(csv_format::compress(&source, &Default::default())?)?;
//!
//! let mut options = Options::default();
//! options.device = Device::Cpu;
//! let mut renderer = Renderer::new(&reader, &options)?;
//! let scene = Scene::from_toml("camera = { view = '+z', ortho = true }")?;
//! assert_eq!(renderer.ids(&scene, Size::new(2, 1)?)?, [7, 9]);
//!
//! let png = renderer.still(&Scene::default(), Size::new(64, 48)?, &|_| true)?.to_png();
//! assert!(png.starts_with(b"\x89PNG"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A program with a `wgpu` device of its own opens the renderer with [`Renderer::on_device`], and
//! has [`Renderer::draw_into`] fill its textures. `examples/embed.rs` does that.

#![forbid(unsafe_code)]

mod backoff;
mod camera;
mod color;
mod colors;
mod cpu;
mod error;
mod film;
mod gpu;
mod labels;
mod lighting;
mod options;
mod picture;
mod projection;
mod ray_setup;
mod renderer;
mod scene;
mod text;
mod transfer;

pub use camera::{Camera, View};
pub use color::Color;
pub use colors::{Attribute, ColorBy, ColorMap, LabelTable, Legend};
pub use csv_format;
pub use error::{Error, Result};
#[cfg(feature = "baseline")]
#[doc(hidden)]
pub use gpu::baseline::Baseline;
pub use gpu_cache::wgpu;
pub use labels::LabelSet;
pub use options::{Device, Options, Stats};
pub use picture::{Picture, Size};
pub use projection::Projection;
pub use renderer::{Pick, Renderer};
pub use scene::{Background, Light, Normals, Scene};
pub use transfer::{Palette, Style, Transfer};

/// What csvol's other crates and tests share with this one. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::gpu::{every_march_shader, present_shaders};
    pub use crate::picture::to_png;
    pub use crate::renderer::self_test;
    pub use gpu_cache::internal::Simulation;
}
