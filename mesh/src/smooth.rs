//! Smoothing that does not shrink.
//!
//! Moving each vertex toward its neighbours removes the staircase, but also pulls every curved part
//! inward, and thin ones most. So each vertex has a pressure that pushes it back along its normal:
//! the mean pull over its surroundings. On a tube or a ball the two cancel, however thin it is. On
//! a staircase the pulls of ridges and grooves cancel each other, and leave no pressure.

use crate::mesh::{Mesh, zeroed};
use csv_format::Result;
use glam::{Vec3A, Vec4};

/// The share of the way to its neighbours' mean that a vertex goes in a round.
const STEP: f32 = 0.9;

/// The weight of a vertex's own pull in its pressure, beside its neighbours' pressures. The smaller
/// it is, the wider are the surroundings, and the longer the steps that are taken for a staircase.
const OWN_WEIGHT: f32 = 0.15;

/// Rounds in which the pressure builds up before anything moves.
const SETTLING_ROUNDS: u32 = 3;

/// Restoring the volume is repeated, since vertices at the end of their reach cannot do their share.
const RESTORING_ROUNDS: u32 = 2;

/// How far a vertex may go along each axis. A voxel's centre is half a voxel from the plain surface.
const REACH: f32 = 0.49;

/// Sums over the neighbours and triangles of a vertex.
#[derive(Clone, Copy, Default)]
struct Around {
    /// Of positions, and then of pressures.
    neighbors: Vec4,
    /// Of the triangles' normals, each twice as long as its area.
    normal: Vec3A,
}

/// `mesh` counts voxels. `go_on` is asked after each round.
pub(crate) fn smooth(mesh: &mut Mesh, rounds: u32, go_on: &dyn Fn() -> Result<()>) -> Result<()> {
    let plain_volume = mesh.volume();
    let mut valences: Vec<f32> = zeroed(mesh.vertices.len())?;
    mesh.faces.as_flattened().iter().for_each(|&vertex| valences[vertex as usize] += 1.0);
    // Each vertex's position, and then its pressure.
    let mut states: Vec<Vec4> =
        mesh.vertices.iter().map(|&it| Vec3A::from(it).extend(0.0)).collect();
    let mut around = vec![Around::default(); states.len()];

    for round in 0..SETTLING_ROUNDS + rounds {
        let step = if round < SETTLING_ROUNDS { 0.0 } else { STEP };
        // The pressure starts as the mean of the pulls so far, so that it does not lag behind them.
        let own_weight = OWN_WEIGHT.max(1.0 / (round + 1) as f32);
        sum_around(&mesh.faces, &states, &mut around);
        let fixed = mesh.vertices.iter().zip(&valences);
        for ((state, around), (&plain, valence)) in states.iter_mut().zip(&mut around).zip(fixed) {
            let Around { neighbors, normal } = std::mem::take(around);
            let (mean, normal) = (neighbors / *valence, normal.normalize_or_zero());
            let pull = Vec3A::from_vec4(mean - *state);
            let pressure = mean.w + own_weight * (-pull.dot(normal) - mean.w);
            let moved = Vec3A::from_vec4(*state) + step * (pull + pressure * normal);
            *state = within_reach(moved, plain).extend(pressure);
        }
        go_on()?;
    }
    for _ in 0..RESTORING_ROUNDS {
        restore_volume(mesh, &mut states, &mut around, plain_volume);
    }
    for (vertex, state) in mesh.vertices.iter_mut().zip(states) {
        *vertex = state.truncate().to_array();
    }
    Ok(())
}

fn within_reach(position: Vec3A, plain: [f32; 3]) -> Vec3A {
    position.clamp(Vec3A::from(plain) - REACH, Vec3A::from(plain) + REACH)
}

/// In a closed mesh, each neighbour of a vertex follows it in exactly one triangle.
fn sum_around(faces: &[[u32; 3]], states: &[Vec4], around: &mut [Around]) {
    for &[a, b, c] in faces {
        let [at_a, at_b, at_c] = [states[a as usize], states[b as usize], states[c as usize]];
        let normal = Vec3A::from_vec4(at_b - at_a).cross(Vec3A::from_vec4(at_c - at_a));
        for (vertex, neighbor) in [(a, at_b), (b, at_c), (c, at_a)] {
            let around = &mut around[vertex as usize];
            around.neighbors += neighbor;
            around.normal += normal;
        }
    }
}

/// Moves all vertices along their normals, by the one distance that makes up for what volume was
/// still lost or gained.
fn restore_volume(mesh: &Mesh, states: &mut [Vec4], around: &mut [Around], plain_volume: f64) {
    sum_around(&mesh.faces, states, around);
    let apex = states.first().copied().unwrap_or_default();
    let (mut volume, mut area) = (0.0, 0.0);
    for (&state, around) in states.iter().zip(&*around) {
        // Each triangle is counted twice at each of its three corners.
        let share = around.normal.as_dvec3() / 6.0;
        volume += Vec3A::from_vec4(state - apex).as_dvec3().dot(share) / 3.0;
        area += share.length();
    }
    let offset = ((plain_volume - volume) / area) as f32;
    for ((state, around), &plain) in states.iter_mut().zip(around).zip(&mesh.vertices) {
        let normal = std::mem::take(around).normal.normalize_or_zero();
        *state = within_reach(Vec3A::from_vec4(*state) + offset * normal, plain).extend(0.0);
    }
}
