//! Shapes whose volume and area are known.

use crate::checks::{assert_sound, triangles};
use crate::volumes::{ball, mesh_of, options, volume};
use glam::Vec3;
use mesh::{Mesh, MeshOptions};
use std::f64::consts::PI;

#[track_caller]
fn assert_within(found: f64, expected: f64, share: f64) {
    assert!((found / expected - 1.0).abs() < share, "{found} for {expected}");
}

#[test]
fn a_large_ball_has_its_volume_and_once_smoothed_its_area() {
    let (radius, reader) = (30.0f64, ball(30.0));
    let treatments =
        [options(0, 0.0), options(0, 0.5), options(10, 0.0), MeshOptions::for_figure()];
    let meshes = treatments.map(|options| mesh_of(&reader, 1, &options));
    for mesh in &meshes {
        assert_eq!(assert_sound(mesh), 2);
        assert_within(mesh.volume(), 4.0 / 3.0 * PI * radius.powi(3), 0.01);
    }
    let [plain, _, smooth, figure] = &meshes;
    assert_within(smooth.area(), 4.0 * PI * radius * radius, 0.02);
    assert_within(figure.area(), 4.0 * PI * radius * radius, 0.02);
    assert!(figure.faces.len() * 10 < plain.faces.len(), "{}", figure.faces.len());
}

#[test]
fn smoothing_leaves_no_staircase_on_a_ball() {
    let (reader, centre) = (ball(20.0), Vec3::new(21.1, 21.3, 21.45));
    let mean_tilt = |mesh: &Mesh| {
        let tilt =
            |[a, b, c]: [Vec3; 3]| (b - a).cross(c - a).angle_between(a + b + c - 3.0 * centre);
        triangles(mesh).map(tilt).sum::<f32>().to_degrees() / mesh.faces.len() as f32
    };
    assert!(mean_tilt(&mesh_of(&reader, 1, &options(0, 0.0))) > 15.0);
    let smooth = mean_tilt(&mesh_of(&reader, 1, &options(MeshOptions::for_figure().smooth, 0.0)));
    assert!(smooth < 2.0, "{smooth}");
}

#[test]
fn thin_parts_keep_their_volume() {
    let shapes: [fn([u64; 3]) -> bool; 5] = [
        |at| at == [3, 3, 3],
        |[_, y, z]| y == 3 && z == 3,
        |[_, y, z]| y / 2 == 1 && z / 2 == 1,
        |[_, _, z]| z == 3,
        |[x, y, z]| z == 3 && (x == y || x == y + 1),
    ];
    for has_voxel in shapes {
        let reader = volume([30, 30, 6], |at| has_voxel(at).into());
        let plain = mesh_of(&reader, 1, &options(0, 0.0)).volume();
        assert_within(mesh_of(&reader, 1, &options(20, 0.0)).volume(), plain, 0.02);
        assert_within(mesh_of(&reader, 1, &options(200, 0.0)).volume(), plain, 0.02);
        assert_within(mesh_of(&reader, 1, &MeshOptions::for_figure()).volume(), plain, 0.15);
        assert!(mesh_of(&reader, 1, &options(0, 9.0)).volume() > 0.499 * plain);
    }
}

#[test]
fn a_rod_of_one_voxel_keeps_its_length_and_width_beside_a_large_body() {
    let reader = volume([50, 20, 20], |[x, y, z]| u8::from(x < 20 || y == 10 && z == 10));
    let mesh = mesh_of(&reader, 1, &options(MeshOptions::for_figure().smooth, 0.0));
    let along = mesh.vertices.iter().filter(|[x, ..]| (25.0..47.0).contains(x));
    let radii: Vec<f32> = along.map(|[_, y, z]| (y - 10.0).hypot(z - 10.0)).collect();
    assert!(radii.len() > 80 && radii.iter().all(|it| (0.4..0.6).contains(it)), "{radii:?}");
    // It narrows where it joins the body, but does not pinch off.
    let mut at_joint = mesh.vertices.iter().filter(|[x, ..]| (20.0..25.0).contains(x));
    assert!(at_joint.all(|[_, y, z]| (y - 10.0).hypot(z - 10.0) > 0.15));
    assert!(mesh.vertices.iter().any(|&[x, ..]| x > 49.0));
}

#[test]
fn a_box_simplifies_to_its_corners() {
    let reader = volume([40, 30, 20], |_| 1);
    let (plain, simple) =
        (mesh_of(&reader, 1, &options(0, 0.0)), mesh_of(&reader, 1, &options(0, 0.01)));
    assert_within(simple.volume(), plain.volume(), 1e-4);
    assert!(simple.faces.len() * 20 < plain.faces.len(), "{}", simple.faces.len());
}
