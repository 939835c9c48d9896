//! `csvol contacts`.

use crate::command::args::{SourceArgs, about, compress_in_memory, open_or_receive};
use crate::command::console::{self, Bar};
use anyhow::{Context, Result};
use csv_format::Region;
use library::analysis::ContactOptions;
use library::front::reports;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// A volume in any readable format
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Also list contacts with label 0
    #[arg(long)]
    zero: bool,
    /// List only this label's contacts, the largest first, from only the bricks round it
    #[arg(long, value_name = "LABEL", allow_negative_numbers = true)]
    label: Option<i128>,
    #[command(flatten)]
    source: SourceArgs,
}

pub fn run(args: Args) -> Result<()> {
    let volume =
        open_or_receive(&args.input, &args.source.options()).map_err(about(&args.input))?;
    let label_type = volume.info().label_type;
    let label = args.label.map(|value| {
        label_type.label(value).with_context(|| format!("{value} is not a {label_type} label"))
    });
    let label = label.transpose()?;
    compress_in_memory(&volume, &args.input)?;
    let mut options = ContactOptions::default();
    options.zero = args.zero;
    let voxels = Region::whole(volume.shape()).voxels();
    let contacts = Bar::during("finding contacts", voxels, |progress| match label {
        Some(label) => volume.neighbors(label, &options, progress),
        None => volume.contacts(&options, progress),
    });
    let contacts = contacts.map_err(about(&args.input))?;
    console::results(|out| reports::contacts(out, label_type, &contacts))
}
