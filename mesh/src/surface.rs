//! A label's plain surface, from its cubes.
//!
//! Vertices are shared without being looked up. An edge with a vertex lies in four cubes, in each as
//! another of the twelve edges, and shifting all cubes by one step keeps their order. So with the
//! cubes sorted by z, y and x, the nth cube that has a vertex on a given one of its edges has the nth
//! vertex along that edge's axis. Twelve counters are all that is needed.

use crate::cases::{CASES, EDGES, MAX_TRIANGLES, OWN_EDGES};
use crate::cubes::{Cube, Patch};
use crate::mesh::{Mesh, zeroed};
use csv_format::{Error, Result};
use glam::Vec3;
use std::array::from_fn;

/// Cubes are handled this many at a time, in buffers that stay in the CPU's cache.
const BATCH: usize = 256;

/// Few cases have more triangles. Writing this many for every cube saves a branch that is hard to
/// predict, and those that a cube lacks are overwritten.
const USUAL_TRIANGLES: usize = 3;

/// A cube of a layer of bricks. From the low end it has 8 bits of its case, and then 24, 24 and 8 of
/// its last voxel's x, y and z. That z counts from the layer, and x and y from the surface's anchor.
#[derive(Clone, Copy, Default)]
struct Placed(u64);

impl Placed {
    /// What to add to the cubes of a brick that starts at this x and y.
    fn offset(x: u64, y: u64) -> u64 {
        x << 8 | y << 32
    }

    fn new(Cube { case, place }: Cube, offset: u64) -> Self {
        let [x, y, z] = [place[0] as u64, place[1] as u64, place[2] as u64];
        Self(offset + (u64::from(case) | Self::offset(x, y) | z << 56))
    }

    fn case(self) -> usize {
        usize::from(self.0 as u8)
    }

    fn last_voxel(self) -> Vec3 {
        let field = |shift: u32| (self.0 >> shift & 0xff_ffff) as i32 as f32;
        Vec3::new(field(8), field(32), field(56))
    }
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
        let anchor: [u64; 3] =
            from_fn(|axis| patches.iter().map(|it| it.start[axis]).min().unwrap_or(0));
        let mut output = Output::new(&patches)?;
        for layer in patches.chunk_by(|a, b| a.start[2] == b.start[2]) {
            let z = (layer[0].start[2] - anchor[2]) as f32;
            self.sort(layer, anchor).chunks(BATCH).for_each(|cubes| output.add(cubes, z));
        }
        Ok((output.mesh, anchor))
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
                let offset = Placed::offset(patch.start[0] - anchor[0], patch.start[1] - anchor[1]);
                for cube in &patch.cubes {
                    let slot = &mut slots[row_of(strip, cube)];
                    sorted[*slot as usize] = Placed::new(*cube, offset);
                    *slot += 1;
                }
            }
        }
        sorted
    }
}

/// A mesh of known size that is being filled. Its vertices are grouped by the axis of their edges.
struct Output {
    mesh: Mesh,
    /// The vertex that each edge has in the next cube in which it has one, in pairs that are added
    /// to at once. With room for any index of four bits, reading one needs no check.
    next_vertex: [u64; 8],
    /// A batch's triangles, and its cubes that own a vertex along each axis.
    faces: [[u32; 3]; BATCH * MAX_TRIANGLES],
    owners: [[Placed; BATCH]; 3],
}

impl Output {
    fn new(patches: &[Patch]) -> Result<Self> {
        let [x, y, z]: [u32; 3] = from_fn(|axis| patches.iter().map(|it| it.vertices[axis]).sum());
        let mut mesh = Mesh { vertices: zeroed((x + y + z) as usize)?, faces: Vec::new() };
        let faces: usize = patches.iter().map(|patch| patch.faces as usize).sum();
        let bytes = faces as u64 * size_of::<[u32; 3]>() as u64;
        mesh.faces.try_reserve_exact(faces).map_err(|_| Error::OutOfMemory(bytes))?;
        let first_vertices: [u32; 16] = from_fn(|edge| [0, x, x + y, 0][edge / 4]);
        Ok(Self {
            mesh,
            next_vertex: bytemuck::cast(first_vertices),
            faces: [[0; 3]; _],
            owners: [[Placed::default(); _]; _],
        })
    }

    /// Adds a batch of cubes of the layer that starts at `z`.
    #[inline(never)]
    fn add(&mut self, cubes: &[Placed], z: f32) {
        let cases = &*CASES;
        let before: [u32; 16] = bytemuck::cast(self.next_vertex);
        let (mut face_count, mut owner_counts) = (0, [0; 3]);
        for &cube in cubes {
            let case = &cases[cube.case()];
            for axis in 0..3 {
                self.owners[axis][owner_counts[axis] % BATCH] = cube;
                owner_counts[axis] += case.crossed[OWN_EDGES[axis]] as usize;
            }

            let next: &[u32; 16] = bytemuck::cast_ref(&self.next_vertex);
            let faces = &mut self.faces[face_count..][..MAX_TRIANGLES];
            let mut write = |n: usize| {
                let [a, b, c] = case.triangles[n];
                faces[n] = [next[a as usize % 16], next[b as usize % 16], next[c as usize % 16]];
            };
            (0..USUAL_TRIANGLES).for_each(&mut write);
            if usize::from(case.triangle_count) > USUAL_TRIANGLES {
                (USUAL_TRIANGLES..MAX_TRIANGLES).for_each(write);
            }
            face_count += usize::from(case.triangle_count);

            let crossed: [u64; EDGES / 2] = bytemuck::cast(case.crossed);
            self.next_vertex.iter_mut().zip(crossed).for_each(|(next, more)| *next += more);
        }

        self.mesh.faces.extend_from_slice(&self.faces[..face_count]);
        for axis in 0..3 {
            let shift = Vec3::Z * z - Vec3::AXES[axis] / 2.0;
            let vertices = &mut self.mesh.vertices[before[OWN_EDGES[axis]] as usize..];
            for (vertex, cube) in vertices.iter_mut().zip(&self.owners[axis][..owner_counts[axis]])
            {
                *vertex = (cube.last_voxel() + shift).to_array();
            }
        }
    }
}
