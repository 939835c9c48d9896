//! A mesh, and where it lies.

use csv_format::{Error, Geometry, Result};
use glam::{DMat3, DVec3, Vec3};
use std::ops::AddAssign;

/// A closed surface: each edge lies in exactly two triangles, and those round a vertex form one fan.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Mesh {
    /// Points in the volume's own space and unit.
    pub vertices: Vec<[f32; 3]>,
    /// Three indices into `vertices` for each triangle, anticlockwise when seen from outside.
    pub faces: Vec<[u32; 3]>,
}

impl Mesh {
    /// The volume that it encloses.
    pub fn volume(&self) -> f64 {
        let apex = self.vertices.first().map_or(DVec3::ZERO, |&vertex| precise(vertex));
        let pyramid = |face| (self.corners(face)[0] - apex).dot(self.area_vector(face)) / 3.0;
        self.faces.iter().map(|&face| pyramid(face)).sum()
    }

    /// The area of its triangles.
    pub fn area(&self) -> f64 {
        self.faces.iter().map(|&face| self.area_vector(face).length()).sum()
    }

    /// A unit vector for each vertex that points outward: the mean over its triangles, by area.
    pub fn normals(&self) -> Vec<[f32; 3]> {
        let mut sums = vec![DVec3::ZERO; self.vertices.len()];
        for &face in &self.faces {
            let area = self.area_vector(face);
            face.into_iter().for_each(|vertex| sums[vertex as usize] += area);
        }
        sums.into_iter().map(|sum| sum.normalize_or(DVec3::Z).as_vec3().to_array()).collect()
    }

    #[inline]
    fn corners(&self, face: [u32; 3]) -> [DVec3; 3] {
        let corner = |n: usize| precise(self.vertices[face[n] as usize]);
        [corner(0), corner(1), corner(2)]
    }

    /// A triangle's outward normal, as long as its area.
    #[inline]
    pub(crate) fn area_vector(&self, face: [u32; 3]) -> DVec3 {
        let [a, b, c] = self.corners(face);
        (b - a).cross(c - a) / 2.0
    }

    pub(crate) fn size(&self) -> Size {
        Size { vertices: self.vertices.len() as u64, faces: self.faces.len() as u64 }
    }

    /// Numbers the vertices as the faces first use them, so that neighbours lie together in memory.
    pub(crate) fn order_by_faces(&mut self) -> Result<()> {
        // One more than each vertex's new number, or 0 while it has none.
        let mut numbers: Vec<u32> = zeroed(self.vertices.len())?;
        let mut count = 0;
        for corner in self.faces.as_flattened_mut() {
            let number = &mut numbers[*corner as usize];
            let is_new = *number == 0;
            count += u32::from(is_new);
            *number = std::hint::select_unpredictable(is_new, count, *number);
            *corner = *number - 1;
        }
        let mut ordered = zeroed(self.vertices.len())?;
        for (&vertex, number) in self.vertices.iter().zip(numbers) {
            ordered[number as usize - 1] = vertex;
        }
        self.vertices = ordered;
        Ok(())
    }

    /// Takes vertices that count voxels from `anchor` into the volume's space.
    pub(crate) fn place(&mut self, anchor: [u64; 3], geometry: &Geometry) {
        let step = |axis: usize| DVec3::from(geometry.directions[axis]) * geometry.voxel_size[axis];
        let steps = DMat3::from_cols(step(0), step(1), step(2));
        let start = DVec3::from(geometry.position(anchor.map(|at| at as f64)));
        for vertex in &mut self.vertices {
            *vertex = (start + steps * precise(*vertex)).as_vec3().to_array();
        }
        let is_mirrored = DMat3::from_cols_array_2d(&geometry.directions).determinant() < 0.0;
        if is_mirrored {
            self.faces.iter_mut().for_each(|face| face.swap(1, 2));
        }
    }
}

fn precise(vertex: [f32; 3]) -> DVec3 {
    Vec3::from(vertex).as_dvec3()
}

/// How large a mesh is, or several together.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Size {
    pub vertices: u64,
    pub faces: u64,
}

impl AddAssign for Size {
    fn add_assign(&mut self, other: Self) {
        self.vertices += other.vertices;
        self.faces += other.faces;
    }
}

/// A buffer whose length follows from a surface, and so may be more than there is room for.
pub(crate) fn zeroed<T: bytemuck::Zeroable>(len: usize) -> Result<Vec<T>> {
    let too_long = |()| Error::OutOfMemory((len as u64).saturating_mul(size_of::<T>() as u64));
    bytemuck::try_zeroed_vec(len).map_err(too_long)
}
