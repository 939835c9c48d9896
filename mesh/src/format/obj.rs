//! Wavefront OBJ: a named object for each label.

use super::{Encoder, Encoding, Object, Output};
use crate::mesh::{Mesh, Size};
use foldhash::HashSet;
use std::io::{self, Write};

/// Readers take lines into buffers of a fixed size.
const MAX_NAME_CHARS: usize = 200;

pub(super) struct Obj<'a> {
    encoding: &'a Encoding,
    used_words: HashSet<String>,
}

impl<'a> Obj<'a> {
    pub fn new(encoding: &'a Encoding) -> Self {
        Self { encoding, used_words: HashSet::default() }
    }

    /// Different names can give the same [`word`], and readers would merge their objects.
    fn unused_word(&mut self, object: &Object) -> String {
        let mut word = word(&object.name);
        while !self.used_words.insert(word.clone()) {
            word += &format!("_({})", object.label);
        }
        word
    }
}

/// A name as one word that no reader takes for more.
///
/// OBJ has no quoting: a space ends a name, `#` starts a comment and `\` joins the next line. Some
/// readers also look for the statements that load materials anywhere in the text.
fn word(name: &str) -> String {
    let is_plain = |c: char| !(c.is_whitespace() || c.is_control() || "#\\".contains(c));
    let word: String =
        name.chars().take(MAX_NAME_CHARS).map(|c| if is_plain(c) { c } else { '_' }).collect();
    word.replace("mtllib", "mtl_lib").replace("usemtl", "use_mtl")
}

impl Encoder for Obj<'_> {
    fn start(&mut self, out: &mut Output) -> io::Result<u64> {
        let header = format!("# {}\n", self.encoding.description);
        out.write_all(header.as_bytes()).map(|()| header.len() as u64)
    }

    fn add(
        &mut self,
        out: &mut Output,
        object: &Object,
        mesh: &Mesh,
        total: Size,
    ) -> io::Result<()> {
        writeln!(out, "o {}", self.unused_word(object))?;
        let (mut float, mut integer) = (zmij::Buffer::new(), itoa::Buffer::new());
        for &vertex in &mesh.vertices {
            out.write_all(b"v")?;
            for (near, far) in vertex.into_iter().zip(self.encoding.in_space(vertex)) {
                let text = if self.encoding.offset.is_some() {
                    float.format(far)
                } else {
                    float.format(near)
                };
                out.write_all(b" ")?;
                out.write_all(text.as_bytes())?;
            }
            out.write_all(b"\n")?;
        }
        for face in &mesh.faces {
            out.write_all(b"f")?;
            for &vertex in face {
                out.write_all(b" ")?;
                out.write_all(integer.format(total.vertices + u64::from(vertex) + 1).as_bytes())?;
            }
            out.write_all(b"\n")?;
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut Output, _: Size) -> io::Result<()> {
        Ok(())
    }
}
