//! The `csvol` command: arguments, progress and messages.

mod args;
#[cfg(feature = "render")]
mod colors;
mod compare;
mod completions;
mod components;
mod compress;
mod console;
mod contacts;
mod decompress;
mod demo;
mod doctor;
mod info;
mod interrupt;
mod labels;
mod mask;
#[cfg(feature = "render")]
mod mesh;
mod output;
mod pair;
mod paste;
mod remap;
#[cfg(feature = "render")]
mod render;
mod secrets;
#[cfg(feature = "serve")]
mod serve;
mod synth;
mod verify;
#[cfg(feature = "viewer")]
mod view;

use anyhow::{Context, Result};
use clap::{ArgAction, Parser, Subcommand};
use std::ffi::OsString;

/// Compress, inspect and render segmentation volumes.
///
/// Shapes and regions are x, y, z, where x varies fastest in the source. Ranges are half-open.
#[derive(Parser)]
#[command(name = "csvol", bin_name = "csvol", version, after_help = "Start with: csvol demo")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Work on at most N threads [default: one per core]
    #[arg(long, global = true, value_name = "N", help_heading = "General options")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
    /// Log each stage and its time; repeat for more
    #[arg(short, long, global = true, action = ArgAction::Count, help_heading = "General options")]
    verbose: u8,
    /// Print no progress and no summary
    #[arg(short, long, global = true, help_heading = "General options")]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Generate three volumes, then compress, verify and render them
    Demo(demo::Args),
    /// Generate a synthetic volume of any size
    Synth(synth::Args),
    /// Compress a volume in any readable format to a .csvol file
    Compress(compress::Args),
    /// Write a .csvol file, or a region or level of it, in another format
    Decompress(decompress::Args),
    /// Describe a .csvol file
    Info(info::Args),
    /// Check a .csvol file for damage, or against its source
    Verify(verify::Args),
    /// List each label's voxel count, bounding box, centroid and measurements as CSV
    Labels(labels::Args),
    /// Write where some labels are, cropped to their box
    Mask(mask::Args),
    /// List the faces that each pair of labels shares as CSV
    Contacts(contacts::Args),
    /// Give each connected component its own label, or remove small ones
    Components(components::Args),
    /// Score a segmentation against the truth
    Compare(compare::Args),
    /// Rename or merge labels without decoding any voxels
    Remap(remap::Args),
    /// Put one volume into another, encoding only the bricks that change
    Paste(paste::Args),
    /// Write the surfaces of labels as GLB, PLY, STL or OBJ
    #[cfg(feature = "render")]
    Mesh(Box<mesh::Args>),
    /// Draw a volume to a PNG file, on the GPU or the CPU
    #[cfg(feature = "render")]
    Render(Box<render::Args>),
    /// Explore a volume in a window, in 3D and in slices
    #[cfg(feature = "viewer")]
    View(Box<view::Args>),
    /// Serve volumes to Neuroglancer
    #[cfg(feature = "serve")]
    Serve(Box<serve::Args>),
    /// Test this machine's CPU and GPUs, and describe them for a bug report
    Doctor,
    /// Print a script that completes commands and flags in a shell
    Completions(completions::Args),
}

impl Cli {
    fn run(self) -> Result<()> {
        console::start(self.verbose, self.quiet);
        let mut pool = rayon::ThreadPoolBuilder::new();
        if let Some(threads) = self.threads {
            pool = pool.num_threads(threads.into());
        }
        pool.build_global().context("cannot start threads; ask for fewer with --threads")?;
        tracing::info!(threads = rayon::current_num_threads(), "starting");
        match self.command {
            Command::Demo(args) => demo::run(args),
            Command::Synth(args) => synth::run(args),
            Command::Compress(args) => compress::run(args),
            Command::Decompress(args) => decompress::run(args),
            Command::Info(args) => info::run(args),
            Command::Verify(args) => verify::run(args),
            Command::Labels(args) => labels::run(args),
            Command::Mask(args) => mask::run(args),
            Command::Contacts(args) => contacts::run(args),
            Command::Components(args) => components::run(args),
            Command::Compare(args) => compare::run(args),
            Command::Remap(args) => remap::run(args),
            Command::Paste(args) => paste::run(args),
            #[cfg(feature = "render")]
            Command::Mesh(args) => mesh::run(*args),
            #[cfg(feature = "render")]
            Command::Render(args) => render::run(*args),
            #[cfg(feature = "viewer")]
            Command::View(args) => view::run(*args),
            #[cfg(feature = "serve")]
            Command::Serve(args) => serve::run(*args),
            Command::Doctor => doctor::run(),
            Command::Completions(args) => completions::run(args),
        }
    }
}

/// Runs the command with these arguments, of which the first is its name. Gives its exit status.
///
/// # Safety
///
/// The process must have no other thread, because graphics drivers are set up through its
/// environment.
pub unsafe fn run_command(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments: Vec<OsString> = arguments.into_iter().collect();
    secrets::note(&arguments);
    let cli = Cli::try_parse_from(arguments).unwrap_or_else(|error| secrets::exit_with(&error));
    #[cfg(feature = "render")]
    // SAFETY: the caller has started no thread, and nor has parsing.
    unsafe {
        render::prepare_drivers(cli.threads);
    }
    let outcome = cli.run();
    interrupt::exit_if_signalled();
    match outcome {
        Err(error) if !error.is::<console::PipeClosed>() => {
            console::error(&error);
            1
        }
        _ => 0,
    }
}
