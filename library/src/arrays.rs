//! Volumes from and to `ndarray` arrays.

use crate::{Label, Volume};
use csv_format::{Error, Region, Result};
use ndarray::{Array3, ArrayView3};

impl Volume {
    /// Compresses an array that is indexed `[z, y, x]`. One in standard layout is read in place.
    ///
    /// ```
    /// use library::{Volume, ndarray::Array3};
    ///
    /// let array = Array3::from_shape_fn((2, 3, 4), |(z, y, x)| (100 * z + 10 * y + x) as u16);
    /// let volume = Volume::from_array(array.view())?;
    /// assert_eq!(volume.shape(), [4, 3, 2]);
    /// assert_eq!(volume.to_array::<u16>()?, array);
    /// # Ok::<(), library::Error>(())
    /// ```
    pub fn from_array<T: Label>(array: ArrayView3<'_, T>) -> Result<Self> {
        let (depth, height, width) = array.dim();
        let shape = [width, height, depth].map(|side| side as u64);
        match array.as_slice() {
            Some(voxels) => Self::from_voxels(shape, voxels),
            None => Self::from_voxels(shape, &array.iter().copied().collect::<Vec<T>>()),
        }
    }

    /// All voxels, indexed `[z, y, x]`.
    pub fn to_array<T: Label>(&self) -> Result<Array3<T>> {
        self.read_array(Region::whole(self.shape()))
    }

    /// The voxels of a region, indexed `[z, y, x]`.
    pub fn read_array<T: Label>(&self, region: Region) -> Result<Array3<T>> {
        let [width, height, depth] = region.shape().map(|side| side as usize);
        Array3::from_shape_vec((depth, height, width), self.read(region)?)
            .map_err(|cause| Error::Invalid(format!("region {region} is no array: {cause}")))
    }
}
