//! Binary PLY: one list of vertices, each with its label and that label's colour.
//!
//! All vertices come before all faces, so the faces of several labels wait in a file of their own.

use super::{BUFFER_BYTES, Encoder, Encoding, Object, Output};
use crate::mesh::{Mesh, Size};
use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

pub(super) struct Ply<'a> {
    encoding: &'a Encoding,
    /// The type that holds every label, if PLY has one.
    label_type: Option<&'static str>,
    waiting_faces: Option<BufWriter<File>>,
}

impl<'a> Ply<'a> {
    pub fn new(encoding: &'a Encoding, objects: &[&Object], folder: &Path) -> io::Result<Self> {
        let label_type = match objects {
            all if all.iter().all(|it| i32::try_from(it.label).is_ok()) => Some("int"),
            all if all.iter().all(|it| u32::try_from(it.label).is_ok()) => Some("uint"),
            _ => None,
        };
        let file = (objects.len() > 1).then(|| tempfile::tempfile_in(folder)).transpose()?;
        let waiting_faces = file.map(|file| BufWriter::with_capacity(BUFFER_BYTES, file));
        Ok(Self { encoding, label_type, waiting_faces })
    }

    /// Its length does not depend on `size`: the comment is padded to make up for the digits.
    fn header(&self, Size { vertices, faces }: Size) -> String {
        const MOST_DIGITS: usize = 24;
        let padding = " ".repeat(MOST_DIGITS - format!("{vertices}{faces}").len());
        let number = if self.encoding.offset.is_some() { "double" } else { "float" };
        let label = self.label_type.map(|kind| format!("property {kind} label\n"));
        format!(
            "ply\n\
             format binary_little_endian 1.0\n\
             comment {}{padding}\n\
             element vertex {vertices}\n\
             property {number} x\n\
             property {number} y\n\
             property {number} z\n\
             property uchar red\n\
             property uchar green\n\
             property uchar blue\n\
             {}\
             element face {faces}\n\
             property list uchar int vertex_indices\n\
             end_header\n",
            self.encoding.description,
            label.unwrap_or_default(),
        )
    }
}

fn write_faces(out: &mut impl Write, mesh: &Mesh, first_vertex: u32) -> io::Result<()> {
    mesh.faces.iter().try_for_each(|face| {
        let mut record = [3; 13];
        record[1..].copy_from_slice(bytemuck::cast_slice(&face.map(|it| first_vertex + it)));
        out.write_all(&record)
    })
}

impl Encoder for Ply<'_> {
    fn start(&mut self, out: &mut Output) -> io::Result<u64> {
        let header = self.header(Size::default());
        out.write_all(header.as_bytes()).map(|()| header.len() as u64)
    }

    fn add(
        &mut self,
        out: &mut Output,
        object: &Object,
        mesh: &Mesh,
        total: Size,
    ) -> io::Result<()> {
        let label = (object.label as u32).to_le_bytes();
        for &vertex in &mesh.vertices {
            match self.encoding.offset {
                None => out.write_all(bytemuck::cast_slice(&vertex))?,
                Some(_) => out.write_all(bytemuck::cast_slice(&self.encoding.in_space(vertex)))?,
            }
            out.write_all(&object.rgba[..3])?;
            if self.label_type.is_some() {
                out.write_all(&label)?;
            }
        }
        match &mut self.waiting_faces {
            Some(waiting) => write_faces(waiting, mesh, total.vertices as u32),
            None => write_faces(out, mesh, 0),
        }
    }

    fn finish(&mut self, out: &mut Output, total: Size) -> io::Result<()> {
        if let Some(waiting) = &mut self.waiting_faces {
            waiting.rewind()?;
            io::copy(waiting.get_mut(), out)?;
        }
        out.rewind()?;
        out.write_all(self.header(total).as_bytes())
    }
}
