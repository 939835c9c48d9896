//! The surfaces of a volume's labels.

use crate::Volume;
use csv_format::Result;
use mesh::{Mesh, MeshOptions, Meshes};

impl Volume {
    /// The closed surface of one label, from only the bricks that hold it and their neighbours.
    ///
    /// ```
    /// use library::{MeshOptions, Volume};
    ///
    /// let volume = Volume::from_voxels([8, 8, 8], &[7u8; 512])?;
    /// let plain = volume.mesh(7, &MeshOptions::default())?;
    /// let light = volume.mesh(7, &MeshOptions::for_figure())?;
    /// assert!(light.faces.len() < plain.faces.len() / 2);
    /// assert!((light.volume() - 500.0).abs() < 10.0);
    /// # Ok::<(), library::Error>(())
    /// ```
    pub fn mesh(&self, label: u64, options: &MeshOptions) -> Result<Mesh> {
        mesh::mesh(self.reader()?, label, options, &|_| true)
    }

    /// Every label but 0 with its surface, in one pass over the bricks.
    pub fn meshes(&self, options: &MeshOptions) -> Result<Meshes> {
        mesh::meshes(self.reader()?, options)
    }

    /// Each of `labels` with its surface, in one pass over their bricks.
    pub fn meshes_of(&self, labels: &[u64], options: &MeshOptions) -> Result<Meshes> {
        mesh::meshes_of(self.reader()?, labels, options)
    }
}
