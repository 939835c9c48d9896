//! `csvol verify`.

use crate::command::args::{SourceArgs, about};
use crate::command::console::{self, Bar, count, harmless, sides};
use anyhow::{Result, bail};
use csv_format::Region;
use library::Volume;
use library::front::{self, Difference};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    /// A .csvol file
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Also compare every voxel with this volume, in any readable format
    #[arg(long, value_name = "SOURCE")]
    against: Option<PathBuf>,
    #[command(flatten)]
    source: SourceArgs,
}

pub fn run(args: Args) -> Result<()> {
    let source = args.against.as_ref().map(|path| args.source.open(path)).transpose()?;
    let volume = sound_file(&args.input)?;
    let name = front::shown(&args.input);
    let name = name.display();
    let voxels = Region::whole(volume.shape()).voxels();
    let mut verdict = format!("{name}: ok, {}", count(voxels, "voxel"));
    if let (Some(source), Some(path)) = (source, &args.against) {
        let bar = Bar::new("comparing", voxels);
        let difference = front::difference(volume.source(), source.source(), &|n| bar.advance(n));
        if let Some(difference) = difference.map_err(about(path))? {
            bail!("{name} differs from {}: {}", path.display(), in_words(difference));
        }
        verdict += &format!(", equal to {}", front::shown(path).display());
    }
    console::results(|out| writeln!(out, "{}", harmless(verdict)))
}

/// Opens and checks a file. If it is damaged, lists the regions that a salvage would lose.
fn sound_file(path: &Path) -> Result<Volume> {
    let volume = Volume::salvage_quietly(path).map_err(about(path))?;
    let bar = Bar::new("checking", Region::whole(volume.shape()).voxels());
    let condition = volume.condition(&|done| bar.advance(done)).map_err(about(path))?;
    drop(bar);
    if condition.is_sound() {
        return Ok(volume);
    }
    let name = path.display();
    let cause = condition.index_fault.map(|fault| format!(" ({fault})")).unwrap_or_default();
    let lost = condition.lost;
    let Some(first) = lost.first() else {
        bail!(
            "{name} has a damaged index{cause}; `csvol decompress --salvage` recovers every voxel"
        )
    };
    // The damage is the failure to report, even if the list of it cannot be written.
    let _ = console::results(|out| {
        lost.iter().try_for_each(|d| writeln!(out, "damaged {}: {}", d.region, harmless(&d.cause)))
    });
    bail!(
        "{name} is damaged in {}, first in {}{cause}; `csvol decompress --salvage` recovers the rest",
        count(lost.len() as u64, "region"),
        first.region
    )
}

fn in_words(difference: Difference) -> String {
    match difference {
        Difference::Shape(ours, theirs) => {
            format!("its shape is {}, not {}", sides(ours), sides(theirs))
        }
        Difference::Voxels { count: voxels, at: [x, y, z], ours, theirs } => {
            format!("{} in all; at {x},{y},{z} it has {ours}, not {theirs}", count(voxels, "voxel"))
        }
    }
}
