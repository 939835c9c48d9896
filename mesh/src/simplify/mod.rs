//! Simplification within a given error, which keeps a surface closed and manifold.
//!
//! Vertices are removed one at a time, by moving them onto a neighbour. Each vertex of the first
//! surface stays as a [`Sample`]: its first place, and its image on the surface as it is now. A
//! change is made only if it leaves every image within the error of its first place, so the error is
//! measured, not estimated, and does not add up unseen. Between samples it is not measured.
//!
//! There is no priority queue. A sweep removes vertices of which no two are neighbours, which thins
//! the surface evenly and reads memory in order.

mod collapse;
mod refit;
mod ring;
mod samples;
mod shells;
mod topology;

use crate::mesh::Mesh;
use csv_format::Result;
use glam::Vec3A;
use ring::Ring;
use samples::{Sample, Samples};
use shells::Shells;
use topology::Topology;

/// Refitting frees some of the error, which further sweeps then use.
const ROUNDS: usize = 2;

/// Twice a triangle's area, over the square of its longest side, stays above this.
const LEAST_FATNESS: f32 = 0.02;

struct Simplifier {
    /// The square of the error.
    tolerance: f32,
    topology: Topology,
    /// The sample of each vertex that is left, whose image is its position.
    vertices: Vec<Sample>,
    /// Those of the removed vertices, by the triangle that holds their images.
    samples: Samples,
    shells: Shells,
}

/// `mesh` counts voxels, as `error` does. `go_on` is asked after each sweep.
pub(crate) fn simplify(mesh: Mesh, error: f32, go_on: &dyn Fn() -> Result<()>) -> Result<Mesh> {
    let mut simplifier = Simplifier {
        tolerance: error * error,
        topology: Topology::new(&mesh)?,
        vertices: mesh.vertices.iter().map(|&vertex| Sample::new(vertex.into())).collect(),
        samples: Samples::new(mesh.faces.len())?,
        shells: Shells::new(&mesh),
    };
    drop(mesh);
    for _ in 0..ROUNDS {
        simplifier.remove_vertices(go_on)?;
        simplifier.refit_vertices();
    }
    Ok(simplifier.into_mesh())
}

impl Simplifier {
    fn position(&self, vertex: u32) -> Vec3A {
        self.vertices[vertex as usize].image
    }

    /// Sweeps until no vertex can go. One that stayed is tried again once its triangles change.
    fn remove_vertices(&mut self, go_on: &dyn Fn() -> Result<()>) -> Result<()> {
        let mut ring = Ring::default();
        let mut waiting: Vec<u32> = self.topology.vertices().collect();
        let mut is_next = vec![false; self.vertices.len()];
        while !waiting.is_empty() {
            let mut next = Vec::new();
            for &vertex in &waiting {
                if !is_next[vertex as usize] && ring.gather(self, vertex) && self.remove(&ring) {
                    for &neighbor in ring.neighbors() {
                        if !std::mem::replace(&mut is_next[neighbor as usize], true) {
                            next.push(neighbor);
                        }
                    }
                }
            }
            next.iter().for_each(|&vertex| is_next[vertex as usize] = false);
            waiting = next;
            self.samples.tidy();
            go_on()?;
        }
        Ok(())
    }

    fn refit_vertices(&mut self) {
        let mut ring = Ring::default();
        for vertex in self.topology.vertices().collect::<Vec<_>>() {
            if ring.gather(self, vertex) {
                self.refit(&ring);
            }
        }
    }

    fn into_mesh(self) -> Mesh {
        let mut numbers = vec![0; self.vertices.len()];
        let mut vertices = Vec::new();
        for vertex in self.topology.vertices() {
            numbers[vertex as usize] = vertices.len() as u32;
            vertices.push(self.position(vertex).to_array());
        }
        let faces = self.topology.faces().map(|face| face.map(|vertex| numbers[vertex as usize]));
        Mesh { vertices, faces: faces.collect() }
    }
}
