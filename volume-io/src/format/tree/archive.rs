//! A ZIP archive whose members are read by name, on several threads at once.

use super::Span;
use crate::error::undecodable;
use crate::file::{Cursor, Input};
use crate::limits::BLOCK_BYTES;
use csv_format::{Error, Result};
use std::collections::BTreeMap;
use std::io::{BufReader, Read};
use std::ops::Bound::{Included, Unbounded};
use std::path::{Component, Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use zip::{CompressionMethod, ZipArchive};

pub(crate) struct Archive {
    path: PathBuf,
    input: Input,
    /// Finds where a member's bytes start, which only its own header tells.
    directory: Mutex<ZipArchive<BufReader<Cursor>>>,
    /// The index of each file by its name. Zarr appends a file that changes, so the last counts.
    members: BTreeMap<String, usize>,
    is_packed: bool,
}

fn unreadable(cause: zip::result::ZipError) -> Error {
    damage!("the ZIP archive is damaged or cut off: {cause}")
}

pub(super) fn check(bytes: &[u8], expected: u32) -> Result<()> {
    let mut checksum = flate2::Crc::new();
    checksum.update(bytes);
    if checksum.sum() != expected {
        damaged!("the data is damaged: it fails the checksum of the ZIP archive");
    }
    Ok(())
}

impl Archive {
    pub fn open(path: &Path, input: Input) -> Result<Self> {
        let reader = BufReader::with_capacity(1 << 10, input.reader(0));
        let directory = ZipArchive::new(reader).map_err(unreadable)?;
        let (mut members, mut is_packed) = (BTreeMap::new(), false);
        for (index, name) in directory.file_names_raw().enumerate() {
            let name = String::from_utf8_lossy(name).replace('\\', "/");
            let name = name.trim_start_matches("./").trim_start_matches('/');
            if !name.ends_with('/') && !name.starts_with("__MACOSX/") {
                let entry = directory.by_index_data(index).map_err(unreadable)?;
                is_packed |= entry.compression() != CompressionMethod::STORE;
                members.insert(name.to_owned(), index);
            }
        }
        Ok(Self { path: path.into(), input, directory: Mutex::new(directory), members, is_packed })
    }

    /// Whether a file in any of its folders has one of these names.
    pub fn holds_any(&self, names: &[&str]) -> bool {
        self.members.keys().any(|path| names.contains(&path.rsplit('/').next().unwrap_or(path)))
    }

    pub(super) fn is_packed(&self) -> bool {
        self.is_packed
    }

    /// What the archive calls `path`; none if that lies outside it.
    fn name(&self, path: &Path) -> Option<String> {
        let parts = path.strip_prefix(&self.path).ok()?.components().map(|part| match part {
            Component::Normal(name) => name.to_str(),
            _ => None,
        });
        Some(parts.collect::<Option<Vec<_>>>()?.join("/"))
    }

    /// What the names of the files below a folder begin with.
    fn prefix(&self, folder: &Path) -> Option<String> {
        self.name(folder).map(|name| if name.is_empty() { name } else { name + "/" })
    }

    /// The rest of the first name from `from` on, if it begins with `prefix`.
    fn next_below(&self, prefix: &str, from: &str) -> Option<&str> {
        self.members.range::<str, _>((Included(from), Unbounded)).next()?.0.strip_prefix(prefix)
    }

    pub(super) fn is_file(&self, path: &Path) -> bool {
        self.name(path).is_some_and(|name| self.members.contains_key(&name))
    }

    pub(super) fn is_folder(&self, path: &Path) -> bool {
        self.prefix(path).is_some_and(|prefix| self.next_below(&prefix, &prefix).is_some())
    }

    pub(super) fn folders(&self, path: &Path) -> Vec<PathBuf> {
        let Some(prefix) = self.prefix(path) else { return Vec::new() };
        let (mut folders, mut from) = (Vec::new(), prefix.clone());
        while let Some(rest) = self.next_below(&prefix, &from) {
            from = match rest.split_once('/') {
                Some((folder, _)) => {
                    let is_shown = !folder.is_empty() && !folder.starts_with('.');
                    folders.extend(is_shown.then(|| path.join(folder)));
                    // `0` follows `/`, so this skips all that is in the folder.
                    format!("{prefix}{folder}0")
                }
                None => format!("{prefix}{rest}\0"),
            };
        }
        folders.sort();
        folders
    }

    pub(super) fn file(&self, path: &Path, limit: u64) -> Result<Option<Span>> {
        let Some(&index) = self.name(path).and_then(|name| self.members.get(&name)) else {
            return Ok(None);
        };
        let mut directory = self.directory.lock().unwrap_or_else(PoisonError::into_inner);
        let member = directory.by_index_raw(index).map_err(unreadable)?;
        let deflated = member.compression() == CompressionMethod::DEFLATE;
        if member.encrypted() || !deflated && member.compression() != CompressionMethod::STORE {
            bail!("it is encrypted, or packed with a method other than deflate; unpack it first");
        }
        let (start, stored_len) =
            (member.data_start().unwrap_or(u64::MAX), member.compressed_size());
        let (len, checksum) = (member.size(), member.crc32());
        drop(member);
        drop(directory);

        let stored = Span::of_file(self.input.clone()).part(start, stored_len)?;
        if !deflated {
            return Ok(Some(Span { checksum: Some(checksum), ..stored }));
        }
        if len > BLOCK_BYTES {
            bail!("it unpacks to {len} bytes; the limit is 16 GiB");
        }
        if len / 4 > limit.saturating_add(1 << 20) {
            damaged!("the data is damaged: it has {len} bytes for a block of at most {limit}");
        }
        let (packed, mut bytes) = (stored.bytes(len)?, Vec::new());
        let mut unpacked = flate2::bufread::DeflateDecoder::new(&packed[..]).take(len);
        unpacked.read_to_end(&mut bytes).map_err(undecodable)?;
        check(&bytes, checksum)?;
        Ok(Some(Span::of_bytes(bytes)))
    }
}
