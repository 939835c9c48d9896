use glam::Vec3;
use mesh::Mesh;
use std::collections::{HashMap, HashSet};

/// Panics unless the mesh is closed, manifold and wound outward, also for a program that joins
/// vertices by their positions. Returns its Euler characteristic.
pub fn assert_sound(mesh: &Mesh) -> i64 {
    let mut across = HashMap::new();
    let mut spokes = vec![Vec::new(); mesh.vertices.len()];
    for &[a, b, c] in &mesh.faces {
        for [from, to, third] in [[a, b, c], [b, c, a], [c, a, b]] {
            assert!(across.insert((from, to), third).is_none(), "an edge runs one way twice");
            spokes[from as usize].push(to);
        }
    }
    assert!(across.keys().all(|&(from, to)| across.contains_key(&(to, from))), "it has a hole");
    for (vertex, spokes) in (0..).zip(&spokes) {
        assert!(spokes.len() >= 3, "a vertex has {} neighbours", spokes.len());
        let next = |&to: &u32| Some(across[&(vertex, to)]).filter(|&next| next != spokes[0]);
        let fan = std::iter::successors(Some(spokes[0]), next);
        assert_eq!(fan.count(), spokes.len(), "several fans meet in a vertex");
    }
    assert!(mesh.vertices.as_flattened().iter().all(|at| at.is_finite()));
    let places: HashSet<_> = mesh.vertices.iter().map(|vertex| vertex.map(f32::to_bits)).collect();
    assert_eq!(places.len(), mesh.vertices.len(), "vertices coincide");
    assert!(mesh.volume() > 0.0, "it is inside out");
    mesh.vertices.len() as i64 - mesh.faces.len() as i64 / 2
}

pub fn triangles(mesh: &Mesh) -> impl Iterator<Item = [Vec3; 3]> {
    mesh.faces.iter().map(|face| face.map(|vertex| mesh.vertices[vertex as usize].into()))
}

/// The greatest distance from one of `points` to the mesh.
pub fn furthest(points: impl Iterator<Item = Vec3>, mesh: &Mesh) -> f32 {
    let triangles: Vec<[Vec3; 3]> = triangles(mesh).collect();
    let nearest = |point| triangles.iter().map(|&it| distance(point, it)).fold(f32::MAX, f32::min);
    points.map(nearest).fold(0.0, f32::max)
}

fn distance(point: Vec3, [a, b, c]: [Vec3; 3]) -> f32 {
    let normal = (b - a).cross(c - a).normalize();
    let sides = [(a, b), (b, c), (c, a)];
    if sides.iter().all(|&(from, to)| (to - from).cross(point - from).dot(normal) >= 0.0) {
        return (point - a).dot(normal).abs();
    }
    let to_side = |(from, to): (Vec3, Vec3)| {
        let share = (point - from).dot(to - from) / from.distance_squared(to);
        point.distance(from.lerp(to, share.clamp(0.0, 1.0)))
    };
    sides.map(to_side).into_iter().fold(f32::MAX, f32::min)
}

/// How often the surface winds round a point: 1 inside, and 0 outside.
pub fn winding(mesh: &Mesh, point: Vec3) -> i32 {
    let solid_angle = |corners: [Vec3; 3]| {
        let [a, b, c] = corners.map(|corner| (corner - point).normalize());
        2.0 * a.dot(b.cross(c)).atan2(1.0 + a.dot(b) + b.dot(c) + c.dot(a))
    };
    (triangles(mesh).map(solid_angle).sum::<f32>() / (4.0 * std::f32::consts::PI)).round() as i32
}
