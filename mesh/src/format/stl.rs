//! Binary STL: bare triangles, without names or colours.

use super::{Encoder, Encoding, Object, Output};
use crate::mesh::{Mesh, Size};
use std::io::{self, Seek, SeekFrom, Write};

/// The count of triangles follows this much text.
const TEXT_BYTES: usize = 80;

pub(super) struct Stl<'a>(pub &'a Encoding);

impl Encoder for Stl<'_> {
    fn start(&mut self, out: &mut Output) -> io::Result<u64> {
        write!(out, "{:TEXT_BYTES$}\0\0\0\0", self.0.description).map(|()| TEXT_BYTES as u64 + 4)
    }

    fn add(&mut self, out: &mut Output, _: &Object, mesh: &Mesh, _: Size) -> io::Result<()> {
        let corner =
            |vertex: u32| self.0.in_space(mesh.vertices[vertex as usize]).map(|it| it as f32);
        mesh.faces.iter().try_for_each(|&face @ [a, b, c]| {
            let normal = mesh.area_vector(face).normalize_or_zero().as_vec3().to_array();
            out.write_all(bytemuck::cast_slice(&[normal, corner(a), corner(b), corner(c)]))?;
            out.write_all(&[0; 2])
        })
    }

    fn finish(&mut self, out: &mut Output, total: Size) -> io::Result<()> {
        out.seek(SeekFrom::Start(TEXT_BYTES as u64))?;
        out.write_all(&(total.faces as u32).to_le_bytes())
    }
}
