//! The rendering tables: the paper's Tables 3 and 4, its cold start, and a baseline to compare with.

mod baseline;
mod flight;
mod start;

pub use baseline::against_baseline;
pub use flight::fly_around;
pub use start::cold_start;

use super::measure::{Bench, mean, on_threads, options, timed};
use super::report::{Cell, Report};
use anyhow::{Result, ensure};
use csv_format::{Coding, Reader, Region, Source};
use gpu_cache::{Gpu, GpuSource};
use renderer::{Device, LabelSet, Normals, Options, Renderer, Scene, Size, Stats};
use std::sync::LazyLock;

/// The adapter, which the report names once. Without one, a table keeps only its rows for the CPU.
fn adapter(report: &mut Report) -> Option<&'static Gpu> {
    static GPU: LazyLock<Option<Gpu>> =
        LazyLock::new(|| Gpu::new().inspect_err(|cause| eprintln!("{cause}")).ok());
    static NAMED: std::sync::Once = std::sync::Once::new();
    NAMED.call_once(|| {
        let kind = |gpu: &Gpu| if gpu.is_software() { "software, on the CPU" } else { "hardware" };
        report.table("adapter", "The adapter", "What the tables below call the GPU.").row([
            ("Adapter", Cell::text(GPU.as_ref().map_or("none".into(), Gpu::name))),
            ("Kind", Cell::text(GPU.as_ref().map_or("none", kind))),
        ]);
    });
    GPU.as_ref()
}

fn size() -> Result<Size> {
    Ok(Size::new(960, 540)?)
}

fn compressed(bench: &Bench, coding: Coding, side: u32) -> Result<Reader> {
    Ok(Reader::from_bytes(csv_format::compress(&bench.volume.source, &options(coding, side)?)?)?)
}

fn open(reader: &Reader, gpu: Option<&Gpu>, stream_detail: bool) -> Result<Renderer> {
    let mut options = Options::default();
    options.device = if gpu.is_some() { Device::Gpu } else { Device::Cpu };
    options.stream_detail = stream_detail;
    Ok(match gpu {
        Some(gpu) => Renderer::with_gpu(reader, gpu, &options)?,
        None => Renderer::new(reader, &options)?,
    })
}

/// The paper's picture: one ray and one shadow ray per pixel.
fn paper_scene() -> Scene {
    let mut scene = Scene::default();
    (scene.samples, scene.normals, scene.light.occlusion) = (1, Normals::Voxel, false);
    scene
}

/// Every `step`th label but 0, by rising value, from the one at `first`.
fn every(reader: &Reader, step: usize, first: usize) -> Result<LabelSet> {
    let values = reader.labels()?.into_iter().map(|label| reader.info().label_type.value(label));
    let values: Vec<i128> = values.filter(|&value| value != 0).collect();
    Ok(values.iter().skip(first % values.len().max(1)).step_by(step).copied().collect())
}

/// Draws a frame until its picture is ready, and returns its milliseconds.
fn frame(renderer: &mut Renderer, scene: &Scene) -> Result<(f64, Stats)> {
    let (drawn, seconds) = timed(|| -> Result<()> {
        renderer.draw(scene, size()?)?;
        renderer.wait()?;
        if renderer.device() == Device::Cpu {
            renderer.picture()?;
        }
        Ok(())
    });
    drawn.map(|()| (seconds * 1e3, renderer.stats()))
}

/// Draws until the picture has settled, and returns the milliseconds of each frame.
fn settle(renderer: &mut Renderer, scene: &Scene) -> Result<Vec<f64>> {
    let mut times = Vec::new();
    while !renderer.is_settled(scene, size()?) {
        ensure!(times.len() < 1000, "the picture does not settle");
        times.push(frame(renderer, scene)?.0);
    }
    Ok(times)
}

/// The mean milliseconds of each stage.
fn stages(frames: &[Stats]) -> [(&'static str, Cell); 4] {
    let mean = |stage: fn(&Stats) -> std::time::Duration| {
        Cell::number(
            frames.iter().map(|stats| stage(stats).as_secs_f64() * 1e3).sum::<f64>()
                / frames.len() as f64,
        )
    };
    [
        ("March ms", mean(|stats| stats.march)),
        ("Resolve ms", mean(|stats| stats.resolve)),
        ("Assign ms", mean(|stats| stats.assign)),
        ("Decode ms", mean(|stats| stats.decode)),
    ]
}

pub fn gpu_decoding(bench: &Bench, report: &mut Report) -> Result<()> {
    const NOTE: &str = "The whole volume into memory that is already mapped, in bricks of 32: on the \
        GPU, with upload and read-back, and on one thread of the CPU.";
    let Some(gpu) = adapter(report) else { return Ok(()) };
    let mut voxels = vec![1; bench.volume.voxels().len()];
    for &coding in Coding::ALL {
        let reader = compressed(bench, coding, 32)?;
        let mut time = |source: &dyn Source| {
            mean(bench.repeats, || {
                voxels.fill(1);
                let (read, seconds) =
                    timed(|| source.read(Region::whole(source.info().shape), &mut voxels));
                read?;
                ensure!(voxels == bench.volume.voxels(), "{coding} changed the volume");
                Ok(seconds)
            })
        };
        let on_gpu = time(&GpuSource::new(gpu, &reader, 0, None)?)?;
        let on_cpu = on_threads(1, || time(&reader))?;
        report.table("gpu_decoding", "Decoding on the GPU", NOTE).row([
            ("Volume", Cell::text(&bench.volume.name)),
            ("Coding", Cell::text(coding)),
            ("GPU GB/s", Cell::number(bench.volume.speed(on_gpu))),
            ("CPU GB/s", Cell::number(bench.volume.speed(on_cpu))),
            ("GPU vs CPU", Cell::times(on_cpu / on_gpu)),
        ]);
    }
    Ok(())
}
