//! From a path or a URL to an open `.csvol` file.

use csv_format::url::is_url;
use csv_format::{ByteSource, Error, Reader, Result, SeriesReader};
use std::path::Path;

/// [`SeriesReader::open`] for a path or a URL.
pub fn open_series_reader(path: &Path) -> Result<SeriesReader> {
    match is_url(path) {
        true => open_url(path, false),
        false => SeriesReader::open(path),
    }
}

/// [`SeriesReader::open_damaged`] for a path or a URL.
pub fn open_damaged_series_reader(path: &Path) -> Result<SeriesReader> {
    match is_url(path) {
        true => open_url(path, true),
        false => SeriesReader::open_damaged(path),
    }
}

/// Whether it is to be opened as a `.csvol` file: a local one, or any URL.
pub fn is_csvol_input(path: &Path) -> bool {
    is_url(path) || crate::open::is_csvol_file(path)
}

#[cfg(feature = "remote")]
fn open_url(url: &Path, may_be_damaged: bool) -> Result<SeriesReader> {
    let file = require_csvol(remote::open(&url.to_string_lossy())?)?;
    match may_be_damaged {
        true => SeriesReader::from_damaged_source(file),
        false => SeriesReader::from_source(file),
    }
}

#[cfg(not(feature = "remote"))]
fn open_url(url: &Path, _may_be_damaged: bool) -> Result<SeriesReader> {
    let cause = "this build lacks the feature `remote`, which reads URLs";
    Err(Error::io("read", url, std::io::Error::new(std::io::ErrorKind::Unsupported, cause)))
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
