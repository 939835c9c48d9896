//! The doctor's sections on GPUs.

use super::{Section, second_run, speed};
use crate::front::size;
use csv_format::{Reader, Region, Source};
use gpu_cache::wgpu::{AdapterInfo, DeviceType};
use gpu_cache::{Gpu, GpuSource};
use renderer::{Device, Error, Options, Renderer, Result, Scene, Size};
use std::time::Instant;

/// Tells of each adapter, and then what `auto` renders on.
pub fn examine(reader: &Reader, voxels: &[u8], tell: &mut dyn FnMut(Section)) {
    let mut working = Vec::new();
    let mut count = 0;
    for (info, gpu) in Gpu::each() {
        count += 1;
        let mut section = describe(count, &info);
        match gpu.map_err(Error::from).and_then(|gpu| try_out(&gpu, reader, voxels, &mut section)) {
            Ok(()) => working.push(info),
            Err(error) => {
                section.row("self-test", format!("FAILED: {}", cause(&error)));
                section.failed = true;
            }
        }
        tell(section);
    }
    let mut choice = Section::new("Rendering");
    if count == 0 {
        choice.row("adapters", "none was found");
    }
    let auto = match Gpu::hardware() {
        Ok(gpu) if working.iter().any(|info| info.name == gpu.name()) => {
            format!("the GPU ({})", gpu.name())
        }
        Ok(gpu) => format!("the CPU, since {} fails", gpu.name()),
        Err(gpu_cache::Error::NoAdapter(cause)) => format!("the CPU, since {cause}"),
        Err(other) => format!("the CPU, since {}", other.without_remedy()),
    };
    choice.row("auto takes", auto);
    tell(choice);
}

fn cause(error: &Error) -> String {
    match error {
        Error::Gpu(error) => error.without_remedy(),
        other => other.to_string(),
    }
}

fn describe(number: u32, info: &AdapterInfo) -> Section {
    let mut section = Section::new(format!("Adapter {number}: {}", info.name));
    let kind = match info.device_type {
        DeviceType::DiscreteGpu => "discrete GPU",
        DeviceType::IntegratedGpu => "integrated GPU",
        DeviceType::VirtualGpu => "virtual GPU",
        DeviceType::Cpu => "software, on the CPU",
        DeviceType::Other => "unknown",
    };
    section
        .row("kind", format!("{kind}; vendor {:#06x}, device {:#06x}", info.vendor, info.device));
    section.row(
        "driver",
        format!("{}: {} {}", info.backend, info.driver, info.driver_info).trim_end(),
    );
    section
}

fn try_out(gpu: &Gpu, reader: &Reader, voxels: &[u8], section: &mut Section) -> Result<()> {
    let tuning = gpu.tuning();
    section.row("buffers", format!("up to {}", size(gpu.binding_limit())));
    section
        .row("batches", format!("up to {} bricks in {}", tuning.max_jobs, size(tuning.work_bytes)));
    let started = Instant::now();
    renderer::internal::self_test(gpu)?;
    let seconds = started.elapsed().as_secs_f64();

    let source = GpuSource::new(gpu, reader, 0, None)?;
    let mut decoded = vec![0; voxels.len()];
    let ((), time) = second_run(|| source.read(Region::whole(source.info().shape), &mut decoded))?;
    if decoded != voxels {
        return Err(gpu_cache::Error::WrongResult("it decompressed other voxels".into()).into());
    }
    let picture = picture(reader, Some(gpu))?;
    section.row("decompress", speed(voxels, time));
    section
        .row("self-test", format!("passed in {seconds:.2} s, with the compiling of its shaders"));
    section.row("picture", picture);
    Ok(())
}

/// The time of a small picture on this GPU, or else on the CPU.
pub fn picture(reader: &Reader, gpu: Option<&Gpu>) -> Result<String> {
    let mut options = Options::default();
    options.device = if gpu.is_some() { Device::Gpu } else { Device::Cpu };
    let mut renderer = match gpu {
        Some(gpu) => Renderer::with_gpu(reader, gpu, &options)?,
        None => Renderer::new(reader, &options)?,
    };
    let mut scene = Scene::default();
    scene.samples = 1;
    let size = Size::new(320, 240)?;
    let (_, time) = second_run(|| renderer.still(&scene, size, &|_| true))?;
    Ok(format!("{:.1} ms for one sample of {size}", time.as_secs_f64() * 1e3))
}
