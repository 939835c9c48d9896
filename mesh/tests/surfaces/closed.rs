//! Any voxels give a sound surface, whatever is done to it.

use crate::checks::{assert_sound, furthest, triangles, winding};
use crate::volumes::{all_meshes, from_voxels, geometry, mesh_of, options, volume};
use glam::{DVec3, Vec3};
use mesh::MeshOptions;
use proptest::prelude::*;

fn treatments() -> [MeshOptions; 5] {
    [options(0, 0.0), options(5, 0.0), options(0, 0.5), options(0, 50.0), MeshOptions::for_figure()]
}

#[test]
fn every_pattern_of_eight_voxels_is_sound_alone_and_where_eight_bricks_meet() {
    for (pattern, start) in (1..=255u32).flat_map(|pattern| [(pattern, 0), (pattern, 7)]) {
        // The other voxels of the eight have a label too, and so every pattern is met twice.
        let reader = volume([start + 2; 3], |at| match at.map(|at| at.checked_sub(start)) {
            [Some(x), Some(y), Some(z)] => 2 - (pattern >> (x + 2 * y + 4 * z) & 1) as u8,
            _ => 0,
        });
        let plain = assert_sound(&mesh_of(&reader, 1, &options(0, 0.0)));
        for options in treatments() {
            let found = all_meshes(&reader, &options);
            let euler: Vec<i64> = found.iter().map(|(_, mesh)| assert_sound(mesh)).collect();
            assert_eq!(euler[0], plain, "{pattern:08b} with {options:?}");
        }
    }
}

#[test]
fn every_pair_of_cubes_that_share_a_face_is_sound() {
    // All 4,096 patterns of 3 × 2 × 2 voxels side by side, along each axis in turn.
    for axis in 0..3 {
        let reader = volume([64; 3], |at| {
            let [u, v, w] = [0, 1, 2].map(|n| at[(axis + n) % 3]);
            let (pattern, bit) = (u / 4 + v / 4 * 16 + w / 4 * 256, u % 4 * 4 + v % 4 * 2 + w % 4);
            u8::from(u % 4 < 3 && v % 4 < 2 && w % 4 < 2 && pattern >> bit & 1 == 1)
        });
        assert_sound(&mesh_of(&reader, 1, &options(0, 0.0)));
    }
}

/// Noise of up to three labels, in cubes of one to three voxels.
fn volumes(most: u64) -> impl Strategy<Value = ([u64; 3], Vec<u8>)> {
    let noise = (2..5u8).prop_flat_map(move |n| prop::collection::vec(0..n, most.pow(3) as usize));
    ([1..=most, 1..=most, 1..=most], 1..4u64, noise).prop_map(move |(shape, grain, noise)| {
        let voxel = |n: u64| {
            let at = [n % shape[0], n / shape[0] % shape[1], n / shape[0] / shape[1]];
            let [x, y, z] = at.map(|at| at / grain);
            noise[((z * most + y) * most + x) as usize]
        };
        (shape, (0..shape.iter().product()).map(voxel).collect())
    })
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(40))]

    #[test]
    fn random_volumes_are_sound_in_any_orientation_and_at_any_level(
        (shape, voxels) in volumes(18),
        mirrored in 0..8u8,
        lod in prop_oneof![Just(0), 0..4u32],
    ) {
        let reader = from_voxels(shape, &voxels).with_geometry(geometry(mirrored))?;
        let topologies = treatments().map(|mut options| {
            options.lod = lod;
            let found = all_meshes(&reader, &options);
            Vec::from_iter(found.iter().map(|(label, mesh)| (*label, assert_sound(mesh))))
        });
        prop_assert!(topologies.iter().all(|topology| *topology == topologies[0]));
    }

    #[test]
    fn a_surface_holds_the_centres_of_its_voxels_and_no_others(
        (shape, voxels) in volumes(9),
        mirrored in 0..8u8,
        lod in 0..2u32,
    ) {
        let reader = from_voxels(shape, &voxels).with_geometry(geometry(mirrored))?;
        let level = reader.view(lod, None)?;
        let (info, voxels) = (csv_format::Source::info(&level), level.decompress()?);
        let [width, height, _] = info.shape;
        let mut options = options(0, 0.0);
        options.lod = lod;
        let found = all_meshes(&reader, &options);
        for (n, &voxel) in (0..).zip(voxels.iter()) {
            let at = [n % width, n / width % height, n / width / height].map(|at| at as f64);
            let centre = DVec3::from(info.geometry.position(at)).as_vec3();
            prop_assert!(voxel == 0 || found.iter().any(|(label, _)| *label == u64::from(voxel)));
            for (label, mesh) in &found {
                prop_assert_eq!(winding(mesh, centre), i32::from(*label == u64::from(voxel)));
            }
        }
    }

    #[test]
    fn smoothing_moves_no_vertex_half_a_voxel((shape, voxels) in volumes(12), rounds in 1..60u32) {
        let reader = from_voxels(shape, &voxels);
        for (label, smooth) in all_meshes(&reader, &options(rounds, 0.0)) {
            let plain = mesh_of(&reader, label, &options(0, 0.0));
            prop_assert_eq!(&smooth.faces, &plain.faces);
            let mut pairs = smooth.vertices.as_flattened().iter().zip(plain.vertices.as_flattened());
            prop_assert!(pairs.all(|(smooth, plain)| (smooth - plain).abs() < 0.5));
        }
    }

    #[test]
    fn simplifying_keeps_within_its_error(
        (shape, voxels) in volumes(9),
        rounds in prop_oneof![Just(0), Just(10u32)],
        error in 0.05..2.5f32,
    ) {
        let reader = from_voxels(shape, &voxels);
        for (label, simple) in all_meshes(&reader, &options(rounds, error)) {
            let full = mesh_of(&reader, label, &options(rounds, 0.0));
            for (from, to) in [(&full, &simple), (&simple, &full)] {
                let at_vertices = furthest(from.vertices.iter().map(|&it| it.into()), to);
                prop_assert!(at_vertices <= error + 1e-4, "{at_vertices} for {error}");
                // A triangle may cut across a crease between two vertices.
                let middles = |[a, b, c]: [Vec3; 3]| [a.midpoint(b), (a + b + c) / 3.0];
                let between = furthest(triangles(from).flat_map(middles), to);
                prop_assert!(between <= error + 0.5, "{between} for {error}");
            }
        }
    }
}
