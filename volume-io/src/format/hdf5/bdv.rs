//! BigDataViewer's HDF5, which stores unsigned numbers as signed ones.

use super::{File, groups_above, store};
use crate::array::{Array, Number};
use crate::format::bdv::{Description, Level};
use csv_format::{LabelType, Result};
use rust_hdf5::H5Dataset;

pub(super) fn open(
    file: &File,
    dataset: H5Dataset,
    name: &str,
    level: Level,
    description: Option<&Description>,
) -> Result<Array> {
    let mut array = store::array(dataset, file.path)?;
    let setup = format!("s{:02}", level.setup);
    // Files that say nothing of their type are from the time when all were uint16.
    let meant = file.attributes(&setup)["dataType"].as_str().unwrap_or("uint16").parse();
    if let (Ok(meant), Number::Integer(stored)) = (meant, array.element.number)
        && LabelType::size(meant) == stored.size()
    {
        array.element.number = Number::Integer(meant);
    }
    crate::attributes::apply(&mut array, &file.attributes(name));
    array.metadata =
        Some(file.metadata("BigDataViewer", groups_above(name).chain([name]), &mut array));

    let resolutions = file.numbers(&format!("{setup}/resolutions"))?.unwrap_or_default();
    let listed = resolutions.as_chunks().0.get(level.level).copied();
    let factors = match listed
        .filter(|it: &[f64; 3]| it.iter().all(|&it| it.is_normal() && it > 0.0))
    {
        Some(factors) => factors,
        None if level.level == 0 => [1.0; 3],
        None => {
            array.warn("it gives no downsampling factors, so its voxel size is the finest level's");
            [1.0; 3]
        }
    };
    match description {
        Some(description) => description.place(&mut array, level, factors)?,
        None if array.lists.steps.is_empty() => {
            array.warn("BigDataViewer's XML file is not beside it, so its voxel size is unknown");
            array.lists.factors = crate::attributes::zyx(factors).into();
        }
        None => {}
    }
    Ok(array)
}
