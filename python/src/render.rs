//! Still pictures.

use crate::layout::{Bounds, region_of};
use crate::reader::Reader;
use library::front::{ForLabels, SceneChanges, scenes};
use library::renderer::{Error, Options};
use pyo3::prelude::*;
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

fn for_one<T>(label: i128, value: T) -> ForLabels<T> {
    ForLabels { labels: Some([label].into_iter().collect()), value }
}

impl Request {
    fn changes(self, reader: &csv_format::Reader) -> Result<SceneChanges, Error> {
        let color = |(label, color): (i128, String)| Ok(for_one(label, color.parse()?));
        Ok(SceneChanges {
            file: self.scene,
            size: self.size.map(|size| size.parse()).transpose()?,
            view: self.view.map(|view| view.parse()).transpose()?,
            ortho: self.ortho,
            clip: self.clip.map(|clip| region_of(reader.info(), &clip)).transpose()?,
            lod: self.lod,
            show: self.show.map(|show| show.into_iter().collect()),
            unhide: self.hide.is_some(),
            hide: self.hide.into_iter().flatten().collect(),
            colors: self.colors.into_iter().map(color).collect::<Result<_, Error>>()?,
            opacities: self.opacity.into_iter().map(|(id, value)| for_one(id, value)).collect(),
            ..SceneChanges::default()
        })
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
    reader.run(py, threads, |bricks, progress| {
        let mut options = Options::default();
        options.device = request.device.parse()?;
        let (scene, absent) = request.changes(bricks)?.scene(bricks)?;
        if !absent.is_empty() {
            tracing::warn!("the volume has no label {absent}; labels() lists those that it has");
        }
        if let Some(table) = &scene.transfer.table {
            scenes::table_warnings(table, bricks)?.iter().for_each(|it| tracing::warn!("{it}"));
        }
        let picture = reader.volume.render_with(&scene, &options, progress)?;
        Ok((picture.size().width(), picture.rgba().to_vec(), picture.to_png()))
    })
}
