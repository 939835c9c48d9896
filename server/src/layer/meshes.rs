//! A label's surface in the precomputed format's simple mesh encoding.

use library::csv_format::Reader;
use library::{Geometry, Mesh, MeshOptions, Progress, Result, Volume};
use std::array::from_fn;
use volume_io::precomputed::Scale;

/// The whole mesh, if the volume has the label. It comes from the finest level at which the label's
/// bricks have at most `most_voxels`.
pub(super) fn fragment(
    reader: &Reader,
    label: u64,
    scales: &[Scale],
    most_voxels: u64,
    progress: Progress<'_>,
) -> Result<Option<Vec<u8>>> {
    let bricks = bricks_with(reader, label)?;
    if bricks == 0 {
        return Ok(None);
    }
    let size = reader.brick_size();
    let is_light =
        |lod: &u32| bricks.saturating_mul(u64::from(size.side() >> lod).pow(3)) <= most_voxels;
    let mut options = MeshOptions::for_figure();
    options.lod = (0..size.levels()).find(is_light).unwrap_or(size.levels());

    let mut meshes = Volume::from(reader.clone()).meshes_of(&[label], &options)?;
    *meshes.geometry_mut() = in_nanometres(&scales[0], &scales[options.lod as usize]);
    // A thin label may have no voxel left at that level.
    let mesh = meshes.next_with(progress).transpose()?.map(|(_, mesh)| mesh);
    Ok(Some(encode(&mesh.unwrap_or_default())))
}

fn bricks_with(reader: &Reader, label: u64) -> Result<u64> {
    let (shape, chunk_shape) = (reader.info().shape, reader.chunk_shape());
    let mut count = 0;
    for region in reader.chunks_with(label)? {
        let number = (0..3).rev().fold(0, |number, axis| {
            let side = chunk_shape[axis];
            number * shape[axis].div_ceil(side) + region.start()[axis] / side
        });
        let chunk = reader.chunk(number)?;
        let is_label = |&entry: &u32| chunk.labels()[entry as usize] == label;
        let bricks = 0..chunk.brick_count();
        count += bricks.filter(|&brick| chunk.palette(brick).iter().any(is_label)).count() as u64;
    }
    Ok(count)
}

/// Where the voxels of `level` lie in the format's space. Only the finest scale's offset is exact.
fn in_nanometres(finest: &Scale, level: &Scale) -> Geometry {
    let corner = |axis: usize| finest.voxel_offset[axis] as f64 * finest.resolution[axis];
    let mut geometry = Geometry::default();
    geometry.voxel_size = level.resolution;
    geometry.origin = from_fn(|axis| corner(axis) + level.resolution[axis] / 2.0);
    geometry
}

/// The number of vertices, their coordinates, and the corners of each triangle.
fn encode(mesh: &Mesh) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(4 + 12 * (mesh.vertices.len() + mesh.faces.len()));
    bytes.extend((mesh.vertices.len() as u32).to_le_bytes());
    bytes.extend(mesh.vertices.as_flattened().iter().flat_map(|part| part.to_le_bytes()));
    bytes.extend(mesh.faces.as_flattened().iter().flat_map(|corner| corner.to_le_bytes()));
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;
    use volume_io::precomputed::Layout;

    #[test]
    fn a_label_in_many_bricks_gets_a_coarser_mesh_in_the_same_place() {
        let mut geometry = Geometry::default();
        geometry.origin[0] = 101.0;
        let labels: Vec<u8> = (0..320 * 16 * 16).map(|at| u8::from(at % 320 >= 200)).collect();
        let volume = Volume::from_voxels([320, 16, 16], &labels).unwrap();
        let volume = volume.with_geometry(geometry).unwrap();
        let (reader, layout) = (volume.reader().unwrap(), Layout::new(volume.info(), 6).unwrap());
        assert_eq!(bricks_with(reader, 1).unwrap(), 4);

        let vertices = |most_voxels| {
            let file =
                fragment(reader, 1, &layout.scales, most_voxels, &|_| true).unwrap().unwrap();
            let words = file.as_chunks().0;
            let xs = words[1..].iter().step_by(3).take(u32::from_le_bytes(words[0]) as usize);
            let mut xs: Vec<f32> = xs.map(|&word| f32::from_le_bytes(word)).collect();
            xs.sort_by(f32::total_cmp);
            xs
        };
        let (fine, coarse) = (vertices(4 << 15), vertices(4 << 9));
        assert!(coarse.len() < fine.len());
        for (xs, half_voxel) in [(fine, 0.5), (coarse, 2.0)] {
            let ends = [xs[0] - 301.0, xs[xs.len() - 1] - 421.0];
            assert!(ends.iter().all(|error| error.abs() <= half_voxel), "{ends:?}");
        }
    }
}
