//! tifffile's description: the shape of the array that was saved, and perhaps its axes.

use super::{Stack, Tiff};
use crate::array::Axis;
use crate::dataset::{self, Dataset};
use crate::error::product;
use crate::{OpenOptions, attributes, text};
use csv_format::Result;
use serde_json::Value;
use std::path::Path;

/// The array's axes, slowest first, and whether only its first page has a directory.
fn parse(description: &str) -> Option<(Vec<Axis>, bool)> {
    let json: Value = serde_json::from_str(description).unwrap_or_default();
    let dims = match description.strip_prefix("shape=") {
        Some(dims) => text::list("shape", dims).ok()?,
        None => attributes::integers(&json["shape"])?,
    };
    let letters = json["axes"].as_str().filter(|letters| letters.len() == dims.len());
    let mut letters = letters.unwrap_or("").chars().map(|it| it.to_ascii_lowercase().to_string());
    let axes = dims.into_iter().map(|len| Axis::named(&letters.next().unwrap_or_default(), len));
    Some((axes.collect(), json["truncated"] == true))
}

/// The array that the user wants, or none if the file is better read as plain pages.
pub(super) fn stack(path: &Path, tiff: &Tiff, options: &OpenOptions) -> Result<Option<Stack>> {
    let pages = tiff.main_pages()?;
    let (mut series, mut rest) = (Vec::new(), &pages[..]);
    while let Some(&first) = rest.first() {
        let Some((mut axes, truncated)) = parse(&tiff.description(first)?) else { return Ok(None) };
        let layout = tiff.page(first)?.layout;
        let dims: Vec<u64> = axes.iter().map(|axis| axis.len).collect();
        let is_page = |&at: &usize| product(dims[at..].iter().copied()) == product(layout.shape);
        let Some(outer) = (0..dims.len()).find(is_page) else { return Ok(None) };
        // tifffile stores three or four slices as the planes of an RGB image unless told not to.
        let samples_are_space = dims.len() == 3 && layout.shape[4] > 1 && axes[0].name.is_empty();
        axes.truncate(outer);
        axes.reverse();
        let count = if truncated { 1 } else { product(dims[..outer].iter().copied()).max(1) };
        let own;
        (own, rest) = rest.split_at(count.min(rest.len() as u64) as usize);
        series.push(Dataset {
            name: series.len().to_string(),
            dims,
            item: (axes, own, samples_are_space),
        });
    }
    // Slices that were appended one by one each describe themselves.
    let single_pages = series.iter().all(|it| it.item.0.is_empty());
    if series.len() > 1 && single_pages && options.dataset.is_none() {
        return Ok(None);
    }
    let (axes, own, samples_are_space) = dataset::choose(series, options)?.item;
    Ok(Some(Stack { samples_are_space, ..tiff.stack(path, axes, own)? }))
}
