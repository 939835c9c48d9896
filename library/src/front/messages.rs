//! Errors as each front end's users should read them.

use csv_format::url::shown;
use csv_format::{Error, MemoryOrder, Remedy, SeriesInfo, Setting, Spelling, VolumeInfo};
use std::path::Path;

type AnyError = dyn std::error::Error + 'static;

/// What the user can change, for an error of any of csvol's crates.
pub fn remedy(error: &AnyError) -> Option<Remedy> {
    #[cfg(feature = "render")]
    match (error.downcast_ref::<renderer::Error>(), error.downcast_ref::<gpu_cache::Error>()) {
        (Some(renderer::Error::Format(inner)), _) => return remedy(inner),
        (Some(renderer::Error::Gpu(gpu)), _) | (_, Some(gpu)) => return gpu.remedy(),
        _ => {}
    }
    match error.downcast_ref()? {
        Error::Fixable { remedy, .. } => Some(remedy.clone()),
        Error::Source(inner) => remedy(&**inner),
        _ => None,
    }
}

/// A message that ends in the error's own, with its remedy in a front end's words.
pub fn reworded(message: String, error: &AnyError, spell: Spelling<'_>) -> String {
    let Some(remedy) = remedy(error) else { return message };
    match message.strip_suffix(&remedy.to_string()) {
        Some(cause) => cause.to_owned() + &remedy.worded(spell),
        None => message,
    }
}

/// The message for an error in work on the file at `path`. The container does not know where its
/// bytes come from, so its errors get the file's name here.
pub fn describe(error: &Error, path: Option<&Path>, spell: Spelling<'_>) -> String {
    match (error, path) {
        (Error::Foreign(_) | Error::Newer(_) | Error::Damaged(_), Some(path)) => {
            format!("{}: {error}", shown(path).display())
        }
        _ => reworded(error.to_string(), error, spell),
    }
}

/// A warning for two named volumes that are read side by side, if their voxels may be paired
/// otherwise than the user expects. They are paired by x, y and z, and x is the first axis of a
/// Fortran array but the last of any other. Mostly the shapes give that away.
pub fn axis_order_warning([(a, first), (b, second)]: [(&str, &VolumeInfo); 2]) -> Option<String> {
    let is_ambiguous = first.shape == second.shape && first.array_shape() == second.array_shape();
    let long_axes = first.shape.iter().filter(|&&length| length > 1).count();
    let (fortran, other) = if first.order == MemoryOrder::Fortran { (a, b) } else { (b, a) };
    (first.order != second.order && is_ambiguous && long_axes > 1).then(|| {
        format!(
            "{fortran} is in Fortran order and {other} is not, so voxel [i, j, k] of one is paired \
             with [k, j, i] of the other"
        )
    })
}

/// A warning for a series of flat channels, which is how some programs save a stack of slices.
pub fn stack_warning(series: &SeriesInfo, source: &Path, spell: Spelling<'_>) -> Option<String> {
    let mut long = (0..series.axes.len()).filter(|&axis| series.axes[axis].len > 1);
    let only = long.next().filter(|_| long.next().is_none() && series.frame.shape[2] == 1)?;
    let (label, len) = (series.axes[only].label(), series.axes[only].len);
    (series.find_axis("t") != Some(only)).then(|| {
        format!(
            "{}: it is taken as {len} images along the axis {label}; if they are the slices of one \
             volume, stack them with {}",
            shown(source).display(),
            spell(Setting::Select, Some(&format!("{label}=all")))
        )
    })
}

/// [`intensity_warning`] for the `.csvol` file or files that `series` was just written to.
#[cfg(feature = "basic-formats")]
pub fn intensity_warning_of_output(
    series: &SeriesInfo,
    output: &Path,
    source: &Path,
) -> csv_format::Result<Option<String>> {
    let pattern = volume_io::OutputPattern::of(output, series)?;
    let first = pattern.map_or_else(|| output.to_owned(), |pattern| pattern.path(0));
    intensity_warning(&csv_format::SeriesReader::open(first)?.frame(0)?, source)
}

/// A warning if what was just compressed from `source` looks like an intensity image.
#[cfg(feature = "basic-formats")]
pub fn intensity_warning(
    compressed: &csv_format::Reader,
    source: &Path,
) -> csv_format::Result<Option<String>> {
    let warning = volume_io::intensity_warning(compressed)?;
    Ok(warning.map(|warning| format!("{}: {warning}", shown(source).display())))
}
