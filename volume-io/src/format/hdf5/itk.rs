//! ITK's HDF5 images: an array of voxels, with its place in the small datasets beside it.

use super::{File, groups_above, store};
use crate::array::{Array, Axis};
use crate::geometry;
use csv_format::Result;
use rust_hdf5::H5Dataset;

/// The group of the image, if this is the name of its voxels.
pub(super) fn image(name: &str) -> Option<&str> {
    let group = name.strip_suffix("/VoxelData")?;
    group.strip_prefix("ITKImage/")?.parse::<u32>().is_ok().then_some(group)
}

pub(super) fn open(file: &File, dataset: H5Dataset, name: &str, image: &str) -> Result<Array> {
    let list = |key: &str| file.numbers(&format!("{image}/{key}")).map(Option::unwrap_or_default);
    let (sizes, origin, directions) = (list("Spacing")?, list("Origin")?, list("Directions")?);
    let mut array = store::array(dataset, file.path)?;
    array.metadata = Some(file.metadata("ITK", groups_above(name).chain([name]), &mut array));

    // The components of a voxel are a further axis, the fastest.
    let rank = sizes.len();
    let names: &[&str] = match array.axes.len().checked_sub(rank) {
        Some(0) => &["x", "y", "z", "t"],
        Some(1) => &["c", "x", "y", "z", "t"],
        _ => &[],
    };
    if rank == 0 || names.is_empty() || origin.len() != rank || directions.len() != rank * rank {
        array.warn("its Spacing, Origin and Directions do not fit its axes and are ignored");
        return Ok(array);
    }
    for (axis, name) in array.axes.iter_mut().zip(names) {
        *axis = Axis::named(name, axis.len);
    }
    let mut steps = geometry::diagonal([1.0; 3]);
    for ((step, row), size) in steps.iter_mut().zip(directions.chunks_exact(rank)).zip(sizes) {
        *step = geometry::three(row, 0.0).map(|part| part * size);
    }
    array.geometry = geometry::from_steps(steps, geometry::three(&origin, 0.0));
    // ITK's space is a patient's, in millimetres.
    (array.geometry.anatomical, array.geometry.unit) = (true, "mm".into());
    Ok(array)
}
