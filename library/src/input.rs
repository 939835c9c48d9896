//! From a path or a URL to an open `.csvol` file.

use csv_format::url::is_url;
use csv_format::{ByteSource, Error, Reader, Result, SeriesReader};
use std::path::Path;

/// [`SeriesReader::open`] for a path or a URL.
pub fn open_series_reader(path: &Path) -> Result<SeriesReader> {
    match is_url(path) {
        true => SeriesReader::from_source(remote_file(path)?),
        false => SeriesReader::open(path),
    }
}

/// [`SeriesReader::open_damaged`] for a path or a URL.
pub fn open_damaged_series_reader(path: &Path) -> Result<SeriesReader> {
    match is_url(path) {
        true => SeriesReader::from_damaged_source(remote_file(path)?),
        false => SeriesReader::open_damaged(path),
    }
}

/// Whether it is to be opened as a `.csvol` file: a local one, or any URL.
pub fn is_csvol_input(path: &Path) -> bool {
    is_url(path) || crate::open::is_csvol_file(path)
}

#[cfg(feature = "remote")]
fn remote_file(url: &Path) -> Result<impl ByteSource + use<>> {
    require_csvol(remote::open(&url.to_string_lossy())?)
}

#[cfg(not(feature = "remote"))]
fn remote_file(url: &Path) -> Result<NoFile> {
    let cause = "this build lacks the feature `remote`, which reads URLs";
    Err(Error::io("read", url, std::io::Error::new(std::io::ErrorKind::Unsupported, cause)))
}

#[cfg(not(feature = "remote"))]
enum NoFile {}

#[cfg(not(feature = "remote"))]
impl ByteSource for NoFile {
    fn size(&self) -> u64 {
        match *self {}
    }

    fn read_range(&self, _: std::ops::Range<u64>) -> Result<std::borrow::Cow<'_, [u8]>> {
        match *self {}
    }
}

/// A local file may be in any format, so a user may well expect that of a remote one.
pub fn require_csvol<S: ByteSource>(source: S) -> Result<S> {
    const MAGIC_BYTES: u64 = 8;
    if source.size() >= MAGIC_BYTES {
        let start = source.read_range(0..MAGIC_BYTES)?;
        if !Reader::is_csvol(&start) {
            return Err(Error::Foreign(format!(
                "it starts with \"{}\", and other formats are read only from local files",
                start.escape_ascii()
            )));
        }
    }
    Ok(source)
}
