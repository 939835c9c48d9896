//! A label's plain surface, from its cubes.
//!
//! Vertices are shared without being looked up. An edge with a vertex lies in four cubes, in each as
//! another of the twelve edges, and shifting all cubes by one step keeps their order. So with the
//! cubes sorted by z, y and x, the nth cube that has a vertex on a given one of its edges has the nth
//! vertex along that edge's axis. Twelve counters are all that is needed.

use crate::cases::{CASES, EDGES, MAX_TRIANGLES, OWN_EDGES};
use crate::cubes::{Cube, Patch};
use crate::mesh::{Mesh, zeroed};
use csv_format::Result;
use std::array::from_fn;

/// A cube with the place of its last voxel, counted from the surface's anchor.
#[derive(Clone, Copy, Default)]
struct Placed {
    last: [f32; 3],
    case: u8,
}

/// Builds surfaces. Keep one for each thread.
#[derive(Default)]
pub(crate) struct Builder {
    /// Where the next cube of each row of voxels goes in `sorted`.
    slots: Vec<u32>,
    sorted: Vec<Placed>,
}

impl Builder {
    /// The surface of all of a label's patches, and the voxel that its vertices count from. The
    /// numbers of its vertices and faces fit 32 bits.
    pub fn build(&mut self, mut patches: Vec<Patch>) -> Result<(Mesh, [u64; 3])> {
        patches.sort_unstable_by_key(|&Patch { start: [x, y, z], .. }| [z, y, x]);
        let anchor = from_fn(|axis| patches.iter().map(|it| it.start[axis]).min().unwrap_or(0));
        let mut output = Output::new(&patches)?;
        for layer in patches.chunk_by(|a, b| a.start[2] == b.start[2]) {
            output.add(self.sort(layer, anchor));
        }
        Ok((output.finish(), anchor))
    }

    /// The cubes of a layer of bricks, by z, y and x. Each row of voxels is in order already.
    fn sort(&mut self, layer: &[Patch], anchor: [u64; 3]) -> &[Placed] {
        /// The cubes along a side of the largest block.
        const SIDE: usize = 65;
        let strips = || layer.chunk_by(|a, b| a.start[1] == b.start[1]);
        let last_z = |patch: &Patch| patch.cubes[patch.cubes.len() - 1].place[2];
        let depth = usize::from(layer.iter().map(last_z).max().unwrap_or(0)) + 1;
        let rows_per_slice = strips().count() * SIDE;
        let row_of = |strip: usize, &Cube { place: [_, y, z], .. }: &Cube| {
            usize::from(z) * rows_per_slice + strip * SIDE + usize::from(y)
        };

        self.slots.clear();
        self.slots.resize(depth * rows_per_slice, 0);
        let slots = &mut self.slots[..];
        for (strip, patches) in strips().enumerate() {
            for patch in patches {
                patch.cubes.iter().for_each(|cube| slots[row_of(strip, cube)] += 1);
            }
        }
        let mut count = 0;
        for slot in slots.iter_mut() {
            (*slot, count) = (count, count + *slot);
        }

        self.sorted.resize(self.sorted.len().max(count as usize), Placed::default());
        let sorted = &mut self.sorted[..count as usize];
        for (strip, patches) in strips().enumerate() {
            for patch in patches {
                let start: [f32; 3] = from_fn(|axis| (patch.start[axis] - anchor[axis]) as f32);
                for cube in &patch.cubes {
                    let slot = &mut slots[row_of(strip, cube)];
                    let last = from_fn(|axis| start[axis] + f32::from(cube.place[axis]));
                    sorted[*slot as usize] = Placed { last, case: cube.case };
                    *slot += 1;
                }
            }
        }
        sorted
    }
}

/// A mesh of known size that is being filled. Its vertices are grouped by the axis of their edges.
///
/// Branches on a cube's case are hard to predict. So each cube writes three vertices and the most
/// triangles that any can have, and those that it lacks are overwritten or cut off.
struct Output {
    mesh: Mesh,
    /// The vertex that each edge has in the next cube in which it has one.
    next_vertex: [u32; EDGES],
    face_count: usize,
}

impl Output {
    fn new(patches: &[Patch]) -> Result<Self> {
        let [x, y, z]: [u32; 3] = from_fn(|axis| patches.iter().map(|it| it.vertices[axis]).sum());
        let faces: usize = patches.iter().map(|patch| patch.faces as usize).sum();
        let vertices = zeroed((x + y + z) as usize + 1)?;
        Ok(Self {
            mesh: Mesh { vertices, faces: zeroed(faces + MAX_TRIANGLES)? },
            next_vertex: from_fn(|edge| [0, x, x + y][edge / 4]),
            face_count: 0,
        })
    }

    fn add(&mut self, cubes: &[Placed]) {
        let (vertices, faces) = (&mut self.mesh.vertices[..], &mut self.mesh.faces[..]);
        let (cases, spare_vertex) = (&*CASES, vertices.len() as u32 - 1);
        let mut face_count = self.face_count;
        // With room for any index of four bits, reading it needs no check.
        let mut next = [0; 16];
        next[..EDGES].copy_from_slice(&self.next_vertex);
        for cube in cubes {
            let case = &cases[usize::from(cube.case)];
            for (axis, edge) in OWN_EDGES.into_iter().enumerate() {
                let mut vertex = cube.last;
                vertex[axis] -= 0.5;
                let has_vertex = case.crossed[edge] != 0;
                let slot = std::hint::select_unpredictable(has_vertex, next[edge], spare_vertex);
                vertices[slot as usize] = vertex;
            }
            let corners = faces[face_count..][..MAX_TRIANGLES].as_flattened_mut();
            for (corner, &edge) in corners.iter_mut().zip(case.triangles.as_flattened()) {
                *corner = next[usize::from(edge % 16)];
            }
            face_count += usize::from(case.triangle_count);
            (0..EDGES).for_each(|edge| next[edge] += case.crossed[edge]);
        }
        self.next_vertex.copy_from_slice(&next[..EDGES]);
        self.face_count = face_count;
    }

    fn finish(mut self) -> Mesh {
        self.mesh.vertices.pop();
        self.mesh.faces.truncate(self.face_count);
        self.mesh
    }
}
