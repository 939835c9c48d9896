//! Choosing among the arrays of one file.

use crate::OpenOptions;
use crate::error::{leave_out, listed};
use csv_format::{Remedy, Result, Setting};

/// An array of numbers that a file holds.
pub(crate) struct Dataset<T> {
    pub name: String,
    pub dims: Vec<u64>,
    pub item: T,
}

/// The dataset that the user named, or else the only one that can be a volume.
///
/// Tables and vectors beside a volume do not count, nor vectors beside an image.
pub(crate) fn choose<T>(mut all: Vec<Dataset<T>>, options: &OpenOptions) -> Result<Dataset<T>> {
    let names = |all: &[Dataset<T>]| listed(all.iter().map(|dataset| &dataset.name));
    let choice = |all: &[Dataset<T>]| Remedy::ChooseDataset {
        names: all.iter().map(|dataset| dataset.name.clone()).collect(),
    };
    if all.is_empty() {
        bail!("it holds no array of integers or floats");
    }
    if let Some(wanted) = &options.dataset {
        let named = |it: &Dataset<T>| it.name.trim_matches('/') == wanted.trim_matches('/');
        return match all.iter().position(named) {
            Some(at) => Ok(all.swap_remove(at)),
            None => {
                fixable!(choice(&all), "it holds no volume named {wanted:?}, only {}", names(&all))
            }
        };
    }
    let rank = |it: &Dataset<T>| match it.dims.len() {
        3.. if it.dims.iter().any(|&len| len > 1) => 3,
        _ => it.dims.iter().filter(|&&len| len > 1).count(),
    };
    let best = all.iter().map(rank).max();
    all.retain(|dataset| Some(rank(dataset)) == best);
    match all.len() {
        1 => Ok(all.swap_remove(0)),
        count => fixable!(choice(&all), "it holds {count} volumes ({})", names(&all)),
    }
}

/// The remedy for a volume that is listed but cannot be read.
pub(crate) fn another() -> Remedy {
    Remedy::change("choose another with {}", &[(Setting::Dataset, "")])
}

/// Fails if the user named a dataset, for a format that holds just one.
pub(crate) fn only_one(options: &OpenOptions) -> Result<()> {
    match &options.dataset {
        Some(name) => {
            fixable!(leave_out(Setting::Dataset), "it holds one volume, not one named {name:?}")
        }
        None => Ok(()),
    }
}
