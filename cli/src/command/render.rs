//! `csvol render`.

mod frames;
pub mod options;

use crate::command::args::{SourceArgs, about, compress_all_in_memory};
use crate::command::console::{self, Bar};
use crate::command::output::Output;
use anyhow::{Result, anyhow, bail};
use csv_format::Reader;
use library::Series;
use library::front::{has_extension, scenes};
use options::{DeviceArgs, SceneArgs};
use renderer::{Device, Renderer, Scene, Size};
use std::path::{Path, PathBuf};
use std::time::Duration;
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
    /// Write a picture of each frame of a series, all with one camera: OUT-000.png and so on
    #[arg(long, requires = "output", conflicts_with_all = ["ids", "turntable"])]
    frames: bool,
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
    let series = args.source.open_series(&args.input)?;
    if !args.frames && !series.info().axes.is_empty() {
        // Opening it as a volume says what to select, in the terms of its format.
        let refusal = match args.input.is_file() || args.input.is_dir() {
            true => args.source.open(&args.input).err(),
            false => None,
        };
        let refusal =
            refusal.unwrap_or_else(|| about(&args.input)(series.info().needs_selection()));
        return Err(anyhow!("{refusal}, or draw them all with --frames"));
    }
    let outputs = Outputs::new(&args, &series)?;
    let series = compress_all_in_memory(&series, &args.input)?;
    let scene = args.scene.scene(&series)?;
    let rendered = match args.frames {
        true => frames::render(&args, &outputs, &series, scene),
        false => render(&args, &outputs, series.first().reader()?, scene),
    };
    rendered.map_err(|error| match error.downcast() {
        Ok(renderer::Error::Format(error)) => about(&args.input)(error),
        Ok(error) => error.into(),
        Err(error) => error,
    })
}

/// Every output, checked before any work is done.
struct Outputs {
    pictures: Vec<Output>,
    ids: Option<Output>,
    scene: Option<Output>,
}

impl Outputs {
    fn new(args: &Args, series: &Series) -> Result<Self> {
        for (path, extension) in
            [(&args.output, "png"), (&args.ids, "npy"), (&args.save_scene, "toml")]
        {
            if let Some(path) = path.as_ref().filter(|path| !has_extension(path, &[extension])) {
                bail!("{} must end in .{extension}", path.display());
            }
        }
        let pictures: Vec<PathBuf> = match (&args.output, args.turntable) {
            (Some(path), Some(frames)) => {
                (0..frames).map(|frame| numbered(path, &[(frame.into(), frames.into())])).collect()
            }
            (Some(path), None) if args.frames => frames::names(path, series.info())?,
            (path, _) => path.iter().cloned().collect(),
        };
        // Finding a source's files takes as long as opening it, and only an existing file is at risk.
        let mut inputs = args.scene.files();
        if pictures.iter().chain(&args.ids).chain(&args.save_scene).any(|path| path.exists()) {
            inputs.extend(series.first().files()?);
        }
        let output = |path: &PathBuf| Output::new(path, args.force, &inputs);
        Ok(Self {
            pictures: pictures.iter().map(output).collect::<Result<_>>()?,
            ids: args.ids.as_ref().map(output).transpose()?,
            scene: args.save_scene.as_ref().map(output).transpose()?,
        })
    }

    fn summarise_pictures(&self, size: Size, time: Duration) {
        let written = match &self.pictures[..] {
            [] => return,
            [only] => only.path().display().to_string(),
            [first, .., last] => format!("{} to {}", first.path().display(), last.path().display()),
        };
        let (width, height, seconds) = (size.width(), size.height(), time.as_secs_f64());
        console::summary(format!("wrote {written}: {width} × {height}, in {seconds:.2} s"));
    }
}

fn save_scene(output: &Output, scene: &Scene) -> Result<()> {
    output.bytes(scene.to_toml().as_bytes())?;
    console::summary(format!("wrote {}", output.path().display()));
    Ok(())
}

/// `spin.png` becomes `spin-007.png`. Each number comes with how many there are of its kind.
fn numbered(path: &Path, numbers: &[(u64, u64)]) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    for (number, count) in numbers {
        let digits = (count - 1).to_string().len().max(3);
        name.push(format!("-{number:0digits$}"));
    }
    name.push(".png");
    path.with_file_name(name)
}

fn render(args: &Args, outputs: &Outputs, reader: &Reader, mut scene: Scene) -> Result<()> {
    let size = scene.size_for(reader.info());
    let mut renderer = Renderer::new(reader, &args.device.options())?;
    console::warn(scenes::empty_warning(&mut renderer, &scene)?);
    let cameras = match args.turntable {
        Some(frames) => scenes::turntable(&mut renderer, &scene, size, frames)?,
        None => vec![scene.camera.clone()],
    };
    console::summary(format!("rendering on {}", renderer.device_name()));
    let ids = outputs
        .ids
        .as_ref()
        .map(|_| scenes::label_picture(&mut renderer, &scene, size))
        .transpose()?;

    let bar = Bar::new("rendering", (size.pixels() * outputs.pictures.len()) as u64);
    for (output, camera) in outputs.pictures.iter().zip(&cameras) {
        scene.camera = camera.clone();
        let picture = scenes::still(&mut renderer, &scene, size, &|pixels| bar.advance(pixels))?;
        tracing::info!(stats = ?renderer.stats(), "rendered");
        output.bytes(&picture.to_png())?;
    }
    outputs.summarise_pictures(size, bar.finish());

    if let Some((output, ids)) = outputs.ids.as_ref().zip(ids) {
        output.volume(ids.source(), &Default::default())?;
    }
    if let Some(output) = &outputs.scene {
        scene.camera = cameras[0].clone();
        (scene.camera, scene.size) = (renderer.frame(&scene, size)?, Some(size));
        save_scene(output, &scene)?;
    }
    Ok(())
}
