//! The volumes of a surface's connected shells.
//!
//! A shell that is thinner than the error could be flattened, or turned inside out, with every
//! sample still in reach. So none may lose more than a share of its volume.

use crate::mesh::Mesh;
use glam::Vec3;

const LEAST_SHARE: f64 = 0.5;

pub(super) struct Shells {
    /// The shell of each vertex.
    numbers: Vec<u32>,
    /// Each shell's volume at first, and now. That of a cavity is negative.
    volumes: Vec<[f64; 2]>,
}

impl Shells {
    pub fn new(mesh: &Mesh) -> Self {
        // A forest in which each vertex points to a lower one of its shell, or to itself.
        let mut numbers: Vec<u32> = (0..mesh.vertices.len() as u32).collect();
        for face in &mesh.faces {
            let mut root_of = |corner: usize| root(&mut numbers, face[corner]);
            let roots = [root_of(0), root_of(1), root_of(2)];
            let lowest = roots[0].min(roots[1]).min(roots[2]);
            roots.into_iter().for_each(|root| numbers[root as usize] = lowest);
        }
        let mut apexes = Vec::new();
        for vertex in 0..numbers.len() {
            numbers[vertex] = match numbers[vertex] as usize {
                lower if lower < vertex => numbers[lower],
                _ => {
                    apexes.push(Vec3::from(mesh.vertices[vertex]));
                    apexes.len() as u32 - 1
                }
            };
        }
        let mut volumes = vec![0.0; apexes.len()];
        for &face in &mesh.faces {
            let shell = numbers[face[0] as usize] as usize;
            let height = Vec3::from(mesh.vertices[face[0] as usize]) - apexes[shell];
            volumes[shell] += height.as_dvec3().dot(mesh.area_vector(face));
        }
        Self { numbers, volumes: volumes.into_iter().map(|sum| [sum / 3.0; 2]).collect() }
    }

    /// Whether the shell of `vertex` may gain this much, which is mostly negative.
    pub fn allows(&self, vertex: u32, gain: f32) -> bool {
        let [first, now] = self.volumes[self.numbers[vertex as usize] as usize];
        (now + f64::from(gain)) * first >= LEAST_SHARE * first * first
    }

    pub fn add(&mut self, vertex: u32, gain: f32) {
        self.volumes[self.numbers[vertex as usize] as usize][1] += f64::from(gain);
    }
}

fn root(parents: &mut [u32], mut vertex: u32) -> u32 {
    while parents[vertex as usize] != vertex {
        let grandparent = parents[parents[vertex as usize] as usize];
        parents[vertex as usize] = grandparent;
        vertex = grandparent;
    }
    vertex
}
