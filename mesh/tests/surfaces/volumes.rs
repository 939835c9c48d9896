use csv_format::{BrickSize, Geometry, LabelType, MemorySource, Options, Reader, VolumeInfo};
use mesh::{Mesh, MeshOptions};

/// A volume in bricks of 8, whose voxels `label_at` gives.
pub fn volume(shape: [u64; 3], label_at: impl Fn([u64; 3]) -> u8) -> Reader {
    let rows = (0..shape[2]).flat_map(|z| (0..shape[1]).map(move |y| (y, z)));
    let places = rows.flat_map(|(y, z)| (0..shape[0]).map(move |x| [x, y, z]));
    from_voxels(shape, &places.map(label_at).collect::<Vec<u8>>())
}

pub fn from_voxels(shape: [u64; 3], voxels: &[u8]) -> Reader {
    let source = MemorySource::new(VolumeInfo::new(shape, LabelType::U8), voxels).unwrap();
    let mut options = Options::default();
    options.brick = BrickSize::new(8).unwrap();
    Reader::from_bytes(csv_format::compress(&source, &options).unwrap()).unwrap()
}

/// Label 1 within `radius` of a point near the middle.
pub fn ball(radius: f64) -> Reader {
    let distance = |at: [u64; 3]| {
        let offsets = [0, 1, 2].map(|n| at[n] as f64 - radius - [1.1, 1.3, 1.45][n]);
        offsets.iter().map(|offset| offset * offset).sum::<f64>().sqrt()
    };
    volume([2 * radius as u64 + 4; 3], |at| u8::from(distance(at) <= radius))
}

/// Slanted, with uneven voxels, and mirrored along each axis whose bit is set.
pub fn geometry(mirrored: u8) -> Geometry {
    let mut geometry = Geometry::default();
    geometry.voxel_size = [0.5, 1.25, 3.0];
    geometry.origin = [-20.0, 7.0, 11.5];
    geometry.directions = [[0.6, 0.8, 0.0], [0.0, 0.0, 1.0], [0.8, -0.6, 0.0]];
    for axis in (0..3).filter(|axis| mirrored >> axis & 1 == 1) {
        geometry.directions[axis] = geometry.directions[axis].map(|part| -part);
    }
    geometry
}

pub fn options(smooth: u32, simplify: f32) -> MeshOptions {
    let mut options = MeshOptions::default();
    (options.smooth, options.simplify) = (smooth, simplify);
    options
}

pub fn mesh_of(reader: &Reader, label: u64, options: &MeshOptions) -> Mesh {
    mesh::mesh(reader, label, options, &|_| true).unwrap()
}

pub fn all_meshes(reader: &Reader, options: &MeshOptions) -> Vec<(u64, Mesh)> {
    mesh::meshes(reader, options).unwrap().map(Result::unwrap).collect()
}
