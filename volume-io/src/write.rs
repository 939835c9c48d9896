//! Choosing a writer by the output's name.

use crate::error::{Within, listed};
use crate::file::Output;
use crate::format::nifti;
use crate::kind::{Kind, written_endings};
use crate::{WriteOptions, deflate, pull};
use csv_format::{Progress, Region, Result, Source, VolumeInfo};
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
    let Some(write) = Kind::writer_for(path) else {
        bail!(
            "{}: its name does not say which format to write; end it in one of {}",
            path.display(),
            listed(written_endings())
        )
    };
    source.info().check().within(path.display())?;
    if let Some(warning) = nifti::lost_qform(source.info(), &name) {
        tracing::warn!("{}: {warning}", path.display());
    }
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
        self.voxels_between(header, &[], self.name.ends_with(".gz"))
    }

    /// Makes it `header`, little-endian voxels and `footer`.
    pub fn voxels_between(&self, header: &[u8], footer: &[u8], gzip: bool) -> Result<()> {
        self.file(|out| {
            if gzip {
                return deflate::write_gzip(out, [&[], header, footer], self.source, self.progress);
            }
            plain(out, header, self.source, self.progress)?;
            out.write_at(header.len() as u64 + self.info().raw_bytes(), footer)
        })
    }
}

/// A header, then the voxels as they are, with holes for runs of zeros.
fn plain(output: &Output, header: &[u8], source: &dyn Source, progress: Progress) -> Result<()> {
    output.set_len(source.info().raw_bytes().saturating_add(header.len() as u64))?;
    output.write_at(0, header)?;
    pull::strips(source, [1; 3], progress, &|region, voxels| {
        write_box(output, header.len() as u64, source.info().shape, region, voxels)
    })
}

/// Writes a `region`, which is not empty, of the gapless array of this `shape` that is at `start`.
/// The file has its length already.
pub(crate) fn write_box(
    output: &Output,
    start: u64,
    [width, height, _]: [u64; 3],
    region: Region,
    values: &[u8],
) -> Result<()> {
    let size = values.len() as u64 / region.voxels();
    let run = match region.shape() {
        [x, ..] if x < width => [width, 1, 1],
        [_, y, _] if y < height => [width, height, 1],
        _ => [u64::MAX; 3],
    };
    let mut rest = values;
    region.tiles(run).try_for_each(|run| {
        let [x, y, z] = run.start();
        let bytes;
        (bytes, rest) = rest.split_at((run.voxels() * size) as usize);
        output.write_sparse(start + ((z * height + y) * width + x) * size, bytes)
    })
}
