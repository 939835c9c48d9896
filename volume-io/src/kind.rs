//! The kinds of file and folder that we know: how each is recognised, named, read and written.
//!
//! Detection, opening, writing and the guard against overwriting a volume all go by [`KINDS`].

mod list;
mod names;
mod unread;

pub(crate) use list::{HDF5, KINDS, PNG, TIFF, is_bdv};
pub use names::{
    names_foreign_format, names_reopenable_format, names_written_format, without_format_endings,
    written_endings,
};

use crate::OpenOptions;
use crate::array::Array;
use crate::file::Input;
use crate::stream::Data;
use crate::write::Target;
use csv_format::{Result, has_extension};
use std::path::Path;

pub(crate) const HDF5_MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";

/// One format.
pub(crate) struct Kind {
    /// The extensions that its files or folders usually have, in lower case.
    extensions: &'static [&'static str],
    signature: Signature,
    pub reader: Reader,
    /// Whether its reader heeds the choice of a dataset.
    pub has_datasets: bool,
    writer: Option<Writer>,
}

/// How a format is told from its content.
enum Signature {
    /// The file starts with one of these.
    Magic(&'static [&'static [u8]]),
    /// This holds for the file's first [`Kind::HEAD_BYTES`] bytes.
    Test(fn(&[u8]) -> bool),
    /// It is a folder with a file of one of these names, which stands for the folder too.
    Marker(&'static [&'static str]),
    /// Only its extension tells, and only if the content is of no other format.
    Extension,
    /// Nothing in it tells.
    None,
}

pub(crate) enum Reader {
    /// It needs a file, to read by offset.
    File(fn(&Path, Input, &OpenOptions) -> Result<Array>),
    /// It can also be read from within a [`Wrapper`](Self::Wrapper).
    Stream(fn(&Path, Data, &OpenOptions) -> Result<Array>),
    /// It yields none if the folder is not of this format after all.
    Folder(fn(&Path, &OpenOptions) -> Result<Option<Array>>),
    /// A compressor around a file of another format; this unpacks it.
    Wrapper(fn(Input) -> Result<Data>),
    Csvol,
    /// Something that is known but not read: what it is, and what to do.
    Unread(&'static str),
}

pub(crate) type Write = fn(&Target) -> Result<()>;

struct Writer {
    /// The ends of the names that ask for it.
    endings: &'static [&'static str],
    write: Write,
}

impl Kind {
    /// Enough to get past the comments before the root of an XML file.
    pub const HEAD_BYTES: u64 = 4096;

    const fn new(
        extensions: &'static [&'static str],
        signature: Signature,
        reader: Reader,
    ) -> Self {
        Self { extensions, signature, reader, has_datasets: false, writer: None }
    }

    const fn with_datasets(self) -> Self {
        Self { has_datasets: true, ..self }
    }

    const fn written(self, endings: &'static [&'static str], write: Write) -> Self {
        Self { writer: Some(Writer { endings, write }), ..self }
    }

    fn all() -> impl Iterator<Item = &'static Self> {
        KINDS.iter().chain(unread::KINDS)
    }

    /// The format of a file that starts with `head`. A magic number outweighs any other sign.
    pub fn of(head: &[u8]) -> Option<&'static Self> {
        let has_magic = |kind: &&Self| matches!(kind.signature, Signature::Magic(_));
        let mut candidates = Self::all().filter(has_magic).chain(Self::all());
        candidates.find(|kind| kind.matches(head))
    }

    /// The format that has no signature, but the extension of `path`.
    pub fn named(path: &Path) -> Option<&'static Self> {
        let mut candidates = Self::all().filter(|it| matches!(it.signature, Signature::Extension));
        candidates.find(|kind| has_extension(path, kind.extensions))
    }

    pub fn matches(&self, head: &[u8]) -> bool {
        match self.signature {
            Signature::Magic(starts) => starts.iter().any(|start| head.starts_with(start)),
            Signature::Test(test) => test(head),
            Signature::Marker(_) | Signature::Extension | Signature::None => false,
        }
    }

    /// The names of the files that mark a folder as one of this format.
    pub fn markers(&self) -> &'static [&'static str] {
        match self.signature {
            Signature::Marker(names) => names,
            _ => &[],
        }
    }

    /// The format whose writer the name of `path` asks for.
    fn written_as(path: &Path) -> Option<&'static Self> {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let is_asked = |writer: &Writer| writer.endings.iter().any(|it| name.ends_with(it));
        KINDS.iter().find(|kind| kind.writer.as_ref().is_some_and(is_asked))
    }

    /// The writer that the name of `path` asks for.
    pub fn writer_for(path: &Path) -> Option<Write> {
        Some(Self::written_as(path)?.writer.as_ref()?.write)
    }
}
