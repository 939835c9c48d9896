//! Choosing a writer by the output's name.

use crate::error::{Within, listed};
use crate::file::Output;
use crate::kind::{Kind, written_endings};
use crate::{WriteOptions, deflate, pull};
use csv_format::{Progress, Result, Source, VolumeInfo};
use std::path::Path;

/// Writes `source` in the format that the extension of `path` names, on the current rayon pool.
///
/// The output appears whole or not at all.
pub fn write(
    path: impl AsRef<Path>,
    source: &dyn Source,
    options: &WriteOptions,
    progress: Progress,
) -> Result<()> {
    let path = path.as_ref();
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let Some(write) = Kind::writer_for(&name) else {
        bail!(
            "{}: its name does not say which format to write; end it in one of {}",
            path.display(),
            listed(written_endings())
        )
    };
    source.info().check().within(path.display())?;
    write(&Target { path, name, source, options, progress })
}

/// What a format's writer is to write, and where.
pub(crate) struct Target<'a> {
    pub path: &'a Path,
    /// The last part of the path, in lower case.
    pub name: String,
    pub source: &'a dyn Source,
    pub options: &'a WriteOptions,
    pub progress: Progress<'a>,
}

impl Target<'_> {
    pub fn info(&self) -> &VolumeInfo {
        self.source.info()
    }

    /// Whether the name has `.ome` before its extension.
    pub fn is_ome(&self) -> bool {
        self.name.rsplit_once('.').is_some_and(|(stem, _)| stem.ends_with(".ome"))
    }

    /// Makes the output a file that `fill` writes.
    pub fn file(&self, fill: impl FnOnce(&Output) -> Result<()>) -> Result<()> {
        let output = Output::create(self.path, self.options.overwrite)?;
        fill(&output)?;
        output.commit()
    }

    /// Makes it `header` and then little-endian voxels, all in gzip if the name asks for that.
    pub fn voxels_after(&self, header: &[u8]) -> Result<()> {
        self.file(|out| match self.name.ends_with(".gz") {
            true => deflate::write_gzip(out, [&[], header], self.source, self.progress),
            false => plain(out, header, self.source, self.progress),
        })
    }
}

/// A header, then the voxels as they are, with holes for runs of zeros.
fn plain(output: &Output, header: &[u8], source: &dyn Source, progress: Progress) -> Result<()> {
    output.set_len(source.info().raw_bytes().saturating_add(header.len() as u64))?;
    output.write_at(0, header)?;
    let ([width, height, _], size) = (source.info().shape, source.info().label_type.size() as u64);
    pull::strips(source, [1; 3], progress, &|region, voxels| {
        let run = match region.shape() {
            [x, ..] if x < width => [width, 1, 1],
            [_, y, _] if y < height => [width, height, 1],
            _ => [u64::MAX; 3],
        };
        let mut rest = voxels;
        region.tiles(run).try_for_each(|run| {
            let [x, y, z] = run.start();
            let bytes;
            (bytes, rest) = rest.split_at((run.voxels() * size) as usize);
            output.write_sparse(header.len() as u64 + ((z * height + y) * width + x) * size, bytes)
        })
    })
}
