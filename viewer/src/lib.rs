//! An interactive window on a segmentation volume: a 3D view, three slices and a list of labels.
//!
//! The window only shows pictures and takes input. Reading, rendering, picking and searching each
//! have a thread of their own, so it stays responsive however large the volume or slow the device.
//!
//! ```
//! use viewer::renderer::Scene;
//!
//! let mut options = viewer::Options::default();
//! options.volume = Some("cells.csvol".into());
//! options.scene = Some(Box::new(|_| Ok(Scene::from_toml("transfer.show = '3,7'")?)));
//!
//! if std::env::args().any(|argument| argument == "--window") {
//!     viewer::run(options)?;
//! }
//! # Ok::<(), viewer::Error>(())
//! ```

#![forbid(unsafe_code)]

mod app;
mod command;
mod current;
mod dialog;
mod document;
mod guides;
mod messages;
mod open;
mod panels;
mod slices;
#[cfg(test)]
mod tests;
mod text;
mod theme;
mod timeline;
mod view3d;
mod window;
mod worker;

pub use renderer;
pub use volume_io;
pub use window::{run, screenshot};

use csv_format::{Reader, Setting};
use eframe::egui;
use library::Series;
use renderer::{Scene, Size};
use std::path::PathBuf;

/// Makes the first scene, once the volume is open.
pub type SceneMaker =
    Box<dyn FnOnce(&Reader) -> Result<Scene, Box<dyn std::error::Error + Send + Sync>> + Send>;

/// Like a [`SceneMaker`], for one that needs the labels of all frames.
type SeriesSceneMaker = Box<dyn FnOnce(&Series) -> worker::Outcome<Scene> + Send>;

/// What a window starts with.
#[derive(Default)]
#[non_exhaustive]
pub struct Options {
    /// A volume or a series in any readable format. Without one the window asks for it.
    pub volume: Option<PathBuf>,
    /// How to read `volume`.
    pub open: volume_io::OpenOptions,
    /// The scene to show `volume` in; the default scene if not set.
    pub scene: Option<SceneMaker>,
    /// Takes the place of `scene`, which sees only the first frame of a series.
    #[doc(hidden)]
    pub series_scene: Option<SeriesSceneMaker>,
    /// How to render every volume.
    pub render: renderer::Options,
    /// The size of the window.
    pub size: Option<Size>,
    /// How the caller's user would type an option that `volume` turns out to need.
    #[doc(hidden)]
    pub spelling: Option<Spelling>,
}

type Spelling = fn(Setting, Option<&str>) -> String;

/// Why there is no window or no screenshot.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is no display, or it refused a window.
    #[error("cannot open a window: {0}")]
    NoDisplay(String),
    /// No graphics adapter can draw the window.
    #[error("no graphics adapter can draw a window: {0}")]
    NoAdapter(String),
    /// The volume could not be shown, so there is no screenshot of it.
    #[error("{0}")]
    Failed(String),
}
