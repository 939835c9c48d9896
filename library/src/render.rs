//! Still pictures of a volume.

use crate::Volume;
use crate::front::scenes::{empty_warning, still};
use csv_format::{Progress, Result};
use renderer::{Options, Picture, Renderer, Scene};

impl Volume {
    /// A picture with its legend, drawn by a hardware GPU if there is one and else by the CPU.
    ///
    /// For many pictures, or for a window, keep a [`Renderer`] of its [`reader`](Self::reader).
    pub fn render(&self, scene: &Scene) -> Result<Picture> {
        self.render_with(scene, &Options::default(), &|_| true)
    }

    /// Like [`render`](Self::render). `progress` counts pixels, and can cancel the work.
    ///
    /// A failure of the GPU is an [`Error::Source`](crate::Error::Source).
    pub fn render_with(
        &self,
        scene: &Scene,
        options: &Options,
        progress: Progress<'_>,
    ) -> Result<Picture> {
        let reader = self.compress(&|_| progress(0))?;
        let mut renderer = Renderer::new(reader, options)?;
        if let Some(warning) = empty_warning(&mut renderer, scene)? {
            tracing::warn!("{warning}");
        }
        Ok(still(&mut renderer, scene, scene.size_for(self.info()), progress)?)
    }
}
