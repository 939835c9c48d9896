//! Drawing frame by frame, for a window.

use super::{Prepared, Renderer};
use crate::error::filled;
use crate::film::{Film, Tile};
use crate::gpu::{Backend, Kind, target_size};
use crate::ray_setup::RaySetup;
use crate::{Error, Picture, Result, Scene, Size, Stats};
use gpu_cache::wgpu;
use std::time::Instant;

fn nothing_drawn() -> Error {
    Error::Invalid("nothing has been drawn yet".into())
}

impl Renderer {
    /// Whether the window shows this scene with all its samples, so that drawing would add nothing.
    pub fn is_settled(&self, scene: &Scene, size: Size) -> bool {
        let finished = match &self.gpu {
            Some(backend) => backend.finished,
            None => self.film.as_ref().is_some_and(|(_, samples)| *samples >= scene.samples),
        };
        finished && self.drawn.as_ref().is_some_and(|drawn| drawn.is(scene, size))
    }

    /// Draws one frame of the window: one more sample of each pixel, or the first of a new picture
    /// if the scene or size has changed.
    ///
    /// The CPU blocks until the frame is done. A GPU does not: it shows the level that it has of each
    /// brick and decodes the right one for the next frame. A view that outgrows the cache is drawn
    /// coarser, by [`Stats::backoff`] levels; any other settles on the picture of [`still`](Self::still).
    pub fn draw(&mut self, scene: &Scene, size: Size) -> Result<()> {
        self.with_fallback(|renderer| renderer.draw_frame(scene, size))
    }

    /// [Draws](Self::draw) a frame of the texture's size, and puts the picture so far into it. The
    /// renderer and the texture must be of [the same device](Self::on_device).
    ///
    /// The work is submitted to the device's queue, so whatever is submitted later sees the picture.
    /// It replaces the first level and layer, and its alpha is not premultiplied.
    ///
    /// The texture needs the usage `RENDER_ATTACHMENT`, as a surface's has. `Rgba8Unorm`,
    /// `Bgra8Unorm` and `Rgb10a2Unorm` are given sRGB. `Rgba8UnormSrgb`, `Bgra8UnormSrgb`,
    /// `Rgba16Float` and `Rgba32Float` are given linear light.
    pub fn draw_into(&mut self, scene: &Scene, target: &wgpu::Texture) -> Result<()> {
        let Some(mut presenter) = self.presenter.take() else {
            return Err(Error::Invalid(
                "only a renderer that was made with `on_device` can draw into a texture".into(),
            ));
        };
        let outcome = presenter.gpu.clone().watching(|| {
            self.draw(scene, target_size(target)?)?;
            let picture = match self.gpu.as_ref().and_then(Backend::texture) {
                Some(texture) => texture.clone(),
                None => presenter.upload(&self.picture()?),
            };
            presenter.copy(&picture, target);
            Ok(())
        });
        self.presenter = Some(presenter);
        outcome
    }

    fn draw_frame(&mut self, scene: &Scene, size: Size) -> Result<()> {
        let setup = self.set_up(scene, size, Kind::Window)?;
        if !self.drawn.as_ref().is_some_and(|drawn| drawn.is(scene, size)) {
            let projection = self.projection(scene, size)?;
            self.restart();
            self.drawn = Some(Prepared { scene: scene.clone(), projection, setup });
        }
        self.collect(false)?;
        if std::mem::take(&mut self.drawn_ahead) || self.is_settled(scene, size) {
            return Ok(());
        }
        let setup = setup.coarser(self.backoff.levels());
        match &mut self.gpu {
            Some(backend) => backend.draw(&setup, size),
            None => self.draw_on_cpu(&setup, size),
        }
    }

    fn draw_on_cpu(&mut self, setup: &RaySetup, size: Size) -> Result<()> {
        let started = Instant::now();
        let (mut film, taken) =
            match self.film.take().filter(|(film, _)| film.tile == Tile::whole(size)) {
                Some(kept) => kept,
                None => (Film::new(Tile::whole(size))?, 0),
            };
        self.store.begin_frame();
        self.store.expose(setup, taken..taken + 1, &mut film, &|_| true)?;
        let samples = taken + 1;
        let wanted = self.finish(Stats { samples, ..Stats::default() }, started);
        let changed = self.backoff.observe(wanted, samples == setup.samples);
        self.film = Some((film, if changed { 0 } else { samples }));
        Ok(())
    }

    fn collect(&mut self, block: bool) -> Result<()> {
        match (&mut self.gpu, &self.drawn) {
            (Some(backend), Some(drawn)) => {
                backend.collect(block, drawn.setup.samples, &mut self.backoff, &mut self.stats)
            }
            _ => Ok(()),
        }
    }

    /// Blocks until the frames that were drawn are done and counted in [`stats`](Self::stats).
    pub fn wait(&mut self) -> Result<()> {
        self.with_fallback(|renderer| renderer.collect(true))
    }

    /// Makes the next [`draw`](Self::draw) begin a new picture, as if the scene had changed.
    #[doc(hidden)]
    pub fn restart(&mut self) {
        self.drawn_ahead = false;
        self.backoff.view_changed();
        self.film.iter_mut().for_each(|(_, samples)| *samples = 0);
        self.gpu.iter_mut().for_each(Backend::restart);
    }

    /// The window's picture so far. On a GPU this blocks for the last frame, but not for the bricks
    /// that it asked for.
    pub fn picture(&mut self) -> Result<Picture> {
        self.with_fallback(|renderer| renderer.read_picture(false))
    }

    /// Like [`picture`](Self::picture), but a GPU works on while the picture travels and is shown.
    /// It decodes the bricks that the frame asked for, and if the view is at rest it draws the frame
    /// that the next [`draw`](Self::draw) would.
    #[doc(hidden)]
    pub fn picture_while_working_on(&mut self) -> Result<Picture> {
        self.with_fallback(|renderer| renderer.read_picture(true))
    }

    /// Whether the next frame of this scene has been submitted already.
    #[doc(hidden)]
    pub fn has_drawn_ahead(&self, scene: &Scene, size: Size) -> bool {
        self.drawn_ahead && self.drawn.as_ref().is_some_and(|drawn| drawn.is(scene, size))
    }

    fn read_picture(&mut self, work_on: bool) -> Result<Picture> {
        let drawn = self.drawn.as_ref().ok_or_else(nothing_drawn)?;
        let setup = drawn.setup.coarser(self.backoff.levels());
        let size = drawn.projection.size;
        let Some(backend) = &mut self.gpu else { return self.resolve_on_cpu(&setup, size) };
        let pending = backend.request_picture()?.ok_or_else(nothing_drawn)?;
        if work_on && !backend.waits_for_stages() {
            backend.update()?;
            // A still of another scene may have changed the colours since.
            let same_colors =
                self.gpu_has_transfer && self.transfer.as_ref() == Some(&drawn.scene.transfer);
            if backend.is_at_rest() && same_colors && !self.drawn_ahead {
                backend.draw(&setup, size)?;
                self.drawn_ahead = true;
            }
        }
        backend.receive_picture(pending)
    }

    fn resolve_on_cpu(&mut self, setup: &RaySetup, size: Size) -> Result<Picture> {
        if self.film.is_none() && self.gpu_failure.is_some() {
            // The picture went with the GPU.
            let scene = self.drawn.as_ref().ok_or_else(nothing_drawn)?.scene.clone();
            self.draw_frame(&scene, size)?;
        }
        let (film, _) = self.film.as_ref().ok_or_else(nothing_drawn)?;
        let started = Instant::now();
        let mut rgba = filled(0, size.pixels() * 4)?;
        film.resolve(setup, 0..size.height(), &mut rgba);
        self.stats.resolve = started.elapsed();
        Ok(Picture { size, rgba })
    }
}
