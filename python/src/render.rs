//! Still pictures.

use crate::error::exception;
use crate::layout::{Bounds, region_of};
use crate::reader::Reader;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use renderer::{Error, Options, Renderer, Scene, Size};
use std::path::PathBuf;

/// What to show. Whatever is set overrides the scene file; text is as the command takes it.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Request {
    scene: Option<PathBuf>,
    size: Option<String>,
    view: Option<String>,
    ortho: Option<bool>,
    show: Option<Vec<i128>>,
    hide: Option<Vec<i128>>,
    colors: Vec<(i128, String)>,
    opacity: Vec<(i128, f32)>,
    clip: Option<Bounds>,
    lod: Option<u32>,
    device: String,
}

impl Request {
    fn scene(self, reader: &csv_format::Reader) -> Result<Scene, Error> {
        let mut scene = self.scene.map(Scene::load).transpose()?.unwrap_or_default();
        scene.size = self.size.map(|size| size.parse::<Size>()).transpose()?.or(scene.size);
        scene.clip =
            self.clip.map(|clip| region_of(reader.info(), &clip)).transpose()?.or(scene.clip);
        scene.lod = self.lod.or(scene.lod);
        let Scene { camera, transfer, .. } = &mut scene;
        camera.view = self.view.map_or(Ok(camera.view), |view| view.parse())?;
        camera.ortho = self.ortho.unwrap_or(camera.ortho);
        if let Some(show) = self.show {
            transfer.show = Some(show.into_iter().collect());
        }
        if let Some(hide) = self.hide {
            transfer.hide = hide.into_iter().collect();
        }
        for (label, color) in self.colors {
            transfer.labels.entry(label).or_default().color = Some(color.parse()?);
        }
        for (label, opacity) in self.opacity {
            transfer.labels.entry(label).or_default().opacity = Some(opacity);
        }
        Ok(scene)
    }
}

/// The picture's width, its RGBA pixels, and the same as a PNG file.
#[pyfunction]
pub fn render(
    py: Python,
    reader: &Reader,
    request: Request,
    threads: Option<i64>,
) -> PyResult<(u32, Vec<u8>, Vec<u8>)> {
    let outcome = reader.run(py, threads, |reader, progress| {
        let draw = || {
            let mut options = Options::default();
            options.device = request.device.parse()?;
            let scene = request.scene(reader)?;
            let size = scene.size_for(reader.info());
            let picture = Renderer::new(reader, &options)?.still(&scene, size, progress)?;
            Ok((size.width(), picture.rgba().to_vec(), picture.to_png()))
        };
        Ok(draw())
    })?;
    outcome.map_err(|error| match error {
        Error::Format(error) => exception(error),
        Error::Invalid(message) => PyValueError::new_err(message),
        error => PyRuntimeError::new_err(error.to_string()),
    })
}
