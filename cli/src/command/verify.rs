//! `csvol verify`.

use crate::command::args::{SourceArgs, about};
use crate::command::console::{self, Bar, count, harmless, sides};
use anyhow::{Result, bail};
use csv_format::Damage;
use library::front::{self, Difference, Pairing};
use library::{Series, Volume};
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
    let source = args.against.as_ref().map(|path| args.source.open_series(path)).transpose()?;
    let whole = Series::salvage_quietly(&args.input).map_err(about(&args.input))?;
    let series = args.selected(whole, source.as_ref())?;
    check_for_damage(&series, &args.input)?;
    let shown = front::shown(&args.input);
    let (name, info) = (shown.display(), series.info());
    let mut verdict = format!("{name}: ok, {}", count(info.voxels(), "voxel"));
    if !info.axes.is_empty() {
        verdict += &format!(" in {}", console::frames(info));
    }
    if let (Some(source), Some(path)) = (source, &args.against) {
        if let Some(difference) = args.first_difference(series.clone(), &source, path)? {
            bail!("{name} differs from {}: {difference}", path.display());
        }
        verdict += &format!(", equal to {}", front::shown(path).display());
    }
    console::results(|out| writeln!(out, "{}", harmless(verdict)))
}

impl Args {
    /// A selection is first that of the source. It counts for the file too where that has more
    /// frames, as far as it names the file's axes.
    fn selected(&self, whole: Series, source: Option<&Series>) -> Result<Series> {
        let (info, mut select) = (whole.info(), self.source.options().select);
        let is_matched = source.is_some_and(|it| it.info().frame_count() == info.frame_count());
        if info.axes.is_empty() || is_matched {
            return Ok(whole);
        }
        select.retain(|it| source.is_none() || info.find_axis(it.axis()).is_some());
        whole.select_by(&select).map_err(about(&self.input))
    }

    fn first_difference(
        &self,
        ours: Series,
        theirs: &Series,
        path: &Path,
    ) -> Result<Option<String>> {
        let (info, their_info) = (ours.info().clone(), theirs.info());
        let is_as_long = info.frame_count() == their_info.frame_count();
        let Some(pairing) = Pairing::new(their_info, &info).filter(|_| is_as_long) else {
            if info.axes.is_empty() {
                self.source.open(path)?;
            }
            let [ours, theirs] = [&info, their_info].map(console::frames);
            return Ok(Some(format!("it has {ours}, not {theirs}")));
        };
        let (bar, mut found) = (Bar::new("comparing", info.voxels()), None);
        let compare = |index, frame: &Volume| {
            let own = ours.frame(pairing.their_frame(index))?;
            front::difference(own.source(), frame.source(), &|done| bar.advance(done))
        };
        let note = |index, difference: Option<Difference>| {
            let frame = || console::of_frame(&info, pairing.their_frame(index));
            found = found.take().or_else(|| Some(in_words(difference?, &frame())));
            Ok(())
        };
        let _ahead = [&ours, theirs].map(csv_format::SeriesSource::will_read_all);
        // In the source's order, which may be the only one that it can be read in.
        theirs.for_each_frame(compare, note).map_err(about(path))?;
        Ok(found)
    }
}

/// If the file is damaged, lists the regions that a salvage would lose, and fails.
fn check_for_damage(series: &Series, path: &Path) -> Result<()> {
    let condition = Bar::during("checking", series.info().voxels(), |it| series.condition(it));
    let condition = condition.map_err(about(path))?;
    let place =
        |it: &Damage| format!("{}{}", it.region, console::of_frame(series.info(), it.frame));
    if condition.is_sound() {
        return Ok(());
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
        lost.iter().try_for_each(|d| {
            writeln!(out, "damaged {}: {}", harmless(place(d)), harmless(&d.cause))
        })
    });
    bail!(
        "{name} is damaged in {}, first in {}{cause}; `csvol decompress --salvage` recovers the rest",
        count(lost.len() as u64, "region"),
        place(first)
    )
}

fn in_words(difference: Difference, of_frame: &str) -> String {
    match difference {
        Difference::Shape(ours, theirs) => {
            format!("its shape is {}, not {}", sides(ours), sides(theirs))
        }
        Difference::Voxels { count: voxels, at: [x, y, z], ours, theirs } => {
            let all = if of_frame.is_empty() { " in all" } else { of_frame };
            format!("{}{all}; at {x},{y},{z} it has {ours}, not {theirs}", count(voxels, "voxel"))
        }
    }
}
