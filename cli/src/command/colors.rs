//! The options for tables, which `render` and `view` share.

use anyhow::{Result, bail};
use library::Series;
use library::front::scenes;
use renderer::{ColorBy, ColorMap, LabelTable, Transfer};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "Colour and attribute tables")]
pub struct ColorArgs {
    /// A CSV or TSV file with a label column and any of name, color, opacity and numeric columns,
    /// or a colour file of FreeSurfer, ITK-SNAP or 3D Slicer
    #[arg(long, value_name = "TABLE")]
    pub colors: Option<PathBuf>,
    /// Colour labels by this numeric column of the table
    #[arg(long, value_name = "COLUMN")]
    color_by: Option<String>,
    /// viridis, plasma, inferno, magma, cividis, turbo, spectral, red-blue, blues or greys
    /// [default: viridis]
    #[arg(long, value_name = "NAME")]
    color_map: Option<ColorMap>,
    /// The values at the ends of the colour map, in either order [default: the column's range]
    #[arg(long, value_name = "FROM:TO", allow_hyphen_values = true, value_parser = ends)]
    color_range: Option<[f64; 2]>,
    /// Spread the colour map on a logarithmic scale
    #[arg(long)]
    color_log: bool,
    /// Leave out the colour map's legend
    #[arg(long)]
    no_legend: bool,
    /// Show only labels whose value lies in this range, such as voxels=1000:; may be repeated
    #[arg(long, value_name = "COLUMN=MIN:MAX", value_parser = filter)]
    filter: Vec<(String, [f64; 2])>,
}

/// Two numbers round a colon. One that is left out is infinite.
fn range(text: &str) -> Option<[f64; 2]> {
    let number = |text: &str, open: f64| match text.trim() {
        "" => Some(open),
        text => text.parse().ok().filter(|value: &f64| !value.is_nan()),
    };
    let (start, end) = text.split_once(':')?;
    Some([number(start, f64::NEG_INFINITY)?, number(end, f64::INFINITY)?])
}

fn ends(text: &str) -> Result<[f64; 2], &'static str> {
    range(text)
        .filter(|[start, end]| (end - start).is_finite())
        .ok_or("write two numbers, such as 0:500")
}

fn filter(text: &str) -> Result<(String, [f64; 2]), &'static str> {
    match text.rsplit_once('=').and_then(|(name, text)| Some((name.trim(), range(text)?))) {
        Some((_, [least, most])) if least > most => Err("the smaller number comes first"),
        Some((name, range)) => Ok((name.to_owned(), range)),
        None => Err("write a column and a range, such as voxels=1000:5000 or voxels=1000:"),
    }
}

impl ColorArgs {
    /// Overrides what a scene file has set.
    pub fn apply(&self, transfer: &mut Transfer, series: &Series) -> Result<()> {
        if let Some(path) = &self.colors {
            transfer.table = Some(LabelTable::read(path)?);
        }
        if let Some(attribute) = &self.color_by {
            transfer.color_by = Some(ColorBy::new(attribute));
        }
        if let Some(by) = &mut transfer.color_by {
            (by.map, by.range) = (self.color_map.unwrap_or(by.map), self.color_range.or(by.range));
            by.log |= self.color_log;
            by.legend &= !self.no_legend;
        } else if self.color_map.is_some() || self.color_range.is_some() || self.color_log {
            bail!("a colour map needs a column to colour by; add --color-by COLUMN");
        }
        transfer.filter.extend(self.filter.iter().cloned());
        let Some(table) = &transfer.table else {
            if self.color_by.is_some() || !self.filter.is_empty() {
                bail!("--color-by and --filter name columns of a table; add --colors TABLE");
            }
            return Ok(());
        };
        crate::command::console::warn(scenes::table_warnings_of_all(table, series)?);
        Ok(())
    }
}
