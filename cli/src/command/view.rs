//! `csvol view`.

use crate::command::args::SourceArgs;
use crate::command::console;
use crate::command::output::Output;
use crate::command::render::options::{DeviceArgs, SceneArgs};
use anyhow::{Result, anyhow, ensure};
use library::front::has_extension;
use std::path::PathBuf;
use viewer::Error;

#[derive(clap::Args)]
#[command(mut_arg("size", |size| size.help("The size of the window [default: 1280x800]")))]
pub struct Args {
    /// A .csvol file, or a volume in any other readable format; without one the window asks
    #[arg(value_name = "IN")]
    input: Option<PathBuf>,
    /// Save the window once its picture has settled, and exit
    #[arg(long, value_name = "OUT.png", requires = "input")]
    screenshot: Option<PathBuf>,
    /// Replace a screenshot that exists
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    scene: SceneArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    source: SourceArgs,
}

pub fn run(args: Args) -> Result<()> {
    let mut inputs = args.scene.files();
    // A mistyped name fails here, before a window opens. A pattern of tiles is no path either.
    let at_risk = args.screenshot.as_ref().is_some_and(|path| path.exists());
    if let Some(input) = args.input.as_ref().filter(|input| at_risk || !input.exists()) {
        inputs.extend(args.source.files(input)?);
    }
    let mut options = viewer::Options::default();
    (options.volume, options.open) = (args.input, args.source.options());
    (options.render, options.size) = (args.device.options(), args.scene.size);
    options.spelling = Some(console::flag);
    options.series_scene = Some(Box::new(move |series| {
        args.scene.scene(series).map_err(|error| console::explain(&error).into())
    }));
    let Some(path) = args.screenshot else { return viewer::run(options).map_err(advise) };

    ensure!(has_extension(&path, &["png"]), "{} must end in .png", path.display());
    let output = Output::new(&path, args.force, &inputs)?;
    let png = viewer::screenshot(options).map_err(advise)?;
    output.bytes(&png)?;
    console::summary(format!("wrote {}", path.display()));
    Ok(())
}

fn advise(error: Error) -> anyhow::Error {
    match error {
        Error::NoDisplay(_) | Error::NoAdapter(_) => {
            anyhow!("{error}; `csvol render IN -o OUT.png` draws a picture without a window")
        }
        error => error.into(),
    }
}
