//! `csvol remap`.

use crate::command::args::{SelectArgs, about};
use crate::command::console::{self, count};
use crate::command::interrupt;
use crate::command::output::Output;
use anyhow::Result;
use library::{SaveOptions, front};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// A .csvol file
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Two columns, old and new; other labels stay
    #[arg(value_name = "MAP.csv")]
    map: PathBuf,
    /// The .csvol file to write
    #[arg(value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    select: SelectArgs,
    /// Replace OUT if it exists
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: Args) -> Result<()> {
    let series = args.select.open(&args.input)?;
    let label_type = series.info().frame.label_type;
    let inputs = [args.input.clone(), args.map.clone()];
    series.check_pattern(&args.output, args.force)?;
    let output = Output::guarded(front::Output::csvol(&args.output, args.force, &inputs)?)?;
    let map = volume_io::read_remap(&args.map, label_type)?;
    let labels = series.labels().map_err(about(&args.input))?;
    let go_on = |_| !interrupt::signalled();
    let written = if output.is_pattern(series.info()) {
        let codec = series.first().codec_with(&SaveOptions::default());
        series.remap(&map).and_then(|remapped| output.series(&remapped, &codec))
    } else {
        output.file(|file| series.remap_to(&map, file, &go_on)).map(drop)
    };
    written.map_err(about(&args.input))?;

    let value = |label: &u64| label_type.value(*label);
    let absent =
        map.keys().map(value).filter(|old| labels.binary_search_by_key(old, value).is_err());
    if let Some(least) = absent.clone().min() {
        let (absent, input) = (count(absent.count() as u64, "old label"), args.input.display());
        tracing::warn!(
            "{} has {absent} that {input} does not hold, such as {least}",
            args.map.display()
        );
    }
    let changed = labels.iter().filter(|label| map.get(label).is_some_and(|new| new != *label));
    let (changed, all) = (changed.count(), count(labels.len() as u64, "label"));
    console::summary(format!("wrote {}: changed {changed} of {all}", args.output.display()));
    Ok(())
}
