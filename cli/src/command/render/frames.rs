//! `csvol render --frames`.

use super::{Args, Outputs, numbered, save_scene};
use crate::command::console::{self, Bar};
use anyhow::{Result, ensure};
use csv_format::SeriesInfo;
use library::Series;
use library::front::{by_place, scenes};
use renderer::{Renderer, Scene};
use std::path::{Path, PathBuf};

const MAX_PICTURES: u64 = 100_000;

/// Each frame's picture has a number for each axis that has several entries, in the array's order.
pub(super) fn names(path: &Path, series: &SeriesInfo) -> Result<Vec<PathBuf>> {
    let count = series.frame_count();
    ensure!(count <= MAX_PICTURES, "{count} frames are too many to draw; take some with --select");
    let mut long = by_place(&series.axes);
    long.retain(|&axis| series.axes[axis].len > 1);
    let name = |index| {
        let position = series.position(index);
        let numbers = Vec::from_iter(long.iter().map(|&it| (position[it], series.axes[it].len)));
        numbered(path, if numbers.is_empty() { &[(0, 1)] } else { &numbers })
    };
    Ok((0..count).map(name).collect())
}

pub(super) fn render(
    args: &Args,
    outputs: &Outputs,
    series: &Series,
    mut scene: Scene,
) -> Result<()> {
    let (size, count) = (scene.size_for(&series.info().frame), series.info().frame_count());
    let fit =
        |progress: csv_format::Progress<'_>| scenes::camera_for_all(series, &scene, size, progress);
    let (camera, warning) = Bar::during("fitting the camera", 2 * count, fit)?;
    console::warn(warning);
    (scene.camera, scene.size) = (camera, Some(size));

    let mut renderer = Renderer::new(series.first().reader()?, &args.device.options())?;
    console::summary(format!("rendering on {}", renderer.device_name()));
    let bar = Bar::new("rendering", size.pixels() as u64 * count);
    for (index, output) in (0..).zip(&outputs.pictures) {
        if index > 0 {
            renderer = renderer.for_volume(series.frame(index)?.reader()?)?;
        }
        let picture = scenes::still(&mut renderer, &scene, size, &|pixels| bar.advance(pixels))?;
        output.bytes(&picture.to_png())?;
    }
    outputs.summarise_pictures(size, bar.finish());
    outputs.scene.iter().try_for_each(|output| save_scene(output, &scene))
}
