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
use collapse::Fan;
use csv_format::Result;
use csv_format::brick_codec::simd_level;
use fearless_simd::dispatch;
use glam::Vec3A;
use ring::Ring;
use samples::{Sample, Samples};
use shells::Shells;
use std::ops::Range;
use topology::Topology;

/// The turn of a vertex that no sweep is to try.
const NEVER: u8 = u8::MAX;

/// Twice a triangle's area, over its [`side_squares`], stays above this.
const LEAST_FATNESS: f32 = 0.01;

/// The sum of the squares of a triangle's sides, of which two lead from one corner.
#[inline(always)]
fn side_squares(first: Vec3A, second: Vec3A) -> f32 {
    let third = second - first;
    (first * first + second * second + third * third).element_sum()
}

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

#[derive(Default)]
struct Sweeps {
    /// The sweep in which each vertex is tried next.
    turns: Vec<u8>,
    /// The highest number of a sweep that has work.
    last: u8,
    /// The vertices of a stretch whose turn it is.
    due: Vec<u32>,
    ring: Ring,
    fan: Fan,
}

/// `mesh` counts voxels, as `error` does. `go_on` is asked now and then.
pub(crate) fn simplify(mut mesh: Mesh, error: f32, go_on: &dyn Fn() -> Result<()>) -> Result<Mesh> {
    mesh.order_by_faces()?;
    let mut simplifier = Simplifier {
        tolerance: error * error,
        topology: Topology::new(&mesh)?,
        vertices: mesh.vertices.iter().map(|&vertex| Sample::new(vertex.into())).collect(),
        samples: Samples::new(mesh.faces.len())?,
        shells: Shells::new(&mesh),
    };
    drop(mesh);
    simplifier.remove_vertices(go_on)?;
    simplifier.refit_vertices();
    Ok(simplifier.into_mesh())
}

impl Simplifier {
    fn position(&self, vertex: u32) -> Vec3A {
        self.vertices[vertex as usize].image
    }

    /// Sweeps until no vertex can go. One that stayed is tried again once its triangles change.
    ///
    /// Each sweep follows a stretch behind the one before it, so it finds its data in the cache.
    fn remove_vertices(&mut self, go_on: &dyn Fn() -> Result<()>) -> Result<()> {
        let mut sweeps = Sweeps { turns: vec![0; self.vertices.len()], ..Sweeps::default() };
        // On a compact surface this spans a slice or two, and so most vertices' neighbours.
        let stretch_len = 4 * self.vertices.len().isqrt();
        let stretches = self.vertices.len().div_ceil(stretch_len.max(1));
        let mut lead = 0;
        while lead < stretches + usize::from(sweeps.last) {
            for stretch in (lead.saturating_sub(sweeps.last.into())..stretches.min(lead + 1)).rev()
            {
                let end = self.vertices.len().min((stretch + 1) * stretch_len);
                let (number, stretch) = ((lead - stretch) as u8, stretch * stretch_len..end);
                // The same arithmetic takes fewer instructions on newer CPUs.
                dispatch!(simd_level(), _simd => self.sweep(&mut sweeps, number, stretch));
            }
            self.samples.tidy();
            go_on()?;
            lead += 1;
        }
        Ok(())
    }

    #[inline(always)]
    fn sweep(&mut self, sweeps: &mut Sweeps, number: u8, stretch: Range<usize>) {
        let Sweeps { turns, last, due, ring, fan } = sweeps;
        due.resize(stretch.len(), 0);
        let mut count = 0;
        for (vertex, &turn) in (stretch.start as u32..).zip(&turns[stretch]) {
            due[count] = vertex;
            count += usize::from(turn <= number);
        }
        for &vertex in &due[..count] {
            if turns[vertex as usize] > number {
                continue;
            }
            turns[vertex as usize] = NEVER;
            if ring.gather(self, vertex) && self.remove(ring, fan) {
                for &neighbor in ring.neighbors() {
                    let turn = &mut turns[neighbor as usize];
                    // One that has failed waits longer, for more of its ring to change. One that an
                    // earlier sweep has yet to reach waits for one more, not for this.
                    *turn = (*turn).min(number).saturating_add(1 + u8::from(*turn > number + 1));
                }
                *last = (*last).max(number.saturating_add(2)).min(NEVER - 1);
            }
        }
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
