//! Which labels are meshed, from which bricks, and what is refused.

use crate::volumes::{all_meshes, ball, mesh_of, options, volume};
use csv_format::{Error, Geometry, Reader, Setting};
use mesh::MeshOptions;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Five chunks long. Label 1 runs through all of it, and the others get lower along the way.
fn long_volume() -> Reader {
    volume([12, 12, 1100], |[x, y, z]| match (x * y + z) % 23 {
        _ if x == 0 => 1,
        0..15 => 20 - (z / 100) as u8,
        _ => 0,
    })
}

#[test]
fn one_label_alone_has_the_mesh_that_it_has_among_all_on_any_threads() {
    let (reader, options) = (long_volume(), MeshOptions::for_figure());
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| all_meshes(&reader, &options))
    };
    let all = on(1);
    let order: Vec<u64> = all.iter().map(|(label, _)| *label).collect();
    assert_eq!(order, [19, 20, 16, 17, 18, 14, 15, 11, 12, 13, 1, 10]);
    assert!(all == on(3));
    assert!(all.iter().all(|(label, mesh)| *mesh == mesh_of(&reader, *label, &options)));
    let some = mesh::meshes_of(&reader, &[0, 12, 12], &options).unwrap();
    assert!(some.map(|found| found.unwrap().0).eq([12, 0]));
}

#[test]
fn progress_adds_up_to_the_voxels_and_can_cancel() {
    let (reader, done) = (long_volume(), AtomicU64::new(0));
    let mut meshes = mesh::meshes(&reader, &options(2, 0.3)).unwrap();
    while meshes.next_with(&|more| done.fetch_add(more, Relaxed) < u64::MAX).is_some() {}
    assert_eq!(done.into_inner(), 12 * 12 * 1100);

    let mut meshes = mesh::meshes(&reader, &options(0, 0.0)).unwrap();
    assert!(matches!(meshes.next_with(&|_| false), Some(Err(Error::Cancelled))));
    assert!(meshes.next().is_none());
}

#[test]
fn damage_stops_only_the_labels_that_lie_in_it() {
    let sound = long_volume();
    let mut bytes = sound.as_file_bytes().to_vec();
    let stream = sound.chunk(3).unwrap().detail(0).unwrap().as_ptr().addr();
    bytes[stream - sound.as_file_bytes().as_ptr().addr()] ^= 1;
    let (damaged, plain) = (Reader::from_bytes(bytes).unwrap(), options(0, 0.0));
    assert!(mesh_of(&damaged, 20, &plain) == mesh_of(&sound, 20, &plain));
    assert!(matches!(mesh::mesh(&damaged, 1, &plain, &|_| true), Err(Error::Damaged(_))));

    // Labels that end early are given before the pass reaches the damage.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let found: Vec<_> = pool.install(|| mesh::meshes(&damaged, &plain).unwrap().collect());
    assert!(found.iter().map(Result::is_ok).eq([true; 7].into_iter().chain([false])));
}

#[test]
fn what_cannot_be_meshed_is_an_error_that_says_why() {
    let reader = volume([9, 9, 9], |at| u8::from(at == [4, 4, 4]));
    let error =
        |reader, label, options| mesh::mesh(reader, label, &options, &|_| true).unwrap_err();
    assert_eq!(error(&reader, 2, options(0, 0.0)).to_string(), "the volume has no label 2");
    for simplify in [-1.0, f32::NAN, f32::INFINITY] {
        assert!(error(&reader, 1, options(0, simplify)).to_string().contains("from 0 up"));
    }
    assert!(error(&reader, 1, options(u32::MAX, 0.0)).to_string().contains("0 to 1000 rounds"));

    let mut coarse = options(0, 0.0);
    coarse.lod = 1;
    let Error::Fixable { cause, remedy, .. } = error(&reader, 1, coarse.clone()) else { panic!() };
    assert_eq!(cause, "label 1 has no voxel at level 1");
    assert_eq!(remedy.settings(), [Setting::Lod]);
    assert!(all_meshes(&reader, &coarse).is_empty());
    coarse.lod = 4;
    assert!(error(&reader, 1, coarse).to_string().contains("there is no level 4"));

    let mut vast = Geometry::default();
    vast.voxel_size = [1e39; 3];
    let vast = ball(2.0).with_geometry(vast).unwrap();
    assert!(error(&vast, 1, options(0, 0.0)).to_string().contains("32-bit floats"));
}
