//! The scan, the sorting and the counters, against marching cubes in its plainest form.

use crate::cases::{CASES, ends};
use csv_format::{BrickSize, LabelType, MemorySource, Options, Reader, VolumeInfo};
use proptest::prelude::*;
use std::array::from_fn;

/// The corners of a triangle in half voxels, the least first.
type Triangle = [[i64; 3]; 3];

fn sorted(triangles: impl Iterator<Item = Triangle>) -> Vec<Triangle> {
    let least_first = |[a, b, c]: Triangle| [a, b, c].min([b, c, a]).min([c, a, b]);
    let mut triangles: Vec<Triangle> = triangles.map(least_first).collect();
    triangles.sort_unstable();
    triangles
}

fn plain_triangles(shape: [i64; 3], voxels: &[u16], label: u16) -> Vec<Triangle> {
    let has_label = |at: [i64; 3]| {
        (0..3).all(|axis| (0..shape[axis]).contains(&at[axis]))
            && voxels[((at[2] * shape[1] + at[1]) * shape[0] + at[0]) as usize] == label
    };
    let rows = (-1..shape[2]).flat_map(|z| (-1..shape[1]).map(move |y| (y, z)));
    let cubes = rows.flat_map(|(y, z)| (-1..shape[0]).map(move |x| [x, y, z]));
    sorted(cubes.flat_map(|cube| {
        let corner = move |n: usize| from_fn(|axis| cube[axis] + (n as i64 >> axis & 1));
        let case = &CASES[(0..8).map(|n| usize::from(has_label(corner(n))) << n).sum::<usize>()];
        let middle = move |edge: u8| {
            let [a, b]: [[i64; 3]; 2] = ends(edge.into()).map(corner);
            from_fn(|axis| a[axis] + b[axis])
        };
        case.triangles[..case.triangle_count.into()].iter().map(move |edges| edges.map(middle))
    }))
}

/// Long along one axis, so that it spans bricks and chunks. With many labels, a block's cells are wide.
fn volumes() -> impl Strategy<Value = ([i64; 3], Vec<u16>)> {
    let long = (0..3usize, 250..270i64)
        .prop_map(|(long, side)| from_fn(|n| if n == long { side } else { 3 }));
    let shapes = prop_oneof![[1..20i64, 1..20i64, 1..20i64], long];
    (shapes, prop_oneof![Just(3u16), Just(2000)]).prop_flat_map(|(shape, labels)| {
        let voxel = prop_oneof![0..3u16, 0..labels];
        (Just(shape), prop::collection::vec(voxel, shape.iter().product::<i64>() as usize))
    })
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn surfaces_are_those_of_plain_marching_cubes((shape, voxels) in volumes(), brick in 3..7u32) {
        let info = VolumeInfo::new(shape.map(|side| side as u64), LabelType::U16);
        let source = MemorySource::new(info, bytemuck::cast_slice::<u16, u8>(&voxels))?;
        let mut options = Options::default();
        options.brick = BrickSize::new(1 << brick)?;
        let reader = Reader::from_bytes(csv_format::compress(&source, &options)?)?;
        for found in crate::meshes(&reader, &Default::default())? {
            let (label, mesh) = found?;
            if label < 6 {
                let corner = |vertex: u32| mesh.vertices[vertex as usize].map(|at| (2.0 * at) as i64);
                let triangles = sorted(mesh.faces.iter().map(|face| face.map(corner)));
                prop_assert_eq!(triangles, plain_triangles(shape, &voxels, label as u16));
            }
        }
    }
}
