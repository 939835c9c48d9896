//! Telling a format by its content.

use crate::OpenOptions;
use crate::array::Array;
use crate::error::Within;
use crate::file::Input;
use crate::format::{npy, raw};
use crate::stream::Data;
use csv_format::{Result, Source};
use std::path::{Path, PathBuf};

/// Opens a volume in any readable format. Only headers are read until voxels are asked for.
///
/// The format is told from the content, not the name. Every error names the file.
pub fn open(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Box<dyn Source>> {
    let path = path.as_ref();
    let volume = open_array(path, options).and_then(|array| array.into_volume(path, options));
    Ok(Box::new(volume.within(path.display())?))
}

/// Every file that [`open`] reads for `path`; a folder stands for all that is below it.
///
/// A caller checks its output against these, so as not to replace part of its input.
pub fn input_files(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Vec<PathBuf>> {
    let path = path.as_ref();
    let mut files = open_array(path, options).within(path.display())?.files;
    files.extend(path.exists().then(|| path.to_owned()));
    Ok(files)
}

fn open_array(path: &Path, options: &OpenOptions) -> Result<Array> {
    let input = Input::open(path)?;
    let mut data = Data::File(input.clone());
    if raw::expected_len(options) == Some(input.len()) {
        return raw::open(data, options);
    }
    if data.head(3)? == [0x1f, 0x8b, 8] {
        data = Data::inflate(input, 0);
    }
    if data.head(6)? == npy::MAGIC { npy::open(data) } else { raw::open(data, options) }
}
