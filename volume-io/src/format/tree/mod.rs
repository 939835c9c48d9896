//! The files of a Zarr or N5 store, in folders or in a ZIP archive.

mod archive;

pub(crate) use archive::Archive;

use crate::file::{self, Input};
use crate::limits::TEXT_BYTES;
use csv_format::Result;
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Where paths lead. An archive stands in for a folder of its own name.
#[derive(Clone)]
pub(crate) enum Tree {
    Folders,
    Zip(Arc<Archive>),
}

impl Tree {
    /// None if there is no such file. If it has to be unpacked, it may hold about `limit` bytes.
    pub fn file(&self, path: &Path, limit: u64) -> Result<Option<Span>> {
        match self {
            Self::Folders => Ok(Input::open_if_present(path)?.map(Span::of_file)),
            Self::Zip(archive) => archive.file(path, limit),
        }
    }

    pub fn is_file(&self, path: &Path) -> bool {
        match self {
            Self::Folders => path.is_file(),
            Self::Zip(archive) => archive.is_file(path),
        }
    }

    pub fn is_folder(&self, path: &Path) -> bool {
        match self {
            Self::Folders => path.is_dir(),
            Self::Zip(archive) => archive.is_folder(path),
        }
    }

    /// The folders within one, by name, but for hidden ones.
    pub fn folders(&self, path: &Path) -> Result<Vec<PathBuf>> {
        match self {
            Self::Folders => {
                Ok(file::children(path)?.into_iter().filter(|it| it.is_dir()).collect())
            }
            Self::Zip(archive) => Ok(archive.folders(path)),
        }
    }

    /// The one name of a folder that links may give several.
    pub fn canonical(&self, path: &Path) -> PathBuf {
        match self {
            Self::Folders => path.canonicalize().unwrap_or_else(|_| path.to_owned()),
            Self::Zip(_) => path.to_owned(),
        }
    }

    /// Whether an open file may take as much memory as it has bytes.
    pub fn unpacks_files(&self) -> bool {
        matches!(self, Self::Zip(archive) if archive.is_packed())
    }

    /// The JSON in a file, or null if there is no such file.
    pub fn json(&self, path: &Path) -> Result<Value> {
        let Some(file) = self.file(path, TEXT_BYTES / 4)? else { return Ok(Value::Null) };
        if file.len() > TEXT_BYTES {
            bail!("{} is too large for a description: the limit is 1 GiB", path.display());
        }
        let text = crate::text::decode(file.bytes(TEXT_BYTES)?);
        let text = text.trim_start_matches('\u{feff}');
        let json = serde_json::from_str(text).or_else(|_| serde_json::from_str(&tamed(text)));
        json.map_err(|cause| damage!("{} is damaged: {cause}", path.display()))
    }
}

/// JSON with null for the words that Python adds to it.
fn tamed(text: &str) -> String {
    let (mut out, mut rest) = (String::new(), text);
    let (mut in_string, mut escaped) = (false, false);
    while let Some(letter) = rest.chars().next() {
        let word = ["-Infinity", "Infinity", "NaN"].into_iter().find(|it| rest.starts_with(it));
        if let Some(word) = word.filter(|_| !in_string) {
            out += "null";
            rest = &rest[word.len()..];
            continue;
        }
        in_string ^= letter == '"' && !escaped;
        escaped = letter == '\\' && !escaped;
        out.push(letter);
        rest = &rest[letter.len_utf8()..];
    }
    out
}

/// A range of a file, or of bytes that had to be unpacked whole.
#[derive(Clone)]
pub(crate) struct Span {
    whole: Whole,
    start: u64,
    len: u64,
    /// The CRC-32 of exactly this range, if an archive gives one.
    checksum: Option<u32>,
}

#[derive(Clone)]
enum Whole {
    File(Input),
    Memory(Arc<Vec<u8>>),
}

impl Span {
    fn of_file(input: Input) -> Self {
        Self { start: 0, len: input.len(), whole: Whole::File(input), checksum: None }
    }

    pub fn of_bytes(bytes: Vec<u8>) -> Self {
        let len = bytes.len() as u64;
        Self { start: 0, len, whole: Whole::Memory(Arc::new(bytes)), checksum: None }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn part(&self, start: u64, len: u64) -> Result<Self> {
        if start.saturating_add(len) > self.len {
            damaged!("it is damaged or cut off: its {} bytes lack {len} from {start}", self.len);
        }
        Ok(Self { whole: self.whole.clone(), start: self.start + start, len, checksum: None })
    }

    /// Its bytes, which are a block that unpacks to at most `unpacked`.
    pub fn bytes(&self, unpacked: u64) -> Result<Vec<u8>> {
        let bytes = match &self.whole {
            Whole::File(input) => input.block(self.start, self.len, unpacked)?,
            Whole::Memory(all) => all[self.start as usize..][..self.len as usize].to_vec(),
        };
        self.checksum.map_or(Ok(()), |expected| archive::check(&bytes, expected))?;
        Ok(bytes)
    }
}
