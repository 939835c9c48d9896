//! Choosing a writer by the output's name.

use crate::error::{Within, listed};
use crate::file::Output;
use crate::format::{nifti, pattern};
use crate::kind::{Kind, written_endings};
use crate::series::{Content, Packing, PartSink};
use crate::{WriteOptions, deflate, pull, warning};
use csv_format::{
    Error, Progress, Region, Remedy, Result, SeriesAxis, SeriesSource, Source, VolumeInfo,
};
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
    write_content(path.as_ref(), &Content::volume(source), options, progress)
}

/// Like [`write()`], for a series. `progress` counts the voxels of all frames.
///
/// A format that cannot hold its axes gives an [`Error::Fixable`]. With an axis's name in braces, as
/// in `mask_t{t}.tif`, each entry of that axis goes to a file of its own.
pub fn write_series(
    path: impl AsRef<Path>,
    source: &dyn SeriesSource,
    options: &WriteOptions,
    progress: Progress,
) -> Result<()> {
    let path = path.as_ref();
    source.info().check().within(path.display())?;
    if source.info().axes.is_empty() {
        return write(path, &*source.frame(0)?, options, progress);
    }
    match pattern::OutputPattern::of(path, source.info())? {
        Some(pattern) => pattern.write(source, options.overwrite, |path, part| {
            write_series(path, part, options, progress)
        }),
        None => write_content(path, &Content::series(source, &|| progress(0))?, options, progress),
    }
}

fn write_content(
    path: &Path,
    content: &Content,
    options: &WriteOptions,
    progress: Progress,
) -> Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let Some(write) = Kind::writer_for(path) else {
        bail!(
            "{}: its name does not say which format to write; end it in one of {}",
            path.display(),
            listed(written_endings())
        )
    };
    content.info().check().within(path.display())?;
    let to = Target { path, name, content, options, progress };
    nifti::lost_qform(content.info(), &to.name).into_iter().for_each(|it| to.warn(it));
    write(&to)?;
    if content.moves {
        to.warn("its frames differ in voxel size or place, and it has those of the first");
    }
    Ok(())
}

/// Hands a sink the parts of an array in the order in which they are stored.
pub(crate) type Parts<'a> = &'a dyn Fn(PartSink) -> Result<()>;

/// What a format's writer is to write, and where.
pub(crate) struct Target<'a> {
    pub path: &'a Path,
    /// The last part of the path, in lower case.
    pub name: String,
    pub content: &'a Content<'a>,
    pub options: &'a WriteOptions,
    pub progress: Progress<'a>,
}

impl Target<'_> {
    /// The volume, or what the frames of the series have in common.
    pub fn info(&self) -> &VolumeInfo {
        self.content.info()
    }

    pub fn axes(&self) -> &[SeriesAxis] {
        self.content.axes()
    }

    /// Whether the name has `.ome` before its extension.
    pub fn is_ome(&self) -> bool {
        self.name.rsplit_once('.').is_some_and(|(stem, _)| stem.ends_with(".ome"))
    }

    pub fn warn(&self, warning: &str) {
        warning::say(format_args!("{}: {warning}", self.path.display()));
    }

    /// The error for a series that has too many axes, given what the format `holds`.
    pub fn too_many_axes(&self, holds: &str) -> Error {
        let long = self.content.long_axes();
        let axes = listed(
            long.iter().map(|&at| format!("{}: {}", self.axes()[at].label(), self.axes()[at].len)),
        );
        let cause =
            format!("{}: {holds}, but the series has the axes ({axes})", self.path.display());
        match long.last().map(|&at| &self.axes()[at]) {
            Some(axis) => Error::fixable(
                cause,
                Remedy::SelectAxis { axis: axis.label(), len: axis.len, can_stack: false },
            ),
            None => Error::Invalid(cause),
        }
    }

    /// The axes that are longer than one. There may be only so many, which the format `holds`.
    pub fn long_axes(&self, most: usize, holds: &str) -> Result<Vec<usize>> {
        Some(self.content.long_axes())
            .filter(|long| long.len() <= most)
            .ok_or_else(|| self.too_many_axes(holds))
    }

    /// Makes the output a file that `fill` writes.
    pub fn file(&self, fill: impl FnOnce(&Output) -> Result<()>) -> Result<()> {
        let output = Output::create(self.path, self.options.overwrite)?;
        fill(&output)?;
        output.commit()
    }

    /// Makes it `header` and then little-endian voxels, all in gzip if the name asks for that.
    pub fn voxels_after(&self, header: &[u8], packing: &Packing) -> Result<()> {
        let parts = |sink: PartSink| packing.each_part(self.content, sink);
        self.parts_between(header, &parts, &[], self.name.ends_with(".gz"))
    }

    /// Makes it `header`, the little-endian voxels of `parts`, and `footer`.
    pub fn parts_between(
        &self,
        header: &[u8],
        parts: Parts,
        footer: &[u8],
        gzip: bool,
    ) -> Result<()> {
        self.file(|out| {
            if gzip {
                return deflate::write_gzip(out, [&[], header, footer], parts, self.progress);
            }
            let mut end = out.append(0, header)?;
            parts(&mut |part| {
                end = plain(out, end, part, self.progress)?;
                Ok(())
            })?;
            out.write_at(end, footer)
        })
    }
}

/// Writes the voxels as they are from `start` on, with holes for runs of zeros. It returns their end.
fn plain(output: &Output, start: u64, source: &dyn Source, progress: Progress) -> Result<u64> {
    let end = source.info().raw_bytes().saturating_add(start);
    output.set_len(end)?;
    pull::strips(source, [1; 3], progress, &|region, voxels| {
        write_box(output, start, source.info().shape, region, voxels)
    })?;
    Ok(end)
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
