//! DREAM.3D: arrays of z, y, x and components, below a group that describes their grid.

use super::{File, groups_above, store};
use crate::array::{Array, Axis, Place};
use crate::attributes::numbers;
use crate::error::product;
use csv_format::Result;
use rust_hdf5::H5Dataset;

/// The group that holds all data: up to version 6, and from version 7 on.
const TOPS: [&str; 2] = ["DataContainers/", "DataStructure/"];

/// The group with the grid that a dataset of this name may lie on.
pub(super) fn container(name: &str) -> Option<&str> {
    let (matrix, _array) = name.rsplit_once('/')?;
    let (container, matrix) = matrix.rsplit_once('/')?;
    let is_data = TOPS.iter().any(|top| container.starts_with(top)) && matrix != "_SIMPL_GEOMETRY";
    is_data.then_some(container)
}

/// Whether this is the array that tells the grains apart.
pub(super) fn holds_labels(name: &str) -> bool {
    container(name).is_some() && ["/FeatureIds", "/GrainIds"].iter().any(|it| name.ends_with(it))
}

/// Each in x, y and z.
pub(super) struct Grid {
    shape: [u64; 3],
    spacing: Option<[f64; 3]>,
    corner: Option<[f64; 3]>,
}

impl Grid {
    /// The grid of the container that holds the dataset `name`, if there is one.
    pub fn above(file: &File, name: &str) -> Option<Self> {
        let container = container(name)?;
        let attributes = file.attributes(container);
        let vector = |key: &str| -> Option<[f64; 3]> {
            let older = file.numbers(&format!("{container}/_SIMPL_GEOMETRY/{key}")).ok().flatten();
            older.or_else(|| numbers(&attributes[format!("_{key}")]))?.try_into().ok()
        };
        let shape = vector("DIMENSIONS")?.map(|len| len as u64);
        Some(Self { shape, spacing: vector("SPACING"), corner: vector("ORIGIN") })
    }

    pub fn open(&self, file: &File, dataset: H5Dataset, name: &str) -> Result<Array> {
        let dims = store::dims(&dataset);
        let mut array = store::array(dataset, file.path)?;
        let Some(components) = dims.strip_suffix(&self.shape) else {
            let [x, y, z] = self.shape;
            if product(dims.iter().copied()) == product(self.shape) {
                bail!(
                    "its values are not arranged as its grid of {x},{y},{z}; save it in DREAM.3D 6"
                );
            }
            array.warn(format!("it does not lie on its container's grid of {x},{y},{z}"));
            return Ok(array);
        };
        let name_of = |at| if at == 0 { "c".into() } else { format!("c{at}") };
        let component = |(at, &len)| Axis::new(&name_of(at), len, crate::array::Role::Other);
        array.axes =
            components.iter().enumerate().map(component).chain(Axis::space(self.shape)).collect();
        match self.spacing {
            Some(spacing) => {
                let corner = self.corner.unwrap_or_default();
                array.lists.xyz = [0, 1, 2].map(|at| Some(Place::corner(spacing[at], corner[at])));
            }
            None => array.warn("its grid has no even spacing, so its voxel size is unknown"),
        }
        array.metadata =
            Some(file.metadata("DREAM.3D", groups_above(name).chain([name]), &mut array));
        Ok(array)
    }
}
