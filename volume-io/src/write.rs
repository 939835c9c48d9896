//! Choosing a writer by the output's name.

use crate::error::Within;
use crate::file::Output;
use crate::format::{self, nifti, npy, nrrd};
use crate::{WriteOptions, deflate, pull};
use csv_format::{Progress, Result, Source};
use std::path::Path;

#[derive(Clone, Copy)]
enum Format {
    Npy,
    Raw,
    Nifti,
    Nrrd,
    Tiff,
    Hdf5,
    Zarr,
}

/// Each ending, its format, and whether it may be followed by `.gz`.
const ENDINGS: [(&str, Format, bool); 12] = [
    (".npy", Format::Npy, true),
    (".raw", Format::Raw, true),
    (".bin", Format::Raw, true),
    (".dat", Format::Raw, true),
    (".nii", Format::Nifti, true),
    (".nrrd", Format::Nrrd, false),
    (".tif", Format::Tiff, false),
    (".tiff", Format::Tiff, false),
    (".h5", Format::Hdf5, false),
    (".hdf5", Format::Hdf5, false),
    (".hdf", Format::Hdf5, false),
    (".zarr", Format::Zarr, false),
];

/// Writes `source` in the format that the extension of `path` names, on the current rayon pool.
///
/// The output appears whole or not at all.
pub fn write(
    path: impl AsRef<Path>,
    source: &dyn Source,
    options: &WriteOptions,
    progress: Progress,
) -> Result<()> {
    let (path, info) = (path.as_ref(), source.info());
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let (name, gzipped) = name.strip_suffix(".gz").map_or((&*name, false), |name| (name, true));
    let Some(&(ending, format, _)) =
        ENDINGS.iter().find(|it| name.ends_with(it.0) && (it.2 || !gzipped))
    else {
        bail!(
            "{}: its name does not say which format to write; end it in .npy, .npy.gz, .raw, \
             .nrrd, .nii, .nii.gz, .tif, .ome.tif, .h5, .zarr or .ome.zarr",
            path.display()
        )
    };
    info.check().within(path.display())?;
    let as_ome = name[..name.len() - ending.len()].ends_with(".ome");
    let to_file = |fill: &dyn Fn(&Output) -> Result<()>| {
        let output = Output::create(path, options.overwrite)?;
        fill(&output)?;
        output.commit()
    };
    let after = |header: &[u8]| match gzipped {
        true => to_file(&|out| deflate::write_gzip(out, [&[], header], source, progress)),
        false => to_file(&|out| plain(out, header, source, progress)),
    };
    match format {
        Format::Npy => after(&npy::header(info)),
        Format::Raw => after(&[]),
        Format::Nifti => after(&nifti::header(info)),
        Format::Nrrd => {
            to_file(&|out| deflate::write_gzip(out, [&nrrd::header(info), &[]], source, progress))
        }
        Format::Tiff => with_feature!(
            "images",
            to_file(&|out| format::tiff::write(out, source, as_ome, progress))
        ),
        Format::Hdf5 => {
            with_feature!("hdf5", to_file(&|out| format::hdf5::write(out, source, progress)))
        }
        Format::Zarr => {
            with_feature!("zarr", format::zarr::write(path, source, options, as_ome, progress))
        }
    }
}

/// A header, then the voxels as they are.
fn plain(output: &Output, header: &[u8], source: &dyn Source, progress: Progress) -> Result<()> {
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
            output.write_at(header.len() as u64 + ((z * height + y) * width + x) * size, bytes)
        })
    })
}
