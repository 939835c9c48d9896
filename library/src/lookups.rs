//! Single voxels, lists of them, and the cache that makes them cheap.

use crate::Volume;
use crate::volume::Voxels;
use crate::voxels::zeroed;
use csv_format::Result;

impl Volume {
    /// Limits the bytes of decoded bricks that are kept for later slices, patches and points. It is
    /// 256 MiB at first, and 0 keeps none.
    ///
    /// Clones share the cache, and a [part](Self::part) reads through that of its whole.
    pub fn set_cache_size(&mut self, bytes: u64) {
        self.cache_size = bytes;
        if let Voxels::Salvaged(salvaged) = &self.voxels {
            salvaged.reader().set_cache_size(bytes);
        }
        if let Some(reader) = self.bricks() {
            reader.set_cache_size(bytes);
        }
    }

    /// The label at x, y and z, in the form of [`labels`](Self::labels).
    pub fn label_at(&self, voxel: [u64; 3]) -> Result<u64> {
        self.reader()?.label_at(0, voxel)
    }

    /// The label at each of `points`, which may come in any order. A brick is decoded once for all
    /// that lie in it.
    ///
    /// ```
    /// let voxels: Vec<i8> = (-50..50).collect();
    /// let volume = library::Volume::from_voxels([10, 10, 1], &voxels)?;
    /// assert_eq!(volume.labels_at(&[[3, 9, 0], [5, 1, 0]])?, [43, -35_i64 as u64]);
    /// # Ok::<(), library::Error>(())
    /// ```
    pub fn labels_at(&self, points: &[[u64; 3]]) -> Result<Vec<u64>> {
        let label_type = self.info().label_type;
        let mut bytes: Vec<u8> = zeroed((points.len() * label_type.size()) as u64)?;
        self.reader()?.read_points(0, points.iter().copied(), &mut bytes, &|_| true)?;
        let widened = |label: &[u8]| {
            let mut word = [0; 8];
            word[..label.len()].copy_from_slice(label);
            label_type.extend(u64::from_le_bytes(word))
        };
        Ok(bytes.chunks(label_type.size()).map(widened).collect())
    }
}
