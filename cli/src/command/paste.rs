//! `csvol paste`.

use crate::command::args::{SourceArgs, about, compress_in_memory, open_or_receive};
use crate::command::console::{self, Bar};
use crate::command::output::Output;
use crate::command::pair::{about_either, about_with_prefix};
use anyhow::{Result, bail};
use csv_format::{Region, VolumeInfo};
use library::front::{self, Draft, has_extension};
use library::{Editor, SaveOptions, Volume};
use std::path::{Path, PathBuf};
use volume_io::{OpenOptions, Select};

#[derive(clap::Args)]
pub struct Args {
    /// A volume in any readable format
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The volume to put into it, in any readable format
    #[arg(value_name = "PATCH")]
    patch: PathBuf,
    /// The volume to write, in the format that its ending names
    #[arg(value_name = "OUT", required_unless_present = "in_place")]
    output: Option<PathBuf>,
    /// The voxel of IN that the first of PATCH replaces
    #[arg(long, value_name = "X,Y,Z", value_parser = parse_corner, allow_hyphen_values = true)]
    at: [u64; 3],
    /// Change IN itself, which must be a .csvol file
    #[arg(long, conflicts_with_all = ["output", "dataset", "select", "shape", "dtype", "voxel_size"])]
    in_place: bool,
    /// Replace OUT if it exists
    #[arg(short, long)]
    force: bool,
    /// The volume to take from a PATCH that holds several
    #[arg(long, value_name = "NAME")]
    patch_dataset: Option<String>,
    /// The channel or time point to take of PATCH; may be repeated
    #[arg(long, value_name = "AXIS=INDEX")]
    patch_select: Vec<Select>,
    #[command(flatten)]
    source: SourceArgs,
}

fn parse_corner(text: &str) -> Result<[u64; 3], String> {
    let numbers: Option<Vec<u64>> = text.split(',').map(|it| it.trim().parse().ok()).collect();
    let corner = numbers.and_then(|numbers| numbers.try_into().ok());
    corner.ok_or_else(|| "write three whole numbers from 0 up, such as 64,0,10".to_owned())
}

pub fn run(args: Args) -> Result<()> {
    let mut options = OpenOptions::default();
    options.dataset = args.patch_dataset.clone();
    options.select = args.patch_select.clone();
    options.round = args.source.options().round;
    let patch =
        open_or_receive(&args.patch, &options).map_err(about_with_prefix(&args.patch, "patch"))?;
    match &args.output {
        Some(output) => to_output(&args, &patch, output),
        None => in_place(&args, &patch),
    }
}

fn in_place(args: &Args, patch: &Volume) -> Result<()> {
    let mut editor = Editor::open(&args.input).map_err(about(&args.input))?;
    let file = editor.untyped().path().to_owned();
    let output = Output::new(&file, true, &[])?;
    check(args, editor.info(), patch)?;
    paste(args, editor.untyped().draft(), patch)?;
    let bar = Bar::new("saving", Region::whole(editor.info().shape).voxels());
    if let Err(error) = editor.save_with(&|done| bar.advance(done)) {
        // The error says enough, without a warning of dropped edits.
        editor.revert()?;
        return Err(about(&args.input)(error));
    }
    output.summarise(console::size(file.metadata()?.len()), bar.finish());
    Ok(())
}

fn to_output(args: &Args, patch: &Volume, path: &Path) -> Result<()> {
    let about = about(&args.input);
    let volume = open_or_receive(&args.input, &args.source.options()).map_err(&about)?;
    let is_input = path.canonicalize().is_ok_and(|it| args.input.canonicalize().ok() == Some(it));
    if is_input && front::is_csvol_file(path) {
        bail!(
            "writing {} would replace the input; to change it, pass --in-place and no output",
            path.display()
        );
    }
    patch.output(path, true)?;
    let output = volume.output(path, args.force)?;
    output.check_format()?;
    let output = Output::guarded(output)?;
    check(args, volume.info(), patch)?;

    let folder = std::path::absolute(path)?.with_file_name("");
    let reader = compress_in_memory(&volume, &args.input)?;
    let mut draft = Draft::new(reader.clone(), folder).map_err(&about)?;
    paste(args, &mut draft, patch)?;
    if !has_extension(path, &["csvol"]) {
        let pasted = draft.reader().map_err(&about)?;
        return output.volume(pasted, &volume.codec_with(&SaveOptions::default())).map_err(&about);
    }
    let bar = Bar::new("writing", Region::whole(volume.shape()).voxels());
    let bytes = output.file(|file| draft.write_to(file, &|done| bar.advance(done)));
    output.summarise(console::size(bytes.map_err(&about)?), bar.finish());
    Ok(())
}

fn check(args: &Args, volume: &VolumeInfo, patch: &Volume) -> Result<()> {
    console::warn(front::patch_order_warning(volume, patch));
    Ok(front::check_patch(volume, args.at, patch.info())?)
}

fn paste(args: &Args, draft: &mut Draft, patch: &Volume) -> Result<()> {
    let voxels = Region::whole(patch.shape()).voxels();
    Bar::during("pasting", voxels, |progress| front::paste(draft, args.at, patch, progress))
        .map_err(about_either([&args.input, &args.patch]))
}
