//! Mesh files. Each is written as a stream, one label after the other.

mod glb;
mod obj;
mod ply;
mod stl;

use crate::Meshes;
use crate::forecast::Forecast;
use crate::mesh::{Mesh, Size};
use csv_format::{Error, Geometry, Progress, Remedy, Result, Setting};
use foldhash::HashMap;
use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom};
use std::path::Path;

const BUFFER_BYTES: usize = 1 << 18;

/// A format of mesh files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Binary glTF 2.0.
    Glb,
    /// Binary, little-endian.
    Ply,
    /// Binary.
    Stl,
    /// Wavefront's text.
    Obj,
}

impl Format {
    /// Every format.
    pub const ALL: [Self; 4] = [Self::Glb, Self::Ply, Self::Stl, Self::Obj];

    /// The ending of its files, without the dot.
    pub fn extension(self) -> &'static str {
        match self {
            Self::Glb => "glb",
            Self::Ply => "ply",
            Self::Stl => "stl",
            Self::Obj => "obj",
        }
    }

    /// The format that the ending of `path` names.
    pub fn of(path: &Path) -> Result<Self> {
        let ending = path.extension().unwrap_or_default();
        let known = Self::ALL.into_iter().find(|it| ending.eq_ignore_ascii_case(it.extension()));
        known.ok_or_else(|| {
            let path = path.display();
            Error::Invalid(format!(
                "{path} names no mesh format; end it in .glb, .ply, .stl or .obj"
            ))
        })
    }
}

/// How a label appears in a file.
#[derive(Clone, Debug)]
pub struct Object {
    /// The label's value.
    pub label: i128,
    /// Any text.
    pub name: String,
    /// Its sRGB colour and opacity.
    pub rgba: [u8; 4],
}

/// What all files of one export share.
#[derive(Clone, Debug)]
pub struct Encoding {
    format: Format,
    /// What is added to every vertex, if the sums would be too coarse as 32-bit floats.
    offset: Option<[f64; 3]>,
    /// A line for the header, such as 3D Slicer looks for in each format.
    description: String,
    /// Whether viewers should shade the surface as a smooth one.
    is_smooth: bool,
}

impl Encoding {
    /// For `meshes`, of which none has been made yet.
    pub fn new(format: Format, meshes: &mut Meshes) -> Self {
        let description = describe(meshes.geometry_mut());
        let offset = meshes.take_distant_origin();
        if format == Format::Stl && offset.is_some() {
            tracing::warn!(
                "the volume lies so far from zero that the 32-bit floats of STL blur its voxels; \
                 GLB, PLY and OBJ keep them"
            );
        }
        Self { format, offset, description, is_smooth: meshes.options().smooth > 0 }
    }

    /// Fails, before any mesh is made, if a file would pass its format's limits. Each label
    /// has a file of its own if `is_split`.
    ///
    /// What simplifying leaves is only estimated, and on the low side, so [`Writer`] checks too.
    pub fn check_ahead(
        &self,
        meshes: &Meshes,
        is_split: bool,
        progress: Progress<'_>,
    ) -> Result<()> {
        if self.check(meshes.size_bound(), 0).is_ok() {
            return Ok(());
        }
        let (reader, options) = (meshes.reader(), meshes.options());
        let mut files = HashMap::<Option<u64>, Forecast>::default();
        meshes.survey(progress, |label, patch| {
            let file = files.entry(is_split.then_some(label)).or_default();
            file.add(label, patch);
            if options.simplify > 0.0 { Ok(()) } else { self.check(file.plain, 0) }
        })?;
        let mut large = files.values().filter(|file| self.check(file.plain, 0).is_err());
        large.try_for_each(|file| self.check(file.least_simplified(reader, options, progress)?, 0))
    }

    /// Fails if a file cannot hold meshes of this size after a header of so many bytes.
    fn check(&self, size: Size, header_bytes: u64) -> Result<()> {
        let limit = match self.format {
            Format::Glb if header_bytes + glb::data_bytes(size, self) > glb::MAX_BYTES => "4 GiB",
            Format::Stl if size.faces > u32::MAX.into() => "4,294,967,295 triangles",
            // Indices are signed in PLY's usual type, and in the usual readers of OBJ.
            Format::Ply | Format::Obj if size.vertices > i32::MAX as u64 => {
                "2,147,483,647 vertices"
            }
            _ => return Ok(()),
        };
        let name = self.format.extension();
        Err(Error::fixable(
            format!("the mesh would pass the {limit} that one .{name} file can hold"),
            Remedy::change(
                "choose a coarser level with {}, a larger error with {}, or fewer labels with {}",
                &[(Setting::Lod, ""), (Setting::Simplify, ""), (Setting::Show, "")],
            ),
        ))
    }

    /// A vertex in the volume's space.
    fn in_space(&self, vertex: [f32; 3]) -> [f64; 3] {
        let offset = self.offset.unwrap_or_default();
        [0, 1, 2].map(|axis| offset[axis] + f64::from(vertex[axis]))
    }
}

/// The unit comes from a file, and is named only if it is a short plain word.
fn describe(geometry: &Geometry) -> String {
    let mut description = "csvol mesh".to_owned();
    if geometry.anatomical {
        description += " SPACE=LPS";
    }
    let unit = geometry.unit.replace(['µ', 'μ'], "u");
    if (1..=12).contains(&unit.len()) && unit.bytes().all(|byte| byte.is_ascii_lowercase()) {
        description += &format!(" UNIT={unit}");
    }
    description
}

type Output<'a> = BufWriter<&'a File>;

/// What one format does. `total` counts the meshes that were added before the call.
trait Encoder {
    /// Writes the header, or leaves room for it, and returns its length.
    fn start(&mut self, out: &mut Output) -> io::Result<u64>;
    fn add(
        &mut self,
        out: &mut Output,
        object: &Object,
        mesh: &Mesh,
        total: Size,
    ) -> io::Result<()>;
    fn finish(&mut self, out: &mut Output, total: Size) -> io::Result<()>;
}

/// Fills one file. A failed write is an [`Error::Write`].
pub struct Writer<'a> {
    encoding: &'a Encoding,
    encoder: Box<dyn Encoder + 'a>,
    out: Output<'a>,
    header_bytes: u64,
    total: Size,
}

impl<'a> Writer<'a> {
    /// Starts an empty file for some or all of `objects`. PLY keeps a nameless file in `folder`.
    pub fn new(
        encoding: &'a Encoding,
        file: &'a File,
        folder: &Path,
        objects: &[&Object],
    ) -> Result<Self> {
        let mut encoder: Box<dyn Encoder> = match encoding.format {
            Format::Glb => Box::new(glb::Glb::new(encoding, objects)),
            Format::Ply => {
                Box::new(ply::Ply::new(encoding, objects, folder).map_err(Error::Write)?)
            }
            Format::Stl => Box::new(stl::Stl(encoding)),
            Format::Obj => Box::new(obj::Obj::new(encoding)),
        };
        let mut out = BufWriter::with_capacity(BUFFER_BYTES, file);
        let header_bytes = encoder.start(&mut out).map_err(Error::Write)?;
        Ok(Self { encoding, encoder, out, header_bytes, total: Size::default() })
    }

    /// Adds the mesh of one of its objects.
    pub fn add(&mut self, object: &Object, mesh: &Mesh) -> Result<()> {
        let before = self.total;
        self.total += mesh.size();
        self.encoding.check(self.total, self.header_bytes)?;
        self.encoder.add(&mut self.out, object, mesh, before).map_err(Error::Write)
    }

    /// Completes the file, and returns its length. Not every format allows one without a mesh.
    pub fn finish(mut self) -> Result<u64> {
        let finished = self.encoder.finish(&mut self.out, self.total);
        finished.and_then(|()| self.out.seek(SeekFrom::End(0))).map_err(Error::Write)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_format_is_refused_just_past_its_limit() {
        let fits = |format, vertices, faces| {
            let encoding =
                Encoding { format, offset: None, description: "".into(), is_smooth: false };
            encoding.check(Size { vertices, faces }, 1200).is_ok()
        };
        let most = (u64::from(u32::MAX) - 1200) / 12;
        assert!(fits(Format::Glb, 1, most - 1) && !fits(Format::Glb, 1, most));
        assert!(fits(Format::Stl, 1 << 31, (1 << 32) - 1) && !fits(Format::Stl, 1, 1 << 32));
        for format in [Format::Ply, Format::Obj] {
            assert!(fits(format, (1 << 31) - 1, 1 << 32) && !fits(format, 1 << 31, 1));
        }
    }
}
