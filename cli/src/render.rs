//! `csvol render`.

pub mod options;

use crate::args::{SourceArgs, about};
use crate::console::{self, Bar};
use crate::output::{Output, has_extension};
use anyhow::{Result, bail, ensure};
use csv_format::{Error, MemoryOrder, MemorySource, Reader, Region, Source, VolumeInfo};
use gpu_cache::{Gpu, GpuSource};
use options::{DeviceArgs, SceneArgs};
use renderer::{Camera, Device, Renderer, Scene, Size};
use std::io::Write;
use std::path::{Path, PathBuf};
use volume_io::Generator;

#[derive(clap::Args)]
pub struct Args {
    /// A .csvol file, or a volume in any other readable format
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The picture to write
    #[arg(short, long, value_name = "OUT.png", required_unless_present_any = ["ids", "save_scene"])]
    output: Option<PathBuf>,
    /// Write the first visible label at each pixel's centre, and 0 where there is none
    #[arg(long, value_name = "OUT.npy")]
    ids: Option<PathBuf>,
    /// Write N pictures from all round the volume: OUT-000.png, OUT-001.png and so on
    #[arg(long, value_name = "N", requires = "output", conflicts_with = "ids")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=100_000))]
    turntable: Option<u32>,
    /// Write the scene, with its camera fixed, for --scene
    #[arg(long, value_name = "FILE.toml")]
    save_scene: Option<PathBuf>,
    /// Replace outputs that exist
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    scene: SceneArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    source: SourceArgs,
}

/// Sets what Mesa's drivers read from the environment.
///
/// # Safety
///
/// No other thread may be running.
pub unsafe fn prepare_drivers(threads: Option<u16>) {
    let unset = |name| std::env::var_os(name).is_none();
    // Mesa's device selector complains on standard error where there is no desktop session.
    let headless = cfg!(target_os = "linux") && unset("XDG_RUNTIME_DIR");
    for (name, value) in [("LP_NUM_THREADS", threads), ("NODEVICE_SELECT", headless.then_some(1))] {
        if let Some(value) = value {
            // SAFETY: the caller promises that no other thread can read the environment.
            unsafe { std::env::set_var(name, value.to_string()) };
        }
    }
}

/// Maps a `.csvol` file. Any other volume, or one that `source` changes, is compressed in memory.
pub fn open(path: &Path, source: &SourceArgs) -> Result<Reader> {
    let volume = source.open(path)?;
    if let Some(reader) = Reader::open(path).ok().filter(|reader| reader.info() == volume.info()) {
        return Ok(reader);
    }
    let (bar, mut file) =
        (Bar::new("compressing", Region::whole(volume.info().shape).voxels()), Vec::new());
    csv_format::compress_to(&*volume, &Default::default(), &mut file, &|done| bar.advance(done))
        .map_err(about(path))?;
    let reader = Reader::from_bytes(file)?;
    if let Some(warning) = volume_io::intensity_warning(&reader)? {
        tracing::warn!("{}: {warning}", path.display());
    }
    Ok(reader)
}

/// A level or region of the file at `path`, as `decompress --device gpu` reads it.
pub fn decode_on_gpu(
    path: &Path,
    reader: &Reader,
    lod: u32,
    region: Option<Region>,
) -> Result<GpuSource> {
    let gpu = Gpu::new()?;
    console::summary(format!("decoding on the GPU ({})", gpu.name()));
    GpuSource::new(&gpu, reader, lod, region).map_err(|error| about(path)(error.into()))
}

/// A PNG file of one of the demo's volumes. The CPU draws it, so the demo needs no driver.
pub fn demo_picture(generator: Generator, reader: &Reader) -> Result<Vec<u8>> {
    let (mut scene, mut options) = (Scene::default(), renderer::Options::default());
    options.device = Device::Cpu;
    if generator != Generator::Fibers {
        // These fill their box, so most labels have to go before any shape shows.
        let step = if generator == Generator::Cells { 5 } else { 9 };
        let labels = reader.labels()?.into_iter().filter(|&label| label != 0).step_by(step);
        scene.transfer.show = Some(labels.map(i128::from).collect());
    }
    let width = reader.info().shape[0].clamp(64, 192) as u32 * 5;
    let size = Size::new(width, width * 3 / 4)?;
    let bar = Bar::new("rendering", size.pixels() as u64);
    Ok(Renderer::new(reader, &options)?
        .still(&scene, size, &|pixels| bar.advance(pixels))?
        .to_png())
}

pub fn run(args: Args) -> Result<()> {
    let outputs = Outputs::new(&args)?;
    let reader = open(&args.input, &args.source)?;
    let scene = args.scene.scene(&reader)?;
    render(&args, &outputs, &reader, scene).map_err(|error| match error.downcast() {
        Ok(renderer::Error::Format(error)) => about(&args.input)(error),
        Ok(error) => error.into(),
        Err(error) => error,
    })
}

/// Every output, checked before any work is done.
struct Outputs {
    pictures: Vec<(PathBuf, Output)>,
    ids: Option<Output>,
    scene: Option<Output>,
}

impl Outputs {
    fn new(args: &Args) -> Result<Self> {
        for (path, extension) in
            [(&args.output, "png"), (&args.ids, "npy"), (&args.save_scene, "toml")]
        {
            if let Some(path) = path.as_ref().filter(|path| !has_extension(path, &[extension])) {
                bail!("{} must end in .{extension}", path.display());
            }
        }
        let pictures: Vec<PathBuf> = match (&args.output, args.turntable) {
            (Some(path), Some(frames)) => {
                (0..frames).map(|frame| numbered(path, frame, frames)).collect()
            }
            (path, _) => path.iter().cloned().collect(),
        };
        // Finding a source's files takes as long as opening it, and only an existing file is at risk.
        let mut inputs = args.scene.files();
        if pictures.iter().chain(&args.ids).chain(&args.save_scene).any(|path| path.exists()) {
            inputs.extend(args.source.files(&args.input)?);
        }
        let output = |path: &PathBuf| Output::new(path, args.force, &inputs);
        Ok(Self {
            pictures: (pictures.into_iter())
                .map(|path| output(&path).map(|output| (path, output)))
                .collect::<Result<_>>()?,
            ids: args.ids.as_ref().map(output).transpose()?,
            scene: args.save_scene.as_ref().map(output).transpose()?,
        })
    }
}

/// `spin.png` becomes `spin-007.png`.
fn numbered(path: &Path, frame: u32, frames: u32) -> PathBuf {
    let digits = (frames - 1).to_string().len().max(3);
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("-{frame:0digits$}.png"));
    path.with_file_name(name)
}

fn render(args: &Args, outputs: &Outputs, reader: &Reader, mut scene: Scene) -> Result<()> {
    let size = scene.size_for(reader.info());
    let mut renderer = Renderer::new(reader, &args.device.options())?;
    let bounds = renderer.bounds(&scene)?;
    if bounds.is_none() {
        tracing::warn!(
            "no label is visible, so the picture is empty; label 0 is hidden unless it is shown"
        );
    }
    let cameras = match args.turntable {
        Some(frames) => turntable(&mut renderer, &scene, size, bounds, frames)?,
        None => vec![scene.camera.clone()],
    };
    console::summary(format!("rendering on {}", renderer.device_name()));
    let ids = outputs.ids.as_ref().map(|_| renderer.ids(&scene, size)).transpose()?;

    let bar = Bar::new("rendering", (size.pixels() * outputs.pictures.len()) as u64);
    for ((_, output), camera) in outputs.pictures.iter().zip(&cameras) {
        scene.camera = camera.clone();
        let mut picture = renderer.still(&scene, size, &|pixels| bar.advance(pixels))?;
        renderer::Legend::of(&scene).inspect(|legend| legend.draw(&mut picture));
        tracing::info!(stats = ?renderer.stats(), "rendered");
        output.file(|file| file.write_all(&picture.to_png()).map_err(Error::Write))?;
    }
    let seconds = bar.finish().as_secs_f64();
    let written = match &outputs.pictures[..] {
        [] => None,
        [(only, _)] => Some(only.display().to_string()),
        [(first, _), .., (last, _)] => Some(format!("{} to {}", first.display(), last.display())),
    };
    if let Some(written) = written {
        console::summary(format!(
            "wrote {written}: {} × {}, in {seconds:.2} s",
            size.width(),
            size.height()
        ));
    }

    if let Some((output, ids)) = outputs.ids.as_ref().zip(ids) {
        output.volume(&label_picture(&ids, size, reader.info())?, &Default::default())?;
    }
    if let Some((output, path)) = outputs.scene.as_ref().zip(args.save_scene.as_ref()) {
        scene.camera = cameras[0].clone();
        (scene.camera, scene.size) = (renderer.frame(&scene, size)?, Some(size));
        output.file(|file| file.write_all(scene.to_toml().as_bytes()).map_err(Error::Write))?;
        console::summary(format!("wrote {}", path.display()));
    }
    Ok(())
}

/// Cameras all round the scene's, with one target and one height, at which every frame fits.
fn turntable(
    renderer: &mut Renderer,
    scene: &Scene,
    size: Size,
    bounds: Option<Region>,
    frames: u32,
) -> Result<Vec<Camera>> {
    const FITTED: u32 = 24;
    let info = renderer.info().clone();
    let bounds = bounds.unwrap_or(Region::whole(info.shape));
    let middle =
        std::array::from_fn(|axis| (bounds.start()[axis] + bounds.end()[axis]) as f64 / 2.0);
    let mut first = scene.camera.clone();
    first.target.get_or_insert(middle);
    let turned = |first: &Camera, frame: u32, frames: u32| {
        let mut camera = first.clone();
        camera.orbit(&info, 360.0 * f64::from(frame) / f64::from(frames), 0.0);
        camera
    };
    let (mut probe, mut height) = (scene.clone(), 0f64);
    for frame in 0..FITTED {
        probe.camera = turned(&first, frame, FITTED);
        height = height.max(renderer.frame(&probe, size)?.height.unwrap_or(0.0));
    }
    first.height = Some(height);
    Ok((0..frames).map(|frame| turned(&first, frame, frames)).collect())
}

/// An (H, W) array of the volume's label type.
fn label_picture(ids: &[u64], size: Size, volume: &VolumeInfo) -> Result<impl Source + use<>> {
    let (shape, width) = ([size.height(), size.width()].map(u64::from), volume.label_type.size());
    let low = if cfg!(target_endian = "little") { 0 } else { 8 - width };
    let mut bytes = Vec::new();
    ensure!(
        bytes.try_reserve_exact(ids.len() * width).is_ok(),
        Error::OutOfMemory((ids.len() * width) as u64)
    );
    ids.iter().for_each(|id| bytes.extend_from_slice(&id.to_ne_bytes()[low..][..width]));
    Ok(MemorySource::new(
        VolumeInfo::from_array(&shape, MemoryOrder::C, volume.label_type)?,
        bytes,
    )?)
}
