//! Choosing a writer by the output's name.

use crate::file::Output;
use crate::format::npy;
use crate::{WriteOptions, pull};
use csv_format::{Progress, Result, Source};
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
    let header = match path.extension().and_then(|it| it.to_str()) {
        Some("npy") => npy::header(source.info()),
        Some("raw") => Vec::new(),
        _ => bail!("{}: the name must end in .npy or .raw", path.display()),
    };
    let output = Output::create(path, options.overwrite)?;
    plain(&output, &header, source, progress)?;
    output.commit()
}

/// A header, then the voxels as they are.
fn plain(output: &Output, header: &[u8], source: &dyn Source, progress: Progress) -> Result<()> {
    output.write_at(0, header)?;
    let ([width, height, _], size) = (source.info().shape, source.info().label_type.size() as u64);
    pull::strips(source, progress, &|region, voxels| {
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
            output.write_at(header.len() as u64 + ((z * height + y) * width + x) * size, bytes)
        })
    })
}
