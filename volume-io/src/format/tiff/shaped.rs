//! tifffile's description: the shape of the array that was saved, and perhaps its axes.

use super::{Tiff, resolution};
use crate::array::{Array, Axis, Fate, canonical, misleads};
use crate::dataset::{self, Dataset};
use crate::error::product;
use crate::series::Packing;
use crate::{OpenOptions, attributes, geometry, text};
use csv_format::{Geometry, Result, SeriesInfo, VolumeInfo};
use serde_json::{Map, Value, json};
use std::path::Path;

/// tifffile's letters for axes beyond space, in lower case. `q` stands for any other.
const FURTHER_LETTERS: &str = "tcaehimprvs";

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
pub(super) fn open(path: &Path, tiff: &Tiff, options: &OpenOptions) -> Result<Option<Array>> {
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
        let page_axes: Vec<Axis> = axes.drain(outer..).rev().collect();
        axes.reverse();
        let count = if truncated { 1 } else { product(dims[..outer].iter().copied()).max(1) };
        let own;
        (own, rest) = rest.split_at(count.min(rest.len() as u64) as usize);
        series.push(Dataset {
            name: series.len().to_string(),
            dims,
            item: (axes, own, samples_are_space, page_axes),
        });
    }
    // Slices that were appended one by one each describe themselves.
    let single_pages = series.iter().all(|it| it.item.0.is_empty());
    if series.len() > 1 && single_pages && options.dataset.is_none() {
        return Ok(None);
    }
    let (axes, own, samples_are_space, page_axes) = dataset::choose(series, options)?.item;
    // The resolution is that of a page's columns and rows, whichever axes those are.
    let in_page: Vec<usize> = page_axes.iter().filter_map(Axis::along).collect();
    let order = match in_page[..] {
        [columns, rows] if columns != rows => [columns, rows, 3 - columns - rows],
        _ => [0, 1, 2],
    };
    let mut stack = tiff.stack(path, axes, own)?;
    (stack.samples_are_space, stack.page_axes) = (samples_are_space, page_axes);
    let mut array = stack.array()?;

    // Scripts often give ImageJ's fields without asking for its format.
    let description = tiff.description(own[0])?;
    let json: Value = serde_json::from_str(&description).unwrap_or_default();
    let spacing = json["spacing"].as_f64();
    if spacing.is_none() && !json["spacing"].is_null() {
        array.warn("its spacing is no number and is ignored");
    }
    let places = resolution::places(tiff, json["unit"].as_str(), spacing, &mut array);
    order.into_iter().zip(places).for_each(|(at, place)| array.lists.xyz[at] = place);
    array.metadata = Some(super::kept::with_description(&description));
    Ok(Some(array))
}

/// Whether tifffile would take the text for a description of the array.
pub(super) fn is_description(text: &str) -> bool {
    text.starts_with("shape=") || text.starts_with('{') && text.contains("\"shape\":")
}

/// Whether a description says no more than the pages of a plain stack do.
pub(super) fn is_trivial(description: &str) -> bool {
    let Ok(Value::Object(fields)) = serde_json::from_str(description) else { return true };
    fields.iter().all(|(key, value)| match key.as_str() {
        "shape" => value.as_array().is_some_and(|dims| matches!(dims.len(), 2 | 3)),
        "axes" => value == "ZYX" || value == "YX",
        key => key == "truncated",
    })
}

/// A kept description, made true of `pages`: the volume with its axes in `order`.
pub(super) fn restore(kept: &str, pages: &VolumeInfo, order: [usize; 3]) -> Option<String> {
    let (axes, _) = parse(kept)?;
    let Ok(Value::Object(mut fields)) = serde_json::from_str(kept) else { return None };
    let written = (0..3).rev().map(|at| (pages.shape[at], order[at])).filter(|it| it.0 != 1);
    let long: Vec<&Axis> = axes.iter().filter(|axis| axis.len != 1).collect();
    let fits = |(axis, (len, at)): (&&Axis, (u64, usize))| {
        axis.len == len && !misleads(&axis.name, Fate::Volume(at))
    };
    let is_named = order == [0, 1, 2] || long.iter().all(|axis| axis.along().is_some());
    if !(is_named && long.len() == written.clone().count() && long.iter().zip(written).all(fits)) {
        fields.insert("shape".into(), json!(attributes::zyx(pages.shape)));
        fields.insert(
            "axes".into(),
            json!(attributes::zyx(order).map(|at| ["X", "Y", "Z"][at]).concat()),
        );
    }
    Some(finished(fields, &pages.geometry))
}

/// The nearest to `wanted` that pages can store: only one axis can be the samples of a pixel.
pub(super) fn packing(series: &SeriesInfo, mut wanted: Packing) -> Packing {
    let samples = wanted.within_voxel.pop_if(|axis| series.axes[*axis].len <= u16::MAX.into());
    wanted.within_slice.append(&mut wanted.within_row);
    wanted.within_slice.append(&mut wanted.within_voxel);
    wanted.within_voxel.extend(samples);
    wanted
}

/// The description of a series, with the fields of the one that was `kept`.
pub(super) fn describe(series: &SeriesInfo, packing: &Packing, kept: Option<&str>) -> String {
    let axis = |fate: Fate| match fate {
        Fate::Further { number, len } => match canonical(&series.axes[number].name).as_str() {
            _ if packing.within_voxel.contains(&number) => ('S', len),
            "layer" => ('C', len),
            name => {
                let letter = name.parse().ok().filter(|it| FURTHER_LETTERS.contains(*it));
                (letter.map_or('Q', |letter: char| letter.to_ascii_uppercase()), len)
            }
        },
        _ => fate.along().map_or(('Q', 1), |at| (['X', 'Y', 'Z'][at], series.frame.shape[at])),
    };
    let (letters, shape): (String, Vec<u64>) = packing.fates(series).into_iter().map(axis).unzip();
    let mut fields: Map<_, _> =
        kept.and_then(|it| serde_json::from_str(it).ok()).unwrap_or_default();
    let before = kept.and_then(parse).map(|kept| kept.0).unwrap_or_default();
    let long = letters.chars().zip(&shape).filter(|axis| *axis.1 != 1);
    let is_same = |(old, (letter, &len)): (&Axis, (char, &u64))| {
        old.len == len
            && (old.name.is_empty() || old.name.eq_ignore_ascii_case(&letter.to_string()))
    };
    let before = before.iter().filter(|axis| axis.len != 1);
    if fields.is_empty()
        || before.clone().count() != long.clone().count()
        || !before.zip(long).all(is_same)
    {
        fields.insert("shape".into(), json!(shape));
        fields.insert("axes".into(), json!(letters));
    }
    finished(fields, &series.frame.geometry)
}

/// The text of `fields`, whose spacing and unit are made those of `own`.
fn finished(mut fields: Map<String, Value>, own: &Geometry) -> String {
    fields.remove("truncated");
    if let Some(spacing) = fields.get_mut("spacing")
        && spacing.as_f64().is_some_and(|it| it.abs() != own.voxel_size[2])
    {
        *spacing = json!(own.voxel_size[2]);
    }
    if let Some(unit) = fields.get_mut("unit")
        && unit.as_str().is_some_and(|it| geometry::unit(it) != own.unit)
    {
        *unit = json!(own.unit);
    }
    attributes::ascii(&fields.into())
}
